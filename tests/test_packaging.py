import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import ssplace

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def source(tmp_path):
    """The project as git checks it out on Windows, where the two links are plain files."""
    copy = tmp_path / "source"
    for folder in ("ssplace", "models", "solvers"):
        shutil.copytree(
            ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", "models", "solvers")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    for link in ("models", "solvers"):
        (copy / "ssplace" / link).write_text(f"../{link}")
    return copy


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for path in (ROOT / "ssplace").rglob("__init__.py")}
    assert set(listed) == {".".join(folder.parts) for folder in folders} | {
        "ssplace.models",
        "ssplace.solvers",
    }


@pytest.mark.slow
def test_the_wheel_has_one_name_and_every_file(source, tmp_path):
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, source], check=True)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    assert {name.split("/")[0] for name in names} == {"ssplace", f"ssplace-{ssplace.__version__}.dist-info"}
    for folder, prefix in (("ssplace", ""), ("models", "ssplace/"), ("solvers", "ssplace/")):
        files = [path for path in (source / folder).rglob("*.*") if "__pycache__" not in path.parts]
        assert {prefix + path.relative_to(source).as_posix() for path in files} <= names


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
@pytest.mark.slow
def test_it_installs_from_a_git_url_and_runs_beside_a_users_models_py(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=ssplace", "-c", "user.email=ssplaceexample.invalid"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "copy"]):
        subprocess.run([*git, *step], check=True)
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--target", tmp_path / "site", f"git+{source.as_uri()}"], check=True
    )
    (tmp_path / "models.py").write_text("raise SystemExit('not ours')")
    code = (
        "import ssplace; ssplace.export(ssplace.example('pump'), 'm.lp'); print(ssplace.solvers.dp.__file__)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert Path(done.stdout.strip()) == tmp_path / "site" / "ssplace" / "solvers" / "dp.py"


@pytest.mark.slow
def test_it_runs_from_the_root_of_a_clone_without_links(source):
    code = (
        "import ssplace; ssplace.export(ssplace.example('pump'), 'm.lp'); print(ssplace.solvers.dp.__file__)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=source, capture_output=True, text=True, check=True
    )
    assert Path(done.stdout.strip()).resolve() == (source / "solvers" / "dp.py").resolve()


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in ssplace.__all__:
        assert getattr(ssplace, name).__doc__
        assert f"`{name}" in reference

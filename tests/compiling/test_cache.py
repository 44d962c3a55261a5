"""The real simulator is slow to compile, so these tests cache small functions by the same decorator."""

import errno
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numba
import pytest

from ssplace.cli.progress import showing_progress
from ssplace.compiling import cache, jit
from ssplace.compiling.notices import told_of_compiling
from ssplace.simulation import kernel
from ssplace.solvers import messages

ROOT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
TOY = """
from ssplace.compiling.jit import entry

@entry
def answer():
    return STEP + one()
"""
HELPER = """
from ssplace.compiling.jit import inner

@inner
def one():
    return 1
"""


@pytest.fixture(params=["beside the source", "NUMBA_CACHE_DIR"])
def run(request, tmp_path, monkeypatch):
    """Loads the toy afresh, as a new process would; gives its answer, and whether it was cached."""
    folder = "" if request.param == "beside the source" else str(tmp_path / "cache")
    monkeypatch.setattr(numba.config, "CACHE_DIR", folder)
    (tmp_path / "toy.py").write_text(TOY)
    (tmp_path / "helper.py").write_text(HELPER)

    def call(step=1):
        helper = {"__name__": __name__, "__file__": str(tmp_path / "helper.py")}
        exec((tmp_path / "helper.py").read_text(), helper)
        names = {
            "__name__": __name__,
            "__file__": str(tmp_path / "toy.py"),
            "STEP": step,
            "one": helper["one"],
        }
        exec(compile(TOY, str(tmp_path / "toy.py"), "exec"), names)
        return names["answer"](), bool(names["answer"].stats.cache_hits)

    return call


def test_the_simulator_and_the_dp_use_this_cache():
    assert isinstance(kernel.replicate._cache, cache.Cache)
    assert isinstance(messages.pass_along._cache, cache.Cache)


def test_the_cache_follows_other_sources_and_constants(run, tmp_path):
    assert [run(), run()] == [(2, False), (2, True)]
    (tmp_path / "unused.py").write_text("# new")
    assert run() == (2, True)
    (tmp_path / "helper.py").write_text(HELPER.replace("return 1", "return 2"))
    assert [run(), run(), run(5), run(5)] == [(3, False), (3, True), (7, False), (7, True)]
    assert len(list(tmp_path.rglob("*.nb?"))) == 2


@pytest.mark.parametrize("name", ["FunctionCache", "IndexDataCacheFile"])
def test_it_runs_with_no_cache_if_numba_renames_a_class(run, monkeypatch, name):
    monkeypatch.delitem(sys.modules, cache.__name__)
    monkeypatch.delattr(numba.core.caching, name)
    assert [run(), run()] == [(2, False), (2, False)]


def test_it_runs_with_no_cache_if_numba_changes_a_method(run, monkeypatch):
    for method in ("load", "save"):
        monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, method, lambda: None)
    assert [run(), run()] == [(2, False), (2, False)]


@pytest.mark.parametrize("change", ["a newer release", "a failing import"])
def test_it_compiles_in_the_usual_way_on_a_numba_that_it_does_not_know(run, monkeypatch, change):
    if change == "a newer release":
        monkeypatch.setattr(jit, "_NEWEST_KNOWN", (0, 0))
    else:
        monkeypatch.setitem(sys.modules, "ssplace.compiling.parts", None)
    assert [run(), run()] == [(2, False), (2, True)]


def test_a_compilation_is_announced_and_a_load_is_not(run):
    lines = []
    with told_of_compiling(lines.append):
        run()
        run()
    assert len(lines) == 1
    assert "later runs of this kind skip it" in lines[0]


@pytest.mark.parametrize("quiet", [False, True])
def test_a_command_tells_of_compiling_with_no_terminal_unless_it_is_quiet(run, capsys, quiet):
    with showing_progress(quiet):
        run()
    assert ("Compiling" in capsys.readouterr().err) == (not quiet)


def test_a_private_option_that_numba_lacks_is_left_out(run, monkeypatch):
    monkeypatch.setitem(jit._PRIVATE_OPTIONS, "_dropped", True)
    assert run() == (2, False)


@pytest.mark.slow
def test_a_command_says_why_it_cannot_run_with_compiling_turned_off():
    command = [sys.executable, "-m", "ssplace", "solve", "--example", "pump"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )

    assert "NUMBA_DISABLE_JIT" in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["empty", "cut short", "overwritten"])
def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path, suffix, damage):
    run()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    data = path.read_bytes()
    half = len(data) // 2
    overwritten = data[:half] + b"\xff" * 32 + data[half + 32 :]
    path.write_bytes({"empty": b"", "cut short": data[:half], "overwritten": overwritten}[damage])
    assert [run(), run()] == [(2, False), (2, True)]


def test_an_earlier_releases_index_is_cleared_away_unread(run, tmp_path):
    run()
    (index,) = tmp_path.rglob("*.nbi")
    earlier = index.rename(index.with_name("toy.answer-4.py311.nbi"))
    earlier.write_bytes(b"cssplace.simulation.scene\nScene\n.")
    assert run() == (2, False)
    assert not earlier.exists()


@pytest.mark.parametrize(("call", "code"), [("makedirs", errno.EACCES), ("replace", errno.ENOSPC)])
def test_it_runs_where_nothing_can_be_written(run, tmp_path, monkeypatch, call, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, call, refuse)
        assert [run(), run()] == [(2, False), (2, False)]
    assert not list(tmp_path.rglob("*.nb*"))


@pytest.mark.slow
def test_a_wheel_upgraded_in_place_runs_its_new_code(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    for folder in ("ssplace", "models", "solvers"):
        ignored = shutil.ignore_patterns("__pycache__", "models", "solvers")
        shutil.copytree(ROOT / folder, source / folder, ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    # An entry beside the real one. Only the file of the function that it calls differs between the wheels.
    with (source / "ssplace/simulation/kernel.py").open("a") as file:
        file.write("from ssplace.simulation.loops.positions import last_below\n")
        file.write("@entry\ndef probe(values):\n    return last_below(values, 0, 9, -np.inf)\n")
    code = "from ssplace.simulation.kernel import np, probe; print(probe(np.zeros(9)))"
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", source, source], check=True)
    (old,) = source.glob("*.whl")
    with zipfile.ZipFile(old) as before, zipfile.ZipFile(tmp_path / old.name, "w") as after:
        for name in before.namelist():
            after.writestr(
                name, before.read(name).replace(b"half\n    return found", b"half\n    return found + 7")
            )

    def install(wheel):
        # Over the old files, since `--target` would delete the folder and its cache with it.
        options = ["--ignore-installed", "--no-compile", "--no-warn-script-location", "--prefix", prefix]
        subprocess.run([*PIP, "install", *OFFLINE, *options, wheel], check=True)

    def probe():
        site = next(prefix.rglob("ssplace-*.dist-info")).parent
        environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": ""}
        return int(subprocess.check_output([sys.executable, "-B", "-c", code], cwd=prefix, env=environment))

    install(old)
    assert probe() == 0
    install(tmp_path / old.name)
    assert list(prefix.rglob("*.nbc"))
    assert probe() == 7

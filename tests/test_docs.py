"""Runs the code in the README and the docs, each page in an empty folder."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = {
    "commands.md",
    "constraints.md",
    "erp.md",
    "exercises.md",
    "forecasts.md",
    "history.md",
    "lots.md",
    "schedules.md",
    "studies.md",
    "tutorial.md",
}
BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page.name in LONG else [], id=page.name)
        for page in PAGES
    ],
)
@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_the_examples_run_and_print_what_is_shown(page, run):
    names = {}
    shutil.copytree(ROOT / "docs" / "exports", "exports")
    for lead_in, language, code in BLOCK.findall(page.read_text("utf-8")):
        if language in ("toml", "json", "python"):
            Path(re.search(rf"\w+\.{language.replace('python', 'py')}", code + lead_in)[0]).write_text(
                code, "utf-8"
            )
        elif language == "pycon":
            test, report = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0), []
            doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
            assert not report, "".join(report)
            names = test.globs
        elif language == "console":
            for command, *shown in (step.splitlines() for step in code.split("$ ssplace ")[1:]):
                status, out, err = run(*shlex.split(command))
                assert status == (3 if "infeasible" in "".join(shown) else 0), err
                assert all(words(line.removesuffix("...")) in words(out) for line in shown), out
        else:
            assert language == "sh"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]

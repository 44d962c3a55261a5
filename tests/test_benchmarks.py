"""The benchmarks stay in step with the product and with their page."""

import re
from pathlib import Path

import run as benchmarks

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def test_the_page_names_every_suite_and_no_other():
    named = re.findall(r"[Ss]uite `([\w-]+)`", PAGE.read_text("utf-8"))
    assert set(named) == set(benchmarks.SUITES)

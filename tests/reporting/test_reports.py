import os
import re
import shutil
import subprocess
import sys

import pytest
from generators import random_tree
from helpers import line
from matplotlib.figure import Figure

import ssplace
from ssplace import Limit, Link, Network, Stage
from ssplace.examples.reproduction import parts as reproduction

NAMES = ("<b>bold</b>", "<script>x</script>", "$x^$ [red]=1+1", "倉庫")
HOSTILE = Network(
    [
        Stage(NAMES[0], added_cost=5, supply_time=3),
        *(Stage(n, added_cost=1, demand_rate=1, service_level=0.9) for n in NAMES[1:]),
    ],
    [Link(NAMES[0], name, transit_time=1) for name in NAMES[1:]],
    [Limit("stocked_stages", 3, name="<i>few</i>")],
    name="</title><u>",
    time_unit="$<s>$",
    holding_rate=0.25,
)

# Runs in the page, and leaves what it finds in the title.
PROBE = """<script>
const boxes = [...document.querySelectorAll('figure svg')].map(svg => svg.getBoundingClientRect());
const labels = [...document.querySelector('figure svg').querySelectorAll('text')];
document.title = JSON.stringify({
  drawn: boxes.filter(box => box.width > 500 && box.height > 80).length,
  labelled: labels.filter(text => /: [0-9,.]+$/.test(text.textContent)).length,
  injected: document.querySelectorAll('b, i, u, s').length
    + document.querySelectorAll('script:not([type=module])').length - 1,
  overflow: document.documentElement.scrollWidth > innerWidth,
  fetched: performance.getEntriesByType('resource').length});
</script>"""


@pytest.mark.slow
@pytest.mark.parametrize("network", [HOSTILE, ssplace.example("bulldozer"), random_tree(1, 200, "assembly")])
def test_a_report_in_a_real_browser(network, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    ssplace.save(
        ssplace.solve(network, refine=network is HOSTILE, resolution=8), page := tmp_path / "plan.html"
    )
    html = page.read_text("utf-8")
    assert not re.search(r'(?:src|href)="(?!#|data:)', html)
    # The page forbids all scripts, the probe too.
    page.write_text(re.sub("<meta http-equiv[^>]*>", "", html) + PROBE, "utf-8")
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync"
    )
    flags += " dump-dom window-size=1200,900" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        page.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    expected = f'{{"drawn":4,"labelled":{len(network.stages)},"injected":0,"overflow":false,"fetched":0}}'
    assert re.search("<title>(.*?)</title>", shown)[1] == expected


def test_names_stay_text_in_the_terminal_a_notebook_and_the_plots(tmp_path):
    result = ssplace.solve(HOSTILE)
    ssplace.save(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(name in str(result) for name in NAMES)
    assert re.search(r"<i>few</i> +stocked_stages +3 +3 +yes", str(result))
    for html in (result._repr_html_(), page):
        assert "&lt;b&gt;bold" in html
        assert not re.search("<(b|i|u|s|script)>", html)
    assert ">$x^$ [red]=1+1</text>" in page


def test_plots_draw_the_results_numbers_on_the_given_axes():
    result = ssplace.solve(line())
    axes = Figure().subplots(4)
    plots = ssplace.plot_costs, ssplace.plot_service, ssplace.plot_delays, ssplace.plot_network
    assert [plot(result, ax) for plot, ax in zip(plots, axes, strict=True)] == list(axes)
    assert sum(bar.get_width() for bar in axes[0].patches) == pytest.approx(result.simulation.cost)
    assert axes[1].containers[0].lines[0].get_xdata()[0] == result.simulation.fill_rate["B"]
    assert list(axes[2].lines[0].get_ydata()) == result.simulation.delay["B"].share
    assert {text.get_text() for text in axes[3].texts} == {
        f"{k}: {s.on_hand:.1f}".replace(": 0.0", ": 0") for k, s in result.stages.items()
    }
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


@pytest.mark.slow
def test_comparisons_frontiers_and_failures_have_reports_too(tmp_path):
    subjects = {
        "Lagrangian DP": ssplace.compare(HOSTILE, refine=False),
        "Cost against service level": ssplace.frontier(line(), points=2),
        "No plan was found": ssplace.solve(line(), max_units=1, refine=False),
    }
    for words, subject in subjects.items():
        ssplace.save(subject, tmp_path / "r.html")
        assert words in (tmp_path / "r.html").read_text("utf-8")
        assert words in subject._repr_html_()
        assert words in str(subject)


@pytest.mark.slow
def test_the_figures_show_what_the_paper_says_of_them(tmp_path):
    view = reproduction.reproduce(["figure4", "figure5"], 0, None)
    errors, positions = (sheet.rows for sheet in view.sheets)
    assert all(0.04 < row[2] < 0.16 for row in errors if row[0] == 0.4)
    assert all(row[2] < 0.035 for row in errors if row[0] == 2)
    fill = {(row[0], round(row[1], 1)): row[2] for row in positions}
    assert fill[0.8, 0.6] > fill[0.8, 0] - 0.01 > 0.95 > fill[0.2, 0.3]
    reproduction.save(view, tmp_path / "r.html", page=True)
    assert (tmp_path / "r.html").read_text("utf-8").count("<svg") == 2

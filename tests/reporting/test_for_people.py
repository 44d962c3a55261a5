"""The terminal, the workbook and the report, as a planner meets them."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest

import ssplace
from ssplace import InputWarning, Network, Stage

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

HOSTILE = '=HYPERLINK("x") </script><b>b</b>'


def catalogue(size):
    stages = []
    for k in range(size):
        values = {"unit_value": 1 + k, "demand_rate": 1 + k % 7, "service_level": 0.9, "supply_time": 2}
        description = HOSTILE if k == 1 else f"Part no. {k}"
        stages.append(
            Stage(f"{k // 2:04} @ {'York' if k % 2 else 'Hull'}", description=description, **values)
        )
    network = Network(stages, holding_rate=0.25)
    return network, {stage.name: 3 * int(stage.demand_rate) + 2 for stage in stages}


def test_the_terminal_shows_one_table_and_the_rest_on_request(run):
    network, plan = catalogue(60)
    ssplace.save(network, "n.toml")
    ssplace.save(plan | {"0000 @ Hull": 0}, "p.csv")
    command = ("simulate", "n.toml", "--plan", "p.csv", "--replications", 500)
    out = run(*command)[1]
    assert len(re.findall("^─", out, re.MULTILINE)) == 1
    assert len(out.splitlines()) < 45
    assert re.search(r"─\n0000 @ Hull .* missed", out)
    assert "36 more rows" in out
    assert len(re.findall("^─", run(*command, "--details")[1], re.MULTILINE)) == 4


def test_the_stock_is_valued_at_what_is_on_hand():
    network, plan = catalogue(4)
    result = ssplace.evaluate(network, plan)
    values = [stage.unit_value * result.stages[stage.name].on_hand for stage in network.stages]
    assert [stage.stock_value for stage in result.stages.values()] == pytest.approx(values)
    assert result.stock_value == pytest.approx(sum(values))
    assert f"{sum(values):,.2f} on hand, on average" in str(result)


def test_the_workbook_is_laid_out_for_a_planner_and_reads_back(tmp_path):
    network, plan = catalogue(4)
    ssplace.save(ssplace.evaluate(network, plan), path := tmp_path / "plan.xlsx")
    assert ssplace.load_plan(path) == plan
    book = openpyxl.load_workbook(path)
    sheet = book.worksheets[0]
    row = {heading.value: cell for heading, cell in zip(sheet[1], sheet[3], strict=True)}
    assert list(row)[:5] == ["item", "location", "description", "reorder_point", "order_quantity"]
    assert [(cell.value, cell.data_type) for cell in sheet[3][:3]] == [
        ("0000", "s"),
        ("York", "s"),
        (HOSTILE, "s"),
    ]
    formats = [row[key].number_format for key in ("reorder_point", "on_hand", "fill_rate")]
    assert formats == ["#,##0", "#,##0.00", "0.00%"]
    assert sheet.freeze_panes == "C2"
    assert all(each.auto_filter.ref == each.dimensions for each in book)

    row["reorder_point"].value = 20
    book.save(path)
    assert ssplace.evaluate(network, ssplace.load_plan(path)).base_stock == plan | {"0000 @ York": 21}


@pytest.mark.parametrize("name", ["n.toml", "n.json", "n.xlsx", "n"])
def test_descriptions_and_locations_survive_from_an_export_to_the_result(name, run):
    Path("items.csv").write_text(
        'SKU,Item name,Site,Unit cost,Lead time\n007,"Oak\nshelf",York,4,3\n008,-,Hull,5,2\n'
    )
    Path("sales.csv").write_text("SKU,Date,Qty\n007,2024-01-01,3\n008,2024-01-02,1\n007,2024-01-09,2\n")
    run(
        "fit",
        "items.csv",
        "--demand",
        "sales.csv",
        "--holding-rate",
        0.2,
        "--service-level",
        0.9,
        "-o",
        "f.toml",
    )
    run("convert", "f.toml", name)
    stages = ssplace.evaluate(ssplace.load(name), {"007": 3, "008": 1}).stages.values()
    assert [(stage.item, stage.location, stage.description) for stage in stages] == [
        ("007", "York", "Oak shelf"),
        ("008", "Hull", None),
    ]


def test_a_description_or_a_location_still_names_a_stage_where_nothing_else_does(tmp_path):
    for heading in ("Description", "Location"):
        (path := tmp_path / "n.csv").write_text(
            f"{heading},holding_cost,demand_rate,service_level\nA,1,1,0.9\n"
        )
        with pytest.warns(InputWarning, match="was taken as name"):
            (stage,) = ssplace.load(path).stages
        assert (stage.name, stage.description, stage.location) == ("A", None, None)


# Runs after the page's own script, and leaves what it finds in the title.
PROBE = """<script type="module">
const plan = document.querySelector("section.long");
const names = () => [...plan.querySelectorAll("tbody tr")].map((row) => row.cells[0].textContent);
const heading = (text) => [...plan.querySelectorAll("th button")].find((each) => each.textContent === text);
const search = (text) => {
  plan.querySelector("input").value = text;
  plan.querySelector("input").dispatchEvent(new Event("input"));
  return names();
};
const seen = { first: names().length, hostile: search("hyperlink"), both: search("YORK 1497") };
search("");
heading("Stock value").click();
seen.dearest = names()[0];
heading("Stock value").click();
seen.cheapest = names()[0];
plan.querySelector(".more").click();
seen.all = names().length;
seen.injected = document.querySelectorAll("b").length;
document.title = JSON.stringify(seen);
</script>"""


@pytest.mark.slow
def test_thousands_of_items_are_sorted_and_searched_in_a_real_browser(tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    result = ssplace.evaluate(*catalogue(3000))
    ssplace.save(result, page := tmp_path / "plan.html")
    # The page's policy stays in force, and lets the probe in beside its own script.
    html = page.read_text("utf-8").replace("script-src ", "script-src 'nonce-probe' ")
    page.write_text(html + PROBE.replace("<script", '<script nonce="probe"'), "utf-8")
    flags = [
        "headless",
        "disable-gpu",
        "disable-background-networking",
        "disable-component-update",
        "dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    command = [browser, *(f"--{flag}" for flag in flags), f"--user-data-dir={tmp_path / 'p'}", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    by_value = sorted(result.stages, key=lambda name: result.stages[name].stock_value)
    assert json.loads(re.search("<title>(.*?)</title>", shown)[1]) == {
        "first": 40,
        "hostile": ["0000 @ York"],
        "both": ["0748 @ York", "1497 @ York"],
        "dearest": by_value[-1],
        "cheapest": by_value[0],
        "all": 3000,
        "injected": 0,
    }

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

import ssplace


def test_solve_prints_the_documented_result_and_nothing_else(run):
    status, out, err = run("solve", "--example", "pump", "--json", "-o", "plan.json", "--report", "plan.html")
    result = json.loads(out)
    assert (status, result["format"], result["status"], result["targets_met"]) == (0, 1, "solved", True)
    assert result["investment"] == 400 * result["base_stock"]["Motor"] + 550 * result["base_stock"]["Pump"]
    assert {"method", "status", "objective", "bound", "base_stock"} <= set(result["program"])
    assert {"cost", "cost_halfwidth", "fill_rate", "fill_rate_halfwidth"} <= set(result["simulation"])
    assert list(result["seconds"]) == ["tables", "build", "solve", "refine", "simulate"]
    assert json.loads(Path("plan.json").read_bytes()) == result
    assert [line for line in err.splitlines() if not line.startswith("Compiling")] == result["notes"]

    evaluated = json.loads(run("evaluate", "--example", "pump", "--plan", "plan.json", "--json")[1])
    assert evaluated["estimate"] == result["estimate"]
    simulated = json.loads(
        run("simulate", "--example", "pump", "--plan", "plan.json", "--replications", 9000, "--json")[1]
    )
    assert simulated["simulation"]["replications"] == 9000
    assert simulated["simulation"]["cost"] == pytest.approx(result["exact"]["cost"], rel=0.03)


@pytest.mark.slow
def test_the_details_have_both_plans(run):
    status, out, _ = run("solve", "--example", "distribution", "-q", "--details")
    assert status == 0
    for words in (
        "Base stock",
        "Before refining",
        "Simulated cost",
        "met, on simulation",
        "demand stages only",
    ):
        assert words in out


@pytest.mark.slow
def test_limits_from_the_command_line(run):
    flags = [
        "--limit",
        "units=20:1, 2",
        "--max-stocked",
        3,
        "--min-stock",
        "6=1",
        "--max-stock",
        "5=0",
        "--max-units",
        60,
    ]
    result = json.loads(run("solve", "--example", "five-stage", "--no-refine", "--json", *flags)[1])
    levels = result["base_stock"]
    assert (levels["5"], levels["6"] >= 1, levels["1"] + levels["2"] <= 20) == (0, True, True)
    assert [limit["name"] for limit in result["limits"]] == ["stocked_stages", "units", "max_units"]


@pytest.mark.parametrize(
    ("arguments", "expected", "words"),
    [
        ("solve missing.toml", 2, "missing.toml: no such file"),
        ("solve", 2, "either a network file or --example"),
        ("solve --example buldozer", 2, "did you mean 'bulldozer'"),
        ("solve --example pump --resolution 0 --seed 1", 2, "resolution: must be at least 2"),
        ("solve --example pump --seed -1 --time-limit nan", 2, "2 faults"),
        ("solve --example pump --budget -1", 2, "budget: must not be negative"),
        ("solve --example five-stage --budget 9", 2, "investment needs an added_cost"),
        ("solve --example pump --method dp", 2, "cannot honour limits"),
        ("solve --example pump --limit units", 2, "MEASURE=MAX"),
        ("solve --example pump --max-stock Moter=1", 2, "did you mean 'Motor'"),
        ("solve --example pump -o nowhere/plan.json", 2, "no folder"),
        ("solve --example pump --solver nothing", 2, "Installed: highs"),
        ("export --example pump model.txt", 2, ".lp or .mps"),
        ("convert --example pump out.csv", 2, "a folder of CSV files"),
        ("frontier --example serial --over budget", 2, "needs an added_cost"),
        ("reproduce table5", 2, "must be one of table1"),
        ("solve --example pump --budget 0", 3, "smallest value that would work"),
        ("solve --example pump --budget 15000 --method mip --time-limit 0", 4, "Stopped before any plan"),
    ],
)
def test_exit_statuses_and_messages(run, arguments, expected, words):
    status, out, err = run(*arguments.split())
    assert status == expected
    assert words in (err if status == 2 else out)


def test_the_network_is_never_overwritten_by_its_result(run):
    run("convert", "--example", "pump", "pump.json")
    assert run("solve", "pump.json", "-o", "pump.json")[0] == 2
    run("convert", "pump.json", "net")
    assert run("solve", "net/stages.csv", "-o", "net/links.csv")[0] == run("convert", "net", "net")[0] == 2
    assert ssplace.load("net") == ssplace.load("pump.json") == ssplace.example("pump")


@pytest.mark.slow
def test_convert_export_compare_frontier_and_batch(run):
    assert (
        run("convert", "--example", "pump", "a.xlsx")[0]
        == run("convert", "a.xlsx", "--holding-rate", 0.5, "b")[0]
        == 0
    )
    assert ssplace.load("b").holding_rate == 0.5
    assert run("export", "b", "--paper", "m.lp")[0] == 0
    assert "level_Motor" in Path("m.lp").read_text()
    compared = json.loads(run("compare", "--example", "serial", "--json")[1])
    assert compared["dp"]["program"]["objective"] == pytest.approx(compared["mip"]["program"]["objective"])
    assert run("frontier", "b", "--points", 2, "-o", "f.csv")[0] == 0
    assert [row["service_level"] for row in csv.DictReader(Path("f.csv").read_text().splitlines())] == [
        "0.8",
        "0.99",
    ]
    status, out, _ = run("batch", "a.xlsx", "b", "gone.toml", "--workers", 1)
    assert status == 2
    assert "2 solved, 1 error" in out


def test_examples_lists_what_solve_accepts(run):
    assert [
        row["name"] for row in json.loads(run("examples", "--json")[1])["examples"]
    ] == ssplace.example_names()
    assert "bulldozer-constant" in run("examples")[1]


@pytest.mark.slow
def test_reproduce_sets_our_numbers_beside_the_papers(run):
    rows = json.loads(run("reproduce", "table1", "--json")[1])["table1"]["rows"]
    assert [row["objective_ours"] <= row["objective_paper"] + 0.005 for row in rows] == [True] * 8
    assert rows[0]["cost_ours"] == pytest.approx(rows[0]["cost_paper"], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"numpy", "rich"}),
        ("solve --example serial --json", {"pyomo", "highspy", "matplotlib", "openpyxl", "jinja2", "rich"}),
    ],
)
def test_only_what_is_needed_is_imported(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "ssplace", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not unwanted & {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_options_for_reading_files_are_not_silently_dropped_beside_an_example(run):
    status, _, err = run("convert", "--example", "pump", "out.toml", "--mapping", "m.toml")
    assert status == 0
    assert "--mapping: has no effect" in err


@pytest.mark.parametrize("command", [["tables"], ["frontier", "--over", "limit"]])
def test_a_network_with_no_plan_is_infeasible_and_no_bad_input(run, command):
    status, _, err = run(*command, "--example", "pump", "--max-stock", "Pump=0")
    assert status == 3
    assert "max_stock 0" in err

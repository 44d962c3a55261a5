"""`diff`, on results whose inputs differ in known ways."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import openpyxl
import pyomo.environ as pyo
import pytest
from helpers import line

import ssplace
from ssplace import InputError, Limit, Link, Network, Result, Stage
from ssplace.result import Program, Schedule

SAVED = Path(__file__).parents[1] / "io"


def shop(name, **keys):
    return Stage(name, holding_cost=2, processing_time=1, demand_rate=1, service_level=0.9, **keys)


NETWORK = Network(
    [
        Stage("Depot", holding_cost=1, supply_time={"mean": 8, "sd": 2}),
        shop("North"),
        shop("South"),
        shop("Alone"),
    ],
    [Link("Depot", "North"), Link("Depot", "South", transit_time=1)],
)


def result(level, network=NETWORK, edits=None, **options):
    """As from a solve that gave every stage this level, so that all have moved whatever has changed."""
    found = ssplace.evaluate(network, {stage.name: level for stage in network.stages}, set=edits)
    found = replace(found, program=Program("dp", "optimal"), inputs=replace(found.inputs, options=options))
    return Result.from_dict(json.loads(found.to_json()))


def why(old, new):
    """By stage: its first cause, or else its reason."""
    moves = ssplace.diff(old, new).moves
    return {
        move.stage: tuple(vars(move.causes[0]).values()) if move.causes else move.reason for move in moves
    }


def test_a_change_reaches_the_stages_that_are_linked_to_it_and_no_other():
    assert why(result(5), result(6, edits="North:demand_rate=2")) == {
        "North": ("North", "demand_rate", "here"),
        "Depot": ("North", "demand_rate", "downstream"),
        "South": ("North", "demand_rate", "linked"),
        "Alone": "noise",
    }
    assert why(result(5), result(6, edits="Depot:supply_time=9", seed=4)) == {
        "Depot": ("Depot", "supply_time", "here"),
        "North": ("Depot", "supply_time", "upstream"),
        "South": ("Depot", "supply_time", "upstream"),
        "Alone": "seed",
    }
    by_link = why(result(5), result(6, edits="Depot->South:transit_time=3"))
    assert [by_link[name][2] for name in ("South", "Depot", "North")] == ["here", "downstream", "linked"]


def test_a_large_change_elsewhere_comes_before_a_slight_one_at_the_stage():
    new = result(6, edits=["Depot:holding_cost=1.001", "North:demand_rate=2", "South:demand_rate=1.2"])
    (depot,) = (move for move in ssplace.diff(result(5), new).moves if move.stage == "Depot")
    assert ([cause.name for cause in depot.causes], depot.other_causes) == (["North", "South"], 1)


def test_only_a_limit_that_binds_ties_unlinked_stages_together():
    for most, alone in ((24, ("North", "demand_rate", "shared")), (999, "noise")):
        limited = NETWORK.with_limits(Limit("units", most))
        assert why(result(5, limited), result(6, limited, "North:demand_rate=2"))["Alone"] == alone
    capped = NETWORK.with_limits(Limit("units", 6, stages=["Alone"]))
    found = why(result(5), result(6, capped))
    assert (found["Alone"], found["North"]) == (("units", "added", "general"), "noise")


def test_totals_lots_and_stages_that_came_or_went():
    other = Network([*NETWORK.stages[:3], shop("New")], NETWORK.links).with_stage("Depot", order_quantity=4)
    old = result(5)
    new = result(5, other)
    found = ssplace.diff(old, new)
    assert (found.added, found.removed, found.compared) == ({"New": 5}, {"Alone": 5}, 3)
    assert [(move.stage, move.change, move.new_order_quantity) for move in found.moves] == [("Depot", 0, 4)]
    assert found.totals["cost"].change == pytest.approx(new.estimate.cost - old.estimate.cost)
    assert found.fill_rate["North"].new == new.stages["North"].fill_rate
    assert {(change.name, change.key) for change in found.inputs} == {
        ("Depot", "order_quantity"),
        ("New", "added"),
        ("Alone", "removed"),
    }


def test_the_same_time_in_other_words_is_no_change():
    found = ssplace.diff(result(5), result(5, edits="Depot:supply_time_cv=0.25"))
    assert (found.inputs, found.moves) == ([], [])


def test_schedules_are_compared_on_the_days_that_both_cover():
    def scheduled(dates, until, north):
        levels = dict.fromkeys(result(5).base_stock, [5] * len(dates)) | {"North": north}
        return replace(result(5), schedule=Schedule(dates, levels, until=until))

    old = scheduled(["2027-01-01", "2027-02-01", "2027-03-01"], "2027-03-31", [1, 7, 8])
    new = scheduled(["2027-02-01", "2027-03-01", "2027-04-01"], "2027-04-30", [7, 11, 99])
    (move,) = ssplace.diff(old, new).moves
    assert (move.old, move.new, move.date, move.periods) == (8, 11, "2027-03-01", 1)
    (move,) = ssplace.diff(result(5), old).moves
    assert (move.old, move.new, move.date, move.periods) == (5, 1, "2027-01-01", 3)

    judged = replace(new, schedule=replace(new.schedule, lowest_fill_rate={"North": 0.5}))
    assert ssplace.diff(old, judged).totals["lowest_fill_rate"].new == 0.5


@pytest.mark.parametrize("release", ["format_1", "release_0_2", "release_0_3"])
def test_a_result_of_an_earlier_release_is_taken_for_what_it_shows(release):
    path = SAVED / release / "result.json"
    saved = json.loads(path.read_text())
    new = ssplace.evaluate(ssplace.example("pump"), {"Motor": 1, "Pump": 2}, service_level=0.5)
    found = ssplace.diff(path, replace(new, program=Program("dp", "optimal")))
    assert found.totals["cost"].old == saved["simulation"]["cost"]
    assert {move.stage: move.old for move in found.moves} == saved["base_stock"]
    assert ("Pump", "service_level") in [(change.name, change.key) for change in found.inputs]
    assert "old result is from an earlier release, and lacks its inputs" in found.notes[0]


def test_two_solves_from_the_command_line(run):
    assert run("solve", "--example", "serial", "-o", "old.json")[0] == 0
    first = ssplace.example("serial").stages[0].name
    assert run("solve", "--example", "serial", "--set", f"{first}:supply_time=9", "-o", "new.json")[0] == 0
    status, out, _ = run("diff", "old.json", "new.json", "-o", "moves.csv")
    assert status == 0
    assert "its supply_time" in out
    old, new = (ssplace.load_plan(name) for name in ("old.json", "new.json"))
    rows = csv.DictReader(Path("moves.csv").read_text("utf-8-sig").splitlines())
    changes = {name: new[name] - old[name] for name in new if new[name] != old[name]}
    assert {row["stage"]: int(row["change"]) for row in rows} == changes
    assert json.loads(run("diff", "old.json", "old.json", "--json")[1])["moves"] == []
    assert "would be overwritten" in run("diff", "old.json", "new.json", "-o", "old.json")[2]


def test_a_name_stays_text_in_a_page_and_a_workbook(tmp_path):
    network = Network([shop("=1+1<script>")])
    found = ssplace.diff(result(1, network), result(2, network, {"=1+1<script>": {"demand_rate": 2}}))
    ssplace.save(found, tmp_path / "a.html")
    ssplace.save(found, tmp_path / "a.xlsx")
    assert "=1+1&lt;script&gt;" in (tmp_path / "a.html").read_text("utf-8")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["moves"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1<script>", "s")


def test_what_is_no_whole_result(tmp_path):
    ssplace.save(result(5), tmp_path / "plan.csv")
    found = ssplace.diff(tmp_path / "plan.csv", result(6))
    assert (len(found.moves), found.totals["cost"].old) == (4, None)
    assert "only levels" in found.notes[0]
    assert "no plan" in ssplace.diff(result(5), Result(status="infeasible")).notes[0]

    ssplace.save(NETWORK, tmp_path / "network.toml")
    damaged = result(5).to_dict()
    damaged["inputs"]["stated"]["links"][0]["to"] = "Nowhere"
    (tmp_path / "damaged.json").write_text(json.dumps(damaged))
    for name, cause in (
        ("network.toml", "is a network"),
        ("damaged.json", "Nowhere"),
        ("none.json", "none.json"),
    ):
        with pytest.raises(InputError, match=cause):
            ssplace.diff(tmp_path / name, result(5))


def test_a_rule_that_moves_to_another_stage_is_a_changed_input():
    def solved(stage):
        def at_least_nine(model):
            model.floor = pyo.Constraint(expr=model.base_stock[stage] >= 9)

        return ssplace.solve(line(), customize=at_least_nine, refine=False)

    old = solved("A")
    assert [change.key for change in ssplace.diff(old, solved("B")).inputs] == ["customize"]
    assert not ssplace.diff(old, solved("A")).inputs

"""`set` and `service_level` against the same change made in the network itself."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import line, one_stage

import ssplace
from ssplace import InputError, Link, Network, ServiceGroup, Stage
from ssplace.cli import parser
from ssplace.cli.abbreviations import SteadyParser
from ssplace.jobs.what_if import supposing

PUMP = ssplace.example("pump")
PLAN = {"Motor": 25, "Pump": 14}


@pytest.mark.parametrize(
    ("edit", "stage", "keys"),
    [
        ("Pump:demand_rate=2", "Pump", {"demand_rate": 2}),
        ("pump: Demand rate=14 per week", "Pump", {"demand_rate": 2}),
        ("Pump:service_level=98%", "Pump", {"service_level": 0.98}),
        ("Pump:service_time=", "Pump", {"service_time": 0}),
        ("Motor:order_quantity=6", "Motor", {"order_quantity": 6}),
        ("Motor:processing_time=1", "Motor", {"processing_time": 1}),
        ("Motor:supply_time=3 weeks", "Motor", {"supply_time": {"mean": 21, "sd": 3}}),
        ("Motor:supply_time_sd=1", "Motor", {"supply_time": {"mean": 10, "sd": 1}}),
        ("Motor:supply_time_cv=50%", "Motor", {"supply_time": {"mean": 10, "cv": 0.5}}),
        ("Motor:supply_time_sd=", "Motor", {"supply_time": 10}),
        ("Motor:supply_time={low = 4, high = 9}", "Motor", {"supply_time": {"low": 4, "high": 9}}),
        (
            "Pump:processing_time=2",
            "Pump",
            {"processing_time": {"distribution": "erlang", "mean": 2, "shape": 9}},
        ),
        ({"Motor": {"supply_time": {"mean": 7, "sd": 2}}}, "Motor", {"supply_time": {"mean": 7, "sd": 2}}),
    ],
)
def test_an_edit_gives_the_edited_network(edit, stage, keys):
    assert supposing(PUMP, edit, None) == PUMP.with_stage(stage, **keys)


def test_a_time_with_a_few_values_is_stretched_to_its_new_mean():
    (link,) = supposing(PUMP, "Motor -> Pump:transit_time=3.4", None).links
    assert link.transit_time.to_spec() == {"values": [2, 4, 10], "probabilities": [0.6, 0.3, 0.1]}


def test_names_may_hold_colons_equals_signs_and_arrows():
    names = ["A", "A:min_stock=1", "x=y:z", "A->x=y:z"]
    stages = [Stage(name, holding_cost=1, demand_rate=1, service_level=0.9) for name in names]
    network = Network(stages, [Link("A", "x=y:z")])
    for name in names:
        assert supposing(network, f"{name}:demand_rate=7", None) == network.with_stage(name, demand_rate=7)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ("Motor", "must have the form STAGE:KEY=VALUE"),
        ("Moter:supply_time=1", "unknown stage 'Moter'.*Motor"),
        ("Pump->Motor:quantity=2", "no stage or link"),
        ("Motor:suply_time=1", "unknown key 'suply_time'.*supply_time"),
        ("Motor:lead_time=1", "say which time"),
        ("Motor:transit_time=1", "key of a link"),
        ("Motor:name=Engine", "cannot be set"),
        ("Motor:supply_time=soon", "must be a number"),
        ("Motor:added_cost=1,250", "1,250"),
        ("Pump:demand_rate=-1", "set: .*demand_rate"),
        (["Pump:max_stock=5", "Pump:max_stock=6"], "set twice"),
        ({"Pump": 5}, "must be a list of texts"),
        (5, "must be a list of texts"),
    ],
)
def test_a_bad_edit_is_refused_with_its_cause(edits, cause):
    with pytest.raises(InputError, match=cause):
        ssplace.evaluate(PUMP, PLAN, set=edits)


def test_a_service_level_reaches_customers_and_groups_and_gives_way_to_an_edit():
    def shop(name, **keys):
        return Stage(name, holding_cost=1, supply_time=1, **{"demand_rate": 1} | keys)

    stages = [shop("Own", service_level=0.8), shop("Pooled"), shop("Set", service_level=0.8)]
    network = Network(
        [*stages, shop("New", demand_rate=0), shop("Idle", demand_rate=0)],
        service_groups=[ServiceGroup("pool", 0.7, stages=["Pooled"])],
    )
    changed = supposing(network, ["Set:service_level=0.5", "New:demand_rate=2"], 0.99)
    assert [stage.service_level for stage in changed.stages] == [0.99, None, 0.5, 0.99, None]
    assert changed.service_groups[0].service_level == 0.99
    with pytest.raises(InputError, match=r"service_level: .*write 0\.95"):
        ssplace.evaluate(PUMP, PLAN, service_level=95)


def without_traces(subject):
    """As JSON, without what may differ between a what-if and an edit."""

    def cleared(entry):
        return {key: value for key, value in entry.items() if key not in ("what_if", "seconds")}

    return json.loads(subject.to_json(), object_hook=cleared)


JOBS = {
    "evaluate": lambda network, **options: ssplace.evaluate(network, {"A": 5, "B": 4}, **options),
    "solve": ssplace.solve,
    "simulate": lambda network, **options: ssplace.simulate(network, {"A": 5, "B": 4}, **options),
    "tables": lambda network, **options: ssplace.build_tables(network, resolution=4, **options),
    "compare": lambda network, **options: ssplace.compare(network, resolution=4, **options),
    "frontier": lambda network, **options: ssplace.frontier(network, over="limit", values=[99], **options),
}


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("job", JOBS)
def test_every_job_gives_the_answer_of_the_edited_network_and_says_so(job):
    supposed = JOBS[job](line(), set="A:processing_time=6", service_level=0.97)
    edited = JOBS[job](line({"processing_time": 6}, {"service_level": 0.97}))
    assert without_traces(supposed) == without_traces(edited)
    assert "processing_time of 'A' is 6 (was 4)" in str(supposed)
    assert "What if" not in str(edited)


@pytest.mark.slow
def test_a_batch_and_an_export_take_a_what_if(tmp_path):
    edited = line({"processing_time": 6})
    ssplace.export(line(), tmp_path / "a.lp", set="A:processing_time=6", resolution=4)
    ssplace.export(edited, tmp_path / "b.lp", resolution=4)
    assert (tmp_path / "a.lp").read_text() == (tmp_path / "b.lp").read_text()
    with ThreadPoolExecutor(1) as executor:
        (plain,) = ssplace.batch({"a": line()}, tmp_path, executor=executor)
        (row,) = ssplace.batch({"a": line()}, tmp_path, executor=executor, set="A:processing_time=6")
    assert plain["units"] < row["units"] == sum(ssplace.solve(edited).base_stock.values())


@pytest.mark.filterwarnings("ignore:the replay. no records come before")
def test_a_replay_takes_a_what_if_but_for_demand():
    network = replace(line(), time_unit="day")
    days = [f"2027-01-{day:02}" for day in range(1, 29)]
    sales = {"stage": ["B"] * 28, "date": days, "quantity": [1, 3, 0, 2] * 7}

    def replayed(own, **options):
        return ssplace.replay(own, {"A": 5, "B": 4}, sales, **options)

    supposed = replayed(network, set="A:processing_time=2")
    assert without_traces(supposed) == without_traces(replayed(network.with_stage("A", processing_time=2)))
    assert supposed.what_if == ["processing_time of 'A' is 2 (was 4)"]
    with pytest.raises(InputError, match="the records give the demand"):
        replayed(network, set="B:demand_rate=2")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the forecast has no stated error")
def test_a_schedule_takes_a_what_if_and_diff_finds_it():
    forecast = {"dates": ["2027-01-01", "2027-02-01"], "until": "2027-02-28", "demand": {"A": [31, 84]}}
    network = replace(one_stage(supply_time=3), time_unit="day", forecast=forecast)
    supposed = ssplace.solve(network, set="A:supply_time=6")
    assert supposed.schedule == ssplace.solve(network.with_stage("A", supply_time=6)).schedule
    (move,) = ssplace.diff(ssplace.solve(network), supposed).moves
    assert (move.date, move.periods, move.causes[0].key) == ("2027-02-01", 2, "supply_time")

    more = replace(network, forecast=forecast | {"demand": {"A": [31, 140]}})
    (move,) = ssplace.diff(ssplace.solve(network), ssplace.solve(more)).moves
    assert move.causes[0].key == "forecast"
    with pytest.raises(InputError, match="keep_within: does not work with a forecast"):
        ssplace.solve(network, plan={"A": 5}, keep_within=0.1)


def test_a_frontier_over_service_refuses_a_service_level():
    with pytest.raises(InputError, match="sets the targets itself"):
        ssplace.frontier(PUMP, service_level=0.9)


def test_convert_keeps_a_what_if(run):
    flags = ["--set", "Motor:max_stock=30", "--set", "Pump:demand_rate=2", "--service-level", 0.9]
    assert run("convert", "--example", "pump", "new.toml", *flags)[0] == 0
    edited = PUMP.with_stage("Motor", max_stock=30).with_stage("Pump", demand_rate=2, service_level=0.9)
    assert ssplace.load("new.toml") == edited


@pytest.mark.parametrize("release", sorted((Path(__file__).parents[1] / "released").glob("*.json"))[-1:])
def test_a_released_flag_can_be_cut_as_short_as_it_could(release):
    """A new flag that fails this belongs among the latecomers of `cli/abbreviations.py`."""
    commands = parser._commands(SteadyParser())
    for command, listed in json.loads(release.read_text())["flags"].items():
        flags = {entry.split()[0] for entry in listed if entry.startswith("--")}
        now = commands[command]
        for flag in flags:
            for short in (flag[:length] for length in range(3, len(flag))):
                if sum(other.startswith(short) for other in flags) == 1:
                    assert short not in now._option_string_actions, (command, short)
                    assert [match[1] for match in now._get_option_tuples(short)] == [flag], (command, short)

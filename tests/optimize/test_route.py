"""Which route a problem takes, and the one diagnosis of why it has no plan."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import diamond, line, one_stage

import ssplace
from ssplace import Limit, Network, ServiceGroup, Stage
from ssplace.jobs.posing import pose
from ssplace.optimize.explain.diagnosis import diagnose, irreducible
from ssplace.optimize.route import choose_route
from ssplace.optimize.tuning import SOLVE_TUNING, Thresholds, Tuning
from ssplace.problem.building import build_problem
from ssplace.problem.options import Options

LIMITED = line().with_limits(Limit("units", 12))
PARTS = Network(
    [Stage(f"part {i}", holding_cost=1, supply_time=2, demand_rate=1) for i in range(3)],
    service_groups=[ServiceGroup("all", 0.9)],
)


def tied(model):
    model.tied = pyo.Constraint(expr=model.base_stock["A"] <= model.base_stock["B"])


def route_of(network, tuning=SOLVE_TUNING, **keywords):
    options = Options(**keywords)
    return choose_route(pose(build_problem(network), options).problem, options, tuning=tuning)


@pytest.mark.parametrize(
    ("network", "options", "expected"),
    [
        (line(), {}, "ByProgram dp BySearch"),
        (line(), {"refine": False}, "ByProgram dp KeepProposal"),
        (line(), {"calibrate": True}, "ByProgram dp ByCalibration"),
        (line(), {"customize": tied}, "ByProgram dp FreePlanFirst"),
        (line(), {"model": "guaranteed-service"}, "ByGuaranteedService dp KeepProposal"),
        (LIMITED, {}, "ByProgram mip BySearch"),
        (LIMITED, {"maximize_service": True}, "ByHighestTargets mip StretchTargets"),
        (
            LIMITED,
            {"maximize_service": True, "service_measure": "overall", "method": "mip"},
            "ByBestMeasure mip SeekMeasure",
        ),
        (PARTS, {}, "ByCurves dp KeepChoiceOfCurves"),
        (PARTS, {"method": "mip"}, "ByProgram mip BySearch"),
    ],
)
def test_the_route_follows_from_the_problem_and_the_options(network, options, expected):
    route = route_of(network, **options)
    assert (
        f"{type(route.proposer).__name__} {route.settings.method} {type(route.improver).__name__}" == expected
    )


@pytest.mark.parametrize("options", [{"resolution": 8}, {"accelerate": False}])
def test_curves_say_that_they_have_no_use_for_the_options_of_tables(options):
    (note,) = route_of(PARTS, **options).notes
    assert "had no effect" in note.text
    assert not route_of(PARTS).notes


def test_the_thresholds_are_passed_in():
    small = Tuning(thresholds=Thresholds(mip_rows=10, exact_stages=1))
    assert route_of(diamond(), resolution=6).settings.method == "dp"
    assert route_of(diamond(), small, resolution=6).settings.method == "heuristic"
    assert route_of(line()).is_exact
    assert not route_of(line(), small).is_exact


@pytest.mark.parametrize("seed", range(20))
def test_a_conflict_is_irreducible(seed):
    rng = np.random.default_rng(seed)
    names = list("abcdefg")
    clashes = [set(rng.choice(names, rng.integers(1, 4), replace=False)) for _ in range(3)]

    def can_hold(chosen):
        return not any(clash <= set(chosen) for clash in clashes)

    conflict = irreducible(names, can_hold)
    assert not can_hold(conflict)
    assert all(can_hold(fewer) for fewer in combinations(conflict, len(conflict) - 1))


class ListedPlans:
    """A model whose only plans on target are these."""

    def __init__(self, *plans):
        self.plans = np.array(plans, float)

    def within(self, problem):
        return [plan for plan in self.plans if problem.constraints.within_limits(plan, plan)]

    def has_plan(self, problem):
        return bool(self.within(problem))

    def least_use(self, problem, cap):
        return min((cap.usage(plan, plan) for plan in self.within(problem)), default=None)


def test_the_diagnosis_names_each_conflict_and_what_each_limit_needs():
    network = line().with_limits(
        Limit("units", 3, name="a", stages=["A"]),
        Limit("units", 4, name="b", stages=["B"]),
        Limit("units", 50, name="loose"),
        Limit("investment", 1, name="hopeless"),
    )
    diagnosis = diagnose(build_problem(network), ListedPlans([0, 9], [2, 7], [6, 4], [9, 3]))
    found = {culprit.name: (culprit.together_with, culprit.smallest) for culprit in diagnosis.culprits}
    assert found == {"hopeless": ((), 6 * 4 + 4 * 10), "a": (("b",), 6), "b": (("a",), 7)}
    assert not diagnosis.is_proven


@pytest.mark.parametrize("model", ["stochastic-service", "guaranteed-service"])
def test_an_indexed_rule_that_is_one_limit_gets_its_figure(model):
    def few(built):
        built.few = pyo.Constraint([1], rule=lambda *_: built.total_units <= 2)

    (conflict,) = ssplace.solve(line(), customize=few, model=model, refine=False).conflicts
    assert (conflict.name, conflict.measure, conflict.max) == ("few[1]", "units", 2)
    assert ssplace.solve(line(), max_units=conflict.smallest, model=model, refine=False).status == "solved"


@pytest.mark.filterwarnings("ignore:a time's sd is over")
def test_no_note_claims_what_simulation_refutes():
    """Two moments hide a rare, long time, by which 90 units may seem to give 99.99%."""
    time = {"values": [1, 100], "probabilities": [0.997, 0.003]}
    network = one_stage(supply_time=time)
    with pytest.warns(ssplace.InputWarning, match="sd is over"):
        result = ssplace.solve(network, maximize_service=True, max_units=90)
    assert result.simulation.fill_rate["A"] < 0.9985
    assert not [note for note in result.notes if "99.99%" in note]


def test_the_highest_target_is_noted_where_simulation_bears_it_out():
    result = ssplace.solve(one_stage(supply_time=2), maximize_service=True, max_units=90)
    assert [note for note in result.notes if "99.99%" in note]

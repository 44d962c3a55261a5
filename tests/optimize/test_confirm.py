"""The confirming loop, on scripted samples."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import line
from scipy import stats

import ssplace
from ssplace import Link, Network, ServiceGroup, Stage
from ssplace.optimize.confirm import SimulatingVerifier, confirm
from ssplace.optimize.improve.candidate import Candidate
from ssplace.optimize.tuning import ConfirmTuning, Tuning
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Simulator

PROBLEM = build_problem(line())
PLAN = np.array([5.0, 3.0])


def measured(passed, fill_rate=0.89):
    stages = SimpleNamespace(fill_rate=np.array([fill_rate]), passed=np.array([passed]))
    return SimpleNamespace(stages=stages, targets=stages, all_passed=passed)


@dataclass
class Script:
    """Passes the plans for which `passes` holds, and keeps a list of the verdicts that it began."""

    passes: object
    passes_on_more = False
    is_out_of_time = False
    cost_of_plans = (10, 11, 12, 13)
    verdicts: list = field(default_factory=list)

    def verify(self, candidate, sample, inheritance):
        self.verdicts.append((tuple(candidate.levels), sample))
        return measured(self.passes(candidate.levels))

    def resume(self, measurement, sample):
        assert sample == self.verdicts[-1][1]
        return measured(True) if self.passes_on_more else measurement

    def remeasure(self, measurement, stages, sample):
        assert sample > self.verdicts[-1][1]
        self.remeasured = stages
        return measurement

    def costs(self, measurement):
        return np.array(self.cost_of_plans)

    def with_precise_cost(self, measurement):
        return measurement


@dataclass
class Mender:
    """Gives these plans in turn for one that fell short, and then has no more to offer."""

    plans: list
    aims: list = field(default_factory=list)

    def mend(self, plan, measurement, aims):
        if measurement.all_passed:
            return plan
        self.aims.append(aims[1])
        return np.array(self.plans.pop(0), float) if self.plans else plan


def confirmed(script, *plans, **candidate):
    mender = Mender(list(plans))
    found = confirm(PROBLEM, Candidate(PLAN, mender=mender, **candidate), script, ConfirmTuning())
    return tuple(found.candidate.levels), found.measurement.all_passed, mender.aims


def test_a_plan_that_passes_gets_one_verdict():
    script = Script(lambda _: True)
    assert confirmed(script, [9, 9]) == ((5, 3), True, [])
    assert script.verdicts == [((5, 3), 0)]


def test_an_unchanged_plan_is_never_tested_afresh():
    script = Script(lambda _: len(script.verdicts) > 1)
    plan, passed, _ = confirmed(script)
    assert (plan, passed, len(script.verdicts)) == ((5, 3), False, 1)


def test_an_unchanged_plan_may_pass_on_all_of_its_samples():
    script = Script(lambda _: False)
    script.passes_on_more = True
    plan, passed, _ = confirmed(script)
    assert (plan, passed, len(script.verdicts)) == ((5, 3), True, 1)


def test_a_plan_that_failed_earlier_does_not_come_back():
    script = Script(lambda _: False)
    plan, passed, _ = confirmed(script, [4, 4], [5, 3], [4, 4])
    assert (plan, passed) == ((4, 4), False)
    assert [levels for levels, _ in script.verdicts] == [(5, 3), (4, 4)]


def test_each_mended_plan_gets_fresh_numbers():
    script = Script(lambda levels: levels[1] >= 5)
    plan, passed, _ = confirmed(script, [5, 4], [4, 5])
    assert (plan, passed) == ((4, 5), True)
    assert script.verdicts == [((5, 3), 0), ((5, 4), 1), ((4, 5), 2)]


def test_the_aim_rises_by_the_shortfall_and_half_a_tolerance_each_time():
    _, _, aims = confirmed(Script(lambda _: False), [5, 4])
    assert aims[:2] == pytest.approx([0.9 + 0.011, 0.9 + 0.022])


def test_the_attempts_are_bounded():
    script = Script(lambda _: False)
    confirmed(script, *([5, level] for level in range(4, 20)))
    assert len(script.verdicts) == ConfirmTuning().attempts


def test_nothing_is_mended_once_the_time_is_up():
    script = Script(lambda _: False)
    script.is_out_of_time = True
    assert confirmed(script, [9, 9]) == ((5, 3), False, [])


@pytest.mark.parametrize(
    ("costs", "rivals", "passing", "expected"),
    [
        ((10, 11, 9, 8), (0, 1), {(5, 3), (1, 7), (0, 8)}, (0, 8)),
        ((10, 11, 9, 8), (0,), {(5, 3), (1, 7), (0, 8)}, (1, 7)),
        ((10, 11, 9, 8), (0, 1), {(5, 3)}, (5, 3)),
        ((10, 9, 12, 13), (0, 1), {(5, 3), (1, 7), (0, 8)}, (5, 3)),
    ],
)
def test_a_baseline_wins_only_if_it_is_allowed_cheaper_and_passes(costs, rivals, passing, expected):
    script = Script(lambda levels: tuple(levels) in passing)
    script.cost_of_plans = costs
    baselines = (np.array([1.0, 7]), np.array([0.0, 8]))
    plan, passed, _ = confirmed(script, start=PLAN, baselines=baselines, rivals=rivals)
    assert (plan, passed) == (expected, True)


def test_only_the_targets_that_a_change_may_have_moved_are_tested_afresh():
    """Two suppliers, each with a shop that passed and one that did not. One gains stock, and one loses it."""
    stages = [Stage(name, holding_cost=1, supply_time=time) for name, time in (("up", 1), ("down", 2))]
    links = []
    for rate, name in enumerate(["up ok", "up short", "down ok", "down short", "own ok", "own short"], 1):
        stages.append(Stage(name, holding_cost=1, demand_rate=rate, service_level=0.9, processing_time=1))
        if not name.startswith("own"):
            links.append(Link(name.split()[0], name))
    problem = build_problem(Network(stages, links))
    names = np.array(problem.chain.names)
    shops = names[problem.chain.customers]
    first = measured(False)
    first.stages = first.targets = SimpleNamespace(
        fill_rate=np.full(6, 0.89), passed=np.char.endswith(shops, "ok")
    )
    inherited = []

    class Verifier(Script):
        def verify(self, candidate, sample, inheritance):
            self.verdicts.append((None, sample))
            if inheritance:
                inherited.extend(shops[inheritance.holds])
            return first

    plan = np.full(len(names), 5.0)
    mender = Mender([plan + (names == "up") - (names == "down")])
    verifier = Verifier(None)
    confirm(problem, Candidate(plan, mender=mender), verifier, ConfirmTuning())
    assert sorted(inherited) == ["own ok", "own short", "up ok"]
    assert list(shops[verifier.remeasured]) == ["up ok"]


def test_a_stage_that_passed_and_then_gains_stock_shows_its_new_fill_rate():
    """With a constant lead time and Poisson demand, a fill rate is a Poisson chance."""
    stages = [Stage(name, holding_cost=1, supply_time=4, demand_rate=1, service_level=0.8) for name in "AB"]
    problem = build_problem(Network(stages))
    verifier = SimulatingVerifier(Simulator(problem, 0), False, (), Tuning(), Context())
    candidate = Candidate(problem.chain.levels({"A": 7, "B": 3}), mender=Mender([[9, 9]]))
    found = confirm(problem, candidate, verifier, ConfirmTuning()).measurement
    assert found.all_passed
    assert found.stages.fill_rate == pytest.approx([stats.poisson(4).cdf(8)] * 2, abs=0.01)


def test_an_inherited_target_gets_no_further_look():
    stages = [Stage(name, holding_cost=1, supply_time=4, demand_rate=1, service_level=0.891) for name in "AB"]
    simulator = Simulator(build_problem(Network(stages)), 0)
    plans = np.full((1, 2), 7.0)
    earlier = verdict.verify(simulator, plans, (0,), Context(), most=400, first=200)
    assert earlier.open[:2].all()
    later = verdict.verify(
        simulator, plans, (1,), Context(), verdict.Inheritance(earlier.targets, np.array([True, False])), 2000
    )
    later = verdict.resume(simulator, later, (1,), Context())
    assert later.stages.on_time[0] == earlier.stages.on_time[0]
    assert later.stages.undecided[0]
    assert later.stages.count[1] > 2000


@pytest.mark.slow
def test_a_real_plan_that_cannot_change_gets_one_verdict(monkeypatch):
    """An assembly is searched on simulation. Its bounds leave one plan, just short of its group's target."""
    network = ssplace.example("five-stage")
    plan = ssplace.solve(network, refine=False, resolution=6).base_stock
    fill_rate = ssplace.simulate(network, plan, replications=400_000).simulation.overall_fill_rate
    stages = [
        replace(stage, min_stock=plan[stage.name], max_stock=plan[stage.name], service_level=None)
        for stage in network.stages
    ]
    pinned = replace(network, stages=stages, service_groups=[ServiceGroup("all", fill_rate + 0.004)])
    begun = []
    verify = verdict.verify
    monkeypatch.setattr(verdict, "verify", lambda *given, **more: begun.append(1) or verify(*given, **more))
    assert not ssplace.solve(pinned, method="mip").targets_met
    assert len(begun) == 1

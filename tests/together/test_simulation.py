"""`simulate` beside many runs of the event simulation. Every other job is held closely to `simulate`."""

from dataclasses import replace

import pytest
from together import checks
from together.cases import Case
from together.features import Feature, Job
from together.networks import PHYSICAL, network_of
from together.other_jobs import given_plan
from together.questions import question_of

import ssplace

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ssplace.InputWarning")]

MANY_RUNS = 200
# The others change the stages or the links, so that a plan could not even be run without them.
ON_THE_SAME_STAGES = [feature for feature in PHYSICAL if feature not in (Feature.LOOPS, Feature.PARTS)]


def simulated(question, network):
    plan = given_plan(question) if question.case.has(Feature.ORDER_COST) else question.free.base_stock
    return ssplace.simulate(network, plan, threads=1)


@pytest.mark.parametrize("feature", ON_THE_SAME_STAGES)
def test_a_simulation_that_ignored_the_feature_would_be_caught(feature):
    question = question_of(Case(Job.SIMULATE, frozenset({feature}), seed=0))
    result = simulated(question, question.network)
    # A run has only one draw of an uncertain rate.
    found = checks.events_for(question, result, MANY_RUNS * (5 if feature is Feature.UNCERTAIN else 1))
    checks.agrees_with(found, question, result)
    without = simulated(question, network_of(question.case.without(feature)))
    with pytest.raises(AssertionError):
        checks.agrees_with(found, question, replace(without, schedule=None))


@pytest.mark.parametrize(("dearer", "fuller"), [(1.05, 0), (0.95, 0), (1, 0.02)])
def test_a_solve_with_slightly_wrong_figures_would_be_caught(dearer, fuller):
    question = question_of(Case(Job.SOLVE, frozenset({Feature.LUMPY}), seed=0))
    result = ssplace.solve(question.network, threads=1)
    fresh = checks.afresh(question, result)
    true = result.simulation
    checks.agrees_with_fresh(true, fresh)
    rates = {name: rate + fuller for name, rate in true.fill_rate.items()}
    with pytest.raises(AssertionError):
        checks.agrees_with_fresh(replace(true, cost=true.cost * dearer, fill_rate=rates), fresh)


@pytest.mark.parametrize(
    "left_out",
    [(), (Feature.FORECAST,), (Feature.FORECAST, Feature.UNCERTAIN, Feature.LOOPS)],
    ids=["by period", "steady", "known rates on a tree"],
)
def test_all_physical_features_at_once(left_out):
    question = question_of(Case(Job.SIMULATE, frozenset(PHYSICAL), seed=1).without(*left_out))
    result = simulated(question, question.network)
    checks.agrees_with(checks.events_for(question, result, MANY_RUNS), question, result)

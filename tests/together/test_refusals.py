"""What docs/combinations.md says is refused, or not offered, is just that."""

import inspect
import re

import pytest
from together.cases import refused_cases
from together.features import OFFERED, OPTIONS, REFUSED, Feature, Job, refused_among
from together.jobs import run_case

import ssplace

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

# How a message may name each feature: by its key, or by the name that the case gave it.
NAMES = {
    Feature.LOTS: "order_quantity",
    Feature.ORDER_COST: "order_cost",
    Feature.REVIEWS: "review_period",
    Feature.FORECAST: "forecast",
    Feature.LIMIT: "upstream",
    Feature.HOLDING_LIMIT: "source's cost",
    Feature.GROUP: "service groups: all",
    Feature.DELAY_CAP: "max_mean_delay",
    Feature.VARIANCE_CAP: "max_delay_variance",
    Feature.RULE: "customize|on_levels",
    Feature.SERVICE_RULE: "customize|on_service|a rule on mean_delay or fill_rate",
    Feature.COST_RULE: "customize|on_cost",
    Feature.OBJECTIVE: "customize|objective",
    Feature.BEST_SERVICE: "maximize_service",
    Feature.BEST_OVERALL: "service.measure|maximize_service|stochastic-service only",
    Feature.GUARANTEED: "guaranteed.service|stochastic-service only",
    Feature.DP: "DP",
    Feature.NO_REFINE: "refine=False",
    Feature.CALIBRATE: "calibrate",
    Feature.PAPER: "paper",
    Feature.KEEP: "keep_within",
    Feature.START: "start",
}
KEYWORDS = {
    Feature.RULE: "customize",
    Feature.SERVICE_RULE: "customize",
    Feature.COST_RULE: "customize",
    Feature.OBJECTIVE: "customize",
    Feature.BEST_SERVICE: "maximize_service",
    Feature.BEST_OVERALL: "service_measure",
    Feature.GUARANTEED: "model",
    Feature.DP: "method",
    Feature.MIP: "method",
    Feature.NO_REFINE: "refine",
    Feature.CALIBRATE: "calibrate",
    Feature.PAPER: "paper",
    Feature.TODAY: "current",
    Feature.KEEP: "keep_within",
    Feature.START: "start",
}
FUNCTIONS = {
    Job.SOLVE_MODEL: ["build_model", "solve_model"],
    Job.TABLES: ["build_tables"],
    Job.CONVERT: ["load", "save"],
}
# Where a keyword alone does not tell. `solve` calls today's plan `plan`, and `evaluate` has methods of
# its own. Two models are compared whichever is named, and only a frontier over budget seeks service.
OFFERED_OTHERWISE = {
    (Job.SOLVE, Feature.TODAY): True,
    (Job.EVALUATE, Feature.DP): False,
    (Job.EVALUATE, Feature.MIP): False,
    (Job.COMPARE_MODELS, Feature.GUARANTEED): False,
    (Job.FRONTIER, Feature.BEST_OVERALL): False,
    (Job.FRONTIER_LIMIT, Feature.BEST_OVERALL): False,
}
CASES = refused_cases(seed=0)


def test_every_refused_pair_is_asked_for():
    assert set().union(*(refused_among(case.job, case.features) for case in CASES)) == REFUSED


def marked(cases):
    """A pair is quick in its first job, and slow in the others."""
    seen = set()
    for case in cases:
        pairs = refused_among(case.job, case.features)
        yield pytest.param(case, marks=[pytest.mark.slow] if pairs <= seen else [], id=str(case))
        seen |= pairs


@pytest.mark.parametrize("case", list(marked(CASES)))
def test_a_refusal_names_the_features_at_fault(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ssplace.InputError) as refusal:
        run_case(case)
    message = str(refusal.value)
    named = {case.job, *(feature for feature, name in NAMES.items() if re.search(name, message))}
    assert any(pair <= named for pair in refused_among(case.job, case.features)), message


@pytest.mark.parametrize("job", Job, ids=lambda job: job.name.lower())
def test_a_job_takes_the_options_that_are_listed(job):
    functions = [getattr(ssplace, name) for name in FUNCTIONS.get(job, [job.split()[0]])]
    keywords = {keyword for function in functions for keyword in inspect.signature(function).parameters}
    assert KEYWORDS.keys() == OPTIONS
    for option, keyword in KEYWORDS.items():
        assert ({job, option} in OFFERED) == OFFERED_OTHERWISE.get((job, option), keyword in keywords), option

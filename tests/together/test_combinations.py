"""What docs/combinations.md does not refuse keeps all that was asked, and agrees with the event simulation.

Another `SEED` gives other cases. To shrink one that fails, take features out of it: the rest stay the same.
"""

from itertools import combinations, product

import pytest
from together.cases import SOLVING, working_cases
from together.features import ALTERNATIVES, REFUSED, Feature, Job, taken_by
from together.jobs import run_case
from together.networks import network_of

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

SEED = 0
CASES = working_cases(SEED)
LONG_JOBS = (Job.COMPARE, Job.COMPARE_MODELS, Job.FRONTIER_BUDGET, Job.STUDY, Job.REPLAN, Job.EVALUATE)
# The other jobs' last cases, which have the fewest features.
QUICK = {case.job: case for case in CASES if case.job not in LONG_JOBS}.values()


def test_every_two_features_meet_in_a_solve_unless_they_are_refused():
    for pair in map(set, combinations(Feature, 2)):
        do_meet = any(pair <= case.features for case in CASES if case.job in SOLVING)
        assert do_meet or pair in REFUSED or pair in ALTERNATIVES, pair


def test_every_job_gets_each_feature_that_it_takes_and_does_not_refuse():
    for job, feature in product(Job, Feature):
        is_run = any(case.job is job and case.has(feature) for case in CASES)
        assert is_run == (feature in taken_by(job) and {job, feature} not in REFUSED), (job, feature)


def test_networks_have_from_two_to_five_stages_or_more():
    assert {len(network_of(case).stages) for case in CASES} >= {2, 3, 4, 5}


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[] if case in QUICK else [pytest.mark.slow]) for case in CASES],
    ids=str,
)
def test_a_case_keeps_all_that_was_asked(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_case(case)

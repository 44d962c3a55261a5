import numpy as np
import pytest
from scipy import stats
from scripted_simulator import ScriptedWork

from ssplace import Network, Stage
from ssplace.optimize.improve.effort import NoiseTrial, SampleSizer
from ssplace.optimize.improve.precision import Precision
from ssplace.optimize.improve.tuning import SampleTuning, SearchTuning
from ssplace.problem.building import build_problem
from ssplace.running.deadline import Deadline


def sizer_for(seconds, holding=(1, 1), target=0.95, spread=1000.0, **tuning):
    stages = [
        Stage(f"S{i}", holding_cost=cost, supply_time=1, demand_rate=1, service_level=target)
        for i, cost in enumerate(holding)
    ]
    workload = ScriptedWork(build_problem(Network(stages)), seconds)
    return SampleSizer(workload, np.full(len(stages), spread), SearchTuning(samples=SampleTuning(**tuning)))


def precision_of(sizer, variance_left=1.0, time_limit=None):
    """After a trial that found every stage on target, and ran as quickly as was estimated."""
    fill_rate = sizer.problem.constraints.target
    variance = variance_left * fill_rate * (1 - fill_rate)
    cost = 2 * sizer.problem.chain.holding @ sizer.spread
    trial = NoiseTrial(2000, fill_rate, variance, cost, 2000 * sizer.workload.seconds)
    return sizer.worthwhile_precision(trial, Deadline(time_limit))


@pytest.mark.parametrize("seconds", [1e-7, 1e-5, 1e-3, 1e-1])
def test_the_samples_together_stay_near_the_budget(seconds):
    sizer = sizer_for(seconds)
    effort = sizer.effort
    descent = effort.descent.starts * effort.descent.steps * effort.descent.batch
    total = descent + effort.search + effort.semifinal + effort.final + effort.verification
    assert total * seconds <= 1.7 * min(max(20_000 * seconds, 12), 600)
    assert effort.search <= effort.semifinal <= effort.final <= effort.verification


def test_a_higher_target_gets_as_many_shortages():
    usual = sizer_for(1e-4, target=0.95, budget_replications=10**7).effort
    high = sizer_for(1e-4, target=0.99, budget_replications=10**7).effort
    assert 0.05 * usual.semifinal == pytest.approx(0.01 * high.semifinal)


def test_the_targets_share_the_chance_of_a_false_pass_and_the_dear_get_most():
    risk = precision_of(sizer_for(1e-4, holding=(0, 1, 100))).risk
    assert risk.sum() == pytest.approx(0.025)
    assert 0 < risk[0] < risk[1] < risk[2]


def test_integer_moves_are_made_only_where_units_matter_or_a_round_is_cheap():
    assert sizer_for(1e-4, spread=2.0).effort.rounds > 0
    assert sizer_for(1e-4, spread=1000.0).effort.rounds == 0
    assert sizer_for(1e-7, spread=1000.0).effort.rounds > 0


@pytest.mark.parametrize("size", [2000, 20_000])
def test_a_stage_aimed_at_its_margin_passes_nine_times_in_ten(size):
    precision = Precision(sizer_for(1e-5).workload, size, 2 * size)
    aim = 0.95 + precision.margin(np.array([0.95]))[0]
    rng = np.random.default_rng(0)
    # The true fill rate at a sample's quantile is an order statistic of uniform numbers.
    truth = rng.beta(aim * size, (1 - aim) * size + 1, 4000)
    on_time = rng.binomial(2 * size, truth)
    lower_limit = stats.beta.ppf(stats.norm.cdf(-2.15), on_time, 2 * size - on_time + 1)
    assert 0.87 < (lower_limit >= 0.948).mean() < 0.95


def test_a_stage_whose_stock_is_cheap_gets_a_smaller_sample():
    sizer = sizer_for(1e-4, holding=(1000, 1))
    counts = dict(zip(sizer.problem.chain.holding, precision_of(sizer).counts, strict=True))
    assert counts[1] <= counts[1000] / 8


def test_less_noise_takes_fewer_replications():
    sizer = sizer_for(1e-5)
    assert precision_of(sizer, variance_left=0.1).final < precision_of(sizer).final / 2


def test_the_last_two_samples_fit_the_time_that_they_may_take():
    # The targets are at end stages, so one sample is both, and may take 70% of 22 s.
    assert 8 < precision_of(sizer_for(1e-3)).work() <= 15.4


def test_a_time_limit_cuts_the_last_sample_and_widens_the_margin():
    sizer = sizer_for(1e-2)
    free = precision_of(sizer)
    hurried = precision_of(sizer, time_limit=10)
    target = sizer.problem.constraints.target
    assert free.hurried is None
    assert hurried.counts.max() * 1e-2 <= 6
    assert (hurried.margin(target) > free.margin(target)).all()

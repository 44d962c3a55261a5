"""Futures leave a fill rate's mean as it is, and only lower its noise."""

from dataclasses import replace

import numpy as np
import pytest
from generators import random_network
from helpers import one_stage
from scipy import special, stats

import ssplace
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.rates import Rates
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import OFFSETS
from ssplace.simulation.verdict import measure


def rates(network, levels, count, futures):
    simulator = Simulator(build_problem(network), 1)
    return measure(simulator, np.array([levels], float), count, (futures,), Context(), futures).rates


@pytest.mark.parametrize(
    ("sd", "truth"),
    [
        (None, stats.poisson.cdf(7, 5)),
        (0.6, special.gammaincc(8 / 0.36, 5 / 0.36)),
    ],
)
def test_one_stage_matches_its_closed_form_with_far_less_noise(sd, truth):
    found = rates(one_stage(supply_time=6, service_time=1, demand_sd=sd), [8], 50_000, True)[:1]
    assert found.fill_rate == pytest.approx(truth, abs=2 * found.halfwidth[0])
    assert found.variance < truth * (1 - truth) / 7


def varied(seed, lots):
    """Shared parts under every kind of demand, with lots that are often larger than the stock."""
    network, rng = random_network(seed, (2, 3, 4)), np.random.default_rng(seed)
    stages = []
    for stage in network.stages:
        if stage.demand_rate:
            rate = stage.demand_rate * (1, 1, 300)[seed % 3]
            stage = replace(
                stage, demand_rate=rate, demand_sd=np.sqrt(rate * (0.4, 1, 5, 30)[int(stage.name[1])])
            )
        elif lots:
            stage = replace(
                stage, order_quantity=int(rng.integers(1, 12)), review_period=int(rng.integers(3))
            )
        stages.append(stage)
    return replace(network, stages=stages)


@pytest.mark.parametrize("seed", [0, 2, 1, 3, 4, 5])
@pytest.mark.parametrize("lots", [False, True])
@pytest.mark.slow_after(4)
def test_futures_agree_with_following_units_on_shared_parts(seed, lots):
    problem = build_problem(network := varied(seed, lots))
    levels = np.rint(problem.chain.rate * np.random.default_rng(seed).uniform(1, 5, len(problem.chain)))
    plain, smooth = (rates(network, levels, 30_000, futures) for futures in (False, True))
    assert 0.1 < plain.fill_rate[-1] < 0.95
    assert (abs(smooth.fill_rate - plain.fill_rate) < 2 * np.hypot(plain.halfwidth, smooth.halfwidth)).all()
    assert smooth.variance.sum() < plain.variance.sum()


def test_curves_on_futures_give_the_fill_rate_at_other_levels():
    problem = build_problem(ssplace.example("shared-parts"))
    simulator, plan = Simulator(problem, 0), np.rint(3 * problem.chain.rate)
    needs = simulator.curves(
        plan[None], np.ones(len(problem.chain)), 2000, (), Context(), futures=True
    ).tallies.need_bins
    on_time = simulator.delays(
        (plan + 2 * problem.chain.is_end)[None], 2000, (), Context(), futures=True
    ).tallies.on_time.total
    ends = problem.chain.is_end[problem.chain.customers]
    assert needs[..., : np.searchsorted(OFFSETS, 2) + 1].sum(axis=-1)[ends] == pytest.approx(on_time[ends])


def test_the_limits_are_wilsons_for_plain_replications_and_allow_for_unseen_shortages():
    def limits(shares):
        sums = (
            np.array([value]) for value in (len(shares), shares.sum(), shares @ shares, False, False, False)
        )
        return np.ravel(Rates(*sums).limits(1.959964))

    assert limits(np.repeat([1.0, 0], [190, 10])) == pytest.approx(
        stats.binomtest(190, 200).proportion_ci(method="wilson")
    )
    # A supplier that fails one time in a hundred may well go unseen in 200 replications.
    assert limits(np.full(200, 0.95))[0] < 0.95 * 0.99

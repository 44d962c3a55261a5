"""Every stage's delay has a simulated variance, which the exact evaluation and closed forms bear out."""

import numpy as np
import pytest
from helpers import line
from scipy import stats

import ssplace
from ssplace import Link, Network, Stage


@pytest.mark.parametrize("rate", [1, 60])
def test_upstream_variances_match_the_exact_ones(rate):
    stages = [
        Stage("A", holding_cost=1, supply_time={"mean": 4, "sd": 1.5}),
        Stage("B", holding_cost=2, processing_time=2),
        Stage("C", holding_cost=3, processing_time=1, demand_rate=rate, service_level=0.5),
    ]
    network = Network(stages, [Link("A", "B"), Link("B", "C")])
    plan = {"A": 4 * rate, "B": 2 * rate, "C": 3 * rate}
    exact = ssplace.evaluate(network, plan, method="exact").stages
    simulated = ssplace.simulate(network, plan, replications=60_000).stages
    for name in plan:
        assert simulated[name].delay_variance == pytest.approx(exact[name].delay_variance, rel=0.08)


def test_a_stage_with_no_stock_passes_on_the_variance_of_its_times():
    network = line(first={"processing_time": {"mean": 4, "sd": 2}, "supply_time": {"mean": 3, "sd": 1}})
    assert ssplace.simulate(network, {"A": 0, "B": 9}, replications=100).stages["A"].delay_variance == 5


def test_a_supplier_with_a_lot_has_the_mixture_of_its_positions():
    # The inventory position is uniform over the lot, and at position s the delay is (4 - gamma(s))+.
    network = line(first={"order_quantity": 3})
    head_start = stats.gamma.rvs([[3], [4], [5]], size=(3, 100_000), random_state=0)
    simulated = ssplace.simulate(network, {"A": 5, "B": 4}, replications=60_000).stages["A"]
    assert simulated.delay_variance == pytest.approx(np.maximum(4 - head_start, 0).var(), rel=0.05)


def test_a_solve_reports_it_too():
    assert all(stage.delay_variance is not None for stage in ssplace.solve(line()).stages.values())


@pytest.mark.parametrize("sd", [11**0.5, 7])
def test_a_long_and_steady_delay_has_the_variance_of_the_demands_ahead(sd):
    # The stock of 1,100 lasts about 100 of the 150 days, so the delay varies only as that time does.
    network = line(first={"processing_time": 150}, last={"demand_rate": 11, "demand_sd": sd})
    simulated = ssplace.simulate(network, {"A": 1100, "B": 700}, replications=40_000).stages["A"]
    assert simulated.delay_variance == pytest.approx(1100 * sd**2 / 11**3, rel=0.15)

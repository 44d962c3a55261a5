"""Lots, reviews and fractional quantities, by the exact evaluation and by two moments."""

import numpy as np
import pytest
from formulas.sample_path import history
from formulas.shops import AXSATER, axsater, series, shops
from scipy import integrate, stats

from ssplace import Link, Network, Stage
from ssplace.formulas import counts, two_moment
from ssplace.formulas.exact import ExactModel, why_not_exact
from ssplace.problem.building import build_problem


def both(network, *levels):
    """Levels are in the order in which the network lists its stages, and so are the figures."""
    problem = build_problem(network)
    assert why_not_exact(problem) is None
    plan = problem.chain.levels(dict(zip((stage.name for stage in network.stages), levels, strict=True)))[
        None
    ]
    return problem, ExactModel(problem).evaluate(plan)[0], two_moment.evaluate(problem, plan)[0]


def alone(**keys):
    return Network([Stage("A", **{"holding_cost": 1, "service_level": 0.9} | keys)])


@pytest.mark.parametrize(
    ("policy", "level", "fill", "backorders", "on_hand"),
    [
        ({"order_quantity": 5}, 13, 0.835741, 0.221154, 3.7212),
        ({"order_quantity": 5}, 15, 0.941701, 0.061890, 5.5619),
        ({"review_period": 1}, 14, 0.892817, 0.150059, 4.7751),
        ({"review_period": 1}, 16, 0.961199, 0.045273, 6.6703),
    ],
)
def test_one_stage_matches_the_textbook(policy, level, fill, backorders, on_hand):
    _, exact, fitted = both(alone(demand_rate=3.75, supply_time=2, **policy), level)
    for found, slack in ((exact, 1), (fitted, 100)):
        assert found.fill_rate[0] == pytest.approx(fill, abs=5e-7 * slack)
        assert found.mean_delay[0] * 3.75 == pytest.approx(backorders, abs=5e-7 * slack)
        assert found.on_hand[0] == pytest.approx(on_hand, abs=5e-5 * slack)
        assert found.on_order[0] == pytest.approx(7.5)


@pytest.mark.parametrize(
    ("rate", "times", "lots", "levels", "on_hand", "backorders", "fill"),
    [
        (1, (1, 1), (16, 4), (16, 6), (9.001088, 3.506074), 0.007161, 0.974025),
        (5, (2, 1), (12, 6), (18, 11), (5.272168, 3.466173), 0.238341, 0.825294),
        (5, (2, 1), (12, 4), (8, 10), (0.158000, 0.902285), 3.560285, 0.286625),
    ],
)
def test_two_stages_with_lots(rate, times, lots, levels, on_hand, backorders, fill):
    _, exact, fitted = both(series(rate, times, lots), *levels)
    assert exact.on_hand == pytest.approx(on_hand, abs=5e-7)
    assert exact.mean_delay[1] * rate == pytest.approx(backorders, abs=5e-7)
    assert exact.fill_rate[1] == pytest.approx(fill, abs=5e-7)
    assert exact.on_order[1] == pytest.approx(rate * (times[1] + exact.mean_delay[0]))
    assert fitted.on_hand.sum() == pytest.approx(sum(on_hand), rel=0.1)
    assert fitted.fill_rate[1] == pytest.approx(fill, abs=0.035)


@pytest.mark.parametrize("row", AXSATER)
def test_axsaters_costs(row):
    problem, exact, fitted = both(axsater(row), row.warehouse_level, *[row.level] * row.retailers)
    assert exact.cost(problem.chain) == pytest.approx(row.cost, abs=0.005)
    assert fitted.cost(problem.chain) == pytest.approx(row.cost, rel=0.06)


@pytest.mark.parametrize(
    ("network", "levels"),
    [
        (alone(demand_rate=2, supply_time=1, order_quantity=9, review_period=3, service_time=3.5), (2,)),
        (alone(demand_rate=2, order_quantity=6, service_time=1), (0,)),
        (series(2, (2, 1, 0.5), (10, 4, 3), service_time=0.25), (7, 5, 4)),
        (series(2, (1, 0.5), (8, 1), service_time=2), (1, 1)),
        (series(2, (1, 1, 1), (1, 5, 1), first={"review_period": 2}, service_time=1.5), (6, 2, 2)),
        (shops([(0.5, 2), (1, 6), (2, 1)], lot=9, time=2), (3, 2, 6, 5)),
        (shops([(1, 4), (2, 6)], lot=8, time=1, review_period=2), (9, 5, 7)),
    ],
)
def test_exact_figures_match_a_long_history(network, levels):
    problem, exact, _ = both(network, *levels)
    on_hand, delay, fill = history(problem, exact.levels, 60_000)
    assert exact.on_hand == pytest.approx(on_hand, abs=0.03)
    assert exact.mean_delay == pytest.approx(delay, abs=0.015)
    assert exact.fill_rate == pytest.approx(fill, abs=0.007, nan_ok=True)


def test_a_warehouse_with_a_random_time_is_the_mixture_of_its_values():
    def cost(time):
        problem, exact, _ = both(shops([(1, 3), (0.5, 2)], lot=6, time=time), 4, 5, 3)
        return exact.cost(problem.chain)

    mixed = cost({"distribution": "discrete", "values": [1, 4], "probabilities": [0.75, 0.25]})
    assert mixed == pytest.approx(0.75 * cost(1) + 0.25 * cost(4))


def test_the_variance_of_a_delay_is_exact_or_missing():
    def late(time):
        return (
            1
            - both(alone(demand_rate=2, supply_time=1, order_quantity=5, service_time=time), 1)[1].fill_rate[
                0
            ]
        )

    exact = both(alone(demand_rate=2, supply_time=1, order_quantity=5), 1)[1]
    square = sum(
        integrate.fixed_quad(np.vectorize(lambda t: 2 * t * late(t)), *ends, n=20)[0]
        for ends in ((0, 1), (1, 15))
    )
    assert exact.delay_variance[0] == pytest.approx(square - exact.mean_delay[0] ** 2, rel=1e-5)
    assert np.isnan(both(series(2, (1, 1), (8, 4)), 2, 6)[1].delay_variance).all()


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (series(1, (1, 1), (1, 1), quantity=0.5), "'S1' uses a quantity of 0.5"),
        (series(1, (1, 1), (1, 1), review_period=1), "'S1' has both a review_period and a supplier"),
        (series(1, (1, 1), (1, 4), service_time=1), "'S1' can get a unit in time"),
        (series(1, (1, 0), (1, 4)), "'S1' can get a unit in time"),
        (series(1, (1, 1), (1, 4), max_delay_variance=1), "'S1' has a max_delay_variance"),
        (series(1, (1, 1), (1, 4), first={"demand_rate": 1, "service_level": 0.9}), "'S0' has both outside"),
        (series(1, (1, 1), (997, 991)), "stage 'S0' have too many states"),
        (shops([(1, 900), (1, 901)], lot=1, time=1), "stage 'W' have too many states"),
    ],
)
def test_what_is_not_exact_is_refused_by_name(network, words):
    assert words in why_not_exact(build_problem(network))


def test_lots_in_three_echelons_of_a_tree_are_refused():
    two = shops([(1, 2), (1, 2)], lot=4, time=0)
    three = Network(
        [*two.stages, Stage("Plant", holding_cost=1, supply_time=1)], [*two.links, Link("Plant", "W")]
    )
    assert "'W' shares out lots" in why_not_exact(build_problem(three))


@pytest.mark.parametrize("times", [(2, 1), (2, 0)])
def test_off_the_shelf_is_the_fill_rate_with_no_service_time(times):
    promised, at_once = (both(series(2, times, (6, 1), service_time=t), 8, 3)[1:] for t in (0.5, 0))
    for found, expected in zip(promised, at_once, strict=True):
        assert found.off_the_shelf == pytest.approx(expected.fill_rate, nan_ok=True)
        assert found.fill_rate[1] > found.off_the_shelf[1]


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.3), (8, 8), (8, 30), (400, 900), (5000, 20_000)])
@pytest.mark.parametrize("lot", [2, 7, 300])
def test_a_lot_averages_the_levels_below_it(mean, variance, lot):
    levels = np.unique(np.rint(np.linspace(0, mean + lot + 5 * variance**0.5, 40)))
    at = levels[:, None] - np.arange(lot)
    each = counts.shortfall(np.full(at.shape, float(mean)), np.full(at.shape, float(variance)), at)
    found = counts.shortfall_with_lot(np.array(float(mean)), np.array(float(variance)), levels, lot)
    assert found.mean == pytest.approx(each.mean.mean(axis=1), rel=2e-3, abs=1e-4)
    assert found.on_hand == pytest.approx(each.on_hand.mean(axis=1), rel=2e-3, abs=1e-3)
    assert found.variance == pytest.approx(
        each.variance.mean(axis=1) + each.mean.var(axis=1), rel=5e-3, abs=1e-3
    )


@pytest.mark.parametrize(
    ("network", "levels"),
    [
        # A supplier that reviews with its customer sees one week's orders or two.
        (series(20, (10, 3), (1, 1), first={"review_period": 7}, review_period=7), (270, 220)),
        (series(20, (7, 3), (1, 1), first={"review_period": 7}, review_period=1), (250, 100)),
        (series(5, (1, 3), (1, 70)), (70, 85)),
        (series(4, (10, 3), (1, 1), quantity=0.25), (13, 20)),
        (series(4, (10, 3), (30, 4), quantity=1.1), (72, 22)),
    ],
)
def test_two_moments_stay_near_a_long_history(network, levels):
    problem = build_problem(network)
    found = two_moment.evaluate(problem, np.array([levels], float))[0]
    on_hand, delay, fill = history(problem, found.levels, 20_000)
    assert found.on_hand == pytest.approx(on_hand, rel=0.04)
    assert found.mean_delay[0] == pytest.approx(delay[0], abs=0.06)
    assert found.fill_rate[1] == pytest.approx(fill[1], abs=0.02)


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9])
def test_at_high_volume_stock_is_the_lots_sawtooth(scale):
    problem = build_problem(alone(demand_rate=scale, supply_time=2, order_quantity=int(10 * scale)))
    found = two_moment.evaluate(problem, np.array([[11 * scale], [0]]))
    assert found.fill_rate[:, 0] == pytest.approx([0.9, 0], abs=1e-3)
    assert found.on_hand[:, 0] == pytest.approx([4.05 * scale, 0], rel=1e-3)
    assert found.mean_delay[:, 0] == pytest.approx([0.05, 7], rel=1e-2)
    assert found.delay_variance[1, 0] == pytest.approx(100 / 12, rel=1e-2)


@pytest.mark.parametrize("backorder", [1e8, 1e11])
@pytest.mark.parametrize("rate", [2, 300])
def test_a_huge_backorder_cost_gets_its_newsvendor_level(backorder, rate):
    problem = build_problem(
        alone(demand_rate=rate, supply_time=3, backorder_cost=backorder, service_level=None)
    )
    levels = np.arange(2000)
    best = levels[stats.poisson.sf(levels, 3 * rate) <= 1 / (1 + backorder)][0]
    assert two_moment.settle(problem, np.zeros((1, 1))).levels[0, 0] == best

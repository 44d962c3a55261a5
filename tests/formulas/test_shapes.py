"""The pieces of the default formulas, each against numerical integration, sampling or an exact evaluation."""

import numpy as np
import pytest
from formulas.sample_path import history
from generators import random_network, random_tree, tree_with_lots
from helpers import line
from scipy import integrate, stats

import ssplace
from ssplace import Link, Network, Stage
from ssplace.formulas import counts, two_moment
from ssplace.formulas.cases import Cases
from ssplace.formulas.exact import ExactModel
from ssplace.formulas.gamma import gamma_excess
from ssplace.formulas.hurdle import fit_hurdle
from ssplace.formulas.later import later_moments
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.roots import lowest_roots
from ssplace.formulas.together import together
from ssplace.network.times import parse_time
from ssplace.problem.building import build_problem


def skewed(distribution):
    mean, variance, skew = distribution.stats("mvs")
    return Skewed(*np.array([mean, variance, skew * variance**1.5]))


def evaluated(network, plan, paper=False):
    problem = build_problem(network)
    return two_moment.evaluate(problem, problem.chain.levels(plan)[None], paper)[0]


@pytest.mark.parametrize(
    ("a", "b"), [((2, 5), (2, 5)), ((1, 4), (1, 4)), ((2, 3), (9, 1)), ((4, 1), (16, 0.5))]
)
def test_the_later_of_two_gammas_matches_the_integral(a, b):
    first = stats.gamma(a[0], scale=a[1])
    second = stats.gamma(b[0], scale=b[1])
    time = np.linspace(0, 150, 6001)
    longer = 1 - first.cdf(time) * second.cdf(time)
    mean = integrate.simpson(longer, x=time)
    variance = integrate.simpson(2 * time * longer, x=time) - mean**2
    found_mean, found_variance = later_moments(skewed(first), skewed(second), 0.0)
    assert found_mean == pytest.approx(mean, rel=0.01)
    assert found_variance == pytest.approx(variance, rel=0.06)


def test_the_later_of_constants_and_of_twins_is_exact():
    assert later_moments(Skewed(*np.array([3.0, 0, 0])), Skewed(*np.array([5.0, 0, 0])), 0.0) == [5, 0]
    twin = skewed(stats.gamma(3, scale=2))
    assert later_moments(twin, twin, 1.0) == pytest.approx([6, 12])


@pytest.mark.parametrize("point", [-3, 0, 1, 9])
def test_a_gammas_excess_matches_the_integrals(point):
    gamma = stats.gamma(2.5)
    start = max(point, 0)
    mean = gamma.expect(lambda x: x - point, lb=start, conditional=True)
    central = [
        gamma.expect(lambda x, n=n: (x - point - mean) ** n, lb=start, conditional=True) for n in (2, 3)
    ]
    assert gamma_excess(np.array(2.5), np.array(point)) == pytest.approx([gamma.sf(point), mean, *central])


@pytest.mark.parametrize("skew", [0.1, 1, 2])
@pytest.mark.parametrize("chance", [0.999, 0.5, 0.01])
def test_two_moments_give_back_the_chance_of_a_delay(skew, chance):
    lateness = stats.gamma(4 / skew**2)
    cut = lateness.isf(chance)
    time = np.linspace(cut, lateness.isf(1e-12), 4001)
    mean = integrate.simpson(lateness.sf(time), x=time)
    square = integrate.simpson(2 * (time - cut) * lateness.sf(time), x=time)
    found = fit_hurdle(Moments(np.array(mean), np.array(square - mean**2)), skew)
    assert found.chance == pytest.approx(chance, rel=5e-3)
    assert found.latent_variance == pytest.approx(lateness.var(), rel=0.02)
    assert found.chance * found.mean == pytest.approx(mean)
    assert found.chance * (found.variance + found.mean**2) == pytest.approx(square)


@pytest.mark.parametrize("correlation", [0, 0.6, 0.95])
def test_shortages_that_come_together_match_a_sample(correlation):
    x, other = np.random.default_rng(0).normal(size=(2, 300_000))
    y = correlation * x + np.sqrt(1 - correlation**2) * other
    x_late = x > stats.norm.isf(0.4)
    both = x_late & (y > stats.norm.isf(0.2))
    found = together(np.array(0.4), np.array(0.2), np.array(correlation))
    assert found.chance == pytest.approx(both.mean(), abs=0.002)
    assert found.first.shift == pytest.approx((x[both].mean() - x[x_late].mean()) / x[x_late].std(), abs=0.02)
    assert found.first.variance_ratio == pytest.approx(x[both].var() / x[x_late].var(), abs=0.03)
    assert found.correlation == pytest.approx(np.corrcoef(x[both], y[both])[0, 1], abs=0.02)


@pytest.mark.parametrize(
    ("spec", "distribution"),
    [
        ({"low": 2, "high": 9}, stats.uniform(2, 7)),
        ({"distribution": "lognormal", "mean": np.exp(0.5), "cv": np.sqrt(np.e - 1)}, stats.lognorm(1)),
        ({"samples": list(range(100))}, stats.randint(0, 100)),
    ],
)
def test_cases_keep_three_moments_however_few_they_are(spec, distribution):
    cases = Cases.of(parse_time(spec)).thinned(blur=0, most=3)
    assert len(cases.chance) <= 3
    assert cases.whole() == pytest.approx(skewed(distribution), abs=1e-8)


def test_a_shifted_count_matches_direct_sums():
    count = np.arange(400)
    core = stats.nbinom(4, 0.25).pmf(count)
    chance = 0.7 * np.roll(core, 5) + 0.3 * np.roll(core, 6)
    mean = chance @ count
    variance = chance @ (count - mean) ** 2
    for level in (0, 5, 6, 20, 60):
        short = np.maximum(count - level, 0)
        expected = [
            chance @ short,
            chance @ (short - chance @ short) ** 2,
            chance @ np.maximum(level - count, 0),
        ]
        found = counts.shortfall(*np.array([[mean], [variance], [level], [5.3]]))
        assert np.ravel(found) == pytest.approx(expected, abs=1e-9)


def test_roots_are_found_on_curves_steps_and_plateaus():
    root = np.rint(10 ** np.random.default_rng(0).uniform(-1, 9, 60))
    shapes = (lambda gap: gap, np.sign, np.cbrt, lambda gap: np.where(gap < 0, -1e-9, gap**2))
    for shape in shapes:
        found = lowest_roots(lambda rows, at, f=shape: f(at - root[rows]), np.full(60, 500.0), np.ones(60))
        assert (found == root).all()


@pytest.mark.parametrize(
    "time",
    [
        {"values": [5, 7, 20], "probabilities": [0.5, 0.4, 0.1]},
        {"low": 4, "high": 16},
        {"distribution": "lognormal", "mean": 6, "cv": 0.8},
    ],
)
@pytest.mark.parametrize("service_time", [0, 6])
def test_a_time_that_is_no_gamma_matches_the_exact_evaluation(time, service_time):
    keys = {"demand_rate": 8, "service_level": 0.9, "supply_time": time, "service_time": service_time}
    problem = build_problem(Network([Stage("A", holding_cost=1, **keys)]))
    plans = np.arange(40.0, 200, 20)[:, None]
    exact = ExactModel(problem).evaluate(plans)
    found = two_moment.evaluate(problem, plans)
    assert found.fill_rate == pytest.approx(exact.fill_rate, abs=0.012)
    assert found.on_hand == pytest.approx(exact.on_hand, abs=0.15)


def test_a_constant_time_after_a_rare_long_delay_matches_the_exact_evaluation():
    stages = [
        Stage("A", holding_cost=1, supply_time={"mean": 10, "sd": 7}),
        Stage("B", holding_cost=1, processing_time=10, demand_rate=20, service_level=0.9),
    ]
    problem = build_problem(Network(stages, [Link("A", "B")]))
    plans = np.array([[500.0, level] for level in (210, 230, 260, 400)])
    exact = ExactModel(problem).evaluate(plans)
    found = two_moment.evaluate(problem, plans)
    assert found.fill_rate[:, 1] == pytest.approx(exact.fill_rate[:, 1], abs=0.002)
    assert found.mean_delay == pytest.approx(exact.mean_delay, rel=0.03)


def assembly(times, **demand):
    parts = [Stage(f"P{i}", holding_cost=1, supply_time=time) for i, time in enumerate(times)]
    product = Stage("A", holding_cost=0, service_level=0.9, **demand)
    return Network([*parts, product], [Link(part.name, "A") for part in parts])


@pytest.mark.parametrize("times", [(20, 20), (10, 30), (10, 15, 20, 25, 30, 40)])
def test_parts_with_one_demand_run_short_together(times):
    """A kit is owed for each unit of the largest backlog, and all backlogs come from the same demands."""
    levels = [round(5 * time + np.sqrt(5 * time) / 2) for time in times]
    demand = (
        np.random.default_rng(0).poisson(5 * np.diff(times, prepend=0), (50_000, len(times))).cumsum(axis=1)
    )
    wait = np.maximum(demand - levels, 0).max(axis=1).mean() / 5
    plan = {f"P{i}": level for i, level in enumerate(levels)} | {"A": 0}
    assert evaluated(assembly(times, demand_rate=5), plan).mean_delay[-1] == pytest.approx(wait, rel=0.06)
    assert evaluated(assembly(times, demand_rate=5), plan, paper=True).mean_delay[-1] > 1.3 * wait


def test_parts_with_one_source_do_not_wait_for_each_other():
    stages = [
        Stage("Top", holding_cost=1, supply_time={"mean": 10, "sd": 5}),
        Stage("Left", holding_cost=1, processing_time=2),
        Stage("Right", holding_cost=1, processing_time=2),
        Stage("End", holding_cost=1, demand_rate=5, service_level=0.9),
    ]
    links = [Link("Top", "Left"), Link("Top", "Right"), Link("Left", "End"), Link("Right", "End")]
    found = evaluated(Network(stages, links), {"Top": 0, "Left": 0, "Right": 0, "End": 0})
    assert found.mean_delay[-1] == pytest.approx(12, abs=0.02)
    assert found.delay_variance[-1] == pytest.approx(25, rel=0.02)


def test_a_customer_with_large_orders_waits_longer():
    rng = np.random.default_rng(0)
    small = rng.poisson(20 * 10, 200_000)
    large = rng.negative_binomial(20 * 10 / 59, 1 / 60, 200_000)
    stages = [
        Stage("Hub", holding_cost=1, supply_time=10),
        Stage("Small", holding_cost=1, demand_rate=20, service_level=0.9),
        Stage("Large", holding_cost=1, demand_rate=20, demand_sd=np.sqrt(20 * 60), service_level=0.9),
    ]
    problem = build_problem(Network(stages, [Link("Hub", "Small"), Link("Hub", "Large")]))
    found = two_moment.evaluate(problem, problem.chain.levels({"Hub": 480, "Small": 0, "Large": 0})[None])[0]
    fill_rate = problem.chain.by_name(found.fill_rate)
    # A single unit is served if any stock is left. A large order's unit must also outlast those ahead of it.
    ahead = rng.integers(rng.geometric(1 / 60, 200_000))
    assert fill_rate["Small"] == pytest.approx(np.mean(small + large < 480), abs=0.025)
    assert fill_rate["Large"] == pytest.approx(np.mean(small + large + ahead < 480), abs=0.025)


@pytest.mark.parametrize("seed", range(12))
def test_any_plan_has_finite_figures_that_add_up(seed):
    networks = (random_tree(seed, 6), random_network(seed, (3, 2, 2)), tree_with_lots(seed, everywhere=True))
    problem = build_problem(networks[seed % 3])
    chain = problem.chain
    rng = np.random.default_rng(seed)
    plans = np.rint(rng.choice([0, 0.1, 0.5, 1, 3, 1e6], (40, len(chain))) * chain.volume)
    found = two_moment.evaluate(problem, plans)
    for values in (
        found.on_hand,
        found.mean_delay,
        found.delay_variance,
        found.fill_rate[:, chain.customers],
    ):
        assert (values >= 0).all()
    assert (found.holding >= -1e-9).all()
    # Stock less backorders is the level less what is on order, where no lot holds demand back.
    if not any(chain.streams):
        net = found.on_hand - found.mean_delay * chain.rate
        assert net == pytest.approx(plans - found.on_order, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("lot", [1, 3])
@pytest.mark.filterwarnings("ignore:max_stock is below the order_quantity")
def test_a_stage_with_no_allowed_level_is_infeasible(lot):
    result = ssplace.solve(line(last={"max_stock": 1, "order_quantity": lot}), refine=False)
    assert result.status == "infeasible"


def test_a_continuous_customer_beside_a_weekly_one_matches_a_long_history():
    stages = [
        Stage("Hub", holding_cost=1, supply_time=4),
        Stage("Weekly", holding_cost=1, processing_time=2, demand_rate=8, service_level=0.9, review_period=7),
        Stage("Steady", holding_cost=1, processing_time=2, demand_rate=2, service_level=0.9),
    ]
    problem = build_problem(Network(stages, [Link("Hub", "Weekly"), Link("Hub", "Steady")]))
    levels = problem.chain.levels({"Hub": 30, "Weekly": 90, "Steady": 10})
    steady = problem.chain.names.index("Steady")
    _, _, fill_rate = history(problem, levels, 10_000)
    found = two_moment.evaluate(problem, levels[None])[0]
    assert found.fill_rate[steady] == pytest.approx(fill_rate[steady], abs=0.02)


def test_many_parts_with_random_times_match_a_sample():
    rng = np.random.default_rng(0)
    covered = rng.gamma(60, 1 / 5, 30_000)
    wait = np.maximum(rng.gamma(6.25, 1.6, (12, 30_000)).max(axis=0) - covered, 0)
    network = assembly([{"mean": 10, "sd": 4}] * 12, demand_rate=5)
    found = evaluated(network, {f"P{i}": 60 for i in range(12)} | {"A": 0})
    assert found.mean_delay[-1] == pytest.approx(wait.mean(), rel=0.04)
    assert found.delay_variance[-1] == pytest.approx(wait.var(), rel=0.12)

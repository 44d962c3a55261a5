import numpy as np
import pytest
from helpers import line, one_stage
from scipy import integrate, stats

import ssplace
from ssplace import Link, Network, Stage
from ssplace.formulas import counts
from ssplace.formulas.clark import Moments, later_of
from ssplace.formulas.stage import StageModel
from ssplace.problem.building import build_problem


def shortfall(mean, variance, level):
    return [float(v[0]) for v in counts.shortfall(*np.array([[mean], [variance], [level]], float))]


def test_vari_metric_figures_to_four_decimals():
    """Rossetti's inventory book, chapter 9."""
    rate = 31.5 / 365
    bases = [Stage(f"Base {i}", holding_cost=1, demand_rate=rate, service_level=0.5) for i in range(4)]
    links = [Link("Depot", base.name, transit_time=160 / 7) for base in bases]
    network = Network([Stage("Depot", holding_cost=1, supply_time=60), *bases], links)
    stages = ssplace.evaluate(network, {"Depot": 16} | {base.name: 4 for base in bases}, paper=True).stages
    depot, base = stages["Depot"], stages["Base 0"]
    demand = rate * (depot.mean_delay + 160 / 7)
    found = [depot.backorders, depot.backorders + (4 * rate) ** 2 * depot.delay_variance]
    found += [demand, demand + rate**2 * depot.delay_variance, base.backorders, base.on_hand]
    assert np.round(found, 4).tolist() == [5.0201, 16.6215, 3.2276, 3.9527, 0.4815, 1.2539]


@pytest.mark.parametrize("seed", range(25))
def test_backorders_equal_direct_sums(seed):
    rng = np.random.default_rng(seed)
    mean, ratio = 10 ** rng.uniform(-3, 4), rng.choice([1, 1 + 1e-9, 1 + 1e-5, 1.5, 40])
    demand = stats.poisson(mean) if ratio < 1 + 1e-6 else stats.nbinom(mean / (ratio - 1), 1 / ratio)
    level = int(max(mean + rng.uniform(-3, 3) * demand.std(), 0))
    count = np.arange(int(mean + 15 * demand.std() + 40 * ratio))
    chance, short = demand.pmf(count), np.maximum(count - level, 0)
    expected = [chance @ short, chance @ (short - chance @ short) ** 2, chance @ np.maximum(level - count, 0)]
    tolerance = 1e-6 if mean <= counts.CONTINUOUS else 5e-3
    assert shortfall(mean, mean * ratio, level) == pytest.approx(expected, rel=tolerance, abs=1e-12)


def test_extremes_stay_finite_and_right():
    assert shortfall(0, 0, 3) == [0, 0, 3]
    assert shortfall(5, 5, 10**9) == pytest.approx([0, 0, 10**9 - 5])
    assert shortfall(1e11, 1e11, 5) == pytest.approx([1e11 - 5, 1e11, 0])
    assert shortfall(1e10, 1e10, 1e10)[0] == pytest.approx(1e5 / np.sqrt(2 * np.pi), rel=1e-5)
    assert shortfall(7.25, 0, 7) == pytest.approx([0.25, 0.25 * 0.75, 0])


def test_clark_matches_sampled_normals_and_constants():
    a, b = np.random.default_rng(0).normal([[10], [11]], [[2], [1]], (2, 1_000_000))
    found = later_of(
        Moments(np.array([10.0, 3, 1e9]), np.array([4.0, 0, 1])),
        Moments(np.array([11.0, 5, 1e9]), np.array([1.0, 0, 1])),
    )
    assert (found.mean[0], found.variance[0]) == pytest.approx(
        (np.maximum(a, b).mean(), np.maximum(a, b).var()), rel=5e-3
    )
    assert (found.mean[1], found.variance[1]) == (5, 0)
    assert found.variance[2] == pytest.approx(1 - 1 / np.pi)


@pytest.mark.parametrize(
    ("rate", "sd", "tau", "level"),
    [(1, 3, 2, 14), (1, 3, 0, 14), (0.1, 12, 4, 1), (500, 3, 5, 4000), (2, 0.01, 9, 3), (1, 3, 12, 0)],
)
def test_fill_rate_is_exact_for_a_gamma_lead_time(rate, sd, tau, level):
    lead = stats.gamma((10 / sd) ** 2, scale=sd * sd / 10)
    late = integrate.quad(
        lambda t: lead.pdf(t) * stats.poisson.cdf(level - 1, rate * (t - tau)),
        max(tau, lead.ppf(1e-12)),
        lead.isf(1e-12),
        points=[tau + level / rate],
        limit=200,
    )
    network = one_stage(demand_rate=rate, supply_time={"mean": 10, "sd": sd}, service_time=tau)
    assert ssplace.evaluate(network, {"A": level}).estimate.fill_rate["A"] == pytest.approx(
        lead.cdf(tau) + late[0], abs=1e-4
    )


def test_paper_fill_rate_is_constraint_41():
    network = one_stage(demand_rate=2, supply_time={"mean": 10, "sd": 3}, service_time=1)
    expected = stats.norm.cdf((1 - 10 + 30 / 2) / np.sqrt(9 + 30 / 4))
    assert ssplace.evaluate(network, {"A": 30}, paper=True).estimate.fill_rate["A"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:no lead time is given")
def test_no_stock_passes_the_lead_time_on_and_no_time_needs_no_stock():
    stages = ssplace.evaluate(line({"processing_time": {"mean": 4, "sd": 2}}), {"A": 0, "B": 0}).stages
    assert (stages["B"].mean_delay, stages["B"].delay_variance, stages["B"].fill_rate) == (5, 4, 0)
    assert ssplace.solve(one_stage()).base_stock == {"A": 0}
    assert ssplace.solve(one_stage(supply_time=0.1, processing_time=0.2, service_time=0.3)).base_stock == {
        "A": 0
    }


def test_a_quantity_counts_stock_in_whole_kits():
    single, triple = (
        ssplace.evaluate(line(), {"A": 5, "B": 3}),
        ssplace.evaluate(line(quantity=3), {"A": 17, "B": 3}),
    )
    assert triple.estimate.fill_rate == pytest.approx(single.estimate.fill_rate)
    assert triple.stages["A"].on_hand == pytest.approx(3 * single.stages["A"].on_hand + 2)


@pytest.mark.parametrize("seed", range(20))
def test_the_floor_is_the_lowest_level_that_serves(seed):
    rng = np.random.default_rng(seed)
    rate = 10 ** rng.uniform(-3, 6)
    sd = np.sqrt(rate * rng.choice([0, 0.2, 1, 30]))
    network = one_stage(
        demand_rate=rate, demand_sd=sd, service_time=rng.choice([0, 3]), service_level=rng.uniform(0.3, 0.999)
    )
    model = StageModel(build_problem(network), 0)
    lead = Moments(rng.uniform(0, 10, 30), rng.choice([0, 0.01, 9], 30))
    floor, target = model.floor(lead), network.stage("A").service_level
    assert (model.fill_rate(lead, floor) >= target - 1e-9).all()
    assert (model.fill_rate(lead, np.maximum(floor - 1, 0)) < target)[floor > 0].all()

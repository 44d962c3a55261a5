"""Many parts under one budget, against published optima and against enumeration."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from helpers import diamond
from scipy import stats

import ssplace
from ssplace import InputError, Limit, Link, Network, ServiceGroup, Stage

# Barlow and Proschan's four parts: mean units on order, price and demand rate.
SPARES = Network(
    [
        Stage(f"P{i}", unit_value=price, demand_rate=rate, supply_time=mean / rate, service_level=0.9)
        for i, (mean, price, rate) in enumerate([(1, 200, 1), (3, 100, 2), (1.8, 300, 3), (2, 250, 1)])
    ],
    holding_rate=0.2,
)


def best(network, budget, measure="overall", **options):
    return ssplace.solve(network, budget=budget, maximize_service=True, service_measure=measure, **options)


@pytest.mark.parametrize(
    ("budget", "measure", "value", "plan"),
    [
        (500, "backorders", 4.840005, [1, 3, 0, 0]),
        (1000, "backorders", 3.381346, [1, 3, 0, 2]),
        (2000, "backorders", 1.207736, [2, 5, 2, 2]),
        (3000, "backorders", 0.354730, [2, 7, 3, 4]),
        (500, "overall", 0.232932, [0, 5, 0, 0]),
        (1000, "overall", 0.383282, [0, 4, 2, 0]),
        (2000, "overall", 0.696274, [1, 6, 4, 0]),
        (3000, "overall", 0.847509, [3, 7, 4, 2]),
    ],
)
def test_barlow_and_proschans_optima(budget, measure, value, plan):
    result = best(SPARES, budget, measure)
    assert list(result.base_stock.values()) == plan
    assert result.objective == pytest.approx(value, abs=1e-6)
    assert result.bound == pytest.approx(value, abs=1e-5)
    found = result.simulation
    assert (found.overall_fill_rate if measure == "overall" else found.backorders) == pytest.approx(
        value, rel=0.02
    )


def two_level_parts(seed, count=3, target=0.9):
    """Each is a depot and two sites, with constant times."""
    rng, stages, links = np.random.default_rng(seed), [], []
    for part in range(count):
        price = int(rng.integers(1, 9))
        stages.append(Stage(f"D{part}", unit_value=price, supply_time=rng.uniform(1, 3)))
        for site in "ab":
            rate = rng.uniform(0.1, 0.8)
            stages.append(Stage(f"{site}{part}", unit_value=price, demand_rate=rate, service_level=target))
            links.append(Link(f"D{part}", f"{site}{part}", transit_time=rng.uniform(0.2, 1)))
    return Network(stages, links, holding_rate=0.25)


def every_plan_of(network, part, top=13):
    """Rows of investment, units served in time, backorders and holding cost, from first principles."""
    depot, *sites = network.stages[3 * part : 3 * part + 3]
    rate, n = sum(site.demand_rate for site in sites), np.arange(60)
    on_order, rows = stats.poisson.pmf(n, rate * depot.supply_time.mean), []
    for level in range(top):
        owed, curves = np.bincount(np.maximum(n - level, 0), on_order, 60), []
        for site, link in zip(sites, network.links[2 * part :], strict=False):
            share = owed @ stats.binom.pmf(n, n[:, None], site.demand_rate / rate)
            pmf = np.convolve(share, stats.poisson.pmf(n, site.demand_rate * link.transit_time.mean))[:60]
            short, left = (np.maximum(sign * (n - n[:top, None]), 0) @ pmf for sign in (1, -1))
            curves.append(np.array([n[:top], site.demand_rate * (pmf.cumsum() - pmf)[:top], short, left]).T)
        own = [level, 0, 0, np.maximum(level - n, 0) @ on_order]
        rows += [a + b + own for a, b in itertools.product(*curves)]
    return np.array(rows) * [depot.unit_value, 1, 1, 0.25 * depot.unit_value]


def undominated(rows, cost, loss):
    rows = rows[np.lexsort((rows @ loss, rows[:, cost]))]
    return rows[np.diff(np.minimum.accumulate(rows @ loss), prepend=np.inf) < 0]


def enumerated(network, cost, loss):
    front = np.zeros((1, 4))
    for part in range(len(network.stages) // 3):
        own = undominated(every_plan_of(network, part), cost, loss)
        front = undominated((front[:, None] + own).reshape(-1, 4), cost, loss)
    return front


@pytest.mark.parametrize(("seed", "measure"), list(enumerate(["overall", "backorders"] * 4)))
@pytest.mark.slow_after(3)
def test_the_optimum_of_enumeration_under_a_bound_that_holds(seed, measure):
    network = two_level_parts(seed)
    demand = sum(stage.demand_rate for stage in network.stages)
    loss = np.array([0, -1 / demand, 0, 0] if measure == "overall" else [0, 0, 1, 0])
    front, sign = enumerated(network, 0, loss), -1 if measure == "overall" else 1
    budgets = np.random.default_rng(seed).uniform(0, 20 * network.stages[0].unit_value, 4).round(2)
    points = ssplace.frontier(network, over="budget", values=budgets, service_measure=measure).points
    reached = []
    for point in points:
        least = (front[front[:, 0] <= point.budget] @ loss).min()
        found = ssplace.evaluate(network, point.base_stock, method="exact").stages
        sites = [(found[stage.name], stage.demand_rate) for stage in network.stages if stage.demand_rate]
        reached.append(sum(loss @ [0, rate * site.fill_rate, site.backorders, 0] for site, rate in sites))
        assert point.investment <= point.budget
        assert reached[-1] == pytest.approx(least, abs=1e-6)
        assert least - 1e-4 < sign * point.bound <= least
    assert reached == sorted(reached, reverse=True)


def pooled(network, level, **keys):
    stages = [replace(stage, service_level=None) for stage in network.stages]
    return replace(network, stages=stages, service_groups=[ServiceGroup("all", level, **keys)])


@pytest.mark.parametrize("seed", range(3))
def test_a_group_gets_the_cheapest_plan_of_enumeration(seed):
    network = pooled(two_level_parts(seed), 0.9)
    front = enumerated(network, 3, np.array([0, -1, 0, 0]))
    least = front[front[:, 1] >= 0.9 * sum(stage.demand_rate for stage in network.stages), 3].min()
    result = ssplace.solve(network)
    assert result.targets_met
    assert result.exact.cost == pytest.approx(least, rel=1e-6)
    assert least * 0.999 < result.bound <= least
    assert result.simulation.groups["all"] == pytest.approx(0.9, abs=0.02)
    assert re.search(r"all +90.00% .* met", str(result))


@pytest.mark.slow
def test_a_group_holds_beside_own_targets_limits_and_rules():
    network = pooled(two_level_parts(5, 2), 0.9).with_stage("a0", service_level=0.98)
    result = ssplace.solve(
        network.with_limits(Limit("units", 1, stages=["D0", "D1"])),
        customize=lambda model: model.base_stock["a1"] == model.base_stock["b1"],
    )
    levels, fill = result.base_stock, ssplace.evaluate(network, result, method="exact").estimate.fill_rate
    rates = [network.stage(name).demand_rate for name in fill]
    assert result.targets_met
    assert (levels["D0"] + levels["D1"] <= 1, levels["a1"]) == (True, levels["b1"])
    assert fill["a0"] >= 0.98
    assert np.average(list(fill.values()), weights=rates) >= 0.9
    assert result.bound is None


def off_a_tree():
    network = diamond()
    stages = [*network.stages, Stage("Spare", added_cost=1, demand_rate=0.5, service_level=0.9)]
    return replace(network, stages=stages, links=[*network.links, Link("Top", "Spare", transit_time=1)])


@pytest.mark.parametrize("measure", ["backorders", "overall"])
@pytest.mark.slow
def test_a_connected_network_gets_the_measure_on_simulation_and_no_bound(measure):
    network = off_a_tree()
    result = best(network, 60, measure)
    # Every split of the budget between the end stages, behind some plans upstream.
    others = [
        {"Top": top, "Left": 0, "Right": 0, "End": end, "Spare": (60 - 4 * top - 18 * end) // 5}
        for top, end in itertools.product((0, 3), range(3))
    ]
    seen = [ssplace.simulate(network, plan, replications=20_000).simulation for plan in (result, *others)]
    loss = [-found.overall_fill_rate if measure == "overall" else found.backorders for found in seen]
    assert (result.investment <= 60, result.bound) == (True, None)
    assert loss[0] <= min(loss) + 0.01 * abs(min(loss))


@pytest.mark.slow
def test_a_group_off_a_tree_is_met_and_costs_less_than_a_target_at_each_stage():
    each, together = ssplace.solve(off_a_tree()), ssplace.solve(pooled(off_a_tree(), 0.9))
    again = ssplace.simulate(pooled(off_a_tree(), 0.9), together, seed=5).simulation
    assert (together.targets_met, again.groups_verdict) == (True, {"all": "met"})
    assert together.simulation.cost < each.simulation.cost


def test_a_groups_interval_allows_for_a_shared_supplier():
    """The sites wait for the same late deliveries, so together they vary far more than if they were apart."""
    sites = [Stage(f"S{i}", holding_cost=1, demand_rate=2) for i in range(8)]
    depot = Stage("Depot", holding_cost=1, supply_time={"values": [0.1, 9], "probabilities": [0.8, 0.2]})
    links = [Link("Depot", site.name) for site in sites]
    network = Network([depot, *sites], links, service_groups=[ServiceGroup("all", 0.7)])
    plan = {stage.name: 4 for stage in network.stages}
    true = ssplace.evaluate(network, plan, method="exact").estimate.fill_rate["S0"]
    seen = [ssplace.simulate(network, plan, replications=500, seed=seed).simulation for seed in range(60)]
    assert sum(abs(found.groups["all"] - true) <= found.groups_halfwidth["all"] for found in seen) >= 53


@pytest.mark.parametrize("count", [1, 30])
def test_a_part_that_the_budget_cannot_buy_holds_no_other_back(count):
    keys = {"demand_rate": 0.3, "supply_time": 10, "service_level": 0.9}
    cheap = [Stage(f"Clip {i}", unit_value=2, **keys) for i in range(count)]
    network = Network([Stage("Engine", unit_value=5000, **keys), *cheap], holding_rate=0.25)
    result = best(network, 14 * count, "lowest")
    assert list(result.base_stock.values()) == [0] + [7] * count


def test_parts_that_cannot_be_evaluated_exactly_have_no_bound_and_keep_the_budget():
    network = two_level_parts(1, 2).with_stage("a0", demand_sd=2)
    result = best(network, 50)
    assert (result.bound, result.gap, result.program.method) == (None, None, "curves")
    assert 40 < result.investment <= 50


@pytest.mark.slow
def test_an_executor_gives_the_same_plan_and_the_report_stays_short(tmp_path):
    network = two_level_parts(0, 45)
    with ThreadPoolExecutor(2) as executor:
        result = best(network, 150, executor=executor)
    assert result.base_stock == best(network, 150).base_stock
    assert result.curve.plan[1] == pytest.approx(
        np.interp(150, result.curve.spend, result.curve.service), abs=0.005
    )
    assert sum(part.investment for part in result.parts) == pytest.approx(result.investment)
    assert "Parts that get nothing" in str(result)
    assert len(str(result).splitlines()) < 180
    ssplace.save(result, tmp_path / "parts.html")
    assert (tmp_path / "parts.html").read_text("utf-8").count("<svg") == 3
    for name in ("plan.csv", "plan.xlsx", "plan.json"):
        ssplace.save(result, tmp_path / name)
        assert ssplace.load_plan(tmp_path / name) == result.base_stock
    assert ssplace.Result.from_dict(result.to_dict()) == result


def test_a_measure_needs_a_limit_and_the_question_that_it_belongs_to():
    with pytest.raises(InputError, match="needs something that limits it"):
        best(SPARES, None)
    with pytest.raises(InputError, match="service_measure is for maximize_service"):
        ssplace.solve(SPARES, budget=900, service_measure="overall")


def test_a_slack_bound_leaves_a_group_its_plan():
    def solved(**bound):
        shops = [ssplace.Stage(name, holding_cost=2, demand_rate=1, **bound) for name in "AB"]
        stages = [ssplace.Stage("W", holding_cost=1, supply_time=6), *shops]
        links = [ssplace.Link("W", name, transit_time=1) for name in "AB"]
        return ssplace.solve(
            ssplace.Network(stages, links, service_groups=[ssplace.ServiceGroup("all", 0.9)])
        )

    free = solved()
    assert max(free.base_stock["A"], free.base_stock["B"]) < 7
    assert solved(max_stock=7).objective == pytest.approx(free.objective)

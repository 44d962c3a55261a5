"""Chosen lots: against exact optima, against an exhaustive search, and in time."""

import itertools
from dataclasses import replace

import numpy as np
from lot_oracles import (
    PoissonStage,
    best_by_exact_search,
    best_by_solving,
    exact_cost,
    lots_in,
    with_fixed_lots,
)
from measuring import needs_data, timed, willems_chain

import ssplace
from ssplace import Link, Network, Stage
from ssplace.network.building import build_chain

# Each stage's supplier.
SHAPES = {"Two in series": [None, 0], "A depot and two shops": [None, 0, 0], "Three in series": [None, 0, 1]}


def small_tree(suppliers, seed):
    """Poisson demand and constant times. Odd seeds have targets, and even ones backorder costs."""
    rng = np.random.default_rng([seed, len(suppliers)])
    stages = []
    links = []
    for k, supplier in enumerate(suppliers):
        keys = {"holding_cost": 1.0, "order_cost": round(rng.uniform(5, 50))}
        if supplier is None:
            keys["supply_time"] = int(rng.integers(1, 4))
        else:
            keys["holding_cost"] = round(stages[supplier].holding_cost * rng.uniform(1.1, 2.5), 1)
            keys["order_cost"] = round(rng.uniform(1, 15))
            links.append(Link(f"S{supplier}", f"S{k}", transit_time=int(rng.integers(1, 3))))
        if k not in suppliers:
            keys["demand_rate"] = round(rng.uniform(0.5, 2), 1)
            keys["service_level"] = float(rng.choice([0.9, 0.95, 0.98])) if seed % 2 else None
            keys["backorder_cost"] = None if seed % 2 else round(keys["holding_cost"] * rng.uniform(4, 20))
        stages.append(Stage(f"S{k}", **keys))
    return Network(stages, links)


def lot_choices(network):
    """Every lot up to well past the economic one, with only the value that the stage adds charged."""
    chain = build_chain(network)
    added = chain.holding.copy()
    for arc in chain.arcs:
        added[arc.customer] -= chain.holding[arc.supplier]
    economic = np.sqrt(2 * chain.order_cost * chain.rate / added)
    # No stage gains from ordering less often than if it paid for all the orders, at its full holding cost.
    together = np.sqrt(2 * chain.order_cost.sum() * chain.rate / chain.holding)
    most = 1.4 * np.minimum(np.maximum(economic, together[-1]), together) + 3
    return {name: range(1, lot + 1) for name, lot in chain.plan(most).items()}


def _one_stage_gap(rng, has_target):
    """Rates from 0.05 to 150, times from 0.4 to 20, and order and backorder costs from 0.4 to 150."""
    rate, lead_time, order_cost, backorder = np.exp(rng.uniform([-3, -1, -1, -1], [5, 3, 5, 5]))
    target = float(rng.choice([0.8, 0.9, 0.95, 0.99]))
    keys = {"demand_rate": rate, "supply_time": lead_time, "order_cost": order_cost}
    if has_target:
        keys["service_level"] = target
        oracle = PoissonStage(rate, lead_time, 1, order_cost)
        best = oracle.best_for_target(target, range(1, 500))
    else:
        keys["backorder_cost"] = backorder
        oracle = PoissonStage(rate, lead_time, 1, order_cost, backorder)
        best = oracle.federgruen_zheng()
    stage = ssplace.solve(Network([Stage("A", holding_cost=1, **keys)])).stages["A"]
    return oracle.cost(stage.reorder_point, stage.order_quantity) / oracle.cost(*best) - 1


def against_exact_optima(_):
    def row(name, yardstick, gaps):
        return {
            "Networks": name,
            "Count": len(gaps),
            "Against": yardstick,
            "Most above it": f"{max(gaps):.2%}",
        }

    rng = np.random.default_rng(1992)
    gaps = [_one_stage_gap(rng, has_target=False) for _ in range(60)]
    yield row("One stage with a backorder cost", "Federgruen and Zheng's algorithm", gaps)
    gaps = [_one_stage_gap(rng, has_target=True) for _ in range(60)]
    yield row("One stage with a fill rate", "Every (r, Q)", gaps)

    for (name, suppliers), count in zip(SHAPES.items(), (12, 2, 2), strict=True):
        # The search grows with the product of the lots, so it gets the smallest of twelve trees.
        trees = [small_tree(suppliers, seed) for seed in range(12)]
        trees.sort(key=lambda tree: np.prod([len(lots) for lots in lot_choices(tree).values()]))
        yield row(name, "Exhaustive search", [_exact_gap(tree) for tree in trees[:count]])
    gaps = [_simulated_gap(seed) for seed in range(2)]
    yield row("Two in series, with batches and random times", "A solve for every pair of nested lots", gaps)


def _exact_gap(network):
    least, _ = best_by_exact_search(network, lot_choices(network))
    return exact_cost(network, ssplace.solve(network)) / least - 1


def _simulated_gap(seed):
    network = small_tree([None, 0], seed)
    network = network.with_stage("S0", supply_time={"mean": network.stage("S0").supply_time.mean, "cv": 0.5})
    network = network.with_stage("S1", demand_sd=1.5 * network.stage("S1").demand_rate ** 0.5)
    choices = lot_choices(network)
    sets = [dict(zip(choices, lots, strict=True)) for lots in itertools.product(*choices.values())]
    _, best = best_by_solving(network, [lots for lots in sets if lots["S0"] % lots["S1"] == 0])
    plan = {"base_stock": ssplace.solve(with_fixed_lots(network, best)).base_stock, "order_quantity": best}
    theirs, ours = (
        ssplace.simulate(network, each, replications=1_000_000).simulation.cost
        for each in (plan, ssplace.solve(network))
    )
    return ours / theirs - 1


def with_order_costs(network, days=14):
    """Costs at which each stage, on its own, would order about that often; some twice or half as often."""
    chain = build_chain(network)
    cycles = days * np.exp(np.random.default_rng(0).normal(0, 0.5, len(chain)))
    costs = chain.by_name(chain.holding * chain.rate / 365 * cycles**2 / 2)
    stages = [replace(stage, order_cost=float(f"{costs[stage.name]:.3g}")) for stage in network.stages]
    return replace(network, stages=stages, cost_period="year")


@needs_data
def times(options):
    """Also the saving on a solve in which each stage has its own economic order quantity."""
    # The code for lots is compiled on first use, which is no part of a time.
    ssplace.solve(with_order_costs(ssplace.example("pump")))
    networks = {"The bulldozer": ssplace.example("bulldozer"), "Chain 10": willems_chain(options.data, 10)}
    for name, plain in networks.items():
        network = with_order_costs(plain)
        seconds, result = timed(ssplace.solve, network)
        assert result.targets_met
        given_seconds, _ = timed(ssplace.solve, with_fixed_lots(network, lots_in(result)))

        chain = build_chain(network)
        economic = chain.plan(np.maximum(np.sqrt(2 * chain.order_cost * chain.rate / chain.holding), 1))
        holding = ssplace.solve(with_fixed_lots(network, economic)).simulation.cost
        ordering = build_chain(network, economic).ordering.sum()
        saving = 1 - result.simulation.cost / (holding + ordering)
        yield {
            "With an order cost at every stage": name,
            "Seconds": f"{seconds:.1f}",
            "With the chosen lots given": f"{given_seconds:.1f}",
            "Saving on each stage's own economic lot": f"{saving:.1%}",
        }

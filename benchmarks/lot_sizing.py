"""Chosen lots: against exact optima, against an exhaustive search, and in time."""

import itertools
import time
import warnings
from dataclasses import replace

import numpy as np
from loops import willems_chain
from lot_oracles import (
    PoissonStage,
    best_by_exact_search,
    best_by_solving,
    exact_cost,
    lots_in,
    with_fixed_lots,
)
from measuring import verdict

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


def one_stage(options):
    """Rates from 0.05 to 150, times from 0.4 to 20, and order and backorder costs from 0.4 to 150."""
    yield "Goal", "Stages", "The same (r, Q)", "Most above the least cost", "Result"
    warnings.simplefilter("ignore", ssplace.InputWarning)
    rng = np.random.default_rng(1992)
    for has_target in (False, True):
        gaps = []
        for _ in range(60):
            rate, lead_time, order_cost, backorder = np.exp(rng.uniform([-3, -1, -1, -1], [5, 3, 5, 5]))
            target = float(rng.choice([0.8, 0.9, 0.95, 0.99]))
            oracle = PoissonStage(rate, lead_time, 1, order_cost, 0 if has_target else backorder)
            goal = {"service_level": target} if has_target else {"backorder_cost": backorder}
            keys = {"demand_rate": rate, "supply_time": lead_time, "order_cost": order_cost}
            stage = ssplace.solve(Network([Stage("A", holding_cost=1, **keys, **goal)])).stages["A"]
            best = oracle.best_for_target(target, range(1, 500)) if has_target else oracle.federgruen_zheng()
            gaps.append(oracle.cost(stage.reorder_point, stage.order_quantity) / oracle.cost(*best) - 1)
        name = "A fill rate" if has_target else "A backorder cost"
        yield name, len(gaps), gaps.count(0), f"{max(gaps):.2%}", verdict(max(gaps) <= 0.005)


def small_trees(options):
    """Against all lots and levels on the exact evaluation; or, with none, solves of nested lots."""
    yield "Network", "Trees", "Mean above the search", "Most", "Result"

    def row(name, gaps):
        return name, len(gaps), f"{np.mean(gaps):.2%}", f"{max(gaps):.2%}", verdict(max(gaps) <= 0.01)

    for (name, suppliers), count in zip(SHAPES.items(), (12, 2, 2), strict=True):
        # The search grows with the product of the lots, so it gets the smallest of twelve trees.
        trees = [small_tree(suppliers, seed) for seed in range(12)]
        trees.sort(key=lambda tree: np.prod([len(lots) for lots in lot_choices(tree).values()]))
        yield row(name, [_exact_gap(tree) for tree in trees[:count]])
    yield row("Two in series, batches and random times", [_simulated_gap(seed) for seed in range(2)])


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


def times(options):
    """CPU seconds, and the saving on a solve in which each stage has its own economic order quantity."""
    yield "Network", "Seconds", "With those lots given", "Ratio", "Result", "Saving on economic lots"
    ssplace.solve(with_order_costs(ssplace.example("pump")))
    for name, plain in (
        ("Bulldozer", ssplace.example("bulldozer")),
        ("Chain 10", willems_chain(options.data, 10, 0.25)),
    ):
        network = with_order_costs(plain)
        seconds, result = _cpu_seconds(network)
        given, _ = _cpu_seconds(with_fixed_lots(network, lots_in(result)))

        chain = build_chain(network)
        economic = chain.plan(np.maximum(np.sqrt(2 * chain.order_cost * chain.rate / chain.holding), 1))
        usual = ssplace.solve(with_fixed_lots(network, economic)).simulation.cost
        saving = 1 - result.simulation.cost / (usual + build_chain(network, economic).ordering.sum())
        is_met = result.targets_met and seconds <= 3 * given
        yield (
            name,
            f"{seconds:.1f}",
            f"{given:.1f}",
            f"{seconds / given:.1f}",
            verdict(is_met),
            f"{saving:.1%}",
        )


def _cpu_seconds(network):
    start = time.process_time()
    result = ssplace.solve(network)
    return time.process_time() - start, result

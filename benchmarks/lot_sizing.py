"""Chosen lots: against exact optima, against an exhaustive search, and in time."""

import numpy as np

from ssplace import Link, Network, Stage
from ssplace.network.building import build_chain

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
    most = np.minimum(1.5 * economic + 3, 1.6 * economic[0] + 3)
    return {name: range(1, lot + 1) for name, lot in chain.plan(most).items()}

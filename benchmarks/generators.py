"""Seeded networks that reach more of the code than `ssplace.random_network` does.

These have every family of time, demand at inner stages, service times, quantities and dense layers.
"""

import math

import numpy as np

from ssplace import Link, Network, Stage

SHAPES = ("serial", "assembly", "distribution", "mixed")


def random_time(rng: np.random.Generator, scale: float) -> object:
    mean = round(float(rng.uniform(0.3, 1.7)) * scale, 2)
    forms = (
        mean,
        {"mean": mean, "cv": round(float(rng.uniform(0.1, 0.8)), 2)},
        {"distribution": "erlang", "mean": mean, "shape": int(rng.integers(1, 10))},
        {"distribution": "lognormal", "mean": mean, "cv": 0.4},
        {"low": 0.5 * mean, "high": 1.5 * mean},
        {"values": [0.5 * mean, mean, 3 * mean], "probabilities": [0.4, 0.5, 0.1]},
    )
    return forms[rng.integers(len(forms))]


def random_tree(
    seed: int,
    size: int,
    shape: str = "mixed",
    scale: float = 3.0,
    targets: tuple[float, ...] = (0.8, 0.9, 0.95, 0.98, 0.995),
) -> Network:
    """Every end stage has demand, and so has one other stage in six. `scale` is a typical time."""
    rng = np.random.default_rng(seed)
    pairs = []
    for k in range(1, size):
        other = k - 1 if shape == "serial" else int(rng.integers(k))
        supplies = shape == "assembly" or (shape == "mixed" and rng.random() < 0.55)
        pairs.append((k, other) if supplies else (other, k))
    suppliers, customers = {source for source, _ in pairs}, {target for _, target in pairs}
    stages = []
    for k in range(size):
        keys = {"added_cost": int(rng.integers(10, 100)), "processing_time": random_time(rng, scale)}
        if k not in customers or rng.random() < 0.1:
            keys["supply_time"] = random_time(rng, scale) if k not in customers or shape == "mixed" else 0
        if k not in suppliers or rng.random() < 1 / 6:
            keys["demand_rate"] = round(float(rng.uniform(0.1, 1.0)), 2)
            keys["service_level"] = float(rng.choice(targets))
            keys["service_time"] = float(rng.choice([0, 0, 0.5])) * scale
        stages.append(Stage(f"s{k}", **keys))
    links = [
        Link(f"s{a}", f"s{b}", transit_time=random_time(rng, scale / 2) if rng.random() < 0.6 else 0)
        for a, b in pairs
    ]
    return Network(stages, links, name=f"{shape} tree {seed}", holding_rate=0.25)


def seeded_trees() -> list[Network]:
    """A hundred of mixed shape, with 4 to 11 stages."""
    sizes = (4, 5, 6, 8, 11) * 20
    return [random_tree(seed, size, scale=2) for seed, size in enumerate(sizes, 1000)]


def random_network(seed, widths, suppliers=2):
    """Layers of these widths, suppliers first. Stages share suppliers, so the network has loops."""
    rng = np.random.default_rng(seed)
    stages = []
    links = []
    before = []
    for depth, width in enumerate(widths):
        names = [f"{'ABCDEFGH'[depth]}{i}" for i in range(width)]
        is_last = depth == len(widths) - 1
        # Neighbouring stages share suppliers, and every supplier has a customer.
        count = min(max(suppliers, math.ceil(len(before) / width)), len(before))
        for i, name in enumerate(names):
            time = {"mean": rng.uniform(0.5, 3), "cv": rng.uniform(0.1, 0.5)}
            demand = {"demand_rate": rng.uniform(0.3, 1.5), "service_level": rng.choice([0.85, 0.95])}
            demand["service_time"] = int(rng.integers(3))
            cost = (depth + 1) ** 2 * rng.uniform(0.5, 2)
            stages.append(Stage(name, holding_cost=cost, processing_time=time, **(demand if is_last else {})))
            first = i * len(before) // width
            for place in range(first, first + count):
                keys = {"transit_time": int(rng.integers(2)), "quantity": int(rng.choice([1, 1, 2]))}
                links.append(Link(before[place % len(before)], name, **keys))
        before = names
    return Network(stages, links)


def tree_with_lots(seed, everywhere):
    """Two to five stages with constant times, lots of up to two weeks, and daily or weekly reviews.

    Unless `everywhere`, only stages with no supplier have lots and reviews.
    """
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    volume = rng.choice([0.5, 3, 20])
    # As [supplier, customer]: the quantity that one unit uses, directly and by all routes.
    uses = np.zeros((size, size))
    for k in range(1, size):
        other = rng.integers(k)
        quantity = rng.choice([1, 1, 1, 2, 0.25, 1.1])
        link = (other, k) if rng.random() < 0.6 else (k, other)
        uses[link] = quantity
    needs = np.linalg.inv(np.eye(size) - uses)
    sells = ~uses.any(axis=1)

    stages = []
    for k, rate in enumerate(needs @ (volume * sells)):
        keys = {"demand_rate": volume, "service_level": 0.95} if sells[k] else {}
        lot = max(int(rng.choice([0, 0, 2, 7, 14]) * rate), 1)
        review = rng.choice([0, 0, 1, 7])
        if everywhere or not uses[:, k].any():
            keys |= {"order_quantity": lot, "review_period": review}
        time = rng.choice([1, 2, 3, 5, 10])
        stages.append(Stage(f"S{k}", holding_cost=needs[:, k].sum(), processing_time=time, **keys))
    return Network(stages, [Link(f"S{i}", f"S{k}", quantity=uses[i, k]) for i, k in np.argwhere(uses)])

"""Seeded random networks, for computational studies.

Every draw comes from `random.Random.random`, whose sequence Python keeps the same on all platforms and in all
versions. NumPy promises that of none of its generators' methods.
"""

import random
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, TypeVar

from ssplace.network.model import Network
from ssplace.network.records import Link, Stage
from ssplace.problem.options import a_seed, check_values, one_of, whole

Item = TypeVar("Item")


class NetworkShape(StrEnum):
    SERIAL = "serial"
    ASSEMBLY = "assembly"
    DISTRIBUTION = "distribution"
    TREE = "tree"
    GENERAL = "general"


SHAPES = tuple(shape.value for shape in NetworkShape)

# These define the instances, which papers cite by their seeds. A change to any of them makes other instances.
_PROCESSING_TIME = (1.0, 5.0)
_TRANSIT_TIME = (0.5, 2.5)
_TIME_CV = (0.1, 0.6)
_ADDED_COST = range(10, 101)
_DEMAND_RATE = (0.5, 2.0)
_SERVICE_LEVELS = (0.9, 0.95, 0.98)
_HOLDING_RATE = 0.25
_SHARE_WITH_TRANSIT = 0.5
_SHARE_ADDED_AS_SUPPLIERS = 0.5
_SHARE_CLOSING_A_LOOP = 0.25


def random_network(stages: int, shape: str = "tree", seed: int = 0) -> Network:
    """A random network of exactly this many stages. The same arguments give the same network on any platform.

    Args:
        shape: "serial" is a line. In "assembly" each stage has at most one customer, and in "distribution"
            at most one supplier. "tree" mixes the two. "general" is such a tree with a second link at about
            one stage in four, so from three stages on it is never a tree.

    Each stage that supplies no other has Poisson demand and a fill-rate target. All times are gamma.
    """
    check_values(
        {"stages": (stages, whole(1)), "shape": (shape, one_of(*SHAPES)), "seed": (seed, a_seed)},
    )
    size = int(stages)
    dice = _Dice(int(seed))
    pairs = _Growth(NetworkShape(shape), dice).grow(size)
    suppliers = {supplier for supplier, _ in pairs}
    return Network(
        [_stage(number, dice, has_demand=number not in suppliers) for number in range(size)],
        [_link(supplier, customer, dice) for supplier, customer in pairs],
        name=f"{shape}-{size}-{seed}",
        holding_rate=_HOLDING_RATE,
    )


class _Dice:
    """The few kinds of draw that a network takes."""

    def __init__(self, seed: int) -> None:
        self._uniform = random.Random(seed).random

    def chance(self, probability: float) -> bool:
        return self._uniform() < probability

    def among(self, items: Sequence[Item]) -> Item:
        return items[int(self._uniform() * len(items))]

    def between(self, low: float, high: float) -> float:
        """A whole number of hundredths."""
        return self.among(range(round(100 * low), round(100 * high) + 1)) / 100


class _Growth:
    """A graph that grows a stage at a time, each linked to an earlier one: a random recursive tree."""

    def __init__(self, shape: NetworkShape, dice: _Dice) -> None:
        self.shape = shape
        self.dice = dice
        # Links run from a lower echelon to a higher one, or within one to the later stage, so none circles.
        self.echelon = [0]
        self.neighbours: list[list[int]] = [[]]
        self.pairs: list[tuple[int, int]] = []

    def grow(self, size: int) -> list[tuple[int, int]]:
        """The links among this many stages, each as its supplier's and its customer's number."""
        for new in range(1, size):
            anchor = self._anchor(new)
            step = -1 if self._adds_a_supplier() else 1
            self.echelon.append(self.echelon[anchor] + step)
            self.neighbours.append([])
            if self._closes_a_loop(new, size):
                self._join(new, self._near(anchor))
            self._join(new, anchor)
        return self.pairs

    def _anchor(self, new: int) -> int:
        if self.shape is NetworkShape.SERIAL:
            return new - 1
        return self.dice.among(range(new))

    def _adds_a_supplier(self) -> bool:
        if self.shape in (NetworkShape.TREE, NetworkShape.GENERAL):
            return self.dice.chance(_SHARE_ADDED_AS_SUPPLIERS)
        return self.shape is NetworkShape.ASSEMBLY

    def _closes_a_loop(self, new: int, size: int) -> bool:
        if self.shape is not NetworkShape.GENERAL or new == 1:
            return False
        is_still_a_tree = len(self.pairs) < new
        if is_still_a_tree and new == size - 1:
            return True
        return self.dice.chance(_SHARE_CLOSING_A_LOOP)

    def _near(self, anchor: int) -> int:
        """A stage two links from the anchor, as when two products share a part; or else a neighbour."""
        between = self.dice.among(self.neighbours[anchor])
        beyond = [stage for stage in self.neighbours[between] if stage != anchor]
        return self.dice.among(beyond or [between])

    def _join(self, new: int, earlier: int) -> None:
        self.neighbours[new].append(earlier)
        self.neighbours[earlier].append(new)
        if self.echelon[new] < self.echelon[earlier]:
            self.pairs.append((new, earlier))
        else:
            self.pairs.append((earlier, new))


def _name(number: int) -> str:
    return f"S{number + 1}"


def _time(means: tuple[float, float], dice: _Dice) -> dict[str, float]:
    return {"mean": dice.between(*means), "cv": dice.between(*_TIME_CV)}


def _stage(number: int, dice: _Dice, has_demand: bool) -> Stage:
    keys: dict[str, Any] = {
        "added_cost": dice.among(_ADDED_COST),
        "processing_time": _time(_PROCESSING_TIME, dice),
    }
    if has_demand:
        keys["demand_rate"] = dice.between(*_DEMAND_RATE)
        keys["service_level"] = dice.among(_SERVICE_LEVELS)
    return Stage(_name(number), **keys)


def _link(supplier: int, customer: int, dice: _Dice) -> Link:
    if dice.chance(_SHARE_WITH_TRANSIT):
        return Link(_name(supplier), _name(customer), transit_time=_time(_TRANSIT_TIME, dice))
    return Link(_name(supplier), _name(customer))

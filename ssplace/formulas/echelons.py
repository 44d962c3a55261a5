"""The kits of all the stages at one depth, worked out together, since a call for each link would be slow."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ssplace.formulas.blueprint import Blueprint, blueprints_of, kept_with_the_chain
from ssplace.formulas.kits import Fold
from ssplace.formulas.moments import Moments
from ssplace.formulas.pairing import later_of
from ssplace.network.chain import Chain


class _Round(NamedTuple):
    """Joins that do not depend on one another. Arrays have an entry a join, and hold rows of the arrivals."""

    first: np.ndarray
    second: np.ndarray
    later: np.ndarray
    fold: Fold | None


class Echelon:
    """Stages with no links among them. Their arrivals have a row for each input, then for each join."""

    def __init__(self, blueprints: list[Blueprint], stages: list[int]) -> None:
        self.stages = stages
        sources = [source for k in stages for source in blueprints[k].sources]
        self.supplier = np.array([source.supplier for source in sources])
        self.transit = _stacked([Moments.of(source.time).take(0) for source in sources])
        self.waiting_cost = np.array([[source.waiting_cost] for source in sources])
        self.view = _stacked([source.view for source in sources])
        self.input_counts = [len(blueprints[k].sources) for k in stages]
        self.first_inputs = np.cumsum([0, *self.input_counts[:-1]])

        # A row's height is the most joins that lead up to it.
        height = [0] * len(sources)
        by_height = defaultdict(list)
        self.kit_rows = []
        for k, start, count in zip(stages, self.first_inputs, self.input_counts, strict=True):
            rows = list(range(start, start + count))
            for join in blueprints[k].joins:
                first = rows[join.first]
                second = rows[join.second]
                rows.append(len(height))
                height.append(max(height[first], height[second]) + 1)
                by_height[height[-1]].append((first, second, rows[-1], join.fold))
            self.kit_rows.append(rows[-1])
        self.rows = len(height)
        self.rounds = [_round_of(by_height[level]) for level in sorted(by_height)]

    def kits(self, delays: Moments, bystanders: Moments) -> tuple[Moments, np.ndarray]:
        """The wait for the last input (36), and the cost of the parts that wait for it (37).

        Both are as [stage of the echelon, plan]. The suppliers' `delays`, and those of their `bystanders`,
        are as [stage, plan], with a last row of zeros for outside supply.
        """
        inputs = len(self.supplier)
        arrivals = Moments(*np.empty((2, self.rows, delays.mean.shape[1])))
        seen = self.view.of(delays.take(self.supplier), bystanders.take(self.supplier))
        arrivals.mean[:inputs] = seen.mean + self.transit.mean
        arrivals.variance[:inputs] = seen.variance + self.transit.variance
        for first, second, later, fold in self.rounds:
            found = later_of(fold, arrivals.take(first), arrivals.take(second))
            arrivals.mean[later], arrivals.variance[later] = found

        kits = arrivals.take(np.array(self.kit_rows))
        waited = np.repeat(kits.mean, self.input_counts, axis=0) - arrivals.mean[:inputs]
        return kits, np.add.reduceat(self.waiting_cost * waited, self.first_inputs)


@kept_with_the_chain
def echelons_of(chain: Chain, paper: bool) -> list[Echelon]:
    """The chain's stages by depth, suppliers first."""
    blueprints = blueprints_of(chain, paper)
    depth = chain.depth
    return [Echelon(blueprints, np.flatnonzero(depth == d).tolist()) for d in range(depth.max() + 1)]


def _round_of(joins: list[tuple[int, int, int, Fold | None]]) -> _Round:
    first, second, later, folds = zip(*joins, strict=True)
    return _Round(np.array(first), np.array(second), np.array(later), _stacked(folds))


def _stacked(records: Sequence[Any]) -> Any:
    """Nested named tuples of numbers, as one such tuple of arrays [record, 1]."""
    if records[0] is None:
        return None
    if isinstance(records[0], tuple):
        return type(records[0])(*map(_stacked, zip(*records, strict=True)))
    return np.array(records)[:, None]

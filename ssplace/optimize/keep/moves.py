"""The variants of a part that are worth trying. Levels are those of the part's own stages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# A run of so many stages or moves is tried, and then one that is this many times as long.
_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class PartMoves:
    """Arrays have one entry for each stage of the part."""

    # Today's levels and the best plan's. A stage with none today has the best in both.
    kept: np.ndarray
    best: np.ndarray
    is_searched: np.ndarray
    # By size and stage: the steps that a level may take, smallest first.
    steps: np.ndarray
    # What the difference between the two levels is likely to cost.
    distance: np.ndarray
    # Linked, searched stages each way round, and the units of the second that make up for one of the first.
    neighbours: list[tuple[int, int, float]]

    def blends(self) -> list[np.ndarray]:
        """Today's levels, and those with ever more of the best plan's, the most distant first."""
        order = np.argsort(-self.distance, kind="stable")
        order = order[(self.is_searched & (self.kept != self.best))[order]]
        found = [self.kept]
        for length in _lengths(len(order)):
            levels = self.kept.copy()
            levels[order[:length]] = self.best[order[:length]]
            found.append(levels)
        return found

    def around(self, centre: np.ndarray) -> Iterator[np.ndarray]:
        """Variants that differ from `centre` at one stage or two. The most promising kinds come first."""
        searched = sorted(np.flatnonzero(self.is_searched).tolist(), key=lambda k: -self.distance[k])
        is_moved = centre != self.kept
        for k in searched[::-1]:
            if is_moved[k]:
                yield _with(centre, {k: self.kept[k]})
        for k in searched:
            yield _with(centre, {k: self.best[k]})
        # One stage goes back, and its neighbour holds the difference.
        for k, other, ratio in self.neighbours:
            if is_moved[k]:
                given = ratio * (centre[k] - self.kept[k])
                yield _with(centre, {k: self.kept[k], other: centre[other] + np.ceil(given)})
                yield _with(centre, {k: self.kept[k], other: self.best[other]})

        # Middling steps are the likeliest to save a change, and small ones then save cost.
        middle = len(self.steps) // 2
        for size in sorted(range(len(self.steps)), key=lambda size: abs(size - middle)):
            for k in searched:
                yield _with(centre, {k: centre[k] + self.steps[size, k]})
                yield _with(centre, {k: centre[k] - self.steps[size, k]})
        for k, other, ratio in self.neighbours:
            if is_moved[k] and is_moved[other]:
                for step in self.steps[[0, middle], k]:
                    yield _with(centre, {k: centre[k] + step, other: centre[other] - np.rint(ratio * step)})


def combined(centre: np.ndarray, gainful: np.ndarray) -> list[np.ndarray]:
    """Ever longer runs of the moves from `centre` to these variants, best first, that share no stage."""
    levels = centre.copy()
    runs = []
    for variant in gainful:
        moved = variant != centre
        if (levels == centre)[moved].all():
            levels = np.where(moved, variant, levels)
            runs.append(levels)
    return [runs[length - 1] for length in _lengths(len(runs)) if length > 1]


def _with(centre: np.ndarray, changes: dict[int, float]) -> np.ndarray:
    levels = centre.copy()
    levels[list(changes)] = list(changes.values())
    return levels


def _lengths(most: int) -> list[int]:
    lengths = []
    length = 1
    while length < most:
        lengths.append(length)
        length = int(np.ceil(_GROWTH * length))
    return [*lengths, most] if most else []

"""What a record shows that steady, independent demand does not have."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date

import numpy as np
from scipy import special

from ssplace.fitting.tuning import TUNING

_BLOCKS = 12


def months_of(edges: np.ndarray) -> np.ndarray:
    """The month in which each period lies, counted from the start of the calendar."""
    middles = map(date.fromordinal, ((edges[:-1] + edges[1:] - 1) // 2).tolist())
    return np.array([12 * day.year + day.month - 1 for day in middles])


def patterns(values: np.ndarray, months: np.ndarray) -> Iterator[tuple[str, str]]:
    """Each kind that one item's periods show, and its size in words."""
    seen = ~np.isnan(values)
    values, months, where = values[seen], months[seen], np.flatnonzero(seen)
    if _has_giant(values):
        yield "one giant order", f"{values.max():,.6g} units"
    # Means of blocks are nearly independent and normal, even where single days are neither.
    blocks = where * min(_BLOCKS, len(values)) // (where[-1] + 1)
    place, level = (_means(blocks, v) for v in (where / where[-1], values))
    line = np.vander(place, 2)
    slope = np.linalg.lstsq(line, level)[0][0] / values.mean()
    if abs(slope) > TUNING.trend and _improves(level, line[:, 1:], line, 10 * TUNING.rare):
        yield "trend", f"{slope:+.0%} of the mean"
    month, level = np.unique(months), _means(months, values)
    if len(month) >= 24:
        line = np.vander(month - month.mean(), 2)
        rest = level - line @ np.linalg.lstsq(line, level)[0]
        swing = np.abs(_means(month % 12, rest)).max() / values.mean()
        wave = [f(np.pi * month / 6) for f in (np.sin, np.cos)]
        # A smooth season shows best as a wave, and one peak as a month of its own.
        shapes = (np.column_stack([line, *wave]), np.column_stack([line, np.eye(12)[month % 12]]))
        if swing > TUNING.season and any(_improves(level, line, full, TUNING.rare) for full in shapes):
            yield "season", f"± {swing:.0%}"


def _has_giant(values: np.ndarray) -> bool:
    second, largest = np.sort(values)[-2:]
    squares = (values - values.mean()) ** 2
    # Three units among single ones are no giant.
    return bool(largest > TUNING.giant * (second + 1) and 2 * squares.max() > squares.sum())


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    codes = np.unique(groups, return_inverse=True)[1]
    return np.bincount(codes, values) / np.bincount(codes)


def _improves(values: np.ndarray, plain: np.ndarray, full: np.ndarray, chance: float) -> bool:
    """The F test of one regression against a smaller one."""
    fits = [(columns, *np.linalg.lstsq(columns, values)) for columns in (plain, full)]
    (before, few), (after, many) = ((((values - a @ x) ** 2).sum(), rank) for a, x, _, rank, _ in fits)
    if (free := len(values) - many) < 2 or before <= after:
        return False
    ratio = (before - after) / (many - few) / max(after / free, 1e-12 * before)
    return bool(special.fdtrc(many - few, free, ratio) < chance)


def together(each: Callable[[], Iterable[tuple[int, np.ndarray]]]) -> tuple[dict[int, float], float]:
    """The stages that sell with the others, and how far their total's variance exceeds independence.

    `each` gives every stage's periods, with NaN outside its life. It is called twice, so none need be kept.
    """
    total, scaled, independent = np.zeros(1), np.zeros(1), 0.0
    for _, values in each():
        own = np.nan_to_num(values - np.nanmean(values))
        total, scaled, independent = total + own, scaled + own / (own.std() or 1), independent + own @ own
    found = {}
    for stage, values in each():
        seen, own = ~np.isnan(values), np.nan_to_num(values - np.nanmean(values))
        others = (scaled - own / (own.std() or 1))[seen]
        if own.any() and others.std() > 1e-9:
            correlation = float(np.corrcoef(own[seen], others)[0, 1])
            if correlation > max(TUNING.together, -special.ndtri(TUNING.rare / 10) / np.sqrt(seen.sum())):
                found[stage] = correlation
    return found, float(total @ total / (independent or 1))

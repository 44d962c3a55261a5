"""What a record shows that steady, independent demand does not have."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.fitting.flags import Flag
from ssplace.fitting.tuning import FitTuning

_MONTHS = 12
_TINY = 1e-12


def patterns(values: np.ndarray, months: np.ndarray, tuning: FitTuning) -> dict[Flag, str]:
    """Each pattern in one item's periods, and its size in words.

    `values` has NaN for a gap. `months` counts the month of each period from a January.
    """
    positions = np.flatnonzero(~np.isnan(values))
    values = values[positions]
    found = {}
    if _has_giant(values, tuning):
        found[Flag.GIANT] = f"{values.max():,.6g} units"
    if change := _trend(values, positions, tuning):
        found[Flag.TREND] = f"{change:+.0%} of the mean"
    if swing := _season(values, months[positions], tuning):
        found[Flag.SEASON] = f"± {swing:.0%}"
    return found


def _has_giant(values: np.ndarray, tuning: FitTuning) -> bool:
    second, largest = np.sort(values)[-2:]
    squares = (values - values.mean()) ** 2
    # Three units among single ones are no giant.
    return bool(largest > tuning.giant * (second + 1) and 2 * squares.max() > squares.sum())


def _trend(values: np.ndarray, positions: np.ndarray, tuning: FitTuning) -> float | None:
    """The change from start to end as a share of the mean, if it is large and beyond chance."""
    # Means of blocks are nearly independent and normal, even where single days are neither.
    blocks = positions * min(tuning.trend_blocks, len(values)) // (positions[-1] + 1)
    level = _means(blocks, values)
    line = np.vander(_means(blocks, positions / positions[-1]), 2)
    slope, _ = _regression(line, level).coefficients
    change = slope / values.mean()
    if abs(change) > tuning.trend and _improves(level, line[:, 1:], line, tuning.unusual):
        return change
    return None


def _season(values: np.ndarray, months: np.ndarray, tuning: FitTuning) -> float | None:
    """How far a month of the year is from the mean, as a share of it, if that is large and beyond chance."""
    month = np.unique(months)
    if len(month) < tuning.season_months:
        return None
    level = _means(months, values)
    line = np.vander(month - month.mean(), 2)
    rest = level - line @ _regression(line, level).coefficients
    swing = np.abs(_means(month % _MONTHS, rest)).max() / values.mean()
    if swing <= tuning.season:
        return None
    # A smooth season shows best as a wave, and one peak as a month of its own.
    angle = 2 * np.pi * month / _MONTHS
    wave = np.column_stack([line, np.sin(angle), np.cos(angle)])
    peaks = np.column_stack([line, np.eye(_MONTHS)[month % _MONTHS]])
    return swing if any(_improves(level, line, full, tuning.rare) for full in (wave, peaks)) else None


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the values in each group that has any, in the groups' order."""
    codes = groups - groups.min()
    counts = np.bincount(codes)
    return np.bincount(codes, values)[counts > 0] / counts[counts > 0]


class _Regression(NamedTuple):
    coefficients: np.ndarray
    squares: float
    rank: int


def _regression(columns: np.ndarray, values: np.ndarray) -> _Regression:
    coefficients, _, rank, _ = np.linalg.lstsq(columns, values)
    return _Regression(coefficients, float(((values - columns @ coefficients) ** 2).sum()), int(rank))


def _improves(values: np.ndarray, plain: np.ndarray, full: np.ndarray, chance: float) -> bool:
    """The F test of one regression against a smaller one."""
    before = _regression(plain, values)
    after = _regression(full, values)
    added = after.rank - before.rank
    freedom = len(values) - after.rank
    if freedom < 2 or before.squares <= after.squares:
        return False
    ratio = (before.squares - after.squares) / added / max(after.squares / freedom, _TINY * before.squares)
    return bool(special.fdtrc(added, freedom, ratio) < chance)


def silences(values: np.ndarray, days: float, tuning: FitTuning) -> list[tuple[int, int]]:
    """The runs of periods with no sale that the item's other pauses cannot explain, as in a stock-out.

    Each is its first period and the one after its last. `values` are for periods of `days`.
    """
    recorded = np.flatnonzero(~np.isnan(values))
    sold = np.flatnonzero(values[recorded] > 0)
    pauses = np.diff(sold) - 1
    # In a short record the silences themselves would set the quantile.
    shorter = np.sort(pauses)[: max(len(pauses) - tuning.suspect_pauses, 1)]
    usual = np.quantile(shorter, tuning.pause_quantile, method="lower")
    is_long = (pauses * days >= tuning.least_silent_days) & (pauses > tuning.silence_over_pause * usual)
    # The chance that a period has no sale: by the other pauses, or by how far steady sales are from 0.
    others = shorter.sum()
    quiet = (others + 1) / (others + len(shorter) + 2)
    sales = values[recorded[sold]]
    distance = sales.mean() / max(sales.std(), np.sqrt(sales.mean()))
    if not others and distance >= tuning.steady:
        quiet = min(quiet, float(special.ndtr(-distance)))
    is_rare = len(sold) * quiet ** pauses.astype(float) < tuning.rare
    # Slow items sell in bursts, and a few units are too few to miss.
    is_long &= pauses * (1 - quiet) * max(np.median(sales), 1) >= tuning.least_missed
    return [(recorded[sold[k] + 1], recorded[sold[k + 1] - 1] + 1) for k in np.flatnonzero(is_long & is_rare)]


class JointSales(NamedTuple):
    # For the stages that sell with the others, their correlation with those together.
    correlations: dict[int, float]
    # The variance of the total of all stages, over what independence would give.
    excess: float


def together(each: Callable[[], Iterable[tuple[int, np.ndarray]]], tuning: FitTuning) -> JointSales:
    """`each` gives every stage's periods, with NaN outside its life. It is called twice, to save memory."""
    total = np.zeros(1)
    standardised = np.zeros(1)
    independent = 0.0
    for _, values in each():
        own = _deviations(values)
        total = total + own
        standardised = standardised + own / (own.std() or 1)
        independent += own @ own

    correlations = {}
    # Many stages are tested, so each must be further beyond chance.
    threshold = -special.ndtri(tuning.rare / 10)
    for stage, values in each():
        seen = ~np.isnan(values)
        own = _deviations(values)
        others = (standardised - own / (own.std() or 1))[seen]
        if own.any() and others.var() > _TINY:
            correlation = float(np.corrcoef(own[seen], others)[0, 1])
            if correlation > max(tuning.together, threshold / np.sqrt(seen.sum())):
                correlations[stage] = correlation
    return JointSales(correlations, float(total @ total / (independent or 1)))


def _deviations(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values - np.nanmean(values))

"""Every stage's demand, with the evidence for it and what speaks against it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssplace.fitting import patterns
from ssplace.fitting.flags import Flag
from ssplace.fitting.lead_times import rounded
from ssplace.fitting.rates import Rate, as_whole_periods, fit_rate
from ssplace.fitting.tuning import FIT_TUNING, FitTuning

_SILENCES_NAMED = 3


@dataclass(frozen=True)
class Periods:
    """The periods in which demand was recorded."""

    # The first day of each, and of the one after, as ordinals.
    edges: np.ndarray
    # The usual length of one, and that of the network's unit of time, in days.
    days: float
    unit: float
    # Whether a period's demand comes at one instant.
    in_lumps: bool

    @cached_property
    def months(self) -> np.ndarray:
        """The month in which each period lies, counted from the start of the calendar."""
        middles = map(date.fromordinal, ((self.edges[:-1] + self.edges[1:] - 1) // 2).tolist())
        return np.array([12 * day.year + day.month - 1 for day in middles])

    def start_of(self, period: int) -> str:
        return date.fromordinal(int(self.edges[period])).isoformat()


class StageRecord(NamedTuple):
    """One stage's record. Arrays have one entry a period."""

    stage: str
    # NaN is a gap.
    totals: np.ndarray
    # The share of the period in which demand could be recorded.
    exposure: np.ndarray
    # The mean times over which its stock may have to last, in the network's unit of time.
    leads: Sequence[float]


@dataclass(frozen=True)
class DemandFit:
    """`demand_rate` and `demand_sd` are for the network's unit of time."""

    stage: str
    demand_rate: float
    demand_sd: float
    # The demand_sd that single periods would have given.
    single_sd: float
    units: float
    rate: Rate
    # Each flag, and its size in words.
    flags: dict[Flag, str]


class Estimates(NamedTuple):
    stages: list[DemandFit]
    # The variance of their total, over what independent stages would give.
    excess: float


def estimates_of(
    histories: Callable[[], Iterable[StageRecord]], periods: Periods, tuning: FitTuning = FIT_TUNING
) -> Estimates:
    """`histories` gives every stage's record. It is called three times, so that none need be kept."""
    found = [_estimate(history, periods, tuning) for history in histories()]

    def lives() -> Iterator[tuple[int, np.ndarray]]:
        for k, history in enumerate(histories()):
            if not found[k].rate.is_thin:
                yield k, _life(history, found[k].rate)

    together = patterns.together(lives, tuning)
    for k, correlation in together.correlations.items():
        found[k].flags[Flag.TOGETHER] = f"correlation {correlation:.2f}"
    return Estimates(found, together.excess)


def _estimate(history: StageRecord, periods: Periods, tuning: FitTuning) -> DemandFit:
    scale = periods.unit / periods.days
    leads = [_snapped(lead * scale, tuning) for lead in history.leads]
    rate = fit_rate(history.totals, history.exposure, leads, periods.days, periods.in_lumps, tuning)
    return DemandFit(
        stage=history.stage,
        demand_rate=rounded(rate.mean * scale),
        demand_sd=rounded(math.sqrt(rate.variance * scale)),
        single_sd=rounded(math.sqrt(rate.single * scale)),
        units=float(np.nansum(history.totals)),
        rate=rate,
        flags=_flags(history, rate, periods, tuning),
    )


def _snapped(periods: float, tuning: FitTuning) -> float:
    """A fitted time is never quite a whole number of periods."""
    whole = round(periods)
    return whole if abs(periods - whole) < tuning.nearly_whole * min(periods, 1) else periods


def _life(history: StageRecord, rate: Rate) -> np.ndarray:
    """The stage's totals as whole periods, with NaN outside its life."""
    values = as_whole_periods(history.totals, history.exposure, rate.mean)
    values[: rate.first] = np.nan
    values[rate.end :] = np.nan
    return values


def _flags(history: StageRecord, rate: Rate, periods: Periods, tuning: FitTuning) -> dict[Flag, str]:
    flags = {}
    if (history.totals[: rate.first] == 0).any():
        flags[Flag.STARTED] = periods.start_of(rate.first)
    if (history.totals[rate.end :] == 0).any():
        flags[Flag.STOPPED] = periods.start_of(rate.end - 1)
    if rate.is_thin:
        flags[Flag.FEW_SALES] = f"{rate.sales} in {rate.periods:,} periods"
        return flags
    if silences := patterns.silences(history.totals, periods.days, tuning):
        flags[Flag.SILENCES] = _silences_text(silences, periods)
    life = slice(rate.first, rate.end)
    return flags | patterns.patterns(_life(history, rate)[life], periods.months[life], tuning)


def _silences_text(silences: list[tuple[int, int]], periods: Periods) -> str:
    named = [
        f"{periods.edges[end] - periods.edges[first]} days from {periods.start_of(first)}"
        for first, end in silences[:_SILENCES_NAMED]
    ]
    if len(silences) > _SILENCES_NAMED:
        named.append(f"{len(silences) - _SILENCES_NAMED:,} more")
    return " and ".join(named)

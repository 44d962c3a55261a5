"""Every stage's demand, with the evidence for it and what speaks against it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssplace.fitting import patterns
from ssplace.fitting.flags import Flag
from ssplace.fitting.lead_times import rounded
from ssplace.fitting.matching import MatchedModel, matched
from ssplace.fitting.needs import DatedLines, DemandModel, Replenishment
from ssplace.fitting.rates import Rate, as_whole_periods, fit_rate
from ssplace.fitting.tuning import FIT_TUNING, FitTuning
from ssplace.network.keys import MAX_FORECAST_CV

_SILENCES_NAMED = 3
_MONTH = 28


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

    @cached_property
    def instants(self) -> np.ndarray:
        """The edges, in usual periods from the first. Where times are in months, all months are as long."""
        if min(self.days, self.unit) >= _MONTH:
            return np.arange(len(self.edges), dtype=float)
        return (self.edges - self.edges[0]) / self.days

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
    # Where its level can be tried on the record: its supply, in that unit, and each line's day and quantity.
    supply: Replenishment | None = None
    days: np.ndarray = np.zeros(0)
    quantities: np.ndarray = np.zeros(0)


@dataclass(frozen=True)
class DemandFit:
    """`demand_rate` and `demand_sd` are for the network's unit of time."""

    stage: str
    demand_rate: float
    demand_sd: float
    # None where the record shows no error in the rate.
    forecast_cv: float | None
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
    rate = _rate(history, [lead * scale for lead in history.leads], periods, tuning)
    flags = _flags(history, rate, periods, tuning)
    # Under a trend, what the record needed says little of what is to come.
    if Flag.TREND not in flags and (match := _match(history, rate, periods, tuning)):
        rate = replace(rate, variance=match.model.variance, cv=match.model.cv)
        flags[Flag.RHYTHM] = f"{match.mismatch.needed:,.0f} units, not {match.mismatch.modelled:,.0f}"
    return DemandFit(
        stage=history.stage,
        demand_rate=rounded(rate.mean * scale),
        demand_sd=rounded(math.sqrt(rate.variance * scale)),
        forecast_cv=float(f"{min(rate.cv, MAX_FORECAST_CV):.3g}") or None,
        single_sd=rounded(math.sqrt(rate.single * scale)),
        units=float(np.nansum(history.totals)),
        rate=rate,
        flags=flags,
    )


def _rate(history: StageRecord, leads: list[float], periods: Periods, tuning: FitTuning) -> Rate:
    """For these lead times, in periods."""
    leads = [_snapped(lead, tuning) for lead in leads]
    return fit_rate(history.totals, history.exposure, leads, periods.days, periods.in_lumps, tuning)


def _match(history: StageRecord, rate: Rate, periods: Periods, tuning: FitTuning) -> MatchedModel | None:
    if history.supply is None or rate.is_thin:
        return None
    scale = periods.unit / periods.days
    supply = history.supply.in_periods(scale)
    longest = max(history.leads) * scale - supply.review

    def longer() -> Iterator[tuple[float, DemandModel]]:
        """Those that an edit may give it, and those that its suppliers' shortages can."""
        leads = {tuning.longer * supply.lead, (supply.lead + longest) / 2, longest}
        for lead in sorted(leads):
            if lead > supply.lead * (1 + tuning.nearly_whole):
                yield lead, _model_of(_rate(history, [lead + supply.review], periods, tuning))

    return matched(_model_of(rate), _lines(history, rate, periods), supply, longer(), tuning)


def _model_of(rate: Rate) -> DemandModel:
    return DemandModel(rate.mean, rate.variance, rate.cv)


def _lines(history: StageRecord, rate: Rate, periods: Periods) -> DatedLines:
    """Those in the periods of the item's life that were recorded in full."""
    is_known = ~np.isnan(history.totals) & (history.exposure == 1)
    is_known[: rate.first] = False
    is_known[rate.end :] = False
    # By period, the first of the run of known ones that it lies in.
    run_starts = np.maximum.accumulate(np.where(is_known, 0, np.arange(1, len(is_known) + 1)))

    period = (np.searchsorted(periods.edges, history.days, side="right") - 1).clip(0, len(is_known) - 1)
    kept = is_known[period] & (history.quantities > 0)
    days = history.days[kept]
    instants = np.interp(days, periods.edges, periods.instants)
    known_for = instants - periods.instants[run_starts[period[kept]]]
    tick = 0.0 if (days % 1).any() else 1 / periods.days
    if periods.in_lumps and periods.unit >= _MONTH:
        instants = periods.instants[period[kept]]
        tick = 1.0
    return DatedLines(instants, history.quantities[kept], known_for, tick)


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

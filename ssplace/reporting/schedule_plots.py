"""Plots of a schedule."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from ssplace.reporting.plots import BLUE, GREY, as_dates, as_percent, axes_or_new, label, with_commas
from ssplace.result import Result, Schedule

# More lines than this could not be told apart.
MOST_LINES = 10


def plot_forecast(schedule: Schedule, ax: Any) -> None:
    """All outside demand. It is shown by the day, so that a long month does not look like a peak."""
    ax = axes_or_new(ax, (9, 3))
    lengths = [(end - start).days for start, end in pairwise(_edges(schedule))]
    totals = map(sum, zip(*schedule.demand.values(), strict=True))
    _line(ax, schedule, [total / days for total, days in zip(totals, lengths, strict=True)], color=GREY)
    _finish(ax, schedule, "Units a day")


def plot_levels(result: Result, schedule: Schedule, ax: Any) -> None:
    """The base stock of the stages whose stock costs most."""
    ax = axes_or_new(ax, (9, 3))
    stocked = [name for name, levels in schedule.base_stock.items() if any(levels)]
    stocked.sort(key=lambda name: -result.stages[name].holding_cost)
    names = stocked[:MOST_LINES]
    lines = [_line(ax, schedule, schedule.base_stock[name]) for name in names]
    _finish(ax, schedule, "Base stock")
    _legend(ax, lines, names)


def plot_cost(schedule: Schedule, ax: Any) -> None:
    ax = axes_or_new(ax, (9, 3))
    _line(ax, schedule, schedule.cost, color=BLUE)
    _finish(ax, schedule, "Cost")


def plot_fill_rates(result: Result, schedule: Schedule, ax: Any) -> None:
    """Those of the customers who fare worst, with their targets as dotted lines."""
    ax = axes_or_new(ax, (9, 3))
    names = sorted(schedule.fill_rate, key=lambda name: schedule.lowest_fill_rate.get(name, 1))[:MOST_LINES]
    lines = [_line(ax, schedule, schedule.fill_rate[name]) for name in names]
    for target in {result.stages[name].service_level or 0 for name in names} - {0}:
        ax.axhline(target, color="black", linestyle=":", linewidth=1)
    bottom, _ = ax.get_ylim()
    _finish(ax, schedule, "Fill rate")
    ax.set_ylim(bottom, 1)
    as_percent(ax.yaxis)
    _legend(ax, lines, names)


def _edges(schedule: Schedule) -> list[date]:
    last_day = date.fromisoformat(schedule.until or schedule.dates[-1])
    return [*map(date.fromisoformat, schedule.dates), last_day + timedelta(days=1)]


def _line(ax: Any, schedule: Schedule, values: Sequence[float | None], **style: Any) -> Any:
    heights = [float("nan") if value is None else value for value in values]
    (line,) = ax.step(_edges(schedule), [*heights, heights[-1]], where="post", linewidth=1.2, **style)
    return line


def _finish(ax: Any, schedule: Schedule, measure: str) -> None:
    edges = _edges(schedule)
    ax.set(ylabel=measure, xlim=(edges[0], edges[-1]))
    ax.set_ylim(bottom=0)
    as_dates(ax.xaxis)
    with_commas(ax.yaxis)


def _legend(ax: Any, lines: list[Any], names: list[str]) -> None:
    if lines:
        labels = [label(name) for name in names]
        ax.legend(lines, labels, frameon=False, ncols=5, loc="lower right", bbox_to_anchor=(1, 1))

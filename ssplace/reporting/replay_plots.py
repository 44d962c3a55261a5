"""Plots of a replay."""

from datetime import date, timedelta
from typing import Any

from ssplace.reporting.plots import (
    BLUE,
    ORANGE,
    ROW_HEIGHT,
    as_dates,
    as_percent,
    axes_or_new,
    label,
    with_commas,
)
from ssplace.reporting.replays import replayed_plans
from ssplace.result import Replay, Result

_MOST_NAMED = 30
_LONGEST_NAME = 60
# For this plan and for today's, whose dots are smaller so that neither hides the other.
_COLOURS = (BLUE, ORANGE)
_DOT_SIZES = (6, 3.5)


def plot_over_time(replay: Replay, field: str, measure: str, ax: Any) -> None:
    """One of the series in `Replayed`, for each plan. `measure` names it for the reader."""
    days = [date.fromisoformat(day) for day in replay.dates]
    days.append(date.fromisoformat(replay.until) + timedelta(days=1))
    ax = axes_or_new(ax, (9, 3))
    for (heading, plan), colour in zip(replayed_plans(replay).items(), _COLOURS, strict=False):
        values = getattr(plan, field)
        ax.step(days, [*values, values[-1]], where="post", color=colour, label=heading, linewidth=1.2)
    _, top = ax.get_ylim()
    ax.set(ylabel=measure, xlim=(days[0], days[-1]), ylim=(0, max(top, 1)))
    as_dates(ax.xaxis)
    with_commas(ax.yaxis)
    if replay.current:
        ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))


def service_height(replay: Replay) -> float:
    """The inches that `plot_replayed_service` needs."""
    customers = len(replay.fill_rate)
    return 1.4 + ROW_HEIGHT * customers if customers <= _MOST_NAMED else 3.5


def plot_replayed_service(result: Result, replay: Replay, ax: Any) -> None:
    """A row for each customer, or for many of them, their fill rates against their demand."""
    ax = axes_or_new(ax, (9, 4))
    names = sorted(replay.fill_rate, key=replay.fill_rate.__getitem__)
    in_rows = len(names) <= _MOST_NAMED
    rows = list(range(len(names)))

    def mark(rates: list[float | None], **style: Any) -> None:
        if in_rows:
            ax.plot(rates, rows, linestyle="", **style)
        else:
            ax.plot([replay.demand[name] for name in names], rates, linestyle="", **style)

    targets = [result.stages[name].service_level for name in names]
    mark(targets, marker="|" if in_rows else "_", color="black", markersize=10, label="Target")
    plans = replayed_plans(replay).items()
    for (heading, plan), colour, size in zip(plans, _COLOURS, _DOT_SIZES, strict=False):
        rates: list[float | None] = [plan.fill_rate[name] for name in names]
        mark(rates, marker="o", markersize=size, color=colour, label=heading)

    if in_rows:
        ax.set_yticks(rows, [label(name, _LONGEST_NAME) for name in names])
        ax.set(xlabel="Fill rate", ylim=(len(names) - 0.5, -0.5))
        as_percent(ax.xaxis)
    else:
        ax.set(xscale="log", xlabel="A customer's demand in the span", ylabel="Fill rate")
        ax.xaxis.set_major_formatter("{x:,.10g}")
        as_percent(ax.yaxis)
    ax.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1))

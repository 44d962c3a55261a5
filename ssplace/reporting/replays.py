"""What there is to say about a replay, and its charts."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from typing import Any

from ssplace.reporting import plots
from ssplace.reporting.sheets import Column, Sheet, View, amount, count, margin, percent, quantity
from ssplace.result import Replay, Replayed, Result

_SHOWN_ROWS = 40
_MOST_NAMED = 30


def _plans(replay: Replay) -> dict[str, Replayed]:
    return {"This plan": replay} | ({"Today's plan": replay.current} if replay.current else {})


def replay_view(result: Result, replay: Replay) -> View:
    sheets = [_comparison(result, replay), _service(result, replay), _stock(result, replay)]
    shown = [sheet.without_empty_columns() for sheet in sheets if sheet.rows]
    title = f"{result.name}: replay" if result.name else "Replay"
    return View(title, list(_facts(result, replay)), shown, result.notes, result.warnings)


def _facts(result: Result, replay: Replay) -> Iterator[tuple[str, str]]:
    yield "Span", f"{replay.since} to {replay.until}"
    yield "Demand", f"{sum(replay.demand.values()):,.10g} units at {len(replay.demand):,} stages"
    width = replay.overall_fill_rate_halfwidth
    yield "Overall fill rate", percent(replay.overall_fill_rate) + (f" ± {percent(width)}" if width else "")
    yield (
        f"Cost per {result.cost_period}" if result.cost_period else "Cost",
        amount(replay.cost) + (f" {margin(w)}" if (w := replay.cost_halfwidth) else ""),
    )
    if aiming := sum(bool(result.stages[name].service_level) for name in replay.fill_rate):
        yield "Below their target", f"{_below(result, replay):,} of {aiming:,}"
    if today := replay.current:
        yield "Today's plan", f"{percent(today.overall_fill_rate)} at a cost of {amount(today.cost)}"
    if replay.replications > 1:
        yield "Random times", f"the mean of {replay.replications:,} draws, which ± is for"


def _below(result: Result, run: Replayed) -> int:
    return sum(
        rate < (result.stages[name].service_level or 0) - 1e-12 for name, rate in run.fill_rate.items()
    )


def _comparison(result: Result, replay: Replay) -> Sheet:
    columns = [Column("plan", "Plan"), Column("overall_fill_rate", "Overall fill rate", percent)]
    columns += [Column("below_target", "Below target", count), Column("cost", "Cost", amount)]
    columns += [Column("units", "Base stock", count)]
    rows = [
        [label, run.overall_fill_rate, _below(result, run), run.cost, sum(run.base_stock.values())]
        for label, run in _plans(replay).items()
    ]
    return Sheet("plans", "Against today's plan", columns, rows if replay.current else [])


def _service(result: Result, replay: Replay) -> Sheet:
    columns = [Column("stage", "Customer"), Column("demand", "Demand", count), Column("late", "Late", count)]
    columns += [Column("service_level", "Target", percent), Column("fill_rate", "Replayed", percent)]
    columns += [Column("current_fill_rate", "Today's plan", percent)]
    today = replay.current.fill_rate if replay.current else {}
    late = {name: units * (1 - replay.fill_rate[name]) for name, units in replay.demand.items()}
    rows = [
        [k, replay.demand[k], late[k], result.stages[k].service_level, replay.fill_rate[k], today.get(k)]
        for k in sorted(late, key=lambda name: -late[name])
    ]
    return Sheet("service", "Fill rates, most units late first", columns, rows, _SHOWN_ROWS)


def _stock(result: Result, replay: Replay) -> Sheet:
    columns = [Column("stage", "Stage"), Column("base_stock", "Base stock", count)]
    columns += [Column("current_base_stock", "Today's", count), Column("on_hand", "On hand", quantity)]
    columns += [Column("backorders", "Owed", quantity), Column("holding_cost", "Holding cost", amount)]
    today = replay.current.base_stock if replay.current else {}
    rows = [
        [name, s.base_stock, today.get(name), s.on_hand, s.backorders, s.holding_cost]
        for name, s in result.stages.items()
    ]
    return Sheet("stock", "Mean stock", columns, rows, _SHOWN_ROWS)


def replay_charts(result: Result, replay: Replay) -> Iterator[tuple[str, str, tuple[int, float], Callable]]:
    """The title, caption, size and drawing of each."""
    for title, caption, key, measure in (
        (
            "Stock over time",
            "Over all stages. Each starts full, at its base stock.",
            "on_hand",
            "Units on hand",
        ),
        ("Cost over time", "With parts that wait for their kit.", "holding_cost", "Holding cost"),
        ("Shortages over time", "Owed to outside customers.", "backorders", "Units owed"),
    ):
        yield title, caption, (11, 2.8), partial(_plot_over_time, replay, key, measure)
    named = len(replay.fill_rate) <= _MOST_NAMED
    size = (11, 1.4 + 0.24 * len(replay.fill_rate) if named else 3.5)
    caption = "The share of each customer's units that were delivered within the service time."
    yield "Promised and replayed service", caption, size, partial(_plot_service, result, replay, named)


def _plot_over_time(replay: Replay, key: str, measure: str, ax: Any) -> None:
    from matplotlib.dates import ConciseDateFormatter

    days = [*map(date.fromisoformat, replay.dates), date.fromisoformat(replay.until) + timedelta(1)]
    ax = plots.axes_or_new(ax, (9, 3))
    for (label, run), colour in zip(_plans(replay).items(), (plots.BLUE, plots.ORANGE), strict=False):
        values = getattr(run, key)
        ax.step(days, [*values, values[-1]], where="post", color=colour, label=label, linewidth=1.2)
    ax.set(ylabel=measure, xlim=(days[0], days[-1]), ylim=(0, max(ax.get_ylim()[1], 1)))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    plots.with_commas(ax.yaxis)
    if replay.current:
        ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))


def _plot_service(result: Result, replay: Replay, named: bool, ax: Any) -> None:
    """A row for each customer, or for many of them, their fill rates against their demand."""
    ax, names = plots.axes_or_new(ax, (9, 4)), sorted(replay.fill_rate, key=replay.fill_rate.__getitem__)
    places = list(range(len(names))) if named else [replay.demand[name] for name in names]

    def mark(rates: list[float | None], **style: Any) -> None:
        ax.plot(*((rates, places) if named else (places, rates)), linestyle="", **style)

    targets = [result.stages[name].service_level for name in names]
    mark(targets, marker="|" if named else "_", color="black", markersize=10, label="Target")
    for (label, run), colour, size in zip(
        _plans(replay).items(), (plots.BLUE, plots.ORANGE), (6, 3.5), strict=False
    ):
        mark([run.fill_rate[name] for name in names], marker="o", markersize=size, color=colour, label=label)
    if named:
        ax.set_yticks(places, [plots.label(name, 60) for name in names])
        ax.set(xlabel="Fill rate", ylim=(len(names) - 0.5, -0.5))
    else:
        ax.set(xscale="log", xlabel="A customer's demand in the span", ylabel="Fill rate")
        ax.xaxis.set_major_formatter("{x:,.10g}")
    plots.as_percent(ax.xaxis if named else ax.yaxis)
    ax.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1))

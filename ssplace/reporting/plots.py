"""Plots of results. Each draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from typing import Any

from ssplace.errors import InputError
from ssplace.result import Frontier, Moment, Result, Simulation

BLUE, ORANGE, GREY = "#2166ac", "#d95f02", "#8c96a0"
_MOST_BARS, _MOST_NAMED = 20, 40
_WITH_BARS = {"color": BLUE, "markersize": 4, "capsize": 3}


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: str, most: int = 32) -> str:
    """A name cut to fit. Matplotlib would read the text between two dollar signs as mathematics."""
    return (name if len(name) <= most else f"{name[: most - 1]}…").replace("$", r"\$")


def require_plan(result: Result) -> None:
    if not result.stages:
        raise InputError(f"there is no plan to plot: the status is {result.status!r}")


def _simulation(result: Result) -> Simulation:
    if result.simulation is None:
        raise InputError("this plot needs a simulated result, from solve or simulate")
    return result.simulation


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")


def with_commas(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.get_major_locator().set_params(nbins=6)


def rows_height(count: int) -> float:
    return 1.2 + 0.24 * min(count, _MOST_BARS + 1)


def plot_costs(result: Result, ax: Any = None) -> Any:
    """Holding cost by stage, dearest first."""
    require_plan(result)
    costs = {name: stage.holding_cost for name, stage in result.stages.items()}
    return ranked_bars(costs, "Holding cost, with parts that wait for their kit", "stages", ax)


def ranked_bars(amounts: dict[str, float], measure: str, things: str, ax: Any) -> Any:
    """The largest first, and one grey bar for all the rest."""
    bars = sorted(((value, label(name), BLUE) for name, value in amounts.items()), key=lambda bar: -bar[0])
    if len(rest := bars[_MOST_BARS:]) > 1:
        bars[_MOST_BARS:] = [(sum(bar[0] for bar in rest), f"{len(rest):,} other {things}", GREY)]
    ax, (values, names, colours) = axes_or_new(ax, (8, rows_height(len(bars)))), zip(*bars, strict=True)
    ax.barh(range(len(bars)), values, color=colours)
    ax.set_yticks(range(len(bars)), names)
    ax.set(xlabel=measure, ylim=(len(bars) - 0.4, -0.6))
    with_commas(ax.xaxis)
    return ax


def plot_service(result: Result, ax: Any = None) -> Any:
    """Each customer's promised fill rate, and the simulated one with its 95% interval."""
    found = _simulation(result)
    names = list(found.fill_rate)
    if len(names) > _MOST_NAMED:
        names.sort(key=lambda name: (result.stages[name].service_level or 0, found.fill_rate[name]))
    ax, places = axes_or_new(ax, (8, rows_height(len(names)))), range(len(names))
    promised = [(target, i) for i, name in enumerate(names) if (target := result.stages[name].service_level)]
    if promised:
        ax.plot(*zip(*promised, strict=True), "|", color=ORANGE, markersize=14, mew=2, label="Promised")
    if result.refinement:
        before = [result.refinement.start.fill_rate[name] for name in names]
        ax.plot(before, places, "o", color=GREY, markersize=4, fillstyle="none", label="Before refining")
    widths = [found.fill_rate_halfwidth[name] for name in names]
    rates = [found.fill_rate[name] for name in names]
    ax.errorbar(rates, places, xerr=widths, fmt="o", label="Simulated, with 95% interval", **_WITH_BARS)
    if len(names) <= _MOST_NAMED:
        ax.set_yticks(places, [label(name) for name in names])
    else:
        ax.set(yticks=[], ylabel=f"{len(names)} customers")
    ax.set(xlabel="Fill rate", ylim=(len(names) - 0.4, -0.6))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    as_percent(ax.xaxis)
    return ax


def plot_delays(result: Result, ax: Any = None) -> Any:
    """The share of each customer's units delivered within a given delay. A dot marks the promise."""
    delays, ax = _simulation(result).delay, axes_or_new(ax, (8, 3.6))
    promises = {stage.name: stage for stage in result.network.stages} if result.network else {}
    lines = []
    for name, delay in delays.items():
        style = {} if len(delays) <= 10 else {"color": BLUE, "alpha": 0.35, "linewidth": 0.8}
        lines += ax.plot(delay.time, delay.share, **style)
        if (stage := promises.get(name)) and stage.service_level:
            ax.plot(stage.service_time, stage.service_level, "o", color=lines[-1].get_color(), markersize=4)
    unit = result.network and result.network.time_unit
    ax.set(xlabel="Delay" + (f" ({label(unit)})" if unit else ""), ylabel="Delivered within it")
    if len(delays) <= 10:
        ax.legend(lines, [f" {label(name)}" for name in delays], frameon=False, loc="lower right")
    as_percent(ax.yaxis)
    return ax


def plot_history(history: dict[str, list[Moment]], ax: Any) -> Any:
    ax = axes_or_new(ax, (8, 4))
    for (solver, moments), colour in zip(history.items(), (BLUE, ORANGE), strict=False):
        for key, words, line in (("objective", "best plan", "-"), ("bound", "bound", "--")):
            if points := [(m.seconds, getattr(m, key)) for m in moments if getattr(m, key)]:
                style = {"color": colour, "linestyle": line, "marker": ".", "where": "post"}
                ax.step(*zip(*points, strict=True), label=f"{solver.upper()}: {words}", **style)
    ax.set(xlabel="Seconds of solving", ylabel="Objective")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    with_commas(ax.yaxis)
    return ax


def measure_axes(ax: Any, spend: str, measure: str) -> Any:
    ax.set(xlabel=label(spend), ylabel="Overall fill rate" if measure == "overall" else "Backorders")
    with_commas(ax.xaxis)
    (as_percent if measure == "overall" else with_commas)(ax.yaxis)
    return ax


def plot_frontier(frontier: Frontier, ax: Any = None) -> Any:
    """Simulated cost against simulated service, or service against budget."""
    ax = axes_or_new(ax, (8, 4))
    points = [point for point in frontier.points if point.fill_rate is not None]
    service = [point.fill_rate for point in points]
    widths = [(point.fill_rate or 0) - (point.confirmed_service or 0) for point in points]
    style = {"fmt": "o-", **_WITH_BARS}
    if frontier.service_measure in ("overall", "backorders"):
        key = "overall_fill_rate" if frontier.service_measure == "overall" else "backorders"
        ax.errorbar([point.budget for point in points], [getattr(point, key) for point in points], **style)
        return measure_axes(ax, "Budget", frontier.service_measure)
    if frontier.over == "budget":
        ax.errorbar([point.budget for point in points], service, yerr=widths, **style)
        ax.set(xlabel="Budget", ylabel="Fill rate of the worst-served customer")
    else:
        ax.errorbar(service, [point.cost for point in points], xerr=widths, **style)
        ax.set(xlabel="Fill rate of the worst-served customer", ylabel="Cost")
    money, share = (ax.xaxis, ax.yaxis) if frontier.over == "budget" else (ax.yaxis, ax.xaxis)
    with_commas(money)
    as_percent(share)
    return ax

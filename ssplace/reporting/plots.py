"""Plots of results. Each draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from typing import Any, NamedTuple

from ssplace.errors import InputError
from ssplace.network import numbers
from ssplace.reporting.comparisons import Moment
from ssplace.reporting.frontiers import Frontier, FrontierPoint
from ssplace.result import Result, Simulation

BLUE = "#2166ac"
ORANGE = "#d95f02"
GREY = "#8c96a0"
# In inches, for one named row of a plot.
ROW_HEIGHT = 0.24

_MOST_BARS = 20
_MOST_NAMED = 40
_MOST_COLOURS = 10
_WITH_BARS = {"color": BLUE, "markersize": 4, "capsize": 3}
_WORST_SERVED = "Fill rate of the worst-served customer"


class _RankedBar(NamedTuple):
    length: float
    name: str
    colour: str


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    """The given axes, or new ones of this size in inches, without the frame's top and right."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="constrained")
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, as from pyplot.subplots(), not {numbers.shown(ax)}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: str, most: int = 32) -> str:
    """A name cut to fit. Matplotlib would read the text between two dollar signs as mathematics."""
    if len(name) > most:
        name = f"{name[: most - 1]}…"
    return name.replace("$", r"\$")


def require(subject: object, kind: type, source: str) -> None:
    """Refuses to plot anything but this kind of thing, and names the call that is its `source`."""
    if not isinstance(subject, kind):
        raise InputError(f"expected a {kind.__name__}, as from {source}, not {type(subject).__name__}")


def require_plan(result: Result) -> None:
    require(result, Result, "ssplace.solve(network)")
    if not result.stages:
        raise InputError(f"there is no plan to plot: the status is {result.status!r}")


def _simulation(result: Result) -> Simulation:
    require(result, Result, "ssplace.solve(network)")
    if result.simulation is None:
        raise InputError("this plot needs a simulated result, from solve or simulate")
    return result.simulation


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")


def with_commas(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.get_major_locator().set_params(nbins=6)


def as_dates(axis: Any) -> None:
    from matplotlib.dates import ConciseDateFormatter

    axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))


def rows_height(count: int) -> float:
    """The inches that `ranked_bars` needs for so many amounts."""
    return 1.2 + ROW_HEIGHT * min(count, _MOST_BARS + 1)


def service_height(simulation: Simulation) -> float:
    """The inches that `plot_service` needs in a report."""
    return 1.4 + 0.22 * min(len(simulation.fill_rate), _MOST_NAMED)


def _top_down(rows: int) -> tuple[float, float]:
    """The limits of an axis that shows rows from the top, with a little room at both ends."""
    return rows - 0.4, -0.6


def plot_costs(result: Result, ax: Any = None) -> Any:
    """Holding cost by stage, dearest first.

    Draws on the Matplotlib axes `ax`, or on new ones, and returns them.
    """
    require_plan(result)
    costs = {name: stage.holding_cost for name, stage in result.stages.items()}
    return ranked_bars(costs, "Holding cost, with parts that wait for their kit", "stages", ax)


def ranked_bars(amounts: dict[str, float], measure: str, things: str, ax: Any) -> Any:
    """The largest first, and one grey bar for all the rest."""
    bars = [_RankedBar(length, label(name), BLUE) for name, length in amounts.items()]
    bars.sort(key=lambda bar: -bar.length)
    rest = bars[_MOST_BARS:]
    if len(rest) > 1:
        together = sum(bar.length for bar in rest)
        bars[_MOST_BARS:] = [_RankedBar(together, f"{len(rest):,} other {things}", GREY)]

    ax = axes_or_new(ax, (8, rows_height(len(bars))))
    rows = range(len(bars))
    lengths, names, colours = zip(*bars, strict=True)
    ax.barh(rows, lengths, color=colours)
    ax.set_yticks(rows, names)
    ax.set(xlabel=measure, ylim=_top_down(len(bars)))
    with_commas(ax.xaxis)
    return ax


def plot_service(result: Result, ax: Any = None) -> Any:
    """Each customer's promised fill rate, and the simulated one with its 95% interval.

    Draws on the Matplotlib axes `ax`, or on new ones, and returns them.
    """
    simulation = _simulation(result)
    names = list(simulation.fill_rate)
    targets = {name: result.stages[name].service_level or 0 for name in names}
    is_named = len(names) <= _MOST_NAMED
    if not is_named:
        names.sort(key=lambda name: (targets[name], simulation.fill_rate[name]))
    ax = axes_or_new(ax, (8, rows_height(len(names))))
    rows = range(len(names))

    with_target = [row for row in rows if targets[names[row]]]
    if with_target:
        promised = [targets[names[row]] for row in with_target]
        ax.plot(promised, with_target, "|", color=ORANGE, markersize=14, mew=2, label="Promised")
    if result.refinement:
        before = [result.refinement.start.fill_rate[name] for name in names]
        ax.plot(before, rows, "o", color=GREY, markersize=4, fillstyle="none", label="Before refining")
    widths = [simulation.fill_rate_halfwidth[name] for name in names]
    rates = [simulation.fill_rate[name] for name in names]
    ax.errorbar(rates, rows, xerr=widths, fmt="o", label="Simulated, with 95% interval", **_WITH_BARS)

    if is_named:
        ax.set_yticks(rows, [label(name) for name in names])
    else:
        ax.set(yticks=[], ylabel=f"{len(names)} customers")
    ax.set(xlabel="Fill rate", ylim=_top_down(len(names)))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    as_percent(ax.xaxis)
    return ax


def plot_delays(result: Result, ax: Any = None) -> Any:
    """The share of each customer's units delivered within a given delay. A dot marks the promise.

    Draws on the Matplotlib axes `ax`, or on new ones, and returns them.
    """
    delays = _simulation(result).delay
    if not delays:
        raise InputError("the simulation of a schedule measures no distribution of delays")
    ax = axes_or_new(ax, (8, 3.6))
    network = result.network
    stages = {stage.name: stage for stage in network.stages} if network else {}
    has_own_colours = len(delays) <= _MOST_COLOURS
    style = {} if has_own_colours else {"color": BLUE, "alpha": 0.35, "linewidth": 0.8}

    lines = []
    for name, delay in delays.items():
        (line,) = ax.plot(delay.time, delay.share, **style)
        lines.append(line)
        stage = stages.get(name)
        if stage and stage.service_level:
            ax.plot(stage.service_time, stage.service_level, "o", color=line.get_color(), markersize=4)

    heading = "Delay"
    if network and network.time_unit:
        heading += f" ({label(network.time_unit)})"
    ax.set(xlabel=heading, ylabel="Delivered within it")
    if has_own_colours:
        # With a space in front, since Matplotlib leaves out a label that starts with an underscore.
        ax.legend(lines, [f" {label(name)}" for name in delays], frameon=False, loc="lower right")
    as_percent(ax.yaxis)
    return ax


def plot_history(history: dict[str, list[Moment]], ax: Any) -> Any:
    """Each solver's best plan and bound, over the seconds of solving."""
    ax = axes_or_new(ax, (8, 4))
    for (solver, moments), colour in zip(history.items(), (BLUE, ORANGE), strict=False):
        plans = [(moment.seconds, moment.objective) for moment in moments if moment.objective]
        bounds = [(moment.seconds, moment.bound) for moment in moments if moment.bound]
        _steps(ax, plans, label=f"{solver.upper()}: best plan", color=colour, linestyle="-")
        _steps(ax, bounds, label=f"{solver.upper()}: bound", color=colour, linestyle="--")
    ax.set(xlabel="Seconds of solving", ylabel="Objective")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    with_commas(ax.yaxis)
    return ax


def _steps(ax: Any, points: list[tuple[float, float]], **style: Any) -> None:
    if points:
        seconds, values = zip(*points, strict=True)
        ax.step(seconds, values, marker=".", where="post", **style)


def measure_axes(ax: Any, spend: str, measure: str) -> Any:
    """Labels the axes for what is spent, and for the measure "overall" or "backorders"."""
    ax.set(xlabel=label(spend))
    with_commas(ax.xaxis)
    if measure == "overall":
        ax.set(ylabel="Overall fill rate")
        as_percent(ax.yaxis)
    else:
        ax.set(ylabel="Backorders")
        with_commas(ax.yaxis)
    return ax


def plot_frontier(frontier: Frontier, ax: Any = None) -> Any:
    """Simulated cost against simulated service, service against budget, or the least cost against a limit.

    Draws on the Matplotlib axes `ax`, or on new ones, and returns them.
    """
    require(frontier, Frontier, "ssplace.frontier(network)")
    ax = axes_or_new(ax, (8, 4))
    if frontier.over == "limit":
        return _cost_against_limit(frontier, ax)
    points = [point for point in frontier.points if point.fill_rate is not None]
    budgets = [point.budget for point in points]
    style = {"fmt": "o-", **_WITH_BARS}
    if frontier.service_measure in ("overall", "backorders"):
        field = "overall_fill_rate" if frontier.service_measure == "overall" else "backorders"
        ax.errorbar(budgets, [getattr(point, field) for point in points], **style)
        return measure_axes(ax, "Budget", frontier.service_measure)

    service = [point.fill_rate for point in points]
    widths = [(point.fill_rate or 0) - (point.confirmed_service or 0) for point in points]
    if frontier.over == "budget":
        ax.errorbar(budgets, service, yerr=widths, **style)
        ax.set(xlabel="Budget", ylabel=_WORST_SERVED)
        with_commas(ax.xaxis)
        as_percent(ax.yaxis)
    else:
        ax.errorbar(service, [point.cost for point in points], xerr=widths, **style)
        ax.set(xlabel=_WORST_SERVED, ylabel="Cost")
        as_percent(ax.xaxis)
        with_commas(ax.yaxis)
    return ax


def _cost_against_limit(frontier: Frontier, ax: Any) -> Any:
    """The optimum falls in steps that lie between the points, so only the bound is drawn as a line."""

    def draw(points: list[FrontierPoint], field: str, *style: str, **keywords: Any) -> None:
        known = [point for point in points if getattr(point, field) is not None]
        if known:
            values = [getattr(point, field) for point in known]
            ax.plot([point.limit for point in known], values, *style, **keywords)

    points = frontier.points
    proven = [point for point in points if point.program_status == "optimal"]
    unproven = [point for point in points if point not in proven]
    draw(proven, "objective", "o", color=BLUE, label="MIP's optimum")
    draw(unproven, "objective", "o", color=BLUE, fillstyle="none", label="Model's best plan, not proven")
    draw(points, "bound", ".--", color=ORANGE, label="DP's Lagrangian bound")
    met = [point for point in points if point.targets_met]
    missed = [point for point in points if not point.targets_met]
    draw(met, "cost", "s", color=GREY, markersize=4, label="Final plan, simulated")
    draw(missed, "cost", "x", color=GREY, label="Final plan, short of a target")

    measure = (frontier.limit_measure or "").replace("_", " ")
    ax.set(xlabel=f"Cap on {measure}", ylabel="Cost")
    with_commas(ax.xaxis)
    with_commas(ax.yaxis)
    if frontier.limit_measure in ("units", "stocked_stages"):
        ax.xaxis.get_major_locator().set_params(integer=True)
    if ax.lines:
        ax.legend(frameon=False)
    return ax

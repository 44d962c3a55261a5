"""A picture of the network: with its times and demand before it is solved, and its stock afterwards."""

from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.network.graphs import topological
from ssplace.network.model import Network
from ssplace.network.records import Link, Stage, TimeSpec
from ssplace.network.times import Time
from ssplace.reporting.plots import BLUE, GREY, ORANGE, axes_or_new, label, require_plan
from ssplace.result import Result

# With more stages than this in one column, or more columns, names would not be legible.
_MOST_ROWS = 130
_MOST_COLUMNS = 12
# Up to this many rows, there is room for large dots with their names above them.
_ROOMY_ROWS = 16
# Up to this many columns as well, there is room for times and demand.
_COLUMNS_WITH_INPUTS = 7
# A link's text is this far along it. Halfway is where links cross.
_LINK_TEXT_AT = 0.4
# From this many links on, they are straight, and drawn as one image.
_MANY_LINKS = 2000
_LONGEST_NAME = 24
# How often the rows are arranged by customers and then by suppliers, before a last time by customers.
_SWEEPS = 3
_HALO = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
_INPUT_STYLE = {"fontsize": 8, "color": "#52606d", "ha": "center", "bbox": _HALO}

Neighbours = dict[str, list[str]]


class _Spot(NamedTuple):
    column: int
    row: float


class _Dot(NamedTuple):
    """An entry of the legend."""

    text: str
    face: str
    edge: str


class _Spacing(NamedTuple):
    """How densely the stages are drawn."""

    # In square points: a dot with no holding cost, and what the dearest stage has beyond that.
    least_area: float
    cost_area: float
    # In columns.
    left_margin: float
    right_margin: float


_ROOMY = _Spacing(least_area=30, cost_area=420, left_margin=0.5, right_margin=0.5)
_CROWDED = _Spacing(least_area=14, cost_area=200, left_margin=0.15, right_margin=0.8)
_NAMELESS = _CROWDED._replace(least_area=4)


def layout(network: Network) -> dict[str, _Spot]:
    """Each stage's column, suppliers to the left, and its row, as near to its neighbours' as room allows."""
    links = [(link.source, link.target) for link in network.links]
    order = topological((stage.name for stage in network.stages), links)
    suppliers: Neighbours = {name: [] for name in order}
    customers: Neighbours = {name: [] for name in order}
    for source, target in links:
        suppliers[target].append(source)
        customers[source].append(target)

    # As far left as its suppliers allow, and then as far right as its customers do.
    column: dict[str, int] = {}
    for name in order:
        column[name] = max((column[other] + 1 for other in suppliers[name]), default=0)
    for name in reversed(order):
        column[name] = min((column[other] - 1 for other in customers[name]), default=column[name])

    columns: list[list[str]] = [[] for _ in range(max(column.values()) + 1)]
    for name in order:
        columns[column[name]].append(name)
    row = _rows(columns, suppliers, customers)
    return {name: _Spot(column[name], float(row[name])) for name in order}


def _rows(columns: list[list[str]], suppliers: Neighbours, customers: Neighbours) -> dict[str, float]:
    """Sugiyama's barycentre method: column by column, each stage moves to the mean row of its neighbours."""
    from scipy.optimize import isotonic_regression

    row = {name: i - len(names) / 2 for names in columns for i, name in enumerate(names)}

    def sweep(in_order: list[list[str]], neighbours: Neighbours) -> None:
        for names in filter(None, in_order):
            wish = {}
            for name in names:
                wish[name] = float(np.mean([row[other] for other in neighbours[name] or [name]]))
            names.sort(key=wish.__getitem__)
            # The rows nearest to the wishes that keep their order and stay one apart.
            steps = np.arange(len(names))
            nearest = isotonic_regression([wish[name] for name in names] - steps).x + steps
            row.update(zip(names, nearest, strict=True))

    for _ in range(_SWEEPS):
        sweep(columns[::-1], customers)
        sweep(columns, suppliers)
    sweep(columns[::-1], customers)
    return row


def figure_size(network: Network, with_inputs: bool = False) -> tuple[float, float]:
    """Width and height, in inches. `with_inputs` is for a network that is not solved yet."""
    spots = layout(network)
    rows = float(np.ptp([spot.row for spot in spots.values()])) + 1
    if rows > _MOST_ROWS:
        return 11, 14
    if with_inputs and _has_room_for_inputs(spots):
        return 11, 1.2 + rows * 0.9
    row_height = 0.5 if rows <= _ROOMY_ROWS else 0.19
    return 11, 1 + rows * row_height


def _has_room_for_inputs(spots: dict[str, _Spot]) -> bool:
    columns, rows = np.array(list(spots.values())).T
    return bool(np.ptp(rows) < _ROOMY_ROWS and columns.max() < _COLUMNS_WITH_INPUTS)


def _spacing_of(spots: dict[str, _Spot]) -> _Spacing:
    if np.ptp([spot.row for spot in spots.values()]) < _ROOMY_ROWS:
        return _ROOMY
    if _has_room_for_names(spots):
        return _CROWDED
    return _NAMELESS


def _has_room_for_names(spots: dict[str, _Spot]) -> bool:
    columns, rows = np.array(list(spots.values())).T
    return bool(np.ptp(rows) < _MOST_ROWS and columns.max() < _MOST_COLUMNS)


def plot_network(result: Result | Network, ax: Any = None) -> Any:
    """The network from suppliers to customers.

    Of a result it shows the stock on hand, and holding costs as areas. Of a `Network` it shows the times and
    the demand, where there is room. Draws on the Matplotlib axes `ax`, or on new ones, and returns them.
    """
    if isinstance(result, Network):
        return _plot_inputs(result, ax)
    if not isinstance(result, Result):
        raise InputError(f"expected a Network or a Result, not {type(result).__name__}")
    require_plan(result)
    network = result.network
    if network is None:
        raise InputError("a saved result does not hold its network; simulate the plan on the network first")

    ax = axes_or_new(ax, figure_size(network))
    spots = layout(network)
    spacing = _spacing_of(spots)
    columns, rows = np.array([spots[name] for name in result.stages]).T
    _draw_links(ax, network, spots)
    areas = _draw_stages(ax, result, columns, rows, spacing)
    title = None
    if _has_room_for_names(spots):
        title = "Numbers are mean units on hand"
        for (name, stage), area in zip(result.stages.items(), areas, strict=True):
            _name_stage(ax, _caption(name, stage.on_hand), spots[name], area, above=spacing is _ROOMY)
    dots = [
        _Dot("Stock", BLUE, BLUE),
        _Dot("Stock at a demand stage", ORANGE, ORANGE),
        _Dot("No stock", "white", BLUE),
    ]
    _draw_legend(ax, dots, title)
    return _framed(ax, spots, spacing)


def _plot_inputs(network: Network, ax: Any) -> Any:
    ax = axes_or_new(ax, figure_size(network, with_inputs=True))
    spots = layout(network)
    spacing = _spacing_of(spots)
    area = 2 * spacing.least_area
    columns, rows = np.array([spots[stage.name] for stage in network.stages]).T
    colours = [ORANGE if stage.demand_rate else BLUE for stage in network.stages]
    _draw_links(ax, network, spots)
    ax.scatter(columns, rows, area, c=colours, zorder=2)
    if _has_room_for_names(spots):
        for name, spot in spots.items():
            _name_stage(ax, label(name, _LONGEST_NAME), spot, area, above=spacing is _ROOMY)
    title = None
    if _has_room_for_inputs(spots):
        _write_inputs(ax, network, spots)
        title = "Times are mean ± sd; those on links are for transit"
        if network.time_unit:
            title += f". Unit: {label(network.time_unit)}"
    _draw_legend(ax, [_Dot("Stage", BLUE, BLUE), _Dot("Stage with outside demand", ORANGE, ORANGE)], title)
    return _framed(ax, spots, spacing)


def _write_inputs(ax: Any, network: Network, spots: dict[str, _Spot]) -> None:
    """Each stage's figures below its dot, and each link's on it."""
    for stage in network.stages:
        text = "\n".join(_stage_inputs(stage))
        ax.annotate(text, spots[stage.name], (0, -7), textcoords="offset points", va="top", **_INPUT_STYLE)
    for link in network.links:
        (place,) = _curve(link, spots, np.array([_LINK_TEXT_AT]))
        ax.annotate(", ".join(_link_inputs(link)), place, va="center", **_INPUT_STYLE)


def _stage_inputs(stage: Stage) -> list[str]:
    lines = [
        *_time_in_words("supply ", stage.supply_time),
        *_time_in_words("processing ", stage.processing_time),
    ]
    if stage.demand_rate:
        demand = f"demand {stage.demand_rate:.4g}"
        if stage.service_level:
            demand += f", fill {100 * stage.service_level:g}%"
        if stage.service_level and stage.service_time:
            demand += f" in {stage.service_time:g}"
        lines.append(demand)
    return lines


def _link_inputs(link: Link) -> list[str]:
    words = _time_in_words("", link.transit_time)
    if link.quantity != 1:
        words.append(f"{link.quantity:g} each")
    return words


def _time_in_words(what: str, time: TimeSpec) -> list[str]:
    """Nothing for a time of zero."""
    assert isinstance(time, Time)
    if time.sd:
        return [f"{what}{time.mean:.4g} ± {time.sd:.3g}"]
    if time.mean:
        return [f"{what}{time.mean:.4g}"]
    return []


def _framed(ax: Any, spots: dict[str, _Spot], spacing: _Spacing) -> Any:
    columns, rows = np.array(list(spots.values())).T
    ax.set(
        xlim=(-spacing.left_margin, columns.max() + spacing.right_margin),
        ylim=(rows.max() + 0.6, rows.min() - 0.9),
    )
    ax.set_axis_off()
    return ax


def _draw_links(ax: Any, network: Network, spots: dict[str, _Spot]) -> None:
    """As curves that leave and arrive level, and fainter the more there are."""
    from matplotlib.collections import LineCollection

    count = len(network.links)
    along = np.linspace(0, 1, 16 if count < _MANY_LINKS else 2)
    curves = [_curve(link, spots, along) for link in network.links]
    opacity = float(np.clip(8 / np.sqrt(count + 1), 0.06, 0.8))
    ax.add_collection(
        LineCollection(curves, colors=GREY, linewidths=0.8, alpha=opacity, rasterized=count > _MANY_LINKS)
    )


def _curve(link: Link, spots: dict[str, _Spot], along: np.ndarray) -> np.ndarray:
    """The points at these shares of the link's length, as [point, (column, row)]."""
    start = np.array(spots[link.source])
    smoothstep = np.column_stack([along, along * along * (3 - 2 * along)])
    return start + smoothstep * (spots[link.target] - start)


def _draw_stages(ax: Any, result: Result, x: np.ndarray, y: np.ndarray, spacing: _Spacing) -> np.ndarray:
    """Returns the area of each stage's dot."""
    stages = result.stages.values()
    cost = np.array([stage.holding_cost for stage in stages])
    is_stocked = np.array([stage.base_stock > 0 for stage in stages])
    has_demand = np.array([stage.fill_rate is not None for stage in stages])
    areas = spacing.least_area + spacing.cost_area * is_stocked * cost / (cost.max() or 1)
    edges = np.where(has_demand, ORANGE, BLUE)
    faces = np.where(is_stocked, edges, "white")
    ax.scatter(x, y, areas, c=faces, edgecolors=edges, zorder=2, linewidths=1)
    return areas


def _caption(name: str, on_hand: float) -> str:
    decimals = 1 if 0 < on_hand < 9.95 else 0
    return f"{label(name, _LONGEST_NAME)}: {on_hand:,.{decimals}f}"


def _name_stage(ax: Any, text: str, spot: _Spot, area: float, above: bool) -> None:
    """Writes the text above the stage's dot, or else to its right."""
    gap = np.sqrt(area) / 2 + 2
    if above:
        style = {"xytext": (0, gap), "ha": "center", "va": "bottom", "fontsize": 9}
    else:
        style = {"xytext": (gap, 0), "va": "center", "fontsize": 6.5}
    ax.annotate(text, spot, textcoords="offset points", bbox=_HALO, **style)


def _draw_legend(ax: Any, dots: list[_Dot], title: str | None) -> None:
    from matplotlib.lines import Line2D

    marks = [
        Line2D([], [], linestyle="", marker="o", mfc=dot.face, mec=dot.edge, label=dot.text) for dot in dots
    ]
    ax.legend(handles=marks, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, title=title)

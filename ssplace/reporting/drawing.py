"""A picture of the network, with the stock where it sits."""

from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.network.checks import topological
from ssplace.network.model import Network
from ssplace.reporting.plots import BLUE, GREY, ORANGE, axes_or_new, label, require_plan
from ssplace.result import Result

# With more stages than this in one column, or more columns, names would not be legible.
_MOST_ROWS = 130
_MOST_COLUMNS = 12
# Up to this many rows, there is room for large dots with their names above them.
_ROOMY_ROWS = 16
# From this many links on, they are straight, and drawn as one image.
_MANY_LINKS = 2000
_LONGEST_NAME = 24
# How often the rows are arranged by customers and then by suppliers, before a last time by customers.
_SWEEPS = 3

Neighbours = dict[str, list[str]]


class _Spot(NamedTuple):
    column: int
    row: float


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


def figure_size(network: Network) -> tuple[float, float]:
    """Width and height, in inches."""
    rows = float(np.ptp([spot.row for spot in layout(network).values()])) + 1
    if rows > _MOST_ROWS:
        return 11, 14
    row_height = 0.5 if rows <= _ROOMY_ROWS else 0.19
    return 11, 1 + rows * row_height


def plot_network(result: Result, ax: Any = None) -> Any:
    """The network from suppliers to customers, with the stock on hand. Areas show holding costs."""
    require_plan(result)
    network = result.network
    if network is None:
        raise InputError("a saved result does not hold its network; simulate the plan on the network first")
    ax = axes_or_new(ax, figure_size(network))
    spots = layout(network)
    columns, rows = np.array([spots[name] for name in result.stages]).T
    is_roomy = np.ptp(rows) < _ROOMY_ROWS
    is_named = np.ptp(rows) < _MOST_ROWS and columns.max() < _MOST_COLUMNS
    if is_roomy:
        spacing = _ROOMY
    elif is_named:
        spacing = _CROWDED
    else:
        spacing = _NAMELESS

    _draw_links(ax, network, spots)
    areas = _draw_stages(ax, result, columns, rows, spacing)
    if is_named:
        for (name, stage), area in zip(result.stages.items(), areas, strict=True):
            _name_stage(ax, _caption(name, stage.on_hand), spots[name], area, is_roomy)
    _draw_legend(ax, title="Numbers are mean units on hand" if is_named else None)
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
    smoothstep = np.column_stack([along, along * along * (3 - 2 * along)])
    curves = []
    for link in network.links:
        start = np.array(spots[link.source])
        curves.append(start + smoothstep * (spots[link.target] - start))
    opacity = float(np.clip(8 / np.sqrt(count + 1), 0.06, 0.8))
    ax.add_collection(
        LineCollection(curves, colors=GREY, linewidths=0.8, alpha=opacity, rasterized=count > _MANY_LINKS)
    )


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
    halo = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    ax.annotate(text, spot, textcoords="offset points", bbox=halo, **style)


def _draw_legend(ax: Any, title: str | None) -> None:
    from matplotlib.lines import Line2D

    def dot(text: str, face: str, edge: str) -> Line2D:
        return Line2D([], [], linestyle="", marker="o", mfc=face, mec=edge, label=text)

    dots = [
        dot("Stock", BLUE, BLUE),
        dot("Stock at a demand stage", ORANGE, ORANGE),
        dot("No stock", "white", BLUE),
    ]
    ax.legend(handles=dots, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, title=title)

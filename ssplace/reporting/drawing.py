"""A picture of the network, with the stock where it sits."""

from typing import Any

import numpy as np

from ssplace.errors import InputError
from ssplace.network.checks import topological
from ssplace.network.model import Network
from ssplace.reporting.plots import BLUE, GREY, ORANGE, axes_or_new, label, require_plan
from ssplace.result import Result

# With more stages than this in one column, or more columns, names would not be legible.
_MOST_ROWS, _MOST_COLUMNS = 130, 12


def layout(network: Network) -> dict[str, tuple[int, float]]:
    """Each stage's column, suppliers to the left, and its row, as near to its neighbours' as room allows."""
    from scipy.optimize import isotonic_regression

    order = topological(
        (stage.name for stage in network.stages), ((k.source, k.target) for k in network.links)
    )
    suppliers: dict[str, list[str]] = {name: [] for name in order}
    customers: dict[str, list[str]] = {name: [] for name in order}
    for link in network.links:
        suppliers[link.target].append(link.source)
        customers[link.source].append(link.target)
    column: dict[str, int] = {}
    for name in order:
        column[name] = max((column[other] + 1 for other in suppliers[name]), default=0)
    for name in reversed(order):
        column[name] = min((column[other] - 1 for other in customers[name]), default=column[name])
    columns: list[list[str]] = [[] for _ in range(max(column.values()) + 1)]
    for name in order:
        columns[column[name]].append(name)

    row = {name: i - len(names) / 2 for names in columns for i, name in enumerate(names)}
    sweeps = [(columns[::-1], customers), (columns, suppliers)] * 3 + [(columns[::-1], customers)]
    for sweep, neighbours in sweeps:
        for names in filter(None, sweep):
            wish = {
                name: float(np.mean([row[other] for other in neighbours[name] or [name]])) for name in names
            }
            names.sort(key=wish.__getitem__)
            # The rows nearest to the wishes that keep their order and stay one apart.
            steps = np.arange(len(names))
            row |= zip(
                names, isotonic_regression([wish[name] for name in names] - steps).x + steps, strict=True
            )
    return {name: (column[name], float(row[name])) for name in order}


def figure_size(network: Network) -> tuple[float, float]:
    rows = np.ptp([row for _, row in layout(network).values()]) + 1
    return 11, float(1 + rows * (0.5 if rows <= 16 else 0.19)) if rows <= _MOST_ROWS else 14


def plot_network(result: Result, ax: Any = None) -> Any:
    """The network from suppliers to customers, with the stock on hand. Areas show holding costs."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    require_plan(result)
    if (network := result.network) is None:
        raise InputError("a saved result does not hold its network; simulate the plan on the network first")
    ax, place = axes_or_new(ax, figure_size(network)), layout(network)
    x, y = np.array([place[name] for name in result.stages]).T
    roomy, named = np.ptp(y) < 16, np.ptp(y) < _MOST_ROWS and x.max() < _MOST_COLUMNS
    along = np.linspace(0, 1, 16 if len(network.links) < 2000 else 2)
    eased = np.column_stack([along, along * along * (3 - 2 * along)])
    curves = [place[k.source] + eased * np.subtract(place[k.target], place[k.source]) for k in network.links]
    faint = min(0.8, max(8 / np.sqrt(len(curves) + 1), 0.06))
    ax.add_collection(
        LineCollection(curves, colors=GREY, linewidths=0.8, alpha=faint, rasterized=len(curves) > 2000)
    )

    cost = np.array([stage.holding_cost for stage in result.stages.values()])
    stocked = np.array([stage.base_stock > 0 for stage in result.stages.values()])
    serves = np.array([stage.fill_rate is not None for stage in result.stages.values()])
    size = (30 if roomy else 14 if named else 4) + (420 if roomy else 200) * stocked * cost / (
        cost.max() or 1
    )
    colours = np.where(serves, ORANGE, BLUE)
    ax.scatter(x, y, size, c=np.where(stocked, colours, "white"), edgecolors=colours, zorder=2, linewidths=1)
    for (name, stage), area in zip(result.stages.items(), size, strict=True) if named else ():
        units = f"{stage.on_hand:,.{1 if 0 < stage.on_hand < 9.95 else 0}f}"
        text, gap = f"{label(name, 24)}: {units}", np.sqrt(area) / 2 + 2
        where = (
            {"xytext": (0, gap), "ha": "center", "va": "bottom"}
            if roomy
            else {"xytext": (gap, 0), "va": "center"}
        )
        halo = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        ax.annotate(
            text, place[name], textcoords="offset points", fontsize=9 if roomy else 6.5, bbox=halo, **where
        )
    keys = (("Stock", BLUE, BLUE), ("Stock at a demand stage", ORANGE, ORANGE), ("No stock", "white", BLUE))
    handles = [
        Line2D([], [], linestyle="", marker="o", mfc=face, mec=edge, label=text) for text, face, edge in keys
    ]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        title="Numbers are mean units on hand" if named else None,
    )
    ax.set(
        xlim=(-0.5 if roomy else -0.15, x.max() + (0.5 if roomy else 0.8)),
        ylim=(y.max() + 0.6, y.min() - 0.9),
    )
    ax.set_axis_off()
    return ax

"""Plots of one stage's table, and of its value functions."""

from typing import Any

import numpy as np

from ssplace.reporting.plots import BLUE, GREY, ORANGE, axes_or_new, label, require, with_commas
from ssplace.reporting.tables.columns import Columns
from ssplace.reporting.tables.program_tables import ProgramTables
from ssplace.solvers.solution import Status

# In inches.
SIZE = (11, 3.6)

# A table is drawn for this many of its lead times, and for the optimum's.
_MOST_LINES = 5
# Value functions are drawn up to this multiple of the whole network's cost in the median state.
_TOP_OVER_MEDIAN = 1.6
_PANELS = {"cost": "Cost H", "mean_delay": "Mean delay E(X)", "delay_variance": "Variance of the delay, f"}
_OPTIMUM = {"marker": "*", "markersize": 13, "color": "gold", "mec": "black", "linestyle": "", "zorder": 4}
_SIMULATED = {"marker": "D", "markersize": 6, "color": "black", "mfc": "none", "linestyle": "", "zorder": 5}
_SOURCE = "ssplace.build_tables(network)"


def plot_table(tables: ProgramTables, stage: str, ax: Any = None) -> list[Any]:
    """A stage's cost H_k, its mean delay and that delay's variance f_k, against its level.

    Each line is one lead time that the suppliers' delays can give it. A star marks the optimum, and a diamond
    its simulated delay. `ax` is divided into the panels, which are returned.
    """
    require(tables, ProgramTables, _SOURCE)
    rows = tables.rows(stage)
    if tables._promises:
        return [_plot_promises(tables, stage, rows, ax)]

    panels = _panels(ax, len(_PANELS))
    lines = _lines(rows)
    simulated = tables._simulated_at(stage)
    chosen = rows["chosen"]
    for panel, (key, heading) in zip(panels, _PANELS.items(), strict=True):
        for line, style in lines:
            panel.plot(rows["base_stock"][line], rows[key][line], ".-", markersize=3, **style)
        _mark_optimum(panel, tables, rows["base_stock"][chosen], rows[key][chosen])
        if f"simulated_{key}" in simulated:
            panel.plot(
                rows["base_stock"][chosen], simulated[f"simulated_{key}"], label="Simulated", **_SIMULATED
            )
        panel.set(xlabel=f"Level at {label(stage)}", ylabel=heading)
        panel.xaxis.get_major_locator().set_params(integer=True)
        with_commas(panel.xaxis)
        with_commas(panel.yaxis)
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title="Lead time: mean ± sd")
    return panels


def _lines(rows: Columns) -> list[tuple[np.ndarray, dict[str, Any]]]:
    """The rows and the style of each line, from the shortest lead time to the longest."""
    from matplotlib import colormaps

    leads, lead_of_row = np.unique(
        np.column_stack([rows["lead_mean"], rows["lead_variance"]]), axis=0, return_inverse=True
    )
    means = leads[:, 0]
    evenly = np.linspace(means[0], means[-1], _MOST_LINES)
    spread = np.abs(means - evenly[:, None]).argmin(axis=1)
    chosen = lead_of_row[rows["chosen"]]
    drawn = np.union1d(spread, chosen)

    # Each lead time's last row is far beyond the others, and would squeeze them into a corner.
    is_last = np.append(lead_of_row[1:] != lead_of_row[:-1], True)
    is_outlier = is_last & (rows["base_stock"] > 2 * np.roll(rows["base_stock"], 1)) & ~rows["chosen"]
    is_outlier &= np.bincount(lead_of_row)[lead_of_row] > 2

    lines = []
    for lead, shade in zip(drawn, np.linspace(0.4, 1, len(drawn)), strict=True):
        mean, variance = leads[lead]
        style = {"color": colormaps["Blues"](shade), "linewidth": 1.2}
        if lead in chosen:
            style = {"color": ORANGE, "linewidth": 1.8, "zorder": 3}
        style["label"] = f"{mean:.4g} ± {np.sqrt(variance):.3g}"
        lines.append((np.flatnonzero((lead_of_row == lead) & ~is_outlier), style))
    return lines


def _plot_promises(tables: ProgramTables, stage: str, rows: Columns, ax: Any) -> Any:
    ax = axes_or_new(ax, SIZE)
    time = rows["net_replenishment_time"]
    ax.plot(time, rows["cost"], ".-", markersize=3, color=BLUE)
    _mark_optimum(ax, tables, time[rows["chosen"]], rows["cost"][rows["chosen"]])
    ax.set(xlabel=f"Net replenishment time at {label(stage)}", ylabel="Cost")
    with_commas(ax.yaxis)
    if rows["chosen"].any():
        ax.legend(frameon=False)
    return ax


def plot_value_functions(tables: ProgramTables, stage: str, ax: Any = None) -> list[Any]:
    """The DP's F_k against the mean delay that a stage passes on, and its G_k against its mean lead time.

    Each dot is a state, and a grey one adds the cost of the network's other side. A stage with one lead time
    gets no panel for G_k. `ax` is divided into the panels, which are returned.
    """
    require(tables, ProgramTables, _SOURCE)
    f, g = tables.value_functions(stage).values()
    has_leads = len(g["value"]) > 1
    panels = _panels(ax, 2 if has_leads else 1)
    _draw_states(panels[0], tables, f["mean_delay"], f, "F: up to here")
    panels[0].set(xlabel=f"Mean delay E(X) that {label(stage)} passes on")
    if has_leads:
        _draw_states(panels[1], tables, g["lead_mean"], g, "G: from here on")
        panels[1].set(xlabel=f"Mean lead time E(L) that {label(stage)} faces")
    return panels


def _draw_states(ax: Any, tables: ProgramTables, mean: np.ndarray, states: Columns, name: str) -> None:
    value = states["value"]
    total = states["total"]
    chosen = states["chosen"]
    if not np.allclose(value, total):
        ax.plot(mean, total, ".", color=GREY, label="Whole network")
    ax.plot(mean, value, ".", color=BLUE, label=name)
    _mark_optimum(ax, tables, mean[chosen], total[chosen])
    # A few states that never delay cost many times the rest.
    top = _TOP_OVER_MEDIAN * np.median(np.fmax(total, value)) if len(value) else 0
    if 0 < top < ax.get_ylim()[1] and not (total[chosen] > top).any():
        ax.set_ylim(0, top)
    ax.set(ylabel="Least cost")
    with_commas(ax.yaxis)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _mark_optimum(ax: Any, tables: ProgramTables, x: np.ndarray, y: np.ndarray) -> None:
    if len(x):
        is_proven = tables.program.status == Status.OPTIMAL
        ax.plot(x, y, label="Optimum" if is_proven else "Best plan found", **_OPTIMUM)


def _panels(ax: Any, count: int) -> list[Any]:
    """New axes side by side, in the place of the given ones."""
    ax = axes_or_new(ax, SIZE)
    figure = ax.figure
    place = ax.get_subplotspec()
    if place is None:
        raise TypeError("ax is divided into panels, so it must be a subplot, as from pyplot.subplots()")
    ax.remove()
    return [axes_or_new(figure.add_subplot(cell), SIZE) for cell in place.subgridspec(1, count)]

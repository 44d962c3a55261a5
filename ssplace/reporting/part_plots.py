"""Plots of many parts under one budget."""

from typing import Any

import numpy as np

from ssplace.reporting.plots import BLUE, ORANGE, as_percent, axes_or_new, measure_axes, ranked_bars
from ssplace.result import Curve, Part


def plot_curve(curve: Curve, ax: Any) -> Any:
    ax, spend, service = axes_or_new(ax, (8, 4)), np.array(curve.spend), np.array(curve.service)
    ax.plot(spend, service, ".-", color=BLUE, label="Best service for the spend")
    ax.plot(*curve.plan, "o", color=ORANGE, markersize=9, label="This plan")
    # The last thousandth of service can cost more than all the rest.
    enough = spend[np.argmax(np.abs(service - service[-1]) <= 2e-3 * np.ptp(service))]
    reach = max(enough, 1.2 * curve.plan[0]) or 1
    ax.set_xlim(-0.02 * reach, 1.02 * reach)
    ax.legend(frameon=False, loc="center right")
    return measure_axes(ax, curve.limit[0].upper() + curve.limit[1:], curve.measure)


def plot_spending(parts: list[Part], ax: Any) -> Any:
    if any(part.investment is None for part in parts):
        return ranked_bars({part.name: part.holding_cost for part in parts}, "Holding cost", "parts", ax)
    return ranked_bars({part.name: part.investment or 0 for part in parts}, "Investment", "parts", ax)


def plot_fill_rates(parts: list[Part], ax: Any) -> Any:
    ax = axes_or_new(ax, (8, 3))
    ax.hist([part.fill_rate for part in parts], np.linspace(0, 1, 41), color=BLUE, rwidth=0.9)
    ax.set(xlabel="Fill rate", ylabel="Parts")
    as_percent(ax.xaxis)
    return ax

"""Plots of many parts under one budget."""

from typing import Any

import numpy as np

from ssplace.reporting.plots import BLUE, ORANGE, as_percent, axes_or_new, measure_axes, ranked_bars
from ssplace.result import Curve, Part

# The last sliver of service can cost more than all the rest, so this share of its range is left out of sight.
_LAST_SLIVER = 2e-3
_FILL_RATE_BINS = 40


def plot_curve(curve: Curve, ax: Any) -> Any:
    """The best service for each amount spent, and where the plan lies."""
    ax = axes_or_new(ax, (8, 4))
    spend = np.array(curve.spend)
    service = np.array(curve.service)
    plan_spend, plan_service = curve.plan
    ax.plot(spend, service, ".-", color=BLUE, label="Best service for the spend")
    ax.plot(plan_spend, plan_service, "o", color=ORANGE, markersize=9, label="This plan")

    is_nearly_best = np.abs(service - service[-1]) <= _LAST_SLIVER * np.ptp(service)
    reach = max(spend[np.argmax(is_nearly_best)], 1.2 * plan_spend) or 1
    ax.set_xlim(-0.02 * reach, 1.02 * reach)
    ax.legend(frameon=False, loc="center right")
    return measure_axes(ax, curve.limit[0].upper() + curve.limit[1:], curve.measure)


def plot_spending(parts: list[Part], ax: Any) -> Any:
    """Each part's investment, or its holding cost if some part has no value."""
    if any(part.investment is None for part in parts):
        return ranked_bars({part.name: part.holding_cost for part in parts}, "Holding cost", "parts", ax)
    return ranked_bars({part.name: part.investment or 0 for part in parts}, "Investment", "parts", ax)


def plot_fill_rates(parts: list[Part], ax: Any) -> Any:
    """A histogram of the parts' fill rates."""
    ax = axes_or_new(ax, (8, 3))
    edges = np.linspace(0, 1, _FILL_RATE_BINS + 1)
    ax.hist([part.fill_rate for part in parts], edges, color=BLUE, rwidth=0.9)
    ax.set(xlabel="Fill rate", ylabel="Parts")
    as_percent(ax.xaxis)
    return ax

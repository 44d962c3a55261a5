"""The report of a fit: a small chart for each stage and each time.

They are written straight to SVG, as Matplotlib would take minutes over thousands of them.
"""

import math
from collections.abc import Iterable, Mapping
from html import escape
from itertools import islice
from typing import NamedTuple

import numpy as np

from ssplace.fitting.estimates import DemandFit
from ssplace.fitting.flags import Flag
from ssplace.fitting.lead_times import LeadTime
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.tables import dates
from ssplace.reporting.fits.findings import Findings, flags_text
from ssplace.reporting.pages import Picture, page_html
from ssplace.reporting.plots import BLUE, GREY, ORANGE
from ssplace.reporting.sheets import amount

_ACROSS = 4
_WIDTH = 265
_HEIGHT = 150
# The plot inside a panel.
_LEFT = 42
_RIGHT = 250
_TOP = 40
_BOTTOM = 120
_GAP_COLOUR = "#e1e7ee"
_LABEL_STYLE = 'fill="#52606d"'

# With more panels than this, the tables come first.
_MANY_PANELS = 60
_MOST_PANELS = 3000
_MOST_BARS = 120
_MOST_BINS = 25
# The share of a fitted time that may lie beyond each end of its chart.
_TAIL = 0.005


class _Axis(NamedTuple):
    """The labels under a plot."""

    left: str
    right: str
    middle: str


def report_html(findings: Findings) -> str:
    pictures = []
    if findings.demand:
        pictures.append(_demand_picture(findings, findings.demand))
    if findings.times:
        caption = "Bars are the recorded orders. The line is what the fitted time would give."
        panels = [_time_panel(str(leg), time) for leg, time in islice(findings.times.items(), _MOST_PANELS)]
        pictures.append(_grid("Each time against its orders", caption, panels, len(findings.times)))
    view = findings.view()
    is_long = len(findings.estimates) + len(findings.times) > _MANY_PANELS
    # The account of the lines always comes before the charts.
    return page_html(view, pictures, leading=len(view.sheets) if is_long else 1)


def _demand_picture(findings: Findings, demand: RecordedDemand) -> Picture:
    lines = {
        findings.network.stages[k].name: (k, seconds, quantity) for k, seconds, quantity in demand.by_stage()
    }
    panels = []
    for fit in findings.largest_first[:_MOST_PANELS]:
        stage, seconds, quantity = lines[fit.stage]
        series = np.where(demand.exposure(stage) > 0, demand.series(seconds, quantity), np.nan)
        panels.append(_demand_panel(fit, series, demand))
    caption = (
        "Bars are the recorded demand, summed over about one lead time. The line is the fitted mean, "
        "and the band two standard deviations about it. Both cover only the part that was fitted."
    )
    return _grid("Each demand against its record", caption, panels, len(findings.estimates))


def _grid(title: str, caption: str, panels: list[str], total: int) -> Picture:
    placed = []
    for k, panel in enumerate(panels):
        row, column = divmod(k, _ACROSS)
        placed.append(f'<g transform="translate({column * _WIDTH} {row * _HEIGHT})">{panel}</g>')
    size = f"0 0 {_ACROSS * _WIDTH} {math.ceil(len(panels) / _ACROSS) * _HEIGHT}"
    if total > len(panels):
        caption += f" Only {len(panels):,} of {total:,} are drawn."
    return Picture(title, caption, f'<svg viewBox="{size}" font-size="10">{"".join(placed)}</svg>')


def _demand_panel(fit: DemandFit, series: np.ndarray, demand: RecordedDemand) -> str:
    rate = fit.rate
    window = max(rate.window, math.ceil(len(series) / _MOST_BARS))
    # Whole windows back from the end, which matters most.
    skipped = len(series) % window
    sums = series[skipped:].reshape(-1, window).sum(axis=1)
    mean = window * rate.mean
    reach = 2 * math.sqrt(rate.variance_of(window))
    top = max(np.nan_to_num(sums).max(), mean + reach)
    life = np.clip((np.array([rate.first, rate.end]) - skipped) / (len(series) - skipped), 0, 1)
    band = np.repeat([max(mean - reach, 0), mean + reach], 2) / top

    periods = demand.period if window == 1 else f"{demand.period}s"
    first = dates.text_of(demand.edges[skipped])
    axis = _Axis(first, dates.text_of(demand.edges[-1] - 1), f"{window} {periods} a bar")
    parts = [_frame(fit.stage, fit.flags, top, axis)]
    if np.isnan(sums).any():
        parts.append(_bars(np.isnan(sums).astype(float), _GAP_COLOUR))
    parts.append(f'<polygon points="{_points([*life, *life[::-1]], band)}" fill="{BLUE}" opacity=".15"/>')
    parts.append(_bars(np.nan_to_num(sums) / top, GREY))
    parts.append(_line(life, [mean / top, mean / top]))
    return "".join(parts)


def _time_panel(name: str, time: LeadTime) -> str:
    fitted = time.fitted
    deliveries = time.deliveries
    edges = _bin_edges(time)
    orders = deliveries.weights * deliveries.orders / deliveries.weights.sum()
    counts, _ = np.histogram(deliveries.durations, edges, weights=orders)
    if fitted.values:
        shares, _ = np.histogram(fitted.values, edges, weights=fitted.probabilities)
    else:
        shares = -np.diff(fitted.survival(np.maximum(edges, 0)))
    expected = shares * deliveries.orders
    top = max(counts.max(), expected.max())
    middles = (np.arange(len(counts)) + 0.5) / len(counts)
    axis = _Axis(f"{edges[0]:.3g}", f"{edges[-1]:.3g}", f"{amount(fitted.mean)} ± {amount(fitted.sd)}")
    return _frame(name, time.flags, top, axis) + _bars(counts / top, GREY) + _line(middles, expected / top)


def _bin_edges(time: LeadTime) -> np.ndarray:
    """Bins hold equally many of the values that dates can give, or the bars would be ragged."""
    values = np.unique(time.deliveries.durations)
    low, high = time.fitted.span(_TAIL)
    low = min(low, values[0])
    high = max(high, values[-1])
    grain = float(np.diff(values).min()) if len(values) > 1 else (high - low or high or 1) / 8
    step = grain * max(math.ceil((high - low) / grain / _MOST_BINS), 1)
    start = values[0] - grain / 2 - step * math.ceil((values[0] - low) / step + 1e-9)
    return start + step * np.arange(math.ceil((high - start) / step) + 2)


def _frame(name: str, flags: Mapping[Flag, str], top: float, axis: _Axis) -> str:
    """A panel's titles, axes and labels."""
    tooltip = f"{name}: {flags_text(flags)}" if flags else name
    scale = f"{top:,.0f}" if 10 <= top < 1e5 else f"{top:.2g}"
    below = _BOTTOM + 12
    parts = [
        f"<title>{escape(tooltip)}</title>",
        _text(0, 16, name, 'font-size="11" font-weight="600"', most=38),
        _text(0, 29, ", ".join(flags), f'fill="{ORANGE}"'),
        _text(_LEFT - 4, _TOP + 7, scale, f'{_LABEL_STYLE} text-anchor="end"'),
        _text(_LEFT, below, axis.left, f'{_LABEL_STYLE} text-anchor="start"'),
        _text(_RIGHT, below, axis.right, f'{_LABEL_STYLE} text-anchor="end"'),
        _text((_LEFT + _RIGHT) / 2, below + 11, axis.middle, f'{_LABEL_STYLE} text-anchor="middle"'),
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{GREY}"/>',
    ]
    return "".join(parts)


def _text(x: float, y: float, words: str, style: str, most: int = 48) -> str:
    if len(words) > most:
        # Both ends of a name matter: the item and its location.
        words = f"{words[: most // 2]}…{words[-most // 2 + 1 :]}"
    return f'<text x="{x}" y="{y}" {style}>{escape(words)}</text>'


def _points(xs: Iterable[float], ys: Iterable[float]) -> str:
    """From shares of the plot's width and height."""
    pairs = zip(xs, ys, strict=True)
    return " ".join(
        f"{_LEFT + x * (_RIGHT - _LEFT):.4g},{_BOTTOM - y * (_BOTTOM - _TOP):.3g}" for x, y in pairs
    )


def _bars(heights: np.ndarray, colour: str) -> str:
    """One outline for all the bars, with a pair of corners wherever the height changes."""
    levels = np.concatenate([[0], heights, [0]])
    steps = np.flatnonzero(np.diff(levels))
    xs = np.repeat(steps / len(heights), 2)
    ys = np.column_stack([levels[steps], levels[steps + 1]]).flat
    return f'<polygon points="{_points(xs, ys)}" fill="{colour}"/>'


def _line(xs: Iterable[float], ys: Iterable[float]) -> str:
    return f'<polyline points="{_points(xs, ys)}" fill="none" stroke="{BLUE}" stroke-width="1.5"/>'

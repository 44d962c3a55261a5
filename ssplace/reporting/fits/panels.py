"""The report of a fit: a small chart for each stage and each time.

They are written straight to SVG, as Matplotlib would take minutes over thousands of them.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from html import escape

import numpy as np

from ssplace.fitting.estimates import Estimate
from ssplace.fitting.lead_times import LeadTime
from ssplace.io.records.demand import Demand
from ssplace.io.tables import dates
from ssplace.reporting.fits.findings import Findings, flags_of
from ssplace.reporting.pages import Picture, page_html
from ssplace.reporting.plots import BLUE, GREY, ORANGE
from ssplace.reporting.sheets import Column, Sheet, amount

_ACROSS, _WIDTH, _HEIGHT = 4, 265, 150
# The plot inside a panel.
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 250, 40, 120
# With more panels than this, the tables come first.
_MANY_PANELS = 60
_ROUTINE = re.compile(r": (the (heading|file|sheet) .* was taken as|(extra columns|other \w+) are ignored)")
_MOST_PANELS, _MOST_BARS, _MOST_BINS = 3000, 120, 25


def report_html(findings: Findings) -> str:
    pictures = []
    if demand := findings.demand:
        lines = {findings.network.stages[k].name: rest for k, *rest in demand.by_stage()}
        largest = sorted(findings.estimates, key=lambda estimate: -estimate.units)[:_MOST_PANELS]
        panels = [_demand_panel(each, demand.series(*lines[each.stage]), demand) for each in largest]
        caption = (
            "Bars are the recorded demand, summed over about one lead time. The line is the fitted mean, "
            "and the band two standard deviations about it. Both cover only the part that was fitted."
        )
        pictures.append(_grid("Each demand against its record", caption, panels, len(findings.estimates)))
    if findings.times:
        caption = "Bars are the recorded orders. The line is what the fitted time would give."
        panels = [_time_panel(time) for time in findings.times[:_MOST_PANELS]]
        pictures.append(_grid("Each time against its orders", caption, panels, len(findings.times)))
    view = findings.view()
    # What the records show matters more than how their headings were read, so that goes to the end.
    routine = [[warning] for warning in view.warnings if _ROUTINE.search(warning)]
    reading = [Sheet("reading", "How the files were read", [Column("note", "Note")], routine)] * bool(routine)
    warnings = [warning for warning in view.warnings if not _ROUTINE.search(warning)]
    is_long = len(findings.estimates) + len(findings.times) > _MANY_PANELS
    page = replace(view, warnings=warnings, sheets=[*view.sheets, *reading])
    return page_html(page, pictures, leading=len(page.sheets) * is_long)


def _grid(title: str, caption: str, panels: list[str], total: int) -> Picture:
    placed = (
        f'<g transform="translate({k % _ACROSS * _WIDTH} {k // _ACROSS * _HEIGHT})">{panel}</g>'
        for k, panel in enumerate(panels)
    )
    size = f"0 0 {_ACROSS * _WIDTH} {math.ceil(len(panels) / _ACROSS) * _HEIGHT}"
    more = f" Only {len(panels):,} of {total:,} are drawn." * (total > len(panels))
    return Picture(title, caption + more, f'<svg viewBox="{size}" font-size="10">{"".join(placed)}</svg>')


def _demand_panel(estimate: Estimate, series: np.ndarray, demand: Demand) -> str:
    rate = estimate.rate
    window = max(rate.window, math.ceil(len(series) / _MOST_BARS))
    # Whole windows back from the end, which matters most.
    skipped = len(series) % window
    sums = series[skipped:].reshape(-1, window).sum(axis=1)
    mean, reach = window * rate.mean, 2 * math.sqrt(window * rate.variance)
    top = max(np.nan_to_num(sums).max(), mean + reach)
    life = np.clip((np.array([rate.first, rate.end]) - skipped) / (len(series) - skipped), 0, 1)
    band = np.repeat([max(mean - reach, 0), mean + reach], 2) / top
    gaps = _bars(np.isnan(sums) * 1.0, "#e1e7ee") if np.isnan(sums).any() else ""
    drawing = (
        f'{gaps}<polygon points="{_points([*life, *life[::-1]], band)}" fill="{BLUE}" opacity=".15"/>'
        f"{_bars(np.nan_to_num(sums) / top, GREY)}{_line(life, [mean / top] * 2)}"
    )
    ends = dates.text_of(demand.edges[skipped]), dates.text_of(demand.edges[-1] - 1)
    scale = f"{window} {demand.period}{'s' * (window > 1)} a bar"
    return (
        _frame(estimate.stage, ", ".join(estimate.flags), flags_of(estimate), top, (*ends, scale)) + drawing
    )


def _time_panel(time: LeadTime) -> str:
    fitted, values = time.fitted, np.unique(time.observed)
    low, high = fitted.span(0.005)
    low, high = min(low, values[0]), max(high, values[-1])
    # Bins hold equally many of the values that dates can give, or the bars would be ragged.
    grain = float(np.diff(values).min()) if len(values) > 1 else (high - low or high or 1) / 8
    step = grain * max(math.ceil((high - low) / grain / _MOST_BINS), 1)
    start = values[0] - grain / 2 - step * math.ceil((values[0] - low) / step + 1e-9)
    edges = start + step * np.arange(math.ceil((high - start) / step) + 2)
    counts = np.histogram(time.observed, edges)[0]
    if fitted.values:
        shares = np.histogram(fitted.values, edges, weights=fitted.probabilities)[0]
    else:
        shares = -np.diff(fitted.survival(np.maximum(edges, 0)))
    expected = shares * len(time.observed)
    top, middles = max(counts.max(), expected.max()), (np.arange(len(counts)) + 0.5) / len(counts)
    labels = f"{edges[0]:.3g}", f"{edges[-1]:.3g}", f"{amount(fitted.mean)} ± {amount(fitted.sd)}"
    frame = _frame(str(time.leg), flags_of(time).partition(":")[0], flags_of(time), top, labels)
    return frame + _bars(counts / top, GREY) + _line(middles, expected / top)


def _frame(name: str, flags: str, details: str, top: float, labels: tuple[str, str, str]) -> str:
    def text(x: float, y: float, words: str, style: str, most: int = 48) -> str:
        # Both ends of a name matter: the item and its location.
        cut = words if len(words) <= most else f"{words[: most // 2]}…{words[-most // 2 + 1 :]}"
        return f'<text x="{x}" y="{y}" {style}>{escape(cut)}</text>'

    quiet, below = 'fill="#52606d" text-anchor=', _BOTTOM + 12
    return "".join([
        f"<title>{escape(f'{name}: {details}' if details else name)}</title>",
        text(0, 16, name, 'font-size="11" font-weight="600"', 38),
        text(0, 29, flags, f'fill="{ORANGE}"'),
        text(_LEFT - 4, _TOP + 7, f"{top:,.0f}" if 10 <= top < 1e5 else f"{top:.2g}", f'{quiet}"end"'),
        text(_LEFT, below, labels[0], f'{quiet}"start"'),
        text(_RIGHT, below, labels[1], f'{quiet}"end"'),
        text((_LEFT + _RIGHT) / 2, below + 11, labels[2], f'{quiet}"middle"'),
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{GREY}"/>',
    ])  # fmt: skip


def _points(xs: Iterable[float], ys: Iterable[float]) -> str:
    """From shares of the plot's width and height."""
    pairs = zip(xs, ys, strict=True)
    return " ".join(
        f"{_LEFT + x * (_RIGHT - _LEFT):.4g},{_BOTTOM - y * (_BOTTOM - _TOP):.3g}" for x, y in pairs
    )


def _bars(heights: np.ndarray, colour: str) -> str:
    steps = np.flatnonzero(np.diff(levels := np.concatenate([[0], heights, [0]])))
    corners = _points(
        np.repeat(steps / len(heights), 2), np.column_stack([levels[steps], levels[steps + 1]]).flat
    )
    return f'<polygon points="{corners}" fill="{colour}"/>'


def _line(xs: Iterable[float], ys: Iterable[float]) -> str:
    return f'<polyline points="{_points(xs, ys)}" fill="none" stroke="{BLUE}" stroke-width="1.5"/>'

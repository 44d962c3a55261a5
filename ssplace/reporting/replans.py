"""What there is to say about a replay that planned again as it went, and a small chart for each item."""

from collections.abc import Mapping, Sequence
from datetime import date
from html import escape
from typing import Any

from ssplace.reporting.facts import Facts
from ssplace.reporting.sheets import Column, Sheet, amount, count, percent, quantity
from ssplace.result import Replanning, Replay, Result, Schedule

_SHOWN_ROWS = 10
# Each rule's name, with a place for its setting.
_RULES = {
    "frozen": "Frozen steady plan",
    "z_sigma": "z-sigma rule, z = {:.2f}",
    "weeks_of_cover": "{:g} weeks of cover",
}

# A chart's size, and the room for its text above and below, in pixels.
_WIDTH = 330
_HEIGHT = 130
_ABOVE = 18
_BELOW = 14
_LONGEST_NAME = 30
# The style of each series, by its name.
_STYLES = {
    "demand": 'stroke="none" fill="#cbd2d9"',
    "forecast": 'stroke="#1c2733" fill="none" stroke-dasharray="3 2"',
    "level": 'stroke="#d95f02" fill="none"',
    "stock": 'stroke="#1f6fb2" fill="none"',
}
CHART_CAPTION = (
    "By period: demand in grey, its forecast dashed, the level in orange, and the mean stock on hand in "
    "blue. A month may end with a short period, and so a low bar. The stages with the most late units come "
    "first."
)


def replanning_facts(replanning: Replanning) -> Facts:
    if replanning.fill_rate_interval:
        low, high = replanning.fill_rate_interval
        yield "95% interval", f"{percent(low)} to {percent(high)}"
    if replanning.service_level is not None:
        yield "Target", percent(replanning.service_level)
    if replanning.no_promise and replanning.promised_fill_rate is not None:
        others = f"but for the {len(replanning.no_promise):,} with no promise"
        yield "Fill rate of the rest", f"{percent(replanning.promised_fill_rate)}, {others}"
    yield "Mean stock", f"{quantity(replanning.on_hand)} units"
    factors = replanning.factors.values()
    spread = f"a factor of {min(factors):.2f} to {max(factors):.2f} on the errors"
    yield "Plans", f"{len(factors):,}, one each {replanning.every}, with {spread}"


def rules_sheet(replay: Replay, replanning: Replanning) -> Sheet:
    columns = [
        Column("plan", "Plan"),
        Column("overall_fill_rate", "Fill rate", percent),
        Column("on_hand", "Stock", quantity),
        Column("cost", "Cost", amount),
        Column("equal_on_hand", "Stock at equal service", quantity),
        Column("equal_cost", "Cost at equal service", amount),
    ]
    own = [replanning.on_hand, replay.cost]
    rows = [[f"Planned each {replanning.every}", replay.overall_fill_rate, *own, *own]]
    for key, rule in replanning.rules.items():
        equal: list[Any] = [rule.equal_on_hand, rule.equal_cost]
        if rule.equal_setting is None:
            equal = ["out of reach", None]
        rows.append(
            [_RULES[key].format(rule.setting), rule.overall_fill_rate, rule.on_hand, rule.cost, *equal]
        )
    caption = (
        "For equal service, a rule's safety stock is scaled in hindsight until it gives the first fill rate."
    )
    return Sheet("rules", "Against simpler rules", columns, rows, caption=caption)


def no_promise_sheet(replay: Replay, replanning: Replanning) -> Sheet:
    columns = [
        Column("stage", "Customer"),
        Column("demand", "Demand", count),
        Column("fill_rate", "Replayed", percent),
        Column("reason", "Reason"),
    ]
    rows = [
        [name, replay.demand[name], replay.fill_rate[name], replanning.no_promise[name]]
        for name in _most_late_first(replay, list(replanning.no_promise))
    ]
    return Sheet("no_promise", "Nothing could be promised", columns, rows, _SHOWN_ROWS)


def item_charts(result: Result, replay: Replay, replanning: Replanning, schedule: Schedule) -> str:
    """HTML with a chart for each stage. Matplotlib would take minutes over a catalogue."""
    days = [date.fromisoformat(day).toordinal() for day in schedule.dates]
    days.append(date.fromisoformat(replay.until).toordinal() + 1)
    places = [round(_WIDTH * (day - days[0]) / (days[-1] - days[0])) for day in days]
    charts = []
    for name in _most_late_first(replay, list(result.stages)):
        series = {
            "demand": replanning.demand.get(name),
            "forecast": schedule.demand.get(name),
            "level": schedule.base_stock[name],
            "stock": replanning.stock[name],
        }
        drawn = {key: values for key, values in series.items() if values and any(values)}
        if drawn:
            charts.append(_chart(name, drawn, places, replay))
    return f'<div class="charts">{"".join(charts)}</div>'


def _most_late_first(replay: Replay, names: list[str]) -> list[str]:
    def late(name: str) -> float:
        return replay.demand[name] * (1 - replay.fill_rate[name]) if name in replay.demand else -1

    return sorted(names, key=late, reverse=True)


def _chart(name: str, series: Mapping[str, Sequence[float]], places: list[int], replay: Replay) -> str:
    """`places` are the pixels at which the periods start, and that at which the last one ends."""
    top = max(max(values) for values in series.values())
    floor = _HEIGHT - _BELOW
    paths = []
    for key, values in series.items():
        heights = [round(floor - (floor - _ABOVE) * value / top) for value in values]
        steps = "".join(f"V{height}H{end}" for height, end in zip(heights, places[1:], strict=True))
        outline = f"M0 {floor}{steps}V{floor}" if key == "demand" else f"M0 {heights[0]}{steps}"
        paths.append(f'<path d="{outline}" {_STYLES[key]}/>')

    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    figures = f"up to {top:,.0f}"
    if name in replay.fill_rate:
        figures = f"{replay.fill_rate[name]:.1%} filled, {figures}"
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="10"><title>{escape(name)}</title>{"".join(paths)}'
        f'<text y="11" font-weight="600">{escape(short)}</text>'
        f'<text x="{_WIDTH}" y="11" text-anchor="end">{figures}</text>'
        f'<text y="{_HEIGHT - 2}">{replay.since}</text>'
        f'<text x="{_WIDTH}" y="{_HEIGHT - 2}" text-anchor="end">{replay.until}</text></svg>'
    )

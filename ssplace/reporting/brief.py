"""The answer and one table: what the terminal shows of a result, unless it is asked for the details."""

from dataclasses import replace

from ssplace.reporting.facts import Facts
from ssplace.reporting.schedules import PERIODS, on_one_screen
from ssplace.reporting.sheets import Alarm, Detail, Sheet, View, brief, percent
from ssplace.reporting.stage_sheets import change_sheet
from ssplace.result import Result

# With the facts, so many rows fit on a screen.
_MOST_ROWS = 24
# Of each kind of group, limit and rule, so many get a line.
_MOST_NAMED = 3

_PLAN_COLUMNS = (
    "stage",
    "reorder_point",
    "today_reorder_point",
    "order_quantity",
    "review_period",
    "safety_stock",
    "on_hand",
    "stock_value",
    "fill_rate",
    "service_level",
    "verdict",
)


def briefly(view: View, result: Result) -> View:
    """The view of a result, without its details."""
    facts = [(label, text) for label, text in view.facts if not isinstance(label, Detail)]
    notes = [note for note in view.notes if not isinstance(note, Detail)]
    by_name = {sheet.name: sheet for sheet in view.sheets}
    if result.replay and result.replay.replanning:
        sheets = [by_name[name] for name in ("no_promise", "rules") if name in by_name]
    elif result.replay and "service" in by_name:
        sheets = [replace(by_name["service"], most=_MOST_ROWS)]
    elif "plan" in by_name:
        sheets = [_plan(by_name["plan"], result)]
    else:
        sheets = view.sheets[:1]
    if result.schedule and PERIODS in by_name:
        sheets.append(on_one_screen(by_name[PERIODS]))
    if len(view.sheets) > len(sheets):
        notes.append("--details shows the other tables, and --report FILE.html has them all.")
    return replace(view, facts=[*facts, *_constraints(result)], sheets=sheets, notes=notes)


def _plan(sheet: Sheet, result: Result) -> Sheet:
    """Of a long plan, the missed targets come first, and then the largest changes or the dearest stages."""
    sheet = sheet.with_columns(_PLAN_COLUMNS)
    if len(sheet.rows) <= _MOST_ROWS:
        return replace(sheet, most=None)

    verdicts = result.simulation.verdict if result.simulation else {}
    changed = {row[0]: place for place, row in enumerate(change_sheet(result).rows)}

    def importance(row: list) -> tuple[bool, int, float]:
        name = row[0]
        is_met = verdicts.get(name, "met") == "met"
        return is_met, changed.get(name, len(changed)), -result.stages[name].holding_cost

    rows = sorted(sheet.rows, key=importance)
    first = "the largest changes" if changed else "the dearest stages"
    if any(verdict != "met" for verdict in verdicts.values()):
        first = f"targets that are not met, and then {first}"
    return replace(sheet, title=f"{sheet.title}: {first}", rows=rows, most=_MOST_ROWS)


def _constraints(result: Result) -> Facts:
    """A line for the groups, limits and rules that matter most, in place of their tables."""
    simulation = result.simulation
    if simulation:
        verdicts = simulation.groups_verdict
        for name in sorted(verdicts, key=lambda name: verdicts[name] == "met")[:_MOST_NAMED]:
            target = percent(simulation.groups_service_level[name])
            yield f"Group {name}", f"{percent(simulation.groups[name])} for {target}, {verdicts[name]}"
    for limit in sorted(result.limits, key=lambda limit: not limit.binding)[:_MOST_NAMED]:
        text = f"{brief(limit.used)} of {brief(limit.max)}"
        yield f"Limit {limit.name}", f"{text}, which binds" if limit.binding else text
    broken = [rule.name for rule in result.rules if not rule.met]
    for name in broken[:_MOST_NAMED]:
        yield "Rule", Alarm(f"NOT met: {name}")
    if result.rules and not broken:
        binding = sum(rule.binding for rule in result.rules)
        yield "Rules", f"{len(result.rules):,} met, {binding:,} binding"

"""A `Difference` as tables."""

from collections.abc import Callable
from typing import Any

from ssplace.reporting.diffs.record import Cause, Difference, LevelMove, OldAndNew, Reason, Relation
from ssplace.reporting.sheets import Column, Sheet, View, amount, count, filled, percent, quantity, signed
from ssplace.reporting.summaries import as_words

# A reader is shown so many rows of a long table at first.
_SHOWN_ROWS = 25
# A customer's fill rate is listed if it changed by this much, which is more than a verdict's tolerance.
_NOTABLE_FILL = 0.005

_ON_LEVELS = "A level is a base stock: the reorder point and one lot."

_TOTALS: dict[str, tuple[str, Callable[[float], str]]] = {
    "cost": ("Cost", amount),
    "ordering_cost": ("Of that, ordering", amount),
    "stock_value": ("Stock value", amount),
    "on_hand": ("Units on hand", quantity),
    "base_stock": ("Sum of levels", count),
    "investment": ("Investment", amount),
    "overall_fill_rate": ("Overall fill rate", percent),
    "lowest_fill_rate": ("Lowest fill rate", percent),
}
_REASONS = {
    Reason.SEED: "only the seed",
    Reason.NOISE: "only sampling: no changed input reaches it",
    Reason.GIVEN: "the plan was given",
    Reason.UNKNOWN: "not known",
}
_WHERE = {
    Relation.UPSTREAM: "upstream",
    Relation.DOWNSTREAM: "downstream",
    Relation.LINKED: "on another branch",
    Relation.SHARED: "under a shared constraint",
}


def difference_view(difference: Difference) -> View:
    facts = [(_TOTALS[key][0], _in_words(key, pair)) for key, pair in difference.totals.items()]
    if difference.compared:
        facts.append(("Levels moved", _moved(difference)))
    sheets = filled([_inputs(difference), _range(difference), _service(difference)])
    moves = _moves(difference)
    # It comes first even if it is empty, since a CSV file holds the first table.
    sheets.insert(0, moves.without_empty_columns() if moves.rows else moves)
    title = f"{difference.name}: old and new" if difference.name else "Old and new"
    return View(title, facts, sheets, difference.notes)


def _in_words(key: str, pair: OldAndNew) -> str:
    _, show = _TOTALS[key]
    old = "not known" if pair.old is None else show(pair.old)
    new = "not known" if pair.new is None else show(pair.new)
    if pair.change == 0:
        return f"{new} in both"
    if pair.change is None:
        return f"{old}, then {new}"
    if show is percent:
        return f"{old} to {new} ({_points(pair.change)} points)"
    if not pair.old:
        return f"{old} to {new}"
    return f"{old} to {new} ({pair.change / pair.old:+z.1%})"


def _points(change: float) -> str:
    return f"{100 * change:+z.2f}"


def _moved(difference: Difference) -> str:
    text = f"{len(difference.moves):,} of {difference.compared:,}"
    by_chance = sum(move.reason in (Reason.SEED, Reason.NOISE) for move in difference.moves)
    if by_chance:
        text += f", of which {by_chance:,} for no change in the inputs"
    return text


def _moves(difference: Difference) -> Sheet:
    columns = [
        Column("stage", "Stage"),
        Column("old", "Old level", count),
        Column("new", "New level", count),
        Column("change", "Change", "{:+,}".format),
        Column("date", "From"),
        Column("periods", "Periods", count),
        Column("old_order_quantity", "Old lot", count),
        Column("new_order_quantity", "New lot", count),
        Column("cost_change", "Cost", signed),
        Column("why", "Why"),
    ]
    shows_lots = any(_lot_moved(move) for move in difference.moves)
    rows = []
    for move in difference.moves:
        values: dict[str, Any] = vars(move) | {"why": _why(move)}
        if not shows_lots:
            values.update(old_order_quantity=None, new_order_quantity=None)
        rows.append([values[column.key] for column in columns])
    return Sheet("moves", "Levels that moved", columns, rows, caption=_ON_LEVELS, most=_SHOWN_ROWS)


def _lot_moved(move: LevelMove) -> bool:
    lots = {move.old_order_quantity, move.new_order_quantity}
    return None not in lots and len(lots) > 1


def _why(move: LevelMove) -> str:
    if not move.causes:
        return _REASONS[Reason(move.reason)]
    texts = [_cause(cause, move.stage) for cause in move.causes]
    if move.other_causes:
        texts.append(f"{move.other_causes:,} more")
    return "; ".join(texts)


def _cause(cause: Cause, stage: str) -> str:
    if cause.name is None:
        return cause.key
    if cause.name == stage and cause.relation == Relation.HERE:
        return f"its {cause.key}"
    what = (
        f"{cause.name} {cause.key}" if cause.key in ("added", "removed") else f"{cause.key} of {cause.name}"
    )
    where = _WHERE.get(Relation(cause.relation))
    return f"{what}, {where}" if where else what


def _inputs(difference: Difference) -> Sheet:
    columns = [
        Column("name", "Of"),
        Column("key", "Input"),
        Column("old", "Old", as_words),
        Column("new", "New", as_words),
    ]
    rows = [
        [change.name or change.section, change.key, change.old, change.new] for change in difference.inputs
    ]
    return Sheet("inputs", "Inputs that changed", columns, rows, most=_SHOWN_ROWS)


def _range(difference: Difference) -> Sheet:
    columns = [Column("stage", "Stage"), Column("only_in", "Only in"), Column("base_stock", "Level", count)]
    rows: list[list[Any]] = [[name, "new", level] for name, level in difference.added.items()]
    rows += [[name, "old", level] for name, level in difference.removed.items()]
    return Sheet("range", "Stages that came or went", columns, rows, most=_SHOWN_ROWS)


def _service(difference: Difference) -> Sheet:
    columns = [
        Column("stage", "Customer"),
        Column("old", "Old", percent),
        Column("new", "New", percent),
        Column("change", "Points", _points),
    ]
    notable = {
        name: pair for name, pair in difference.fill_rate.items() if abs(pair.change or 0) >= _NOTABLE_FILL
    }
    names = sorted(notable, key=lambda name: notable[name].change or 0)
    rows = [[name, notable[name].old, notable[name].new, notable[name].change] for name in names]
    return Sheet(
        "service", "Fill rates that changed by half a point or more", columns, rows, most=_SHOWN_ROWS
    )

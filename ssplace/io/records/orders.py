"""Recorded orders, sorted by the time of the network that each one measures."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.io.reading import warn
from ssplace.io.records import movements, statuses, vocabulary
from ssplace.io.records.account import Ground, Statement
from ssplace.io.records.inputs import Inputs
from ssplace.io.records.locating import stages_of
from ssplace.io.records.opening import RecordLines, find_lines, records_of
from ssplace.io.records.quantities import numbers_of, quantities_of
from ssplace.io.records.timing import Instants, instants_of
from ssplace.io.tables import dates
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.lines import Lines, codes_of, joint_codes
from ssplace.io.tables.qualifiers import words_of
from ssplace.io.tables.sources import Source
from ssplace.network.records import Stage
from ssplace.network.times import parse_time

# Systems that must store a date write one of these, or one beyond them, where there is none yet.
_EARLIEST = date(1905, 1, 1).toordinal()
_LATEST = date(2099, 1, 1).toordinal()
_UNIX_ZERO = date(1970, 1, 1).toordinal()
# With so many orders placed after today, the file's calendar is not ours.
_FUTURE_ORDERS = 3
# A time is a slip in the year if it is this many days over the median of its leg, and this many times it.
_SLIP_DAYS = 300
_SLIP_FACTOR = 6
_OPEN_REMARK = "the slowest may be among them"


class Leg(NamedTuple):
    """A stage's supply_time or processing_time, or the transit_time of its link from `supplier`."""

    stage: str
    key: str
    supplier: str | None = None

    def __str__(self) -> str:
        return self.stage if self.supplier is None else f"{self.supplier} → {self.stage}"


class Receipts(NamedTuple):
    """The lines of one leg, with one entry each. Times are in days."""

    ordered: np.ndarray
    received: np.ndarray
    # The same number for the lines of an order that came in parts.
    order: np.ndarray
    # How much each line counts: its units where orders came in parts, and else 1.
    weight: np.ndarray


@dataclass(frozen=True)
class RecordedOrders:
    source: str
    legs: dict[Leg, Receipts]
    statement: Statement


def read_orders(source: Source, inputs: Inputs) -> RecordedOrders:
    lines = find_lines(source, "orders", inputs.guide, ("ordered", "received"))
    _refuse_planned_dates(lines)
    lines = _with_received_quantity(lines)
    records = records_of(lines, (*statuses.OF_ORDERS, statuses.UNNAMED_STATUS), "ordered")
    lines = records.lines
    account = records.account
    records.rule_out(statuses.CANCELLED, statuses.UNCONFIRMED, statuses.RETURNS, statuses.REVERSALS)
    stage = stages_of(records, inputs)
    instants = instants_of(lines, ("ordered", "received"), account.used, inputs.date_order)
    if instants.period:
        cause = f"gives only the {instants.period} of each order; a lead time needs its days"
        raise InputError(cause, lines.source)
    ordered = _without_placeholders(instants.seconds["ordered"])
    received = _without_placeholders(instants.seconds["received"])
    quantity = numbers_of(lines, "quantity", account.used) if "quantity" in lines.columns else None

    account.leave_out(np.isnan(ordered), "they have no order date", Ground.LOST)
    if quantity is not None:
        is_undone = movements.reversed_receipts(records, stage, ordered, received, quantity)
        account.leave_out(is_undone, movements.UNDONE, Ground.BESIDE_THE_POINT)
    _leave_out_open(records, ordered, received, quantity, inputs)
    days = _durations(records, ordered, received, instants) / DAY
    account.leave_out(days < 0, "the receipt is before the order", Ground.LOST)
    account.keep_to_span(inputs.span.excludes(ordered))
    rows_by_leg = _rows_by_leg(records, stage, inputs)
    _leave_out_slips(records, days, rows_by_leg)

    used = account.used
    rows_by_leg = {leg: rows[used[rows]] for leg, rows in rows_by_leg.items()}
    order, weight = _parts(records, stage, ordered, rows_by_leg)
    account.note(used & lines.is_repeat, "repeated lines are kept, as further orders")
    statement = account.closed(quantity, inputs.is_subset)
    if not rows_by_leg:
        raise InputError("has no order that was placed and received in the span", lines.source)
    start = ordered / DAY
    legs = {
        leg: Receipts(start[k], start[k] + days[k], order[k], weight[k]) for leg, k in rows_by_leg.items()
    }
    return RecordedOrders(lines.source, legs, statement)


def _refuse_planned_dates(lines: Lines) -> None:
    for key in ("ordered", "received"):
        label = lines.labels[key]
        if re.search(vocabulary.PLANNED, words_of(label)) and not lines.is_named(key):
            advice = f'name the actual one with --column {key}="HEADING"'
            raise InputError(f"{label!r} is a planned date; {advice}", lines.source)


def _with_received_quantity(lines: Lines) -> Lines:
    """What a line received counts, and not what its order asked for."""
    if "received_quantity" not in lines.columns:
        return lines
    columns = lines.columns | {"quantity": lines.columns["received_quantity"]}
    return replace(
        lines, columns=columns, labels={**lines.labels, "quantity": lines.labels["received_quantity"]}
    )


def _without_placeholders(seconds: np.ndarray) -> np.ndarray:
    day = seconds // DAY
    return np.where((day < _EARLIEST) | (day >= _LATEST) | (day == _UNIX_ZERO), np.nan, seconds)


def _leave_out_open(
    records: RecordLines,
    ordered: np.ndarray,
    received: np.ndarray,
    quantity: np.ndarray | None,
    inputs: Inputs,
) -> None:
    account = records.account
    is_open = np.isnan(received)
    # An order can be open and have had receipts, but only a received quantity shows that.
    has_receipts = "received_quantity" in records.lines.columns
    if quantity is not None:
        account.leave_out(quantity < 0, f"they {statuses.RETURNS}", Ground.BESIDE_THE_POINT)
        is_open |= quantity == 0
        if has_receipts and not np.isnan(quantity[account.used]).all():
            is_open |= np.isnan(quantity)
    if not has_receipts:
        is_open |= records.marks(statuses.STILL_OPEN)
        is_open |= _is_all_outstanding(records, quantity)
    account.leave_out(is_open, "they are open orders", Ground.LOST, _OPEN_REMARK)

    today = inputs.guide.settings.get("as_of", date.today().toordinal())
    tomorrow = (today + 1) * DAY
    if "as_of" in inputs.guide.settings or (ordered[account.used] >= tomorrow).sum() < _FUTURE_ORDERS:
        reason = f"they are open orders, with a receipt after {dates.text_of(today)}"
        account.leave_out(received >= tomorrow, reason, Ground.LOST, _OPEN_REMARK)
    if inputs.span.end:
        reason = "they are still open at the end of the span"
        account.leave_out(received >= inputs.span.end * DAY, reason, Ground.LOST, _OPEN_REMARK)


def _is_all_outstanding(records: RecordLines, quantity: np.ndarray | None) -> np.ndarray:
    """Marks the lines of which nothing has come, where a column says how much is still to come."""
    used = records.account.used
    if "open_quantity" not in records.lines.columns or quantity is None:
        return np.zeros(len(used), bool)
    outstanding = numbers_of(records.lines, "open_quantity", used)
    # Beside the quantity of one receipt, it would be what remains after that.
    has_parts = (outstanding > quantity)[used].any()
    return (outstanding == quantity) & ~has_parts


def _durations(
    records: RecordLines, ordered: np.ndarray, received: np.ndarray, instants: Instants
) -> np.ndarray:
    """In seconds."""
    # A receipt with no time of day may be at any hour, so it is not before an order on that day.
    is_same_day = received == ordered // DAY * DAY
    seconds = np.where(is_same_day, 0, received - ordered)
    if instants.offsets is None:
        return seconds
    ahead = instants.offsets["received"] - instants.offsets["ordered"]
    has_one_zone = np.isnan(instants.offsets["received"]) != np.isnan(instants.offsets["ordered"])
    what = "only one date of an order has a time zone, so both are taken to be in it"
    records.account.note(records.account.used & has_one_zone, what)
    return np.where(np.isnan(ahead), seconds, received - ordered - ahead)


def _leave_out_slips(records: RecordLines, days: np.ndarray, rows_by_leg: dict[Leg, np.ndarray]) -> None:
    is_slip = np.zeros(len(days), bool)
    for rows in rows_by_leg.values():
        usual = np.median(days[rows])
        is_slip[rows] = days[rows] > max(usual + _SLIP_DAYS, _SLIP_FACTOR * usual)
    reason = "they took so much longer than the rest that a year seems mistyped"
    records.account.leave_out(is_slip, reason, Ground.LOST)


def _parts(
    records: RecordLines, stage: np.ndarray, ordered: np.ndarray, rows_by_leg: dict[Leg, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The order that each line belongs to, and its weight. A unit that comes late is one unit late."""
    lines = records.lines
    used = records.account.used
    order = np.arange(len(stage))
    weight = np.ones(len(stage))
    keys = [stage[used], codes_of(ordered[used])]
    if lines.references is not None:
        keys.append(codes_of(lines.references[used]))
    elif "quantity" not in lines.columns:
        return order, weight
    order[used], _ = joint_codes(keys, int(used.sum()))

    in_parts = np.zeros(len(stage), bool)
    for rows in rows_by_leg.values():
        in_parts[rows] = len(np.unique(order[rows])) < len(rows)
    if not in_parts.any():
        return order, weight
    if "quantity" not in lines.columns:
        advice = 'name their units with --column received_quantity="HEADING"'
        warn(lines.source, f"some orders came in parts, which count alike; {advice}", CaveatKind.DOUBT)
        return order, weight
    quantity = quantities_of(lines, stage, in_parts, {})
    cause = "is missing, and is needed to weigh partial receipts"
    if faults := lines.faults_in("quantity", in_parts & np.isnan(quantity), cause):
        raise InputError(faults)
    warn(lines.source, f"some orders came in parts, so receipts are weighed by {lines.labels['quantity']!r}")
    return order, np.where(in_parts, quantity, weight)


def _rows_by_leg(records: RecordLines, stage: np.ndarray, inputs: Inputs) -> dict[Leg, np.ndarray]:
    """The lines of each leg. Those that fit none are left out."""
    account = records.account
    suppliers = defaultdict(set)
    for link in inputs.outline.links:
        suppliers[link.target].add(link.source)
    texts, codes = records.lines.combinations(("stage", "item", "location", "from"))
    chosen = np.flatnonzero(account.used)
    chosen = chosen[np.argsort(codes[chosen], kind="stable")]

    found = defaultdict(list)
    unlinked: dict[int, str] = {}
    outside: dict[int, str] = {}
    for rows in np.split(chosen, np.flatnonzero(np.diff(codes[chosen], prepend=-1)))[1:]:
        code = codes[rows[0]]
        name, item, location, origin = texts[code]
        own = inputs.outline.stages[stage[rows[0]]]
        leg = _leg(own, suppliers[own.name], origin, _senders(item or name, location, origin, inputs))
        if leg is None:
            unlinked[code] = f"{origin} → {own.name}"
            continue
        found[leg].append(rows)
        if origin and leg.supplier is None:
            outside[code] = origin

    reason = f"the network has no link {listing(dict.fromkeys(unlinked.values()))}"
    account.leave_out(np.isin(codes, list(unlinked)), reason, Ground.LOST)
    what = f"taken as outside supply, as no stage is named {listing(dict.fromkeys(outside.values()))}"
    account.note(account.used & np.isin(codes, list(outside)), what)
    return {leg: np.concatenate(parts) for leg, parts in found.items()}


def _senders(item: str, location: str, origin: str, inputs: Inputs) -> list[str]:
    """What an order's `from` may name: a stage, the same item at another location, or another item here."""
    if not origin:
        return []
    stages = inputs.stages
    meant = (stages.named(origin), stages.at(item, origin), stages.at(origin, location))
    return [stages.names[k] for k in meant if k is not None]


def _leg(stage: Stage, suppliers: set[str], origin: str, senders: list[str]) -> Leg | None:
    """The time that an order of the stage from `origin` measures, if the network has one."""
    for sender in senders:
        if sender in suppliers:
            return Leg(stage.name, "transit_time", sender)
    is_bought = parse_time(stage.supply_time).mean > 0
    if senders or (origin and suppliers and not is_bought):
        return None
    is_made = suppliers and not origin and (parse_time(stage.processing_time).mean > 0 or not is_bought)
    return Leg(stage.name, "processing_time" if is_made else "supply_time")

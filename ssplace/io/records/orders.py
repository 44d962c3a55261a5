"""Recorded orders, sorted by the time of the network that each one measures."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.io.places import Stages
from ssplace.io.records import parsing
from ssplace.io.records.calendar import Span
from ssplace.io.records.headers import Header, headers, heading_test, no_header
from ssplace.io.records.lines import Lines, Source, streams
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.mapping import Guide
from ssplace.network.checks import listing
from ssplace.network.model import Network
from ssplace.network.times import parse_time


class Leg(NamedTuple):
    """A stage's supply_time or processing_time, or the transit_time of its link from `supplier`."""

    stage: str
    key: str
    supplier: str | None = None

    def __str__(self) -> str:
        return self.stage if self.supplier is None else f"{self.supplier} → {self.stage}"


@dataclass(frozen=True)
class Orders:
    source: str
    # For each leg: when its orders were placed and received, in days.
    legs: dict[Leg, tuple[np.ndarray, np.ndarray]]


def read_orders(source: Source, network: Network, stages: Stages, guide: Guide, span: Span) -> Orders:
    lines = _lines(source, guide)
    stage = parsing.stages_of(lines, stages)
    known, keys = stage != parsing.UNKNOWN, ("ordered", "received")
    (ordered, received), period = parsing.instants_of(lines, keys, known, guide.settings.get("date_order"))
    if period:
        raise InputError(f"gives only the {period} of each order; a lead time needs its days", lines.source)
    lines.note(known & np.isnan(ordered), "left out, as they have no order date")
    kept = known & span.holds(ordered)
    # A receipt with no time of day may be at any hour, so it is not before an order on that day.
    received = np.where((received % DAY == 0) & (ordered // DAY * DAY == received), ordered, received)
    for odd, what in (
        (np.isnan(received), "open orders are left out, so the slowest may be missing"),
        (received < ordered, "receipts before their orders are left out"),
        (received >= (span.end or np.inf) * DAY, "orders still open at the end of the span are left out"),
    ):
        lines.note(kept & odd, what)
        kept &= ~odd
    lines.note(kept & lines.is_repeat, "repeated lines are kept, as further orders")
    rows = _rows_by_leg(lines, np.where(kept, stage, parsing.UNKNOWN), network, stages)
    if not rows:
        raise InputError("has no order that was placed and received in the span", lines.source)
    return Orders(lines.source, {leg: (ordered[k] / DAY, received[k] / DAY) for leg, k in rows.items()})


def _lines(source: Source, guide: Guide) -> Lines:
    tried = list[Header]()
    for stream in streams(source, "orders", heading_test("orders", guide)):
        tried += (candidates := headers(stream, "orders", guide))
        for header in candidates:
            if header.has_stage and header.offers.keys() >= {"ordered", "received"}:
                return stream.below(header.position, header.columns())
    raise no_header(tried, ("ordered", "received"), str(source))


def _rows_by_leg(lines: Lines, stage: np.ndarray, network: Network, stages: Stages) -> dict[Leg, np.ndarray]:
    suppliers = defaultdict(set)
    for link in network.links:
        suppliers[link.target].add(link.source)
    texts, codes = parsing.combinations(lines, ("stage", "item", "location", "from"))
    order = np.flatnonzero(stage >= 0)[np.argsort(codes[stage >= 0], kind="stable")]
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else []
    found, unlinked, outside = defaultdict(list), dict[str, np.ndarray](), dict[str, list[np.ndarray]]()
    for rows in groups:
        (name, item, location, origin), own = texts[codes[rows[0]]], network.stages[stage[rows[0]]]
        has_links, is_bought = bool(suppliers[own.name]), parse_time(own.supply_time).mean > 0
        # `from` is a stage, the same item at another location, or another item at this one.
        meant = (stages.named(origin), stages.at(item or name, origin), stages.at(origin, location))
        senders = [stages.names[k] for k in meant if origin and k is not None]
        if linked := [sender for sender in senders if sender in suppliers[own.name]]:
            found[Leg(own.name, "transit_time", linked[0])].append(rows)
        elif senders or (origin and has_links and not is_bought):
            unlinked[f"{origin} → {own.name}"] = rows
        else:
            is_made = has_links and not origin and (parse_time(own.processing_time).mean > 0 or not is_bought)
            found[Leg(own.name, "processing_time" if is_made else "supply_time")].append(rows)
            outside.setdefault(origin, []).append(rows)
    outside.pop("", None)
    every = np.arange(len(stage))
    for marked, what in (
        (list(unlinked.values()), f"left out, as the network has no link {listing(unlinked)}"),
        (
            [rows for parts in outside.values() for rows in parts],
            f"taken as outside supply, as no stage is named {listing(outside)}",
        ),
    ):
        lines.note(np.isin(every, np.concatenate([[], *marked])), what)
    return {leg: np.concatenate(parts) for leg, parts in found.items()}

"""What planners call the columns of their records, and which row of a table is its header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ssplace.errors import InputError
from ssplace.io.reading import dismissal, is_ignored, warn
from ssplace.io.records.lines import Stream, is_blank
from ssplace.io.tables.grids import key_of
from ssplace.io.tables.mapping import Guide
from ssplace.io.tables.schema import ITEMS, PLACES, Schema, term
from ssplace.io.tables.units import unit_in
from ssplace.network.checks import listing

_WHERE = {"stage": "stage name, stage id | name, node", "item": f"| {ITEMS}", "location": f"| {PLACES}"}
# Other names for each column. Those after the bar count only where none before it is there.
_HEADINGS = {
    "demand": _WHERE
    | {
        "date": "order date, ordered, sales date, sale date, demand date, transaction date, invoice date, "
        "posting date, due, due date, requested date, ship date, shipped, datum, fecha, timestamp, datetime"
        "| day, week, month, quarter, period, time, week starting",
        "quantity": "order quantity, quantity ordered, ordered quantity, quantity sold, sold quantity, "
        "sales quantity, demand, demand quantity, units sold, quantity shipped, shipped quantity, menge, "
        "quantité, cantidad | units, usage, consumption, sales, sold",
    },
    "orders": _WHERE
    | {
        "ordered": "order date, date ordered, ordered on, ordered at, po date, placed, release date, "
        "released, bestelldatum | start date, start, started, created, ship date, shipped, sent",
        "received": "receipt date, date received, received date, received on, received at, receipt, "
        "goods receipt, goods receipt date, gr date, arrival date, arrived, wareneingang "
        "| delivered, delivery date, end date, end, finished, finish date, completed, completion date",
        "from": "from stage, from location, from site, source, origin, origin id, ship from "
        "| supplier, supplier id, supplier name, vendor, vendor id, vendor name",
    },
}


def _spelling(heading: str) -> str:
    unit = unit_in(heading, False)
    return (not unit.period and term(unit.rest)) or key_of(heading)


@cache
def _known(table: str) -> dict[str, tuple[int, str]]:
    found = {key: (0, key) for key in _HEADINGS[table]}
    for key, text in _HEADINGS[table].items():
        for rank, phrases in enumerate(text.split("|"), 1):
            for phrase in filter(str.strip, phrases.split(",")):
                found.setdefault(_spelling(phrase), (rank, key))
    return found


def _match(table: str, heading: object) -> tuple[int, str] | None:
    if not isinstance(heading, str) or len(heading) > 100:
        return None
    return _known(table).get(_spelling(heading)) or _known(table).get(key_of(heading))


def heading_test(table: str, guide: Guide) -> Callable[[str], object]:
    return lambda cell: _match(table, cell) or guide.is_heading(cell)


@dataclass(frozen=True)
class Header:
    """One row of a stream's top, taken as its header."""

    table: str
    stream: Stream
    position: int
    guide: Guide
    # The columns that could stand for each key, all equally well.
    offers: dict[str, list[int]]

    @property
    def row(self) -> Sequence[Any]:
        return self.stream.top[self.position][1]

    @property
    def has_stage(self) -> bool:
        return bool(self.offers.keys() & _WHERE)

    def columns(self, others: Sequence[int] = ()) -> dict[str, int]:
        """Accepts the header, and says what it took and what it left. The `others` are read too."""
        source, row = self.stream.source, self.row
        self.guide._check_named(self.table, source, row, _meaning(self.table))
        named = self.guide._named(self.table, row, _meaning(self.table))
        self.guide.used.update(named.values())
        found = {key: columns[0] for key, columns in self.offers.items()}
        for key, columns in self.offers.items():
            if len(columns) > 1:
                one, other = (row[k].strip() for k in columns[:2])
                raise InputError(
                    f'{one!r} and {other!r} could both be {key}; add --column {key}="{one}", '
                    f"or, for {one!r}, {dismissal(one)}",
                    source,
                )
            if columns[0] not in named and key_of(row[columns[0]]) != key:
                warn(source, f"the heading {row[columns[0]].strip()!r} was taken as {key}")
        read = {*found.values(), *others}
        if extra := [str(cell).strip() for k, cell in enumerate(row) if k not in read and not is_blank(cell)]:
            warn(source, f"extra columns are ignored: {listing(extra, 20)}")
        return found


@cache
def _meaning(table: str) -> Schema:
    return Schema(dict.fromkeys(_HEADINGS[table], "text"), ())


def headers(stream: Stream, table: str, guide: Guide) -> list[Header]:
    """Every row that might be the header, the one with the most known headings first."""
    found = []
    for position, (_, row) in enumerate(stream.top):
        named = guide._named(table, row, _meaning(table))
        ranked = [(-1, entry.key, k) for k, entry in named.items()]
        ranked += [
            (*match, k)
            for k, cell in enumerate(row)
            if k not in named and (match := _match(table, cell)) and not is_ignored(cell)
        ]
        best = {key: rank for rank, key, _ in sorted(ranked, reverse=True)}
        # Beside an item, a name is a description or an order's own, and no stage.
        for key, other in (("stage", "item"), ("item", "stage")):
            if key in best and other in best and best[key] >= max(best[other], 1):
                del best[key]
        offers = {key: [k for *match, k in ranked if match == [rank, key]] for key, rank in best.items()}
        found.append(Header(table, stream, position, guide, dict(sorted(offers.items()))))
    return sorted(found, key=lambda header: -len(header.offers))


def no_header(candidates: Sequence[Header], needed: Sequence[str], source: str) -> InputError:
    if not candidates:
        return InputError("is empty", source)
    best = max(candidates, key=lambda header: (len(header.offers), len(header.row)))
    if any(header.offers for header in candidates):
        best.guide._check_named(best.table, best.stream.source, best.row, _meaning(best.table))
    missing = ["stage"] * (not best.has_stage) + [key for key in needed if key not in best.offers]
    seen = listing((str(cell).strip() for cell in best.row if not is_blank(cell)), 12)
    advice = " ".join(f'--column {key}="HEADING"' for key in missing)
    return InputError(
        f"has no column for {listing(missing)} among {seen}; add {advice}",
        best.stream.source,
    )

"""The rows that are not in force: by a status or a flag, by their dates, or because their item is not."""

from datetime import date
from typing import Any

from ssplace.errors import FaultKind, InputError
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.vocabulary import ACTIVE
from ssplace.io.reading import dismissal
from ssplace.io.tables import cells, dates
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import quoted
from ssplace.io.tables.qualifiers import flag
from ssplace.network.names import NameIndex
from ssplace.network.numbers import folded

# The keys that hold the item and the location that a row of each table is about.
_SUBJECTS = {
    "stock": ("item", "location"),
    "suppliers": ("item", "location"),
    "lanes": ("item", "to"),
    "links": ("to", "location"),
}


def check_blank_flags(columns: Columns) -> None:
    """Refuse a column such as "Active" that says only yes or nothing, as nothing may mean no."""
    for column, heading in columns.unread.items():
        if not ACTIVE.is_named(heading) or column in columns.grid.filters:
            continue
        written = [row[column] for row in (*columns.body.values(), *columns.left_out.values())]
        filled = [cell for cell in written if not cells.is_empty(cell)]
        blank = [number for number, row in columns.body.items() if cells.is_empty(row[column])]
        if blank and filled and all(map(flag, filled)):
            keeping = quoted(f"{heading}={cells.text_of(filled[0])}")
            cause = f"has nothing under {heading!r}; add --where {keeping} if that means no"
            raise InputError(f"{cause}. Or, {dismissal(heading)}", columns.place(blank[0]))


def drop_rows_of_absent_items(draft: Draft) -> None:
    """An item that a status or a filter has left out takes its bill, its suppliers and its lanes with it."""
    absent = _AbsentItems(draft)
    if not absent.points:
        return
    for table, (item_key, place_key) in _SUBJECTS.items():
        rows = draft.rows.get(table, [])
        gone = [row for row in rows if absent.has(row.get(item_key), row.get(place_key))]
        draft.leave_out(gone, "their item is left out")

    in_use = [row for row in draft.rows["links"] if absent.has(row.get("from"), None)]
    for row in in_use:
        cause = (
            f"{row.get('from')!r} goes into {row.get('to')!r}, but is left out of the items by its status "
            "or by --where; take it out of the bill, or --ignore the column that leaves it out"
        )
        draft.refuse(row, "from", FaultKind.CONFLICT, cause)
    draft.remove(in_use)


class _AbsentItems:
    """The items, and the items at a location, that have only rows which were left out."""

    def __init__(self, draft: Draft) -> None:
        self.points: set[tuple[str, str | None]] = set()
        for table in ("stages", "stock"):
            if table in draft.tables:
                self._add(draft.tables[table], draft.rows[table], is_item_table=table == "stages")
        known = [row.item for row in draft.rows["stages"] if row.item]
        self.items = NameIndex(dict.fromkeys([*known, *(item for item, _ in self.points)]))

    def _add(self, columns: Columns, kept: list[Row], is_item_table: bool) -> None:
        item_column = columns.index.get("item", columns.index.get("name", 0))
        points: set[tuple[str, str | None]] = set()
        for cells_of_row in columns.left_out.values():
            item = cells.text_of(cells_of_row[item_column])
            if is_item_table:
                points.add((item, None))
            if "location" in columns.index:
                points.add((item, folded(cells.text_of(cells_of_row[columns.index["location"]]))))
        for row in kept:
            points -= {(row.item, None), (row.item, folded(row.get("location") or ""))}
        self.points |= points

    def has(self, written: str | None, location: str | None) -> bool:
        item = self.items.meant(written) if written else None
        if (item, None) in self.points:
            return True
        return location is not None and (item, folded(location)) in self.points


def drop_rows_out_of_date(draft: Draft, settings: dict[str, Any]) -> None:
    """Keep the rows that are valid on the day that the settings give as `as_of`, or else today."""
    today = settings.get("as_of") or date.today().toordinal()
    for table in ("links", "lanes", "suppliers"):
        expired = []
        early = []
        for row, start, end in _validity(draft, draft.rows.get(table, []), settings.get("date_order")):
            if end and dates.after(end.day, end.period) <= today:
                expired.append(row)
            elif start and start.day > today:
                early.append(row)
        draft.leave_out(expired, f"they had expired by {dates.text_of(today)}")
        draft.leave_out(early, f"they were not yet valid on {dates.text_of(today)}")


def _validity(
    draft: Draft, rows: list[Row], date_order: str | None
) -> list[tuple[Row, dates.Stamp | None, dates.Stamp | None]]:
    """Each row with its first and last date. Both columns are read together, as they share one order."""
    places = [(row, key) for row in rows for key in ("valid_from", "valid_until")]
    written = [draft.tables[row.table].cell(row.number, key) for row, key in places]
    moments: list[dates.Stamp | None] = []
    for (row, key), parsed in zip(places, dates.read_dates(written, date_order), strict=True):
        if isinstance(parsed, str):
            draft.refuse(row, key, FaultKind.UNREADABLE, parsed)
        moments.append(parsed if isinstance(parsed, dates.Stamp) else None)
    return list(zip(rows, moments[::2], moments[1::2], strict=True))

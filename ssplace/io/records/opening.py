"""From a file to its lines: finding the header, and leaving out what the user or the file rules out."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.io.reading import dismissal
from ssplace.io.records import statuses, vocabulary
from ssplace.io.records.account import Account, Ground
from ssplace.io.records.carrying import filled_down
from ssplace.io.tables import cells, dates
from ssplace.io.tables.filters import tally_text
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.headings import ALIAS, Header, headers_of, matches
from ssplace.io.tables.heads import Head
from ssplace.io.tables.lines import NAME_KEYS, Lines, joint_codes, read_lines
from ssplace.io.tables.margins import says_total
from ssplace.io.tables.qualifiers import Qualifier, qualifier_of, words_of
from ssplace.io.tables.sources import LongTable, Source, long_tables

# The keys for which two equally good columns are a question to the user.
_DECISIVE_KEYS = (*NAME_KEYS, "date", "quantity", "ordered", "received", "unit", "factor")
# A column with up to this many different words at the top of the table may be a status.
_FEW_WORDS = 10
# A value such as "601" or "ISS", which only its system explains.
_CODE = r"\w{1,3}"


@dataclass(frozen=True)
class TriedHeader:
    """One row at the top of a table, taken as its header."""

    table: str
    guide: Guide
    long: LongTable
    row: int
    head: Head
    # A pattern for the headings of more columns that are needed.
    also_read: str | None

    @property
    def has_stage(self) -> bool:
        return any(key in self.head.index for key in NAME_KEYS)

    @property
    def cells(self) -> list[Any]:
        return self.long.top.rows[self.row]

    def _is_needed(self, column: int) -> bool:
        return bool(self.also_read and re.fullmatch(self.also_read, words_of(self.head.labels[column])))

    def read(self, more: Sequence[int] = (), without: Sequence[str] = ()) -> Lines:
        """Accepts the header, and reads the table with `more` columns, but `without` some keys."""
        guided = self.guide.applied(self.long.top, self.table, self.head.schema)
        index = {key: column for key, column in self.head.index.items() if key not in without}
        head = replace(
            self.head, grid=guided, index=index, matches={key: self.head.matches[key] for key in index}
        )
        _check_rivals(head)
        _check_operations(head, self.row)
        others = [column for column in head.unread if column not in more]
        telling = [
            column for column in others if self._is_needed(column) or _may_qualify(head, column, self.row)
        ]
        named = {*guided.filters, *(k for k in others if _is_named_qualifier(head, k))}
        head.report([column for column in others if column not in named and head.has_heading(column)])
        wanted: dict[Any, int] = {column: column for column in (*guided.filters, *telling, *more)}
        lines = read_lines(head, self.row, self.long.rest, index | wanted)
        return replace(lines, qualifying=telling)


@dataclass(frozen=True)
class RecordLines:
    """A table's lines, with the account of those that are left out so far."""

    lines: Lines
    account: Account
    # The lines that a status or a type marks as other than the usual, by the reason in `statuses`.
    marked: dict[str, np.ndarray]
    # The column that gave each of those reasons.
    marked_by: dict[str, int]

    def rule_out(self, *reasons: str) -> None:
        for reason in reasons:
            self.account.leave_out(self.marks(reason), f"they {reason}", Ground.RULED_OUT)

    def marks(self, reason: str) -> np.ndarray:
        return self.marked.get(reason, np.zeros(len(self.lines.numbers), bool))


def find_lines(
    source: Source,
    table: str,
    guide: Guide,
    needed: Sequence[str],
    otherwise: Callable[[TriedHeader], Lines | None] | None = None,
    also_read: str | None = None,
) -> Lines:
    """Reads the first table in the source that names stages and has the `needed` keys.

    `otherwise` reads a table that is laid out in another way, if the header is one of that. Columns
    whose headings match `also_read` are among those that may qualify.
    """
    schema = vocabulary.SCHEMAS[table]
    tried: list[TriedHeader] = []
    for long in long_tables(source, table, lambda cell: matches(cell, schema) or guide.is_heading(cell)):
        guided = guide.applied(long.top, table, schema, check=False)
        candidates = [
            TriedHeader(table, guide, long, header.first_row, _head(guided, header, table), also_read)
            for header in headers_of(guided, schema)
        ]
        for candidate in candidates:
            if candidate.has_stage and all(key in candidate.head.index for key in needed):
                return candidate.read()
        for candidate in candidates:
            if otherwise and (lines := otherwise(candidate)):
                return lines
        tried += candidates
    raise _no_header(tried, needed, str(source))


def _head(grid: TableGrid, header: Header, table: str) -> Head:
    head = Head.of(grid, header, vocabulary.SCHEMAS[table])
    if "stage" not in head.index or "item" not in head.index:
        return head
    # Beside an item, a name is a description or an order's own, and no stage.
    is_item = head.matches["stage"].rank > ALIAS or head.index["item"] in grid.labels
    worse = "stage" if is_item else "item"
    index = {key: column for key, column in head.index.items() if key != worse}
    return replace(head, index=index, matches={key: head.matches[key] for key in index})


def _check_operations(head: Head, header_row: int) -> None:
    """Odoo numbers stock moves as WH/OUT/0001 or WH/IN/0001, and an export may say no more of their kind."""
    column = head.index.get("reference")
    if column is None or head.grid.filters or any(_tells_kind(head, k, header_row) for k in head.unread):
        return
    numbers = map(str, _top_cells(head, column, header_row))
    found = (re.fullmatch(r"\w+/(IN|OUT|INT|PICK|PACK|MO)/\d+", number) for number in numbers)
    kinds = Counter(match[1] for match in found if match)
    if len(kinds) > 1:
        raise InputError(
            f"{head.labels[column]!r} numbers moves of several kinds: {tally_text(kinds)}. Export their "
            f"From and To locations too, or only the moves that count. Or, {dismissal(head.labels[column])}",
            head.grid.source,
        )


def _tells_kind(head: Head, column: int, header_row: int) -> bool:
    qualifier = qualifier_of(
        head.labels[column], set(_top_cells(head, column, header_row)), head.schema.qualifiers
    )
    return bool(qualifier and statuses.ADJUSTMENTS in qualifier.drops)


def _top_cells(head: Head, column: int, header_row: int) -> list[Any]:
    """The column's cells in the first rows, which are read before the rest."""
    return [row[column] for n, row in head.grid.rows.items() if n > header_row and column < len(row)]


def _check_rivals(head: Head) -> None:
    for key in _DECISIVE_KEYS:
        if key not in head.index or head.index[key] in head.grid.labels:
            continue
        one = head.label(key)
        for column in head.unread:
            if head.rank(column, key) == head.matches[key].rank or _may_be_actual(head, column, key):
                other = head.labels[column]
                raise InputError(
                    f'{one!r} and {other!r} could both be {key}; add --column {key}="{one}", '
                    f'or --column {key}="{other}"',
                    head.grid.source,
                )


def _may_be_actual(head: Head, column: int, key: str) -> bool:
    """Beside a column such as "Posting Date", a "Delivery Date" may be only the planned one."""
    is_weak = key == "received" and re.fullmatch(vocabulary.MAYBE_PLANNED, words_of(head.label(key)))
    return bool(is_weak and re.fullmatch(vocabulary.MAYBE_ACTUAL, words_of(head.labels[column])))


def _is_named_qualifier(head: Head, column: int) -> bool:
    return any(qualifier.is_named(head.labels[column]) for qualifier in head.schema.qualifiers)


def _may_qualify(head: Head, column: int, header_row: int) -> bool:
    """Whether the column must be read to tell. Reading every column would be slow."""
    if _is_named_qualifier(head, column):
        return True
    top = set(_top_cells(head, column, header_row))
    if not head.has_heading(column) or len(top) > _FEW_WORDS:
        return False
    if any(qualifier.is_hinted(head.labels[column]) for qualifier in head.schema.qualifiers):
        return True
    return all(cell is None or (isinstance(cell, str) and not re.search(r"\d", cell)) for cell in top)


def _no_header(tried: Sequence[TriedHeader], needed: Sequence[str], source: str) -> InputError:
    if not tried:
        return InputError("is empty", source)
    best = max(tried, key=lambda candidate: (len(candidate.head.index), len(candidate.cells)))
    if best.head.index:
        # This raises the better error where the user has named a heading that the table lacks.
        best.guide.applied(best.long.top, best.table, best.head.schema)
    missing = [key for key in needed if key not in best.head.index]
    if not best.has_stage:
        missing.insert(0, "stage")
    headings = [cells.text_of(cell) for cell in best.cells if cell is not None]
    advice = " ".join(f'--column {key}="HEADING"' for key in missing)
    cause = f"has no column for {listing(missing)} among {listing(headings, 12)}; add {advice}"
    planned = [heading for heading in headings if re.search(vocabulary.PLANNED, words_of(heading))]
    if planned and best.table == "orders":
        cause += f". A planned date, such as {planned[0]!r}, does not show how long an order took"
    return InputError(cause, best.long.top.source)


def records_of(lines: Lines, qualifiers: Sequence[Qualifier], date_key: str) -> RecordLines:
    """Fills down what an export gives once for each order, and applies filters, totals and qualifiers."""
    lines = filled_down(lines, date_key)
    account = Account(lines)
    everything = account.used
    for column, chosen in lines.grid.filters.items():
        rejected = chosen.rejected(lines.columns[column].tally(everything), lines.source)
        account.leave_out(
            lines.columns[column].where(rejected.__contains__), f"they fail {chosen}", Ground.ASKED
        )
    if not account.used.any():
        raise InputError("has no line that meets all the conditions of --where", lines.source)
    account.leave_out(_repeated_headers(lines, date_key), "they repeat the header", Ground.BESIDE_THE_POINT)
    is_total = lines.columns[date_key].where(lambda cell: says_total(cells.text_of(cell)))
    account.leave_out(is_total, "they are totals", Ground.BESIDE_THE_POINT)
    marked, marked_by = _marked(lines, account.used, qualifiers)
    return RecordLines(lines, account, marked, marked_by)


def _repeated_headers(lines: Lines, date_key: str) -> np.ndarray:
    """Exports that were joined, or printed in pages, have their header several times."""
    heading = lines.labels.get(date_key)
    return lines.columns[date_key].where(
        lambda cell: cells.text_of(cell) == heading and not dates.readings(cell)
    )


def _is_type_of_item(lines: Lines, column: int, qualifier: Qualifier) -> bool:
    """Whether a bare "Type" says what each item is, such as hardware, and not what happened to it."""
    coded = lines.columns[column]
    if not re.fullmatch(statuses.ITEM_TYPES, words_of(lines.labels[column])):
        return False
    has_codes = any(re.fullmatch(_CODE, words_of(cell)) for cell in coded.values)
    if has_codes or qualifier.shows_in(coded.values):
        return False
    items = len(lines.names.values)
    _, examples = joint_codes([lines.names.codes, coded.codes], len(lines.numbers))
    return len(examples) == items < len(lines.numbers)


def _marked(
    lines: Lines, rows: np.ndarray, qualifiers: Sequence[Qualifier]
) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    marked: dict[str, np.ndarray] = {}
    marked_by = {}
    for column in lines.qualifying:
        coded = lines.columns[column]
        label = lines.labels[column]
        tally = coded.tally(rows)
        qualifier = qualifier_of(label, tally, qualifiers)
        if qualifier is None or _is_type_of_item(lines, column, qualifier):
            continue
        dropped = qualifier.dropped(label, tally, lines.grid.filters.get(column), lines.source)
        for reason in dict.fromkeys(dropped.values()):
            found = coded.spread([dropped.get(cell) == reason for cell in coded.values], bool)
            marked[reason] = found | marked.get(reason, False)
            marked_by[reason] = column
    return marked, marked_by

"""The one bill of materials of an item that may have several. Two bills are never added together."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import groupby

from ssplace.errors import FaultKind
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.reading import dismissal
from ssplace.io.tables import cells
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import quoted, tally_text
from ssplace.io.tables.qualifiers import NO, words_of

_BOUGHT = re.compile(rf"{NO}|b|buy|bought|purchased?|external|fremd\w*")
# Headings of columns in which two lines of one bill may well differ.
_OF_ONE_LINE = re.compile(
    r"\b(line|pos|position|seq|sequence|ref|references?|designators?|operation|op|step|find|balloon|id|idx|"
    r"no|index|row|notes?|comments?|remarks?|description|date|amount|cost|qty|quantity|column)\b"
)
# Headings of columns that tell an item's bills apart, and of those that may as well be about the part.
_OF_ONE_BILL = re.compile(
    r"(bom|bill|parent|assembly) (rev|revision|variant|type|usage)( code)?|version (code|no)"
)
_OF_BILL_OR_PART = re.compile(r"(rev|revision|variant)( code| no)?")


def choose_bills(draft: Draft, starts: Mapping[int, int]) -> None:
    """Leave each parent with one bill. `starts` has the first row of each line's bill, if they are nested."""
    if "links" not in draft.tables:
        return
    _drop_bills_of_bought_items(draft)
    by_parent = defaultdict(list)
    for row in draft.rows["links"]:
        by_parent[row.get("to"), row.get("location")].append(row)

    naming = _columns_that_name_bills(draft)
    spare = []
    for lines in by_parent.values():
        default = [row for row in lines if draft.is_preferred(row)]
        if default:
            spare += [row for row in lines if not draft.is_preferred(row)]
        _check_one_bill(draft, default or lines, naming, starts)
    draft.leave_out(spare, f"{draft.label('links', 'preferred')!r} marks another bill of their item")
    for row in draft.rows["links"]:
        row.values.pop("plant", None)


def _drop_bills_of_bought_items(draft: Draft) -> None:
    """An item that its row calls bought needs no parts, though it may keep a bill for costing."""
    bought = set()
    for row in (*draft.rows["stages"], *draft.rows.get("stock", ())):
        cell = draft.tables[row.table].cell(row.number, "make_or_buy")
        if _BOUGHT.fullmatch(words_of(cell)):
            bought.add((row.item, row.get("location")))
    lines = draft.rows["links"]
    unused = [row for row in lines if {(row.get("to"), None), (row.get("to"), row.get("location"))} & bought]
    # In a table of links between warehouses, a shop that buys still has its supplier.
    if not draft.tables["links"].matches["to"].term.startswith("to") or draft.is_named("links", "to"):
        draft.leave_out(unused, f"{draft.label('stages', 'make_or_buy')!r} says that their parent is bought")


def _columns_that_name_bills(draft: Draft) -> list[int]:
    """Those with a bill's number, version or plant. An ID that no two rows share numbers the lines."""
    table = draft.tables["links"]
    candidates = [table.index[key] for key in ("bill", "plant") if key in table.index]
    columns = []
    for column in (*candidates, *table.spare_columns("bill")):
        written = table.column(column)
        words = words_of(table.heading(column))
        is_counter = words.endswith("id") and all(cells.rough_number(cell) is not None for cell in written)
        if len(set(written)) < len(written) or not (is_counter or words == "id"):
            columns.append(column)
    for column, heading in table.unread.items():
        words = words_of(heading)
        if _OF_ONE_BILL.fullmatch(words) or (
            _OF_BILL_OR_PART.fullmatch(words) and _may_be_of_bills(table, column)
        ):
            columns.append(column)
    return columns


def _may_be_of_bills(table: Columns, column: int) -> bool:
    """A part's own revision stands between it and its quantity, or goes back and forth within a bill."""
    if table.index["from"] < column < table.index.get("quantity", 0):
        return False
    runs = [
        pair for pair, _ in groupby(zip(table.column(table.index["to"]), table.column(column), strict=True))
    ]
    return column < table.index["from"] or len(runs) == len(set(runs))


def _check_one_bill(draft: Draft, lines: list[Row], naming: list[int], starts: Mapping[int, int]) -> None:
    parent = lines[0].get("to")
    for column in naming:
        if _refuse_if_varying(draft, lines, column, f"{parent!r} has several bills"):
            return

    first_rows = sorted({starts.get(row.number, 0) for row in lines})
    if len(first_rows) > 1:
        second = next(row for row in lines if starts.get(row.number) == first_rows[1])
        cause = (
            f"{parent!r} has a second bill, beside that in row {first_rows[0]}; "
            "mark one in a column preferred, or keep one with --where"
        )
        draft.refuse(second, "to", FaultKind.AMBIGUOUS, cause)
        return
    _check_repeated_parts(draft, lines)


def _check_repeated_parts(draft: Draft, lines: list[Row]) -> None:
    """A part that stands twice shows two bills, if a column that we do not know tells the rows apart."""
    by_part = defaultdict(list)
    for row in lines:
        by_part[row.get("from")].append(row)
    repeated = [rows for rows in by_part.values() if len(rows) > 1]
    if not repeated:
        return
    table = draft.tables["links"]
    columns = [
        column for column, heading in table.unread.items() if not _OF_ONE_LINE.search(words_of(heading))
    ]
    if "base_quantity" in table.index:
        columns.append(table.index["base_quantity"])
    for rows in repeated:
        finding = f"{rows[0].get('from')!r} is in {rows[0].get('to')!r} twice, perhaps in two bills"
        for column in columns:
            if _refuse_if_varying(draft, rows, column, finding):
                return


def _refuse_if_varying(draft: Draft, rows: list[Row], column: int, finding: str) -> bool:
    """Refuse rows that differ in a column, and say whether they did."""
    table = draft.tables["links"]
    written = [table.body[row.number][column] for row in rows]
    tally = Counter(map(cells.text_of, written))
    if len(tally) == 1:
        return False
    heading = table.heading(column)
    dropping = quoted(f"{heading}!={cells.text_of(written[-1])}")
    cause = (
        f"{finding}: {heading!r} holds {tally_text(tally)}; mark the one in use in a column preferred, "
        f"or add --where {dropping} to leave one out. Or, {dismissal(heading)}"
    )
    draft.refuse(rows[-1], None, FaultKind.AMBIGUOUS, cause)
    return True

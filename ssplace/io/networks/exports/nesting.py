"""Bills that are exported with their lines nested, so that a bill's own cells stand only in its first row."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from ssplace.io.networks.vocabulary import Layout
from ssplace.io.reading import row_list, warn
from ssplace.io.tables import cells
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.guide import Guide, Named, column_headed
from ssplace.io.tables.headings import assigned, header_of
from ssplace.io.tables.margins import Body, says_total
from ssplace.io.tables.qualifiers import words_of

# Odoo heads a line's column "BoM Lines/Quantity" or "bom_line_ids/product_qty", and ERPNext "Qty (Items)".
_LINE_HEADING = re.compile(r"(?:bom lines?(?: ids)?|components) (?P<odoo>.+)|(?P<erpnext>.+) items")
# The headings of a line's columns, best first, and then those of the bill's own.
_LINE_KEYS = {
    "from": ("component", "product id", "product", "item code", "item"),
    "quantity": ("quantity", "product qty", "qty", "stock qty"),
    "unit": ("product unit of measure", "unit of measure", "unit", "product uom id", "uom"),
    "stock_unit": ("stock uom",),
    "conversion_factor": ("conversion factor",),
}
_BILL_KEYS = {
    "to": ("product", "product tmpl id", "item"),
    "base_quantity": ("quantity", "product qty"),
    "base_unit": ("unit of measure", "unit", "product uom id", "item uom", "uom"),
}
# The columns that are read and that speak of one line. Any other may speak of the whole bill.
_OF_ONE_LINE = ("from", "quantity", "unit", "stock_unit", "conversion_factor", "transit_time")
# Under these headings, a row with no parent is a link that lacks an end.
_NOT_A_PARENT = ("to", "destination", "target", "customer", "successor", "downstream")


class Unnested(NamedTuple):
    """A bill in which every row has its parent."""

    grid: TableGrid
    # For each row of a nested bill, the row in which that bill starts.
    starts: dict[int, int]


def name_nested_columns(grid: TableGrid, layout: Layout, guide: Guide) -> None:
    """Tell the guide which headings are the lines' and which the bill's, as both may be "Quantity"."""
    header = header_of(guide.applied(grid, "links", layout, check=False), layout)
    if header is None:
        return
    row = grid.rows[header.first_row]
    of_lines = {}
    of_bill = {}
    for heading in filter(None, row):
        words = words_of(heading)
        line = _LINE_HEADING.fullmatch(words)
        if line:
            of_lines[line["odoo"] or line["erpnext"]] = heading
        else:
            of_bill[words] = heading
    if of_lines.keys().isdisjoint(_LINE_KEYS["from"]):
        return

    for headings, keys in ((of_lines, _LINE_KEYS), (of_bill, _BILL_KEYS)):
        for key, spellings in keys.items():
            heading = next((headings[words] for words in spellings if words in headings), None)
            if heading and column_headed(heading, row) is not None:
                # The user's own entries stand before this one, and so hold.
                entry = Named(None, key, heading)
                guide.columns.append(entry)
                guide.used.add(entry)


def unnested(grid: TableGrid, layout: Layout) -> Unnested:
    """The bill without its rows for top items, or with each bill's own cells in all its rows.

    Rows with no parent that are clearly neither stay as they are, and become faults.
    """
    header = header_of(grid, layout)
    if header is None:
        return Unnested(grid, {})
    found = assigned(header.headings, layout)
    bill = _Bill(grid, header.last_row, {match.name: column for column, match in found.items()})
    parent = found[bill.index["to"]]
    is_bill = not parent.term.startswith(_NOT_A_PARENT) or bill.index["to"] in grid.labels
    if not (is_bill and bill.parentless and bill.first_rows):
        return Unnested(grid, {})

    if bill.lists_top_items():
        count = "1 row" if len(bill.parentless) == 1 else f"{len(bill.parentless):,} rows"
        warn(grid.source, f"left out, as they have no parent: {count} ({row_list(bill.parentless)})")
        kept = {number: row for number, row in grid.rows.items() if number not in bill.parentless}
        return Unnested(replace(grid, rows=kept), {})
    if bill.is_nested():
        warn(grid.source, f"rows with no parent continue the bill above them: {row_list(bill.parentless)}")
        rows, starts = bill.filled_down()
        return Unnested(replace(grid, rows=grid.rows | rows), starts)
    return Unnested(grid, {})


class _Bill:
    """The rows of a grid that name a component."""

    def __init__(self, grid: TableGrid, last_header_row: int, index: dict[str, int]) -> None:
        self.index = index
        width = max(map(len, grid.rows.values()))
        self.body: Body = {}
        for number, row in grid.rows.items():
            padded = row + [None] * (width - len(row))
            if number > last_header_row and self._is_line(padded):
                self.body[number] = padded
        self.parentless = [number for number in self.body if not self._text(number, "to")]
        self.first_rows = [number for number in self.body if self._text(number, "to")]

    def _is_line(self, row: list[Any]) -> bool:
        """Notes and totals under the table have no parent either."""
        component = cells.text_of(row[self.index["from"]])
        if row[self.index["to"]] is not None:
            return True
        is_lone_text = "quantity" in self.index and len(row) - row.count(None) == 1
        return bool(component) and not says_total(component) and not is_lone_text

    def _text(self, number: int, key: str) -> str:
        text = cells.text_of(self.body[number][self.index[key]])
        if key == "to" and text.casefold() in ("null", "-", "n/a"):
            return ""
        return text

    def lists_top_items(self) -> bool:
        """Whether the rows with no parent stand for the items that go into no other."""
        if self.parentless[0] == min(self.body):
            return True
        if any(self.body[number][self.index["to"]] is not None for number in self.parentless):
            return True
        parents = {self._text(number, "to") for number in self.first_rows}
        components = {self._text(number, "from") for number in self.first_rows}
        return parents - components <= {self._text(number, "from") for number in self.parentless}

    def is_nested(self) -> bool:
        """Whether a parent is written once for its bill, and the other rows cannot be top items."""
        if self.index.keys() & {"base_quantity", "bill"}:
            return True
        parents = [self._text(number, "to") for number in self.body]
        if any(parent and parent == following for parent, following in pairwise(parents)):
            return False
        known = set(parents)
        return any(
            self._text(number, "from") not in known or self._uses_several(number)
            for number in self.parentless
        )

    def _uses_several(self, number: int) -> bool:
        if "quantity" not in self.index:
            return False
        return cells.rough_number(self.body[number][self.index["quantity"]]) not in (None, 1)

    def filled_down(self) -> tuple[Body, dict[int, int]]:
        """The rows with the cells of their bills filled in, and the first row of each one's bill."""
        of_one_line = {column for key, column in self.index.items() if key.startswith(_OF_ONE_LINE)}
        width = len(self.body[self.first_rows[0]])
        of_the_bill = [
            column
            for column in range(width)
            if column not in of_one_line
            and all(self.body[number][column] is None for number in self.parentless)
        ]

        rows: Body = {}
        starts = {}
        start = self.first_rows[0]
        for number, row in self.body.items():
            if self._text(number, "to"):
                start = number
            else:
                rows[number] = list(row)
                for column in of_the_bill:
                    rows[number][column] = self.body[start][column]
            starts[number] = start
        return rows, starts

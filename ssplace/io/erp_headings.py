"""The headings under which plans are written for ERPs, and by which their exports are known."""

from dataclasses import replace
from typing import Any

from ssplace.io.tables import cells
from ssplace.io.tables.grids import TableGrid, key_of
from ssplace.io.tables.headings import Header, assigned
from ssplace.io.tables.schema import Schema
from ssplace.network.numbers import folded

PLAIN = ("item", "location", "description", "minimum", "maximum", "multiple")
TODAY = ("today_minimum", "today_maximum", "today_multiple")
PERIOD = ("first_day", "last_day")

# The labels of the fields of a reordering rule.
ODOO = ("Product", "Location", "Min Quantity", "Max Quantity", "Multiple Quantity")
_ODOO_MINIMUMS = ("minquantity", "productminqty")

# A field of an item's table of reorder levels has that table's label in brackets.
ERPNEXT_TABLE = "Reorder level based on Warehouse"
_ERPNEXT_FIELDS = ("Request for", "Re-order Level", "Re-order Qty", "Material Request Type")
ERPNEXT = ("ID", *(f"{field} ({ERPNEXT_TABLE})" for field in _ERPNEXT_FIELDS))


def is_odoo_minimum(heading: str) -> bool:
    return key_of(heading) in _ODOO_MINIMUMS


def _is_of_erpnext_table(heading: object) -> bool:
    return folded(str(heading)).endswith(folded(f"({ERPNEXT_TABLE})"))


def is_from_erpnext(header: Header) -> bool:
    return any(map(_is_of_erpnext_table, header.headings))


def with_items_filled(grid: TableGrid, header: Header, schema: Schema) -> TableGrid:
    """ERPNext names an item only in the first of its rows, and gives its other cells only there."""
    # Elsewhere an item's name comes before a mere ID, but here that is its code.
    headings = ["stage" if cells.text_of(cell) == "ID" else cell for cell in grid.rows[header.first_row]]
    item = next(column for column, match in assigned(headings, schema).items() if match.name == "stage")
    of_the_table = [k for k, heading in enumerate(headings) if _is_of_erpnext_table(heading)]
    of_the_item = [k for k in range(len(headings)) if k not in of_the_table]

    rows = grid.rows | {header.first_row: headings}
    above: list[Any] = [None] * len(headings)
    for number, row in grid.rows.items():
        if number <= header.last_row:
            continue
        filled = row + [None] * (len(headings) - len(row))
        if filled[item] is None and any(filled[k] is not None for k in of_the_table):
            for k in of_the_item:
                if filled[k] is None:
                    filled[k] = above[k]
        rows[number] = above = filled
    return replace(grid, rows=rows)

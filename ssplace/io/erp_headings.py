"""The headings under which plans are written for ERPs, and by which their exports are known."""

from dataclasses import replace

from ssplace.io.tables.grids import TableGrid, key_of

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
    return str(heading).casefold().endswith(f"({ERPNEXT_TABLE})".casefold())


def is_from_erpnext(grid: TableGrid) -> bool:
    return any(map(_is_of_erpnext_table, next(iter(grid.rows.values()), [])))


def with_items_filled(grid: TableGrid) -> TableGrid:
    """ERPNext gives an item's own cells only in the first of its rows."""
    (first, header), *body = grid.rows.items()
    of_the_item = [k for k, heading in enumerate(header) if not _is_of_erpnext_table(heading)]
    # Elsewhere an item's name comes before a mere ID, but here that is its code.
    rows = {first: ["stage" if heading == "ID" else heading for heading in header]}
    above: list = [None] * len(header)
    for number, row in body:
        filled = row + [None] * (len(header) - len(row))
        if all(filled[k] is None for k in of_the_item):
            for k in of_the_item:
                filled[k] = above[k]
        rows[number] = above = filled
    return replace(grid, rows=rows)

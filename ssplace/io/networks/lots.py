"""A stage's lot, from the minimum orders, multiples and packs that its rows give."""

import math
from collections import defaultdict

from ssplace.errors import kind_of, listing
from ssplace.io.networks.draft import Draft, Row
from ssplace.network import numbers

# An ERP that has converted units leaves a lot of 2,000 as 1999.999999.
_DUST = 1e-6
# Each is rounded up to a multiple of those before it.
_RULES = ("pack_size", "order_multiple", "order_quantity", "minimum_order")


def place_lots(draft: Draft) -> None:
    """Stages order in whole lots, so the least order that a sheet allows becomes the lot. 0 means no rule."""
    names_by_message = defaultdict(list)
    for row in draft.rows["stages"]:
        lot = 1
        used = {}
        table = "stages"
        for key in _RULES:
            units = _units(draft, row, key)
            if units > 1:
                lot = math.ceil(units / lot) * lot
                used[key] = repr(draft.heading_of(row, key))
                table = row.origin(key).row.table
        row.values["order_quantity"] = lot
        if used.keys() - {"order_quantity"}:
            names_by_message[table, _account(used)].append(str(row.get("name")))

    for (table, (start, end)), names in names_by_message.items():
        draft.note(table, f"{start} was taken as the lot at {listing(names)}{end}")


def without_lot_dust(units: float) -> float:
    """The nearest whole number, if a lot differs from it only by an ERP's rounding."""
    if math.isfinite(units) and math.isclose(units, round(units), rel_tol=_DUST):
        return round(units)
    return units


def _units(draft: Draft, row: Row, key: str) -> int:
    """Take a rule out of the row, as a whole number of units."""
    units = without_lot_dust(row.values.pop(key, None) or 1)
    try:
        return numbers.whole(units)
    except ValueError as error:
        draft.refuse(row, key, kind_of(error), str(error))
        return 1


def _account(headings: dict[str, str]) -> tuple[str, str]:
    """The start and the end of the warning for a lot that came from these columns, by their keys."""
    start = ", rounded up to a multiple of ".join(reversed(headings.values()))
    if len(headings) > 1:
        start += ","
    if "minimum_order" in headings:
        return f"the minimum order {start}", "; every order is then a whole number of such lots"
    return start, ""

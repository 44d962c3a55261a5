"""The tables that an ERP exports, keyed by item and location, and how to know them."""

from collections.abc import Mapping
from typing import TypeVar

from ssplace.io.networks.vocabulary import (
    LAYOUTS,
    LEAD_TIME,
    LOT_KEYS,
    PREFERRED,
    PRICE,
    UNIT,
    UNIT_COST,
    Layout,
    unit_columns,
)
from ssplace.io.tables import cells
from ssplace.io.tables.grids import TableGrid, key_of
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.headings import assigned, header_of
from ssplace.io.tables.schema import DESCRIPTIONS, ITEMS, PLACES, Kind

_Value = TypeVar("_Value")

_STAGES = LAYOUTS["stages"]
_LINKS = LAYOUTS["links"]


def _starting(entries: Mapping[str, _Value], *starts: str) -> dict[str, _Value]:
    return {key: value for key, value in entries.items() if key.startswith(starts)}


def _without(entries: Mapping[str, _Value], unwanted: str) -> dict[str, _Value]:
    return {key: value for key, value in entries.items() if key != unwanted}


_ALIASES = {
    "location": PLACES,
    "valid_from": "start date, effective start, effective from, effective date, valid from date, gültig ab, "
    "date start",
    "valid_until": "valid to, end date, effective end, effective to, effective until, expiry date, "
    "expiration date, expires, valid to date, gültig bis, valid upto, date end",
    "priority": "rank, preference",
    "preferred": f"{PREFERRED}, default bom, is default bom, primary bom, preferred vendor, "
    "preferred supplier, default supplier, default vendor, main supplier, primary supplier, primary vendor",
    "vendor": "supplier, supplier id, supplier no, supplier code, vendor id, vendor no, vendor code",
    "price": f"{PRICE}, {UNIT_COST}, standard price, net price",
    "share": "quota, split, allocation",
}
_ITEM = f"{ITEMS}, stock code, stock item, name, code, id, product template, product tmpl id"
# Where the row is not the item's own, a bare "UOM" is the unit that is ordered.
_SOURCE_STAND_INS = {
    "order_unit": UNIT,
    "stock_unit": f"stock unit, {UNIT}",
    "priority": "sequence",
}


def _layout(
    kinds: Mapping[str, Kind],
    required: tuple[str, ...],
    aliases: Mapping[str, str],
    stand_ins: Mapping[str, str],
) -> Layout:
    """A layout with the words of all exports, and those given, for the columns that it has."""
    all_aliases = {**aliases, **_ALIASES}
    all_stand_ins = {**stand_ins, "item": _ITEM}
    return Layout(
        {**kinds, "network": "text"},
        required,
        {key: words for key, words in all_aliases.items() if key in kinds},
        {key: words for key, words in all_stand_ins.items() if key in kinds},
        labels={"description": DESCRIPTIONS} if "description" in kinds else {},
    )


_POINT: dict[str, Kind] = {"item": "text", "location": "text"}
# Dates and flags are read where they are used.
_VALIDITY: dict[str, Kind] = {"valid_from": "ignored", "valid_until": "ignored"}
_ITEM_COLUMNS = _POINT | _without(_without(_STAGES.kinds, "name"), "location")
_BILL_COLUMNS: dict[str, Kind] = {**_without(_LINKS.kinds, "plant"), "location": "text", **_VALIDITY}
_SOURCE_COLUMNS: dict[str, Kind] = {
    **_starting(_STAGES.kinds, *LOT_KEYS),
    **unit_columns("order_unit", "stock_unit", "conversion_factor"),
    "priority": "number",
    "preferred": "ignored",
    **_VALIDITY,
}
_LANE_COLUMNS: dict[str, Kind] = {
    "item": "text",
    **_starting(_LINKS.kinds, "from", "to", "transit"),
    **_SOURCE_COLUMNS,
}
_SUPPLIER_COLUMNS: dict[str, Kind] = {
    **_POINT,
    "vendor": "text",
    "price": "number",
    "share": "share",
    **unit_columns("price_base", "pack_price"),
    **_starting(_STAGES.kinds, "supply_time"),
    **_SOURCE_COLUMNS,
}
_LANE_STAND_INS = {
    **_SOURCE_STAND_INS,
    "from": "from location, from site, from plant, from warehouse, origin, origin id, source, ship from",
    "to": f"to location, to site, to plant, to warehouse, destination, destination id, ship to, {PLACES}",
}
_SUPPLIER_STAND_INS = {
    **_STAGES.stand_ins,
    **_SOURCE_STAND_INS,
    "supply_time": f"{LEAD_TIME}, delay",
    "location": "ship to, deliver to, destination, to location, receiving plant, receiving site",
    "vendor": "supplier name, vendor name, partner, partner id",
    # The least quantity for which a row's price holds.
    "minimum_order": "min quantity, minimum quantity, minimal quantity, price break, break quantity, "
    "scale quantity, staffelmenge, "
    "from quantity, quantity from, quantity",
}

EXPORTS = {
    "stages": _layout(_ITEM_COLUMNS, ("item",), _STAGES.aliases, _STAGES.stand_ins),
    "stock": _layout(_ITEM_COLUMNS, ("item", "location"), _STAGES.aliases, _STAGES.stand_ins),
    "links": _layout(_BILL_COLUMNS, ("from", "to"), _LINKS.aliases, _LINKS.stand_ins),
    "lanes": _layout(
        _LANE_COLUMNS,
        ("from", "to"),
        {**_STAGES.aliases, "transit_time": _LINKS.aliases["transit_time"]},
        _LANE_STAND_INS,
    ),
    "suppliers": _layout(_SUPPLIER_COLUMNS, ("item",), _STAGES.aliases, _SUPPLIER_STAND_INS),
}

# The tables that only an export has, and the titles that they go by.
_TITLES = {
    "stock": "stock, stock points, item locations, item location, item sites, buffers, buffer",
    "lanes": "lanes, lane, transfers, transfer lanes, distribution, item distribution",
    "suppliers": "suppliers, supplier, vendors, vendor, item suppliers, item supplier, item vendors",
}
_BY_TITLE = {key_of(title): table for table, titles in _TITLES.items() for title in titles.split(",")}


def columns_in(grid: TableGrid, table: str, guide: Guide) -> dict[str, list[object]]:
    """The cells under each heading that this table of an export would read, by key."""
    layout = EXPORTS[table]
    grid = guide.applied(grid, table, layout, check=False)
    header = header_of(grid, layout)
    if header is None:
        return {}
    body = [row for number, row in grid.rows.items() if number > header.last_row]
    columns = {}
    for column, match in assigned(header.headings, layout).items():
        columns[match.name] = [row[column] if column < len(row) else None for row in body]
    return columns


def export_table(title: str, grid: TableGrid, guide: Guide, is_unnamed: bool) -> str | None:
    """Lanes, suppliers or stock. A table whose title says nothing must show more of their columns."""
    named = export_titled(title)
    as_lanes = columns_in(grid, "lanes", guide)
    if "item" in as_lanes and (named == "lanes" or "transit_time" in as_lanes):
        return "lanes"
    as_suppliers = columns_in(grid, "suppliers", guide)
    has_vendors = is_unnamed and "vendor" in as_suppliers
    if "supply_time" in as_suppliers and (named == "suppliers" or has_vendors):
        return "suppliers"
    # The lead times may stand with the items.
    if named == "suppliers" and "vendor" in as_suppliers and as_suppliers.keys() & {"price", *LOT_KEYS}:
        return "suppliers"
    values = columns_in(grid, "stock", guide).keys() - {"item", "location", "description", "stock_unit"}
    if named == "stock" and values:
        return "stock"
    return None


def export_titled(title: str) -> str | None:
    """The table of an export that a title stands for, if any."""
    return _BY_TITLE.get(key_of(title))


def is_export(found: Mapping[str, TableGrid], guide: Guide) -> bool:
    """Whether the tables are keyed by item, and are not yet stages and links."""
    if found.keys() & _TITLES or is_located(found["stages"], guide):
        return True
    return "links" in found and _is_raw_bill(found["links"], guide)


def is_located(stages: TableGrid, guide: Guide) -> bool:
    """Whether the table has some item at several locations."""
    found = columns_in(stages, "stages", guide)
    if "location" not in found:
        return False
    networks = found.get("network", found["item"])
    rows = {row for row in zip(found["item"], networks, found["location"], strict=True) if None not in row}
    items = {(item, network) for item, network, _ in rows}
    return len(items) < len(rows)


def _is_raw_bill(links: TableGrid, guide: Guide) -> bool:
    """Whether it has dates of validity, or rows with no parent for the top items."""
    layout = EXPORTS["links"]
    header = header_of(guide.applied(links, "links", layout, check=False), layout)
    if header is None:
        return False
    found = columns_in(links, "links", guide)
    if found.keys() & _VALIDITY:
        return True
    parent = next(match for match in assigned(header.headings, layout).values() if match.name == "to")
    if not parent.term.startswith(("parent", "assembly")) and not guide.describes("links"):
        return False
    tops = {item for item, to in zip(found["from"], found["to"], strict=True) if cells.is_empty(to)}
    return bool(tops.intersection(found["to"]) - {None})

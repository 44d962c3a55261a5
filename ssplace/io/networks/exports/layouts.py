"""The tables that an ERP exports, keyed by item and location, and how to know them."""

from collections.abc import Mapping
from dataclasses import replace

from ssplace.io.tables import cells, dates
from ssplace.io.tables.grids import Grid, key_of
from ssplace.io.tables.headings import assigned, header_of
from ssplace.io.tables.mapping import Guide
from ssplace.io.vocabulary import ITEMS, LAYOUTS, LEAD_TIME, PLACES, PRICE, UNIT_COST, Kind, Layout

_STAGES, _LINKS = LAYOUTS["stages"], LAYOUTS["links"]
LOT_KEYS = ("order_quantity", "order_multiple", "minimum_order", "review_period")


def _only(entries: Mapping, *starts: str) -> dict:
    return {key: value for key, value in entries.items() if key.startswith(starts)}


# Dates and flags are read where they are used.
_VALIDITY: dict[str, Kind] = {"valid_from": "ignored", "valid_until": "ignored"}
_CHOICE: dict[str, Kind] = {"priority": "number", "preferred": "ignored"}
_ALIASES = {
    "location": PLACES,
    "valid_from": "start date, effective start, effective from, effective date, valid from date, gültig ab",
    "valid_until": "valid to, end date, effective end, effective to, effective until, expiry date, "
    "expiration date, expires, valid to date, gültig bis",
    "priority": "rank, preference",
    "preferred": "is preferred, primary, is primary, default, preferred vendor, preferred supplier",
    "vendor": "supplier, supplier id, supplier no, supplier code, vendor id, vendor no, vendor code",
    "price": f"{PRICE}, {UNIT_COST}, standard price, net price",
    "share": "quota, split, allocation",
}
_ITEM = {"item": f"{ITEMS}, stock code, stock item, name, code, id"}


def _layout(kinds: Mapping[str, Kind], required: tuple[str, ...], own: Layout, **stand_ins: str) -> Layout:
    aliases = {
        key: text for key, text in {**_STAGES.aliases, **own.aliases, **_ALIASES}.items() if key in kinds
    }
    others = {key: text for key, text in {**own.stand_ins, **_ITEM, **stand_ins}.items() if key in kinds}
    return Layout({**kinds, "network": "text"}, required, aliases, others)


_KEYED: dict[str, Kind] = {"item": "text", "location": "text"}
_VALUES = {key: kind for key, kind in _STAGES.kinds.items() if key != "name"}
_OFFER: dict[str, Kind] = {"vendor": "text", "price": "number", "share": "share"}
_LOTS = _only(_STAGES.kinds, *LOT_KEYS)
EXPORTS = {
    "stages": _layout(_KEYED | _VALUES, ("item",), _STAGES),
    "stock": _layout(_KEYED | _VALUES, ("item", "location"), _STAGES),
    "links": _layout({**_LINKS.kinds, "location": "text", **_VALIDITY}, ("from", "to"), _LINKS),
    "lanes": _layout(
        {"item": "text", **_only(_LINKS.kinds, "from", "to", "transit")} | _LOTS | _CHOICE | _VALIDITY,
        ("from", "to"),
        replace(_LINKS, aliases={"transit_time": _LINKS.aliases["transit_time"]}, stand_ins={}),
        to=f"to location, to site, to plant, to warehouse, destination, destination id, ship to, {PLACES}",
        **{
            "from": "from location, from site, from plant, from warehouse, origin, origin id, source, "
            "ship from"
        },
    ),
    "suppliers": _layout(
        _KEYED | _OFFER | (_only(_STAGES.kinds, "supply_time") | _LOTS | _CHOICE | _VALIDITY),
        ("item",),
        _STAGES,
        supply_time=LEAD_TIME,
        vendor="supplier name, vendor name",
    ),
}
_TITLES = {
    "stock": "stock, stock points, item locations, item location, item sites, buffers, buffer",
    "lanes": "lanes, lane, transfers, transfer lanes, distribution, item distribution",
    "suppliers": "suppliers, supplier, vendors, vendor, item suppliers, item supplier, item vendors",
}
_BY_TITLE = {key_of(title): table for table, titles in _TITLES.items() for title in titles.split(",")}


def columns_in(grid: Grid, table: str, guide: Guide) -> dict[str, list[object]]:
    """The cells under each heading that this table of an export would read."""
    grid = guide.applied(grid, table, EXPORTS[table], check=False)
    if (header := header_of(grid, EXPORTS[table])) is None:
        return {}
    body = [row for number, row in grid.rows.items() if number > header.last_row]
    return {
        match.name: [row[k] if k < len(row) else None for row in body]
        for k, match in assigned(header.headings, EXPORTS[table]).items()
    }


def export_table(title: str, grid: Grid, guide: Guide, is_unnamed: bool) -> str | None:
    """Lanes, suppliers or stock. A table whose title says nothing must show more of their columns."""
    named = _BY_TITLE.get(key_of(title))
    found = {table: columns_in(grid, table, guide).keys() for table in _TITLES}
    if "item" in found["lanes"] and (named == "lanes" or "transit_time" in found["lanes"]):
        return "lanes"
    if "supply_time" in found["suppliers"] and (
        named == "suppliers" or (is_unnamed and "vendor" in found["suppliers"])
    ):
        return "suppliers"
    return "stock" if named == "stock" and len(found["stock"]) > 2 else None


def is_lanes(title: str) -> bool:
    return _BY_TITLE.get(key_of(title)) == "lanes"


def is_export(found: Mapping[str, Grid], guide: Guide) -> bool:
    """Whether the tables are keyed by item, and are not yet stages and links."""
    if found.keys() & _TITLES or is_located(found["stages"], guide):
        return True
    return "links" in found and _is_raw_bill(found["links"], guide)


def is_located(stages: Grid, guide: Guide) -> bool:
    """Whether the table has some item at several locations."""
    found = columns_in(stages, "stages", guide)
    if "location" not in found:
        return False
    keys = (found["item"], found.get("network", found["item"]), found["location"])
    rows = {row for row in zip(*keys, strict=True) if None not in row}
    return len({row[:2] for row in rows}) < len(rows)


def _is_raw_bill(links: Grid, guide: Guide) -> bool:
    """Whether it has dates of validity, or rows with no parent for the top items."""
    found = columns_in(links, "links", guide)
    header = header_of(guide.applied(links, "links", EXPORTS["links"], check=False), EXPORTS["links"])
    if header is None or found.keys() & _VALIDITY:
        return header is not None
    parent = next(
        match for match in assigned(header.headings, EXPORTS["links"]).values() if match.name == "to"
    )
    tops = {item for item, to in zip(found["from"], found["to"], strict=True) if cells.is_empty(to)}
    is_bill = parent.term.startswith(("parent", "assembly")) or guide.describes("links")
    return is_bill and bool(tops.intersection(found["to"]) - {None})


def is_dated(grid: Grid) -> bool:
    """Whether it looks like records: with dates down a column, or across a row."""

    def is_date(cell: object) -> bool:
        return bool(dates.readings(cell)) and cells.rough_number(cell) is None

    rows = [list(map(is_date, row[:50])) for row in grid.rows.values()]
    return 2 * sum(map(any, rows)) >= len(rows) > 0 or any(sum(row) > 2 for row in rows)

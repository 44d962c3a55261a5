"""From tables that are keyed by item and location to stages and links."""

from collections import defaultdict
from datetime import date
from typing import Any

from ssplace.errors import suggestion
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.exports.layouts import LOT_KEYS
from ssplace.io.networks.exports.sourcing import one_source
from ssplace.io.places import Stages, stage_name
from ssplace.io.reading import row_list
from ssplace.io.tables import dates
from ssplace.network.checks import listing
from ssplace.network.numbers import folded

# An item and its location, which is None where the tables have none.
Point = tuple[str, str | None]
# What an item's own row says of making or buying it. That does not hold where a lane brings it.
_AT_THE_SOURCE = ("supply_time", "processing_time", "added_cost", *LOT_KEYS)
_ITEM_KEYS = {"stock": ("item",), "links": ("from", "to"), "lanes": ("item",), "suppliers": ("item",)}
_PLACE_KEYS = {"lanes": ("from", "to")}
_MOST_HINTS = 20


def join(draft: Draft, settings: dict[str, Any]) -> None:
    """Leaves the draft with rows of stages and links alone."""
    rows = {table: draft.rows.pop(table, []) for table in ("stages", *_ITEM_KEYS)}
    for table in ("links", "lanes", "suppliers"):
        rows[table] = _in_force(draft, table, rows[table], settings)
    rows["links"] = _with_parents(draft, rows["links"])
    export = _Export(draft, _checked(draft, rows))
    sources = export.sources(settings.get("vendors"))
    links = export.links(sources)
    draft.rows |= {"stages": export.stages(sources), "links": links}


def _count(draft: Draft, rows: list[Row], what: str) -> None:
    if rows:
        where = row_list([row.number for row in rows], 3)
        draft.note(rows[0].table, f"{what}: {len(rows):,} row{'s' * (len(rows) > 1)} ({where})")


def _in_force(draft: Draft, table: str, rows: list[Row], settings: dict[str, Any]) -> list[Row]:
    today, keys = settings.get("as_of") or date.today().toordinal(), ("valid_from", "valid_until")
    written = [draft.tables[table].cell(row.number, key) for row in rows for key in keys]
    found = dates.read_dates(written, settings.get("date_order"))
    kept, expired, early = list[Row](), list[Row](), list[Row]()
    for row, start, end in zip(rows, found[::2], found[1::2], strict=True):
        for key, cause in zip(keys, (start, end), strict=True):
            if isinstance(cause, str):
                draft.refuse(row, key, cause)
        is_over = isinstance(end, dates.Moment) and dates.after(end.day, end.period) <= today
        is_early = isinstance(start, dates.Moment) and start.day > today
        (expired if is_over else early if is_early else kept).append(row)
    _count(draft, expired, f"left out, as expired on {dates.text_of(today)}")
    _count(draft, early, f"left out, as not yet valid on {dates.text_of(today)}")
    return kept


def _with_parents(draft: Draft, bill: list[Row]) -> list[Row]:
    def is_top(row: Row) -> bool:
        return "to" not in row.values or str(row.values["to"]).casefold() in ("null", "-", "n/a")

    _count(draft, list(filter(is_top, bill)), "left out, as they have no parent")
    _count(
        draft,
        [r for r in bill if not is_top(r) and r.values.get("quantity") == 0],
        "left out, as they use none",
    )
    return [row for row in bill if not is_top(row) and row.values.get("quantity") != 0]


def _checked(draft: Draft, rows: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """The rows whose items are known, with items and locations in one spelling."""
    items = Stages(dict.fromkeys(filter(None, (row.values.get("item") for row in rows["stages"]))))
    places: dict[str, str] = {}
    kept: dict[str, list[Row]] = {table: [] for table in rows}
    for table, own in rows.items():
        respelt = list[Row]()
        for row in own:
            values, before = row.values, len(draft.faults)
            for key in (key for key in draft.tables[table].layout.required if key not in values):
                draft.refuse(row, key, "is missing")
            for key in (key for key in _ITEM_KEYS.get(table, ()) if values.get(key)):
                if (k := items.named(values[key])) is not None:
                    respelt += [row] * (values[key] != items.names[k])
                    values[key] = items.names[k]
                else:
                    hint = suggestion(values[key], items.names) if len(draft.faults) < _MOST_HINTS else ""
                    draft.refuse(row, key, f"unknown item {values[key]!r}{hint}")
            for key in (key for key in _PLACE_KEYS.get(table, ("location",)) if values.get(key)):
                values[key] = places.setdefault(folded(values[key]), values[key])
            if len(draft.faults) == before and all(map(values.get, draft.tables[table].layout.required)):
                kept[table].append(row)
        _count(draft, respelt, "items are taken as their own table spells them")
    return kept


class _Export:
    def __init__(self, draft: Draft, rows: dict[str, list[Row]]) -> None:
        self.draft, self.rows = draft, rows
        # What holds for an item everywhere, and for one point.
        self.items: dict[str, Row] = {}
        self.points: dict[Point, list[Row]] = {}
        self.places: dict[str, list[str | None]] = defaultdict(list)
        self.first = {row.values["item"]: row for row in reversed(rows["stages"])}
        for row in (*rows["stages"], *rows["stock"]):
            item, place = row.values.pop("item"), row.values.pop("location", None)
            same = self._held((item, place)) if place else [self.items[item]] if item in self.items else []
            if twin := next((other for other in same if other.table == row.table), None):
                draft.refuse(row, "item", f"{stage_name(item, place)!r} is also in row {twin.number}")
            elif place:
                same.append(row)
            else:
                self.items[item] = row
        for row in rows["suppliers"] + rows["links"]:
            if place := row.values.get("location"):
                self._held((row.values.get("item") or row.values["to"], place))
        self.bought = {(row.values["item"], row.values.get("location")) for row in rows["suppliers"]}
        self.lanes = self._lanes()
        for item in () if self.points else self.items:
            self._held((item, None))
        self.bill: dict[str, list[Row]] = defaultdict(list)
        for row in rows["links"]:
            self.bill[row.values["to"]].append(row)
        self.made = self._made()

    def _held(self, point: Point) -> list[Row]:
        if point not in self.points:
            self.places[point[0]].append(point[1])
        return self.points.setdefault(point, [])

    def _lanes(self) -> dict[Point, list[Row]]:
        """By destination. A lane with no item carries each item there that has no lane of its own."""
        lanes: dict[Point, list[Row]] = defaultdict(list)
        general = defaultdict(list)
        for row in self.rows["lanes"]:
            if item := row.values.get("item"):
                lanes[item, row.values["to"]].append(row)
                self._held((item, row.values["from"]))
                self._held((item, row.values["to"]))
            else:
                general[row.values["to"]].append(row)
        waiting = list(self.points)
        for item, place in waiting:
            if (item, place) not in lanes and (item, place) not in self.bought and place in general:
                lanes[item, place] = general[place]
                for origin in ((item, row.values["from"]) for row in general[place]):
                    waiting += [origin] * (origin not in self.points)
                    self._held(origin)
        used = {row.number for rows in lanes.values() for row in rows}
        _count(
            self.draft,
            [r for r in self.rows["lanes"] if r.number not in used],
            "left out, as no item takes them",
        )
        return lanes

    def sources(self, rule: str | None) -> dict[Point, Row]:
        """The lane or the supplier of each point that has one."""
        offers: dict[Point, list[Row]] = defaultdict(list, {p: list(rows) for p, rows in self.lanes.items()})
        made = list[Row]()
        for row in self.rows["suppliers"]:
            item, place = row.values["item"], row.values.get("location")
            for point in [(item, place)] if place else [(item, p) for p in self.places[item]]:
                if point in self.made:
                    made.append(row)
                elif place or point not in self.lanes:
                    offers[point].append(row)
        _count(self.draft, made, "left out, as the item has a bill and is made there")
        chosen = one_source(self.draft, {stage_name(*point): rows for point, rows in offers.items()}, rule)
        return {point: chosen[stage_name(*point)] for point in offers}

    def _bill_at(self, point: Point) -> list[Row]:
        return [row for row in self.bill.get(point[0], ()) if row.values.get("location") in (None, point[1])]

    def _made(self) -> set[Point]:
        """An item is made where no lane brings it, unless it is bought there and its parts are elsewhere."""
        nowhere = {item for item in self.items if not self.places[item]}
        made, waiting = set[Point](), list(self.points)
        for point in waiting:
            parts = [(row.values["from"], point[1]) for row in self._bill_at(point)]
            has_parts = all(part in self.points for part in parts)
            if not parts or point in self.lanes or (point in self.bought and not has_parts):
                continue
            made.add(point)
            # A part with no location of its own is held wherever it is used.
            for part in (part for part in parts if part[0] in nowhere and part not in self.points):
                waiting.append(part)
                self._held(part)
        return made

    def links(self, sources: dict[Point, Row]) -> list[Row]:
        found: dict[tuple[Point, Point], Row] = {}
        added, remote = list[Row](), list[str]()

        def link(row: Row, supplier: Point, customer: Point) -> Row:
            own = {key: value for key, value in row.values.items() if key.startswith(("transit", "quantity"))}
            return Row(
                row.table, row.number, own | {"from": stage_name(*supplier), "to": stage_name(*customer)}
            )

        for point in self.points:
            if (lane := sources.get(point)) and lane.table == "lanes":
                origin = point[0], lane.values["from"]
                found[origin, point] = link(lane, origin, point)
            for row in self._bill_at(point) if point in self.made else ():
                part, places = (row.values["from"], point[1]), self.places[row.values["from"]]
                if part not in self.points and len(places) > 1:
                    cause = f"{part[0]!r} is not held at {point[1]!r}, where {point[0]!r} is made; add a lane"
                    self.draft.refuse(row, "from", cause)
                    continue
                if part not in self.points:
                    part = part[0], places[0]
                    remote.append(f"{stage_name(*part)} → {stage_name(*point)}")
                if earlier := found.get((part, point)):
                    earlier.values["quantity"] = sum(r.values.get("quantity") or 1 for r in (earlier, row))
                    added.append(row)
                else:
                    found[part, point] = link(row, part, point)
        _count(self.draft, added, "a part is in one bill twice, so its quantities are added")
        if remote:
            self.draft.note("links", f"with no lane, parts come from their only location: {listing(remote)}")
        return list(found.values())

    def stages(self, sources: dict[Point, Row]) -> list[Row]:
        found, priced = [], []
        for point, own in self.points.items():
            item, source = self.items.get(point[0]), sources.get(point)
            values, is_sent = dict(item.values) if item else {}, bool(source and source.table == "lanes")
            if item and values.get("demand_rate") and len(self.places[point[0]]) > 1:
                self.draft.refuse(
                    item, "demand_rate", "is for an item at several locations; give it for each"
                )
            if is_sent:
                values = {key: value for key, value in values.items() if not key.startswith(_AT_THE_SOURCE)}
            terms = source.values if source else {}
            terms = {key: value for key, value in terms.items() if key.startswith(("supply_time", *LOT_KEYS))}
            # The more particular row holds, and gives a time with all its parts.
            for layer in (terms, *(row.values for row in own)):
                times = tuple(
                    t for t in ("supply_time", "processing_time") if any(k.startswith(t) for k in layer)
                )
                values = {key: value for key, value in values.items() if not key.startswith(times)} | layer
            if not values.get("unit_value") and not values.get("added_cost"):
                if source and source.values.get("price"):
                    values |= {"unit_value": source.values["price"]}
                    priced.append(stage_name(*point))
                elif "unit_value" in values and (is_sent or point in self.made):
                    del values["unit_value"]
                    priced.append(stage_name(*point))
            row = own[0] if own else self.first[point[0]]
            found.append(Row(row.table, row.number, values | {"name": stage_name(*point)}))
        if priced:
            cause = "the supplier's price or the value of the inputs stands for it"
            self.draft.note("stages", f"there is no cost for {listing(priced)}, so {cause}")
        _count(
            self.draft,
            [row for i, row in self.items.items() if not self.places[i]],
            "left out, as at no location",
        )
        return found

"""From tables that are keyed by item and location to stages and links."""

from collections import defaultdict

from ssplace.errors import MOST_HINTS, FaultKind, listing, suggestion
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.exports.points import StockPoint, StockPoints
from ssplace.io.networks.exports.sourcing import one_source
from ssplace.io.networks.vocabulary import LOT_KEYS
from ssplace.network.names import NameIndex
from ssplace.network.numbers import folded

# The keys that name items in each table.
_ITEM_KEYS = {
    "stages": (),
    "stock": ("item",),
    "links": ("from", "to"),
    "lanes": ("item",),
    "suppliers": ("item",),
}
# What an item's own row says of making or buying it. That does not hold where a lane brings it.
_AT_THE_SOURCE = ("supply_time", "processing_time", "added_cost", *LOT_KEYS)


def match_items(draft: Draft) -> None:
    """Give each item and location one spelling, and take out the rows that lack one or name no known item."""
    items = NameIndex(dict.fromkeys(row.item for row in draft.rows["stages"] if row.item))
    places: dict[str, str] = {}
    for table in _ITEM_KEYS:
        rows = draft.rows.setdefault(table, [])
        respelt = []
        unusable = []
        for row in rows:
            written = [row.get(key) for key in _ITEM_KEYS[table]]
            if not _has_known_items(draft, row, items):
                unusable.append(row)
            elif written != [row.get(key) for key in _ITEM_KEYS[table]]:
                respelt.append(row)
            for key in ("from", "to") if table == "lanes" else ("location",):
                if row.get(key):
                    row.values[key] = places.setdefault(folded(row.get(key)), row.get(key))
        draft.remove(unusable)
        draft.note_rows(respelt, "items are taken as their own table spells them")


def _has_known_items(draft: Draft, row: Row, items: NameIndex) -> bool:
    """Respell the row's items, or record its faults."""
    required = draft.tables[row.table].layout.required
    for key in required:
        if key not in row.values:
            draft.refuse(row, key, FaultKind.MISSING, "is missing")
    is_usable = all(map(row.get, required))

    for key in filter(row.get, _ITEM_KEYS[row.table]):
        written = row.get(key)
        row.values[key] = items.meant(written)
        if row.values[key] is None:
            hint = suggestion(written, items.names) if len(draft.faults) < MOST_HINTS else ""
            draft.refuse(row, key, FaultKind.UNKNOWN, f"unknown item {written!r}{hint}")
            is_usable = False
    return is_usable


def join(draft: Draft, vendors: str | None) -> None:
    """Replace the rows of items, stock, bills, lanes and suppliers by rows of stages and links."""
    draft.leave_out([row for row in draft.rows["links"] if row.get("quantity") == 0], "they use none")
    joiner = _Joiner(draft, vendors)
    links = joiner.links()
    stages = joiner.stages()
    for table in _ITEM_KEYS:
        del draft.rows[table]
    draft.rows["stages"] = stages
    draft.rows["links"] = links


class _Joiner:
    def __init__(self, draft: Draft, vendors: str | None) -> None:
        self.draft = draft
        self.points = StockPoints(draft)
        offers = self._offers()
        chosen = one_source(draft, {point.name: rows for point, rows in offers.items()}, vendors)
        # The lane or the supplier of each point that has one.
        self.sources = {point: chosen[point.name] for point in offers}

    def _offers(self) -> dict[StockPoint, list[Row]]:
        """The lanes and suppliers that could serve each point."""
        offers: dict[StockPoint, list[Row]] = defaultdict(list)
        for point, lanes in self.points.lanes.items():
            offers[point] += lanes
        needless = []
        for row in self.draft.rows["suppliers"]:
            location = row.get("location")
            for place in [location] if location else self.points.places[row.item]:
                point = StockPoint(row.item, place)
                if point in self.points.made:
                    needless.append(row)
                elif location or point not in self.points.lanes:
                    offers[point].append(row)
        self.draft.note_rows(needless, "left out, as the item has a bill and is made there")
        return offers

    def _lane_into(self, point: StockPoint) -> Row | None:
        source = self.sources.get(point)
        if source and source.table == "lanes":
            return source
        return None

    def links(self) -> list[Row]:
        links: dict[tuple[StockPoint, StockPoint], Row] = {}
        repeated = []
        remote = []
        for point in self.points.own_rows:
            lane = self._lane_into(point)
            if lane:
                origin = StockPoint(point.item, lane.get("from"))
                links[origin, point] = _link(lane, origin, point)
            if point not in self.points.made:
                continue
            for line in self.points.bill_at(point):
                part = self._part(line, point)
                if part is None:
                    continue
                if part.place != point.place:
                    remote.append(f"{part.name} → {point.name}")
                if (part, point) in links:
                    earlier = links[part, point]
                    earlier.values["quantity"] = (earlier.get("quantity") or 1) + (line.get("quantity") or 1)
                    repeated.append(line)
                else:
                    links[part, point] = _link(line, part, point)

        self.draft.note_rows(repeated, "a part is in one bill twice, so its quantities are added")
        if remote:
            self.draft.note("links", f"with no lane, parts come from their only location: {listing(remote)}")
        return list(links.values())

    def _part(self, line: Row, parent: StockPoint) -> StockPoint | None:
        """Where a bill line's component comes from: the parent's location, or else its only one."""
        item = line.get("from")
        places = self.points.places[item]
        if parent.place in places:
            return StockPoint(item, parent.place)
        if len(places) == 1:
            return StockPoint(item, places[0])
        cause = f"{item!r} is not held at {parent.place!r}, where {parent.item!r} is made; add a lane"
        self.draft.refuse(line, "from", FaultKind.MISSING, cause)
        return None

    def stages(self) -> list[Row]:
        first_rows = {row.item: row for row in reversed(self.draft.rows["stages"])}
        stages = []
        revalued = []
        for point, own_rows in self.points.own_rows.items():
            home = own_rows[0] if own_rows else first_rows[point.item]
            stage = Row(home.table, home.number, {"name": point.name})
            self._fill(stage, point)
            if self._lend_value(stage, point):
                revalued.append(point.name)
            stages.append(stage)

        if revalued:
            remedy = "the supplier's price or the value of the inputs stands for it"
            self.draft.note("stages", f"there is no cost for {listing(revalued)}, so {remedy}")
        unplaced = [row for item, row in self.points.item_rows.items() if not self.points.places[item]]
        self.draft.note_rows(unplaced, "left out, as at no location")
        for row in unplaced:
            if row.get("demand_rate"):
                cause = (
                    f"is for {row.item!r}, which no table puts at a location; give it one, as the others have"
                )
                self.draft.refuse(row, "demand_rate", FaultKind.MISSING, cause)
        return stages

    def _fill(self, stage: Row, point: StockPoint) -> None:
        """Lay the item's row, its source's terms and the point's own rows over each other, in that order."""
        item = self.points.item_rows.get(point.item)
        if item:
            if item.get("demand_rate") and len(self.points.places[point.item]) > 1:
                cause = "is for an item at several locations; give it for each"
                self.draft.refuse(item, "demand_rate", FaultKind.AMBIGUOUS, cause)
            skipped = _AT_THE_SOURCE if self._lane_into(point) else ()
            _lay_over(stage, item, [key for key in item.values if not key.startswith(skipped)])
        source = self.sources.get(point)
        if source:
            _lay_over(
                stage, source, [key for key in source.values if key.startswith(("supply_time", *LOT_KEYS))]
            )
        for row in self.points.own_rows[point]:
            _lay_over(stage, row, list(row.values))

    def _lend_value(self, stage: Row, point: StockPoint) -> bool:
        """Where a stage's cost is 0 or empty, let its price or its inputs give it. Says whether they did."""
        if stage.get("unit_value") or stage.get("added_cost"):
            return False
        source = self.sources.get(point)
        if source and source.get("price"):
            stage.take(source, "price", "unit_value")
            return True
        if "unit_value" in stage.values and (self._lane_into(point) or point in self.points.made):
            del stage.values["unit_value"]
            return True
        return False


def _link(row: Row, supplier: StockPoint, customer: StockPoint) -> Row:
    own = {key: value for key, value in row.values.items() if key.startswith(("transit", "quantity"))}
    return Row(row.table, row.number, own | {"from": supplier.name, "to": customer.name})


def _lay_over(stage: Row, row: Row, keys: list[str]) -> None:
    """Give the stage these values of a more particular row. A time is replaced with all its parts."""
    for time in ("supply_time", "processing_time"):
        if any(key.startswith(time) for key in keys):
            for old in stage.keys_of(time):
                del stage.values[old]
    for key in keys:
        if key not in ("item", "location"):
            stage.take(row, key, key)

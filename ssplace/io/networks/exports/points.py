"""Where each item is held, which lanes bring it there, and where it is made."""

from collections import defaultdict
from typing import NamedTuple

from ssplace.errors import FaultKind
from ssplace.io.networks.draft import Draft, Row
from ssplace.network.names import stage_name


class StockPoint(NamedTuple):
    """An item at a location. The location is None where the tables have none."""

    item: str
    place: str | None

    @property
    def name(self) -> str:
        return stage_name(self.item, self.place)


class StockPoints:
    """The points that an export's tables name or imply, in the order in which they turn up."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        # The row that holds for an item everywhere, and the rows that hold for one point.
        self.item_rows: dict[str, Row] = {}
        self.own_rows: dict[StockPoint, list[Row]] = {}
        self.places: dict[str, list[str | None]] = defaultdict(list)
        self.bills: dict[str, list[Row]] = defaultdict(list)
        for row in draft.rows["links"]:
            self.bills[row.get("to")].append(row)
        self.bought = {StockPoint(row.item, row.get("location")) for row in draft.rows["suppliers"]}

        self._add_listed_points()
        # The lanes into each point that has any.
        self.lanes = self._follow_lanes()
        if not self.own_rows:
            for item in self.item_rows:
                self._add(StockPoint(item, None))
        self.made = self._find_made()

    def bill_at(self, point: StockPoint) -> list[Row]:
        """The lines of the item's bill that hold at the point's location."""
        return [row for row in self.bills.get(point.item, ()) if row.get("location") in (None, point.place)]

    def _add(self, point: StockPoint) -> bool:
        """Make sure that there is such a point, and say whether it is new."""
        if point in self.own_rows:
            return False
        self.own_rows[point] = []
        self.places[point.item].append(point.place)
        return True

    def _add_listed_points(self) -> None:
        rows = self.draft.rows
        for row in (*rows["stages"], *rows["stock"]):
            self._add_item_row(row)
        for row in (*rows["suppliers"], *rows["links"]):
            if row.get("location"):
                self._add(StockPoint(row.item or row.get("to"), row.get("location")))

    def _add_item_row(self, row: Row) -> None:
        point = StockPoint(row.item, row.get("location"))
        if point.place:
            self._add(point)
            twin = next((other for other in self.own_rows[point] if other.table == row.table), None)
        else:
            twin = self.item_rows.get(point.item)

        if twin:
            self.draft.refuse(
                row, "item", FaultKind.DUPLICATE, f"{point.name!r} is also in row {twin.number}"
            )
        elif point.place:
            self.own_rows[point].append(row)
        else:
            self.item_rows[point.item] = row

    def _follow_lanes(self) -> dict[StockPoint, list[Row]]:
        """A lane with no item carries each item to its end that has no lane or supplier of its own there."""
        lanes = defaultdict(list)
        for_any_item = defaultdict(list)
        for row in self.draft.rows["lanes"]:
            if row.item:
                destination = StockPoint(row.item, row.get("to"))
                lanes[destination].append(row)
                self._add(StockPoint(row.item, row.get("from")))
                self._add(destination)
            else:
                for_any_item[row.get("to")].append(row)

        # The list grows while it is walked, as each new origin may have lanes into it too.
        waiting = list(self.own_rows)
        for point in waiting:
            if point in lanes or point in self.bought or point.place not in for_any_item:
                continue
            lanes[point] = for_any_item[point.place]
            for row in lanes[point]:
                origin = StockPoint(point.item, row.get("from"))
                if self._add(origin):
                    waiting.append(origin)

        used = {row for rows in lanes.values() for row in rows}
        self.draft.leave_out(
            [row for row in self.draft.rows["lanes"] if row not in used], "no item takes them"
        )
        return dict(lanes)

    def _find_made(self) -> set[StockPoint]:
        """An item is made where no lane brings it, unless it is bought there and its parts are elsewhere."""
        nowhere = {item for item in self.item_rows if not self.places[item]}
        made = set()
        waiting = list(self.own_rows)
        for point in waiting:
            parts = [StockPoint(row.get("from"), point.place) for row in self.bill_at(point)]
            if not parts or point in self.lanes:
                continue
            if point in self.bought and not all(part in self.own_rows for part in parts):
                continue
            made.add(point)
            # A part with no location of its own is held wherever it is used.
            for part in parts:
                if part.item in nowhere and self._add(part):
                    waiting.append(part)
        return made

"""Cells and headings whose meaning depends on the rest of the network."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from ssplace.io.networks.draft import Draft
from ssplace.io.tables import cells
from ssplace.io.vocabulary import LEAD_TIME, MEASURE_ALIASES, PRICE, UNIT_COST, terms
from ssplace.network import numbers
from ssplace.network.checks import listing
from ssplace.network.numbers import folded

_LEAD_TIME, _UNIT_COST = set(terms(LEAD_TIME)), set(terms(f"{UNIT_COST}, {PRICE}"))


class Spellings:
    """Finds the name that is meant where the letter case or the spacing differs, and only one can be."""

    def __init__(self, names: Iterable[Any]) -> None:
        self.names = {name for name in names if name is not None}
        counts = Counter(map(folded, self.names))
        self.others = {folded(name): name for name in self.names if counts[folded(name)] == 1}
        self._taken: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.names or folded(name) in self.others

    def meant(self, name: Any) -> Any:
        if name is None or name in self.names or folded(name) not in self.others:
            return name
        return self._taken.setdefault(name, self.others[folded(name)])

    def report(self) -> str | None:
        """Says what was taken for what since the last report."""
        pairs, self._taken = [f"{given!r} as {meant!r}" for given, meant in self._taken.items()], {}
        more = f" and {len(pairs) - 5:,} more" if len(pairs) > 5 else ""
        return f"names were taken as in the stages table: {', '.join(pairs[:5])}{more}" if pairs else None


def match_names(draft: Draft) -> None:
    for row in draft.rows["stages"]:
        if text := row.values.get("doubts"):
            row.values["doubts"] = _split(text) if text.endswith(";") else [text]
    spellings = Spellings(row.values.get("name") for row in draft.rows["stages"])
    spellings.others = _second_names(draft, spellings) | spellings.others
    for table in ("links", "limits", "service_groups"):
        for values in (row.values for row in draft.rows[table]):
            values.update({key: spellings.meant(values[key]) for key in ("from", "to") if key in values})
            if (text := values.get("stages")) is None:
                continue
            if text not in spellings and (cells.is_mark(text) or folded(text) in ("all", "*")):
                del values["stages"]
            else:
                values["stages"] = [
                    spellings.meant(n) for n in ([text] if text in spellings else _split(text))
                ]
        if message := spellings.report():
            draft.note(table, message)


def _second_names(draft: Draft, spellings: Spellings) -> dict[str, str]:
    """Links may use the codes in a column such as SKU, where another column has the names."""
    ends = (row.values.get(key) for row in draft.rows["links"] for key in ("from", "to"))
    unknown = {folded(name) for name in ends if name is not None and name not in spellings}
    stages = draft.tables["stages"]
    for column in stages.spare_columns("name") if unknown else ():
        codes = {
            folded(str(getattr(cell := stages.body[row.number][column], "text", cell))): row.values.get(
                "name"
            )
            for row in draft.rows["stages"]
        }
        if len(codes) == len(draft.rows["stages"]) and unknown <= codes.keys():
            return {code: name for code, name in codes.items() if name}
    return {}


def _split(text: str) -> list[str]:
    delimiter = next((d for d in ";|\n" if d in text), ",").replace("\n", ";")
    items = next(csv.reader([text.replace("\n", ";")], delimiter=delimiter, skipinitialspace=True))
    return [cells.unguarded(item) for item in items if item.strip()]


def name_measures(draft: Draft) -> None:
    for row in draft.rows["limits"]:
        if written := row.values.get("measure"):
            key = "_".join(written.casefold().split())
            row.values["measure"] = MEASURE_ALIASES.get(key, key)
            if key in MEASURE_ALIASES:
                draft.note("limits", f"the measure {written!r} was taken as {MEASURE_ALIASES[key]}")


def check_direction(draft: Draft) -> None:
    """A parent is the assembly in a bill of materials, but the supplier in a tree of warehouses."""
    links = draft.rows["links"]
    links = [row for row in links if row.table == "links"]
    if not links or not draft.tables["links"].matches["to"].term.startswith("parent"):
        return
    selling = {row.values.get("name") for row in draft.rows["stages"] if row.values.get("demand_rate")}
    sources, targets = ({row.values.get(key) for row in links} for key in ("from", "to"))
    if selling & sources and not selling & (targets - sources):
        cause = (
            "was taken as the assembly, which the other stage supplies, but no top parent has demand; "
            "head the supplier's column 'from' and its customer's 'to'"
        )
        draft.refuse(links[0], "to", cause)


def place_lead_times(draft: Draft) -> None:
    """A stage's lead time follows its suppliers' deliveries. As a supply_time it would run beside them."""
    found = draft.tables["stages"].matches
    keys = [key for key, match in found.items() if key.startswith("supply_time") and match.term in _LEAD_TIME]
    if not keys:
        return
    supplied, moved = {row.values.get("to") for row in draft.rows["links"]}, []
    for row in draft.rows["stages"]:
        values = row.values
        given = [key for key in values if key.startswith("supply_time")]
        if values.get("name") not in supplied or not any(values.get(key) for key in keys):
            continue
        if any(value for key, value in values.items() if key.startswith("processing_time")):
            cause = (
                "is ambiguous at a stage with both suppliers and a processing_time; "
                "give the time on the way as the links' transit_time, or name the column supply_time"
            )
            draft.refuse(row, keys[0], cause)
        else:
            values.update({key.replace("supply", "processing"): values.pop(key) for key in given})
            moved.append(values["name"])
    if moved:
        label = draft.label("stages", keys[0])
        draft.note(
            "stages", f"at stages with suppliers, {label!r} was taken as processing_time: {listing(moved)}"
        )


def place_unit_costs(draft: Draft) -> None:
    """A unit cost includes the stage's inputs, unless it is mostly too small for that."""
    found, stages = draft.tables["stages"].matches, [row.values for row in draft.rows["stages"]]
    if "unit_value" not in found or found["unit_value"].term not in _UNIT_COST:
        return
    cost = {values.get("name"): values.get("unit_value") or 0 for values in stages}
    inputs: dict[str | None, float] = defaultdict(float)
    for link in (row.values for row in draft.rows["links"]):
        inputs[link.get("to")] += cost.get(link.get("from"), 0) * (link.get("quantity") or 1)
    costed = [name for name in inputs if name and cost.get(name)]
    below = [name for name in costed if cost[name] < inputs[name] * (1 - 1e-9)]
    if 2 * len(below) > len(costed) and not any("added_cost" in values for values in stages):
        for values in stages:
            if "unit_value" in values:
                values["added_cost"] = values.pop("unit_value")
        draft.note(
            "stages",
            f"{draft.label('stages', 'unit_value')!r} is below the cost of the inputs at {listing(below)}, "
            "so it was taken as added_cost instead; if it is the whole value, name the column unit_value",
        )


def place_lots(draft: Draft) -> None:
    """Stages order in whole lots, so the least order that a sheet allows becomes the lot. 0 means no rule."""
    changed: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row in draft.rows["stages"]:
        lot, used = 1, list[str]()
        # Each is rounded up to a multiple of those before it.
        for key in ("order_multiple", "order_quantity", "minimum_order"):
            try:
                units = numbers.whole(row.values.pop(key, None) or 1)
            except ValueError as error:
                draft.refuse(row, key, str(error))
                continue
            if units > 1:
                lot, used = -(-units // lot) * lot, [*used, key]
        row.values["order_quantity"] = lot
        changed[tuple(used)].append(str(row.values.get("name")))
    for keys, names in changed.items():
        labels = [repr(draft.label("stages", key)) for key in reversed(keys)]
        message = ", rounded up to a multiple of ".join(labels) + "," * (len(keys) > 1)
        if "minimum_order" in keys:
            cause = "; every order is then a whole number of such lots"
            draft.note(
                "stages", f"the minimum order {message} was taken as the lot at {listing(names)}{cause}"
            )
        elif "order_multiple" in keys:
            draft.note("stages", f"{message} was taken as the lot at {listing(names)}")

"""Cells and headings whose meaning depends on the rest of the network."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable

from ssplace.errors import CaveatKind, FaultKind, listing
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.vocabulary import LEAD_TIME, MEASURE_ALIASES, PRICE, UNIT_COST
from ssplace.io.tables import cells
from ssplace.io.tables.schema import terms
from ssplace.network.names import NameIndex
from ssplace.network.numbers import folded

_LEAD_TIME_TERMS = set(terms(LEAD_TIME))
_UNIT_COST_TERMS = set(terms(f"{UNIT_COST}, {PRICE}"))
_FORECAST = re.compile(r"forecast|fcst|prognose|pr[eé]visi[oó]n|pron[oó]stico", re.IGNORECASE)
_MOST_SPELLINGS_SHOWN = 5
# A cost counts as below another if it is by more than rounding error.
_CLEARLY_BELOW = 1 - 1e-9


class Respeller:
    """Spells names as the table of stages does, and remembers which it has changed."""

    def __init__(self, names: Iterable[str | None]) -> None:
        self.index = NameIndex(dict.fromkeys(name for name in names if name is not None))
        # Names by other codes that stand for them, folded.
        self.codes: dict[str, str] = {}
        self._changed: dict[str, str] = {}

    def knows(self, name: str) -> bool:
        return self.index.named(name) is not None or folded(name) in self.codes

    def respelt(self, name: str | None) -> str | None:
        """The name that is meant, or the same one if none can be told."""
        if name is None:
            return None
        meant = self.index.meant(name) or self.codes.get(folded(name), name)
        if meant != name:
            self._changed[name] = meant
        return meant

    def report(self) -> str | None:
        """Says what was taken for what since the last report."""
        pairs = [f"{given!r} as {meant!r}" for given, meant in self._changed.items()]
        self._changed = {}
        if not pairs:
            return None
        message = f"names were taken as in the stages table: {', '.join(pairs[:_MOST_SPELLINGS_SHOWN])}"
        if len(pairs) > _MOST_SPELLINGS_SHOWN:
            message += f" and {len(pairs) - _MOST_SPELLINGS_SHOWN:,} more"
        return message


def match_link_ends(draft: Draft) -> None:
    """Spell the stages in links as their own table does."""
    names = Respeller(row.get("name") for row in draft.rows["stages"])
    names.codes = _second_names(draft, names)
    for row in draft.rows["links"]:
        for key in filter(row.get, ("from", "to")):
            row.values[key] = names.respelt(row.get(key))
    _report(draft, "links", names)
    draft.codes = names.codes


def check_forecasts(draft: Draft) -> None:
    """A forecast is always off, and a plan that takes it for the true rate misses its targets."""
    forecasts = [
        row
        for row in draft.rows["stages"]
        if row.get("demand_rate") and _FORECAST.search(draft.heading_of(row, "demand_rate"))
    ]
    errorless = [
        row.get("name")
        for row in forecasts
        if row.get("forecast_cv") is None and row.get("demand_sd") is None
    ]
    if errorless:
        draft.note(
            "stages",
            f"the forecast at {listing(errorless)} has no stated error, so it counts as the true rate of "
            "Poisson demand and the plan will fall short; add forecast_cv and demand_sd, "
            "or let fit measure them",
            CaveatKind.DOUBT,
        )


def split_lists(draft: Draft) -> None:
    """Turn the cells that list a group's stages, or a stage's doubts, into lists."""
    for row in draft.rows["stages"]:
        doubts = row.get("doubts")
        # A list that we wrote ends in a semicolon. Any other text is one sentence.
        if doubts and doubts.endswith(";"):
            row.values["doubts"] = _items(doubts)

    names = Respeller(row.get("name") for row in draft.rows["stages"])
    names.codes = draft.codes
    for table in ("limits", "service_groups"):
        for row in draft.rows[table]:
            _split_members(row, names)
        _report(draft, table, names)


def _report(draft: Draft, table: str, names: Respeller) -> None:
    message = names.report()
    if message:
        draft.note(table, message)


def _split_members(row: Row, names: Respeller) -> None:
    text = row.get("stages")
    if text is None:
        return
    if names.knows(text):
        row.values["stages"] = [names.respelt(text)]
    elif cells.is_mark(text) or folded(text) in ("all", "*"):
        del row.values["stages"]
    else:
        row.values["stages"] = [names.respelt(name) for name in _items(text)]


def _items(text: str) -> list[str]:
    """The items of a list in one cell: parted by semicolons, bars or line breaks, or else by commas."""
    delimiter = next((mark for mark in ";|\n" if mark in text), ",")
    line = text.replace("\n", ";")
    items = next(csv.reader([line], delimiter=delimiter.replace("\n", ";"), skipinitialspace=True))
    return [cells.unguarded(item) for item in items if item.strip()]


def _second_names(draft: Draft, names: Respeller) -> dict[str, str]:
    """Links may use the codes in a column such as SKU, where another column has the names."""
    ends = [row.get(key) for row in draft.rows["links"] for key in ("from", "to")]
    unknown = {folded(name) for name in ends if name is not None and not names.knows(name)}
    if not unknown:
        return {}
    table = draft.tables["stages"]
    stages = draft.rows["stages"]
    for column in table.spare_columns("name"):
        codes = {folded(cells.text_of(table.body[row.number][column])): row.get("name") for row in stages}
        if len(codes) == len(stages) and unknown <= codes.keys():
            return {code: name for code, name in codes.items() if name}
    return {}


def name_measures(draft: Draft) -> None:
    """Give each limit's measure its own name, such as `investment` for "Budget"."""
    for row in draft.rows["limits"]:
        written = row.get("measure")
        if not written:
            continue
        key = "_".join(written.casefold().split())
        row.values["measure"] = MEASURE_ALIASES.get(key, key)
        if key in MEASURE_ALIASES:
            draft.note("limits", f"the measure {written!r} was taken as {MEASURE_ALIASES[key]}")


def check_direction(draft: Draft) -> None:
    """A parent is the assembly in a bill of materials, but the supplier in a tree of warehouses."""
    links = [row for row in draft.rows["links"] if row.table == "links"]
    if not links or not draft.tables["links"].matches["to"].term.startswith("parent"):
        return
    selling = {row.get("name") for row in draft.rows["stages"] if row.get("demand_rate")}
    children = {row.get("from") for row in links}
    top_parents = {row.get("to") for row in links} - children
    if selling & children and not selling & top_parents:
        cause = (
            "was taken as the assembly, which the other stage supplies, but no top parent has demand; "
            "head the supplier's column 'from' and its customer's 'to'"
        )
        draft.refuse(links[0], "to", FaultKind.AMBIGUOUS, cause)


def place_lead_times(draft: Draft) -> None:
    """A stage's lead time follows its suppliers' deliveries. As a supply_time it would run beside them."""
    found = draft.tables["stages"].matches
    keys = [key for key in found if key.startswith("supply_time") and found[key].term in _LEAD_TIME_TERMS]
    supplied = {row.get("to") for row in draft.rows["links"]}
    moved = []
    for row in draft.rows["stages"]:
        if row.get("name") not in supplied or not any(map(row.get, keys)):
            continue
        if any(map(row.get, row.keys_of("processing_time"))):
            cause = (
                "is ambiguous at a stage with both suppliers and a processing_time; "
                "give the time on the way as the links' transit_time, or name the column supply_time"
            )
            draft.refuse(row, keys[0], FaultKind.AMBIGUOUS, cause)
            continue
        for key in row.keys_of("supply_time"):
            row.rename(key, key.replace("supply", "processing"))
        moved.append(row.get("name"))

    if moved:
        heading = draft.label("stages", keys[0])
        message = f"at stages with suppliers, {heading!r} was taken as processing_time: {listing(moved)}"
        draft.note("stages", message)


def place_unit_costs(draft: Draft) -> None:
    """A unit cost includes the stage's inputs, unless it is mostly too small for that."""
    match = draft.tables["stages"].matches.get("unit_value")
    stages = draft.rows["stages"]
    if match is None or match.term not in _UNIT_COST_TERMS:
        return
    if any("added_cost" in row.values for row in stages):
        return

    cost = {row.get("name"): row.get("unit_value") or 0 for row in stages}
    inputs = _cost_of_inputs(draft.rows["links"], cost)
    costed = [name for name in inputs if name and cost.get(name)]
    below = [name for name in costed if cost[name] < inputs[name] * _CLEARLY_BELOW]
    if 2 * len(below) <= len(costed):
        return

    for row in stages:
        if "unit_value" in row.values:
            row.rename("unit_value", "added_cost")
    message = (
        f"{draft.label('stages', 'unit_value')!r} is below the cost of the inputs at {listing(below)}, "
        "so it was taken as added_cost instead; if it is the whole value, name the column unit_value"
    )
    draft.note("stages", message, CaveatKind.DOUBT)


def _cost_of_inputs(links: list[Row], cost: dict[str, float]) -> dict[str, float]:
    inputs: dict[str, float] = defaultdict(float)
    for link in links:
        inputs[link.get("to")] += cost.get(link.get("from"), 0) * (link.get("quantity") or 1)
    return inputs

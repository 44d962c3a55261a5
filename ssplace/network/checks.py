"""Validation of a network's description. It goes on after a fault, so that one message lists them all."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any

from ssplace.errors import Fault, InputError, suggestion
from ssplace.network import numbers
from ssplace.network.records import MEASURES, Limit, Link, ServiceGroup, Stage
from ssplace.network.times import parse_time

FORMAT = 1
MAX_STAGES = 200_000
MAX_LINKS = 2_000_000
# Looking for a near name is slow, and past this many faults nobody reads the hints.
_MOST_HINTS = 20

Row = dict[str, Any]


def _measure(value: object) -> str:
    if not isinstance(value, str) or value not in MEASURES:
        raise ValueError(f"must be one of {', '.join(MEASURES)}, not {numbers.shown(value)}")
    return value


def _names(value: object) -> tuple[str, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"must be a list of stage names, not {numbers.shown(value)}")
    return tuple(numbers.name(item) for item in value)


def _quantity(value: object) -> float:
    if not (number := numbers.amount(value)):
        raise ValueError("must be above 0")
    return numbers.tidy(number)


def _format(value: object) -> int:
    if numbers.whole(value, 1) > FORMAT:
        raise ValueError(f"is {value}, but this release reads format {FORMAT}; upgrade ssplace")
    return FORMAT


KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "settings": {
        "format": _format,
        "name": numbers.text,
        "time_unit": numbers.text,
        "cost_period": numbers.text,
        "holding_rate": numbers.amount,
    },
    "stages": {field.name: numbers.amount for field in fields(Stage)}
    | {"name": numbers.name, "processing_time": parse_time, "supply_time": parse_time}
    | {"service_level": numbers.share, "min_stock": numbers.whole, "max_stock": numbers.whole}
    | {"order_quantity": lambda value: numbers.whole(value, 1)},
    "links": {
        "from": numbers.name,
        "to": numbers.name,
        "transit_time": parse_time,
        "quantity": _quantity,
    },
    "limits": {"name": numbers.name, "measure": _measure, "max": numbers.amount, "stages": _names},
    "service_groups": {"name": numbers.name, "service_level": numbers.share, "stages": _names},
}
REQUIRED = {
    "settings": (),
    "stages": ("name",),
    "links": ("from", "to"),
    "limits": ("measure", "max"),
    "service_groups": ("name", "service_level"),
}
_RECORDS = {"stages": Stage, "links": Link, "limits": Limit, "service_groups": ServiceGroup}
SECTIONS = tuple(_RECORDS)
FILE_KEYS = {"source": "from", "target": "to"}


def checked(document: object, is_whole: bool = True) -> dict[str, Any]:
    """The description with every value checked and parsed, or an InputError that lists all its faults.

    Entries of the lists may be tables of keys or records. One that is not whole may still lack its demand.
    """
    if not isinstance(document, Mapping):
        raise InputError(f"a network is a table of keys with a list of stages, not {numbers.shown(document)}")
    checker = _Checker(document, is_whole)
    checker.check_stages()
    checker.check_links()
    checker.check_limits()
    checker.check_service_groups()
    if checker.faults:
        raise InputError(checker.faults)
    return checker.settings | checker.rows


def topological(names: Iterable[str], pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Suppliers before their customers. Stages on or downstream of a cycle are left out."""
    waiting = dict.fromkeys(names, 0)
    customers: dict[str, list[str]] = {name: [] for name in waiting}
    for source, target in pairs:
        customers[source].append(target)
        waiting[target] += 1
    ready = deque(name for name, count in waiting.items() if not count)
    order = []
    while ready:
        order.append(ready.popleft())
        for target in customers[order[-1]]:
            waiting[target] -= 1
            if not waiting[target]:
                ready.append(target)
    return order


def _singular(section: str) -> str:
    return section[:-1].replace("_", " ")


class _Checker:
    """A key whose value was refused stays in its row as None, so that it is not also called missing."""

    def __init__(self, document: Mapping[str, Any], is_whole: bool) -> None:
        self.is_whole = is_whole
        self.faults: list[Fault] = []
        self.settings = self._row("settings", 0, {k: v for k, v in document.items() if k not in SECTIONS})
        self.rows = {section: self._section(section, document.get(section)) for section in SECTIONS}
        self.stages: dict[str, Row] = {}
        self.valued: set[str] = set()

    def _fault(self, section: str, index: int, row: Mapping[str, Any], key: str, cause: str) -> None:
        if section == "settings":
            self.faults.append(Fault(key, cause, (key,)))
            return
        names = [repr(row[k]) for k in ("name", "from", "to") if isinstance(row.get(k), str)]
        place = _singular(section) + f" {index + 1}" + (f" ({' -> '.join(names)})" if names else "")
        path = (section, index, key) if key else (section, index)
        self.faults.append(Fault(f"{place}, {key}" if key else place, cause, path))

    def _hint(self, word: object, known: Iterable[str]) -> str:
        return suggestion(word, known) if len(self.faults) < _MOST_HINTS else ""

    def _section(self, section: str, entries: object) -> list[Row]:
        if entries is None:
            return []
        if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
            cause = f"must be a list (in TOML, [[{section}]] tables), not {numbers.shown(entries)}"
            self.faults.append(Fault(section, cause, (section,)))
            return []
        listed = list(entries)
        most = MAX_LINKS if section == "links" else MAX_STAGES
        if len(listed) > most:
            raise InputError(f"the network has {len(listed):,} {section}; the limit is {most:,}")
        return [self._row(section, index, entry) for index, entry in enumerate(listed)]

    def _row(self, section: str, index: int, entry: Any) -> Row:
        if section in _RECORDS and isinstance(entry, _RECORDS[section]):
            entry = {FILE_KEYS.get(key, key): value for key, value in vars(entry).items()}
        if not isinstance(entry, Mapping):
            self._fault(section, index, {}, "", f"must be a table of keys, not {numbers.shown(entry)}")
            return {}
        known = KEYS[section]
        row: Row = {}
        for key, value in entry.items():
            if key not in known:
                hint = self._hint(key, [*known, *SECTIONS] if section == "settings" else known)
                self._fault(section, index, entry, str(key), f"unknown key{hint}")
            elif value is not None:
                try:
                    row[key] = known[key](value)
                except ValueError as error:
                    row[key] = None
                    for cause in error.args:
                        self._fault(section, index, entry, key, cause)
        for key in REQUIRED[section]:
            if key not in row:
                self._fault(section, index, entry, key, "is missing")
        return row

    def check_stages(self) -> None:
        rows = self.rows["stages"]
        first: dict[str, int] = {}
        groups = [group.get("stages") for group in self.rows["service_groups"]]
        grouped = {name for group in groups for name in group or ()}
        all_grouped = None in groups
        for index, row in enumerate(rows):
            if row.get("name") in first:
                cause = f"duplicate name: stage {first[row['name']] + 1} has it too"
                self._fault("stages", index, row, "name", cause)
            elif row.get("name"):
                first[row["name"]], self.stages[row["name"]] = index, row
            has_target = "service_level" in row or all_grouped or row.get("name") in grouped
            has_target |= row.get("backorder_cost", 0) != 0
            if self.is_whole and row.get("demand_rate") and not has_target:
                cause = (
                    "a stage with demand needs a service_level, a backorder_cost above 0, or a service group"
                )
                self._fault("stages", index, row, "service_level", cause)
            if self.is_whole and row.get("demand_sd") and row.get("demand_rate", 0) == 0:
                self._fault("stages", index, row, "demand_sd", "needs a demand_rate above 0")
            if row.get("max_stock") is not None and (row.get("min_stock") or 0) > row["max_stock"]:
                cause = f"is {row['min_stock']}, above max_stock ({row['max_stock']})"
                self._fault("stages", index, row, "min_stock", cause)
        if not rows:
            self.faults.append(Fault("stages", "the network has no stages", ("stages",)))
        elif self.is_whole and all(row.get("demand_rate", 0) == 0 for row in rows):
            self.faults.append(Fault("stages", "no demand: no stage has a demand_rate above 0", ("stages",)))

    def check_links(self) -> None:
        pairs: dict[tuple[str, str], int] = {}
        for index, row in enumerate(self.rows["links"]):
            for key in ("from", "to"):
                if row.get(key) and row[key] not in self.stages:
                    cause = f"unknown stage {row[key]!r}{self._hint(row[key], self.stages)}"
                    self._fault("links", index, row, key, cause)
            if row.get("from") in self.stages and row.get("to") in self.stages:
                earlier = pairs.setdefault((row["from"], row["to"]), index)
                if earlier != index:
                    cause = f"duplicate of link {earlier + 1}; use quantity for several units"
                    self._fault("links", index, row, "", cause)
        order = topological(self.stages, pairs)
        if len(order) < len(self.stages):
            self._report_cycles(pairs)
        self._check_costs(order, pairs)

    def _report_cycles(self, pairs: dict[tuple[str, str], int]) -> None:
        import networkx as nx

        graph = nx.DiGraph(list(pairs))
        cycles = [
            nx.find_cycle(graph.subgraph(group), min(group))
            for group in nx.strongly_connected_components(graph)
            if len(group) > 1 or graph.has_edge(min(group), min(group))
        ]
        for index, cycle in sorted((max(pairs[pair] for pair in cycle), cycle) for cycle in cycles):
            route = " -> ".join(repr(name) for name in [cycle[0][0], *(pair[1] for pair in cycle)])
            self._fault("links", index, self.rows["links"][index], "", f"closes a cycle: {route}")

    def _check_costs(self, order: list[str], pairs: Iterable[tuple[str, str]]) -> None:
        suppliers: dict[str, list[str]] = {name: [] for name in self.stages}
        for source, target in pairs:
            suppliers[target].append(source)
        # A stage behind a cycle has its fault already.
        self.valued = set(self.stages) - set(order)
        for name in order:
            row = self.stages[name]
            if "unit_value" in row or "added_cost" in row or self.valued.intersection(suppliers[name]):
                self.valued.add(name)
        need_rate = []
        for index, row in enumerate(self.rows["stages"]):
            if "holding_cost" in row or self.stages.get(row.get("name", "")) is not row:
                continue
            if row["name"] not in self.valued:
                cause = "is missing; give it, or an added_cost or unit_value and a holding_rate"
                self._fault("stages", index, row, "holding_cost", cause)
            elif "holding_rate" not in self.settings:
                need_rate.append(row["name"])
        if need_rate:
            cause = f"is missing, and these stages give no holding_cost: {listing(need_rate)}"
            self._fault("settings", 0, {}, "holding_rate", cause)

    def _check_groups(self, section: str) -> None:
        """What limits and service groups share: a name of their own, and a list of stages."""
        names = set()
        for index, row in enumerate(self.rows[section]):
            if row.get("name") and row["name"] in names:
                cause = f"duplicate name: an earlier {_singular(section)} has it too"
                self._fault(section, index, row, "name", cause)
            names.add(row.get("name"))
            group = row.get("stages") or ()
            for name in group:
                if name not in self.stages:
                    cause = f"unknown stage {name!r}{self._hint(name, self.stages)}"
                    self._fault(section, index, row, "stages", cause)
            if twice := [name for name, count in Counter(group).items() if count > 1]:
                self._fault(section, index, row, "stages", f"names a stage twice: {listing(twice)}")

    def check_limits(self) -> None:
        self._check_groups("limits")
        for index, row in enumerate(self.rows["limits"]):
            group = row.get("stages", self.stages) or ()
            unvalued = [name for name in group if name in self.stages and name not in self.valued]
            if row.get("measure") == "investment" and unvalued:
                cause = f"investment needs an added_cost or unit_value at {listing(unvalued)}"
                self._fault("limits", index, row, "measure", cause)

    def check_service_groups(self) -> None:
        self._check_groups("service_groups")
        for index, row in enumerate(self.rows["service_groups"]):
            if row.get("stages") == ():
                cause = "is empty; leave it out to mean all stages with demand"
                self._fault("service_groups", index, row, "stages", cause)
            known = (name for name in row.get("stages") or () if name in self.stages and self.is_whole)
            if idle := [name for name in known if self.stages[name].get("demand_rate", 0) == 0]:
                cause = f"a fill rate needs outside demand, and there is none at {listing(idle)}"
                self._fault("service_groups", index, row, "stages", cause)


def listing(names: Iterable[str], most: int = 5) -> str:
    """Quoted names for a message, cut short where there are many."""
    listed = list(names)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(repr(name) for name in listed[:most]) + more

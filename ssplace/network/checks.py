"""Whether the entries of a network's description make a network together."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ssplace.errors import FaultKind, InputError, kind_of, listing
from ssplace.network import numbers
from ssplace.network.durations import time_units_in_cost_period
from ssplace.network.entries import Entry, ParsedEntries
from ssplace.network.graphs import Pair, cycles, topological


def checked(document: object, is_whole: bool = True) -> dict[str, Any]:
    """The description with every value checked and parsed, or an InputError that lists all its faults.

    Entries of the lists may be tables of keys or records. One that is not whole may still lack its demand.
    """
    if not isinstance(document, Mapping):
        raise InputError(f"a network is a table of keys with a list of stages, not {numbers.shown(document)}")
    entries = ParsedEntries(document)
    _Checker(entries, is_whole).check_all()
    if entries.faults:
        raise InputError(entries.faults)
    lists = {section: [entry.values for entry in own] for section, own in entries.sections.items()}
    return entries.settings.values | lists | {"forecast": entries.forecast}


def _lacks_demand(stage: Entry) -> bool:
    """A rate that was refused has its fault already, and does not count as lacking."""
    return stage.values.get("demand_rate", 0) == 0


class _Checker:
    """Adds to the entries' faults those that lie between values."""

    def __init__(self, entries: ParsedEntries, is_whole: bool) -> None:
        self.entries = entries
        self.sections = entries.sections
        self.refuse = entries.refuse
        self.is_whole = is_whole
        # The first stage of each name.
        self.stages: dict[str, Entry] = {}
        # The names of the stages that have a unit value, of their own or from their inputs.
        self.valued: set[str] = set()

    def check_all(self) -> None:
        self._check_stages()
        links = self._distinct_links()
        order = topological(self.stages, links)
        if len(order) < len(self.stages):
            self._refuse_cycles(links)
        self._find_valued(order, links)
        self._check_holding_costs()
        self._check_cost_period()
        self._check_limits()
        self._check_service_groups()
        self._check_forecast()

    def _check_stages(self) -> None:
        stages = self.sections["stages"]
        grouped = self._grouped_names()
        for stage in stages:
            self._register(stage)
            if self.is_whole:
                self._check_demand(stage, stage.values.get("name") in grouped)
            self._check_bounds(stage)

        if not stages:
            self.entries.refuse_top("stages", FaultKind.MISSING, "the network has no stages")
        elif self.is_whole and all(map(_lacks_demand, stages)):
            cause = "no demand: no stage has a demand_rate above 0"
            self.entries.refuse_top("stages", FaultKind.MISSING, cause)

    def _grouped_names(self) -> set[str | None]:
        """The names of the stages that are in a service group."""
        names: set[str | None] = set()
        for group in self.sections["service_groups"]:
            members = group.values.get("stages")
            if members is None:
                return {stage.values.get("name") for stage in self.sections["stages"]}
            names.update(members)
        return names

    def _register(self, stage: Entry) -> None:
        name = stage.values.get("name")
        if name in self.stages:
            cause = f"duplicate name: stage {self.stages[name].position + 1} has it too"
            self.refuse(stage, "name", FaultKind.DUPLICATE, cause)
        elif name:
            self.stages[name] = stage

    def _check_demand(self, stage: Entry, is_grouped: bool) -> None:
        values = stage.values
        has_target = is_grouped or "service_level" in values or values.get("backorder_cost", 0) != 0
        if values.get("demand_rate") and not has_target:
            cause = "a stage with demand needs a service_level, a backorder_cost above 0, or a service group"
            self.refuse(stage, "service_level", FaultKind.MISSING, cause)
        for key in ("demand_sd", "forecast_cv"):
            if values.get(key) and _lacks_demand(stage):
                self.refuse(stage, key, FaultKind.CONFLICT, "needs a demand_rate above 0")

    def _check_bounds(self, stage: Entry) -> None:
        least = stage.values.get("min_stock") or 0
        most = stage.values.get("max_stock")
        if most is not None and least > most:
            self.refuse(stage, "min_stock", FaultKind.CONFLICT, f"is {least}, above max_stock ({most})")

    def _check_known(self, entry: Entry, key: str, name: str) -> None:
        if name not in self.stages:
            hint = self.entries.hint(name, self.stages)
            self.refuse(entry, key, FaultKind.UNKNOWN, f"unknown stage {name!r}{hint}")

    def _distinct_links(self) -> dict[Pair, Entry]:
        """The first link between each pair of known stages. The others are refused."""
        links: dict[Pair, Entry] = {}
        for link in self.sections["links"]:
            for key in ("from", "to"):
                if link.values.get(key):
                    self._check_known(link, key, link.values[key])
            supplier = link.values.get("from")
            customer = link.values.get("to")
            if supplier not in self.stages or customer not in self.stages:
                continue
            first = links.setdefault((supplier, customer), link)
            if first is not link:
                cause = f"duplicate of link {first.position + 1}; use quantity for several units"
                self.refuse(link, "", FaultKind.DUPLICATE, cause)
        return links

    def _refuse_cycles(self, links: dict[Pair, Entry]) -> None:
        """Each cycle is laid to its last link in the file."""
        by_last_link = {max(links[pair].position for pair in cycle): cycle for cycle in cycles(links)}
        for position, cycle in sorted(by_last_link.items()):
            names = [supplier for supplier, _ in cycle]
            route = " -> ".join(repr(name) for name in [*names, names[0]])
            self.refuse(self.sections["links"][position], "", FaultKind.CONFLICT, f"closes a cycle: {route}")

    def _find_valued(self, order: list[str], links: Iterable[Pair]) -> None:
        suppliers: dict[str, list[str]] = {name: [] for name in self.stages}
        for supplier, customer in links:
            suppliers[customer].append(supplier)
        # A stage behind a cycle has its fault already.
        self.valued = set(self.stages) - set(order)
        for name in order:
            values = self.stages[name].values
            if "unit_value" in values or "added_cost" in values or self.valued.intersection(suppliers[name]):
                self.valued.add(name)

    def _check_holding_costs(self) -> None:
        in_need_of_rate = []
        for name, stage in self.stages.items():
            if "holding_cost" in stage.values:
                continue
            if name in self.valued:
                in_need_of_rate.append(name)
            else:
                cause = "is missing; give it, or an added_cost or unit_value and a holding_rate"
                self.refuse(stage, "holding_cost", FaultKind.MISSING, cause)
        if in_need_of_rate and "holding_rate" not in self.entries.settings.values:
            cause = f"is missing, and these stages give no holding_cost: {listing(in_need_of_rate)}"
            self.entries.refuse_top("holding_rate", FaultKind.MISSING, cause)

    def _check_cost_period(self) -> None:
        """It is only a label, until an order cost has to be converted to it."""
        if not (self.is_whole and any(stage.values.get("order_cost") for stage in self.stages.values())):
            return
        settings = self.entries.settings.values
        try:
            time_units_in_cost_period(
                settings.get("cost_period"), settings.get("time_unit"), "holding_rate" in settings
            )
        except ValueError as error:
            self.entries.refuse_top("cost_period", kind_of(error), str(error))

    def _check_names_and_members(self, section: str) -> None:
        """What limits and service groups share: a name of their own, and a list of stages."""
        names = set()
        for entry in self.sections[section]:
            name = entry.values.get("name")
            if name and name in names:
                cause = f"duplicate name: an earlier {entry.noun} has it too"
                self.refuse(entry, "name", FaultKind.DUPLICATE, cause)
            names.add(name)

            members = entry.values.get("stages") or ()
            for member in members:
                self._check_known(entry, "stages", member)
            twice = [member for member, count in Counter(members).items() if count > 1]
            if twice:
                self.refuse(entry, "stages", FaultKind.DUPLICATE, f"names a stage twice: {listing(twice)}")

    def _check_limits(self) -> None:
        self._check_names_and_members("limits")
        for limit in self.sections["limits"]:
            if limit.values.get("measure") != "investment":
                continue
            members = limit.values.get("stages", self.stages) or ()
            unvalued = [name for name in members if name in self.stages and name not in self.valued]
            if unvalued:
                cause = f"investment needs an added_cost or unit_value at {listing(unvalued)}"
                self.refuse(limit, "measure", FaultKind.CONFLICT, cause)

    def _check_service_groups(self) -> None:
        self._check_names_and_members("service_groups")
        for group in self.sections["service_groups"]:
            members = group.values.get("stages")
            if members == ():
                cause = "is empty; leave it out to mean all stages with demand"
                self.refuse(group, "stages", FaultKind.MISSING, cause)
            if not members or not self.is_whole:
                continue
            idle = [name for name in members if name in self.stages and _lacks_demand(self.stages[name])]
            if idle:
                cause = f"a fill rate needs outside demand, and there is none at {listing(idle)}"
                self.refuse(group, "stages", FaultKind.CONFLICT, cause)

    def _check_forecast(self) -> None:
        forecast = self.entries.forecast
        if forecast is None:
            return
        for name, totals in forecast.demand.items():
            if name not in self.stages:
                hint = self.entries.hint(name, self.stages)
                self.entries.refuse_top("forecast", FaultKind.UNKNOWN, f"unknown stage {name!r}{hint}")
            elif self.is_whole and any(totals) and _lacks_demand(self.stages[name]):
                cause = "is needed beside the stage's forecast; give its mean rate"
                self.refuse(self.stages[name], "demand_rate", FaultKind.MISSING, cause)

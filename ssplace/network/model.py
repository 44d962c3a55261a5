"""The network: immutable, and valid from the moment it exists."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from importlib import import_module
from typing import Any

from ssplace.errors import InputError, arranged, suggestion
from ssplace.network import checks, numbers
from ssplace.network.keys import FILE_KEYS, FORMAT, SECTIONS
from ssplace.network.periods import Forecast
from ssplace.network.records import Limit, Link, ServiceGroup, Stage
from ssplace.network.times import ZERO, Time

_SETTINGS = ("name", "time_unit", "cost_period", "holding_rate")


@dataclass(frozen=True, repr=False)
class Network:
    """A supply chain: stages, the links between them, limits on the plan, and targets that stages share.

    Raises an InputError that lists every fault. Inside a network, each time has `mean` and `sd`.
    `warnings` holds what was assumed, converted or left out in reading it, and is no part of its value.
    Nor is `what_if`, which says what the options `set` and `service_level` have changed.
    With a `forecast`, `solve` gives levels by period.
    """

    stages: Sequence[Stage]
    links: Sequence[Link] = ()
    limits: Sequence[Limit] = ()
    _: KW_ONLY
    name: str | None = None
    time_unit: str | None = None
    holding_rate: float | None = None
    service_groups: Sequence[ServiceGroup] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)
    cost_period: str | None = None
    forecast: Forecast | None = None
    what_if: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        # The class is frozen, so its fields are set through `vars`.
        warnings = vars(self).pop("warnings")
        if isinstance(warnings, str):
            warnings = [warnings]
        what_if = vars(self).pop("what_if")
        self._adopt(vars(self))
        vars(self).update(warnings=tuple(warnings), what_if=tuple(what_if))

    def _adopt(self, document: object) -> None:
        """Check a description, and make its parsed values this network's fields."""
        parts = checks.checked(document, is_whole=not isinstance(self, Outline))
        vars(self).update(
            {key: parts.get(key) for key in _SETTINGS},
            stages=tuple(map(_stage, parts["stages"])),
            links=tuple(map(_link, parts["links"])),
            limits=tuple(Limit(**values) for values in parts["limits"]),
            service_groups=tuple(ServiceGroup(**values) for values in parts["service_groups"]),
            forecast=parts["forecast"],
        )

    def __repr__(self) -> str:
        counts = f"{len(self.stages)} stages, {len(self.links)} links, {len(self.limits)} limits"
        if self.name:
            return f"<Network {self.name!r}: {counts}>"
        return f"<Network: {counts}>"

    def _repr_html_(self) -> str:
        """Its drawing, for a notebook. The import is against the usual direction, so it waits until then."""
        return import_module("ssplace.reporting.pages").network_html(self)

    def stage(self, name: str) -> Stage:
        """The stage of this name."""
        for stage in self.stages:
            if stage.name == name:
                return stage
        hint = suggestion(name, [stage.name for stage in self.stages])
        raise InputError(f"unknown stage {name!r}{hint}")

    def with_stage(self, name: str, /, **changes: Any) -> "Network":
        """A copy in which one stage has other values, as in `with_stage("Pump", max_stock=8)`."""
        old = self.stage(name)
        stages: Any = [vars(stage) | changes if stage is old else stage for stage in self.stages]
        return replace(self, stages=stages)

    def with_limits(self, *limits: Limit) -> "Network":
        """A copy with these limits added."""
        if not limits:
            return self
        return replace(self, limits=(*self.limits, *limits))

    def with_warnings(self, *warnings: str) -> "Network":
        """A copy with these warnings before its own of the same kind. Doubts come first, headings last."""
        network = copy(self)
        vars(network)["warnings"] = tuple(arranged([*warnings, *self.warnings]))
        return network

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Network":
        """A network from the keys of a network file."""
        network = object.__new__(cls)
        network._adopt(document)
        return network

    def to_dict(self) -> dict[str, Any]:
        """The keys of a network file. Values that are at their default are left out."""
        document: dict[str, Any] = {"format": FORMAT}
        for key in _SETTINGS:
            value = getattr(self, key)
            if value is not None:
                document[key] = _plain(value)
        for section in SECTIONS:
            records = getattr(self, section)
            if records:
                document[section] = [_entry(record) for record in records]
        if self.forecast:
            document["forecast"] = self.forecast.to_dict()
        return document

    @classmethod
    def from_networkx(cls, graph: Any) -> "Network":
        """A network from a DiGraph whose node, edge and graph attributes are the keys of a network file."""
        if not graph.is_directed():
            raise InputError("the graph must be directed, with edges from supplier to customer")
        stages = [data | {"name": str(node)} for node, data in graph.nodes(data=True)]
        links = []
        for supplier, customer, data in graph.edges(data=True):
            links.append(data | {"from": str(supplier), "to": str(customer)})
        return cls.from_dict(graph.graph | {"stages": stages, "links": links})

    def to_networkx(self) -> Any:
        """A DiGraph that `from_networkx` reads back."""
        import networkx as nx

        document = self.to_dict()
        graph = nx.DiGraph()
        for stage in document.pop("stages"):
            graph.add_node(stage.pop("name"), **stage)
        for link in document.pop("links", []):
            graph.add_edge(link.pop("from"), link.pop("to"), **link)
        graph.graph.update(document)
        return graph


class Outline(Network):
    """A network that records have yet to complete: it may lack its demand and its targets."""


def _stage(values: dict[str, Any]) -> Stage:
    no_times: dict[str, Any] = {"processing_time": ZERO, "supply_time": ZERO}
    return Stage(**no_times | values)


def _link(values: dict[str, Any]) -> Link:
    source = values.pop("from")
    target = values.pop("to")
    values.setdefault("transit_time", ZERO)
    return Link(source, target, **values)


def _plain(value: Any) -> Any:
    """A value as a file holds it."""
    if isinstance(value, Time):
        return value.to_spec()
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, float):
        return numbers.tidy(value)
    return value


def _entry(record: Stage | Link | Limit | ServiceGroup) -> dict[str, Any]:
    """The keys of a record that are not at their default."""
    entry = {}
    for key in fields(record):
        value = _plain(getattr(record, key.name))
        if value != _plain(key.default):
            entry[FILE_KEYS.get(key.name, key.name)] = value
    return entry

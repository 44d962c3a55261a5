"""The network: immutable, and valid from the moment it exists."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

from ssplace.errors import InputError, suggestion
from ssplace.network import checks, numbers
from ssplace.network.records import Limit, Link, ServiceGroup, Stage
from ssplace.network.times import ZERO, Time

_SETTINGS = ("name", "time_unit", "cost_period", "holding_rate")


@dataclass(frozen=True, repr=False)
class Network:
    """A supply chain: stages, the links between them, limits on the plan, and targets that stages share.

    Raises an InputError that lists every fault. Inside a network, each time has `mean` and `sd`.
    `warnings` holds what was assumed, converted or left out in reading it, and is no part of its value.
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

    def __post_init__(self) -> None:
        notes = vars(self).pop("warnings")
        self._adopt(vars(self))
        vars(self)["warnings"] = (notes,) if isinstance(notes, str) else tuple(notes)

    def _adopt(self, document: object) -> None:
        parts = checks.checked(document, not isinstance(self, Outline))
        times = {"processing_time": ZERO, "supply_time": ZERO}
        stages = tuple(Stage(**times | row) for row in parts["stages"])
        links = tuple(
            Link(row.pop("from"), row.pop("to"), **{"transit_time": ZERO} | row) for row in parts["links"]
        )
        limits = tuple(Limit(**row) for row in parts["limits"])
        groups = tuple(ServiceGroup(**row) for row in parts["service_groups"])
        settings = {key: parts.get(key) for key in _SETTINGS}
        vars(self).update(settings, stages=stages, links=links, limits=limits, service_groups=groups)

    def __repr__(self) -> str:
        counts = f"{len(self.stages)} stages, {len(self.links)} links, {len(self.limits)} limits"
        return f"<Network {self.name!r}: {counts}>" if self.name else f"<Network: {counts}>"

    def stage(self, name: str) -> Stage:
        """The stage of this name."""
        for stage in self.stages:
            if stage.name == name:
                return stage
        raise InputError(f"unknown stage {name!r}{suggestion(name, (stage.name for stage in self.stages))}")

    def with_stage(self, name: str, /, **changes: Any) -> "Network":
        """A copy in which one stage has other values, as in `with_stage("Pump", max_stock=8)`."""
        old = self.stage(name)
        stages: Any = [vars(stage) | changes if stage is old else stage for stage in self.stages]
        return replace(self, stages=stages)

    def with_limits(self, *limits: Limit) -> "Network":
        """A copy with these limits added."""
        return replace(self, limits=(*self.limits, *limits)) if limits else self

    def with_warnings(self, *warnings: str) -> "Network":
        """A copy with these warnings before its own."""
        network = copy(self)
        vars(network)["warnings"] = tuple(dict.fromkeys((*warnings, *self.warnings)))
        return network

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Network":
        """A network from the keys of a network file."""
        network = object.__new__(cls)
        network._adopt(document)
        return network

    def to_dict(self) -> dict[str, Any]:
        """The keys of a network file. Values that are at their default are left out."""
        document: dict[str, Any] = {"format": checks.FORMAT}
        document |= {key: _plain(value) for key in _SETTINGS if (value := getattr(self, key)) is not None}
        for section in checks.SECTIONS:
            if records := getattr(self, section):
                document[section] = [_entry(record) for record in records]
        return document

    @classmethod
    def from_networkx(cls, graph: Any) -> "Network":
        """A network from a DiGraph whose node, edge and graph attributes are the keys of a network file."""
        if not graph.is_directed():
            raise InputError("the graph must be directed, with edges from supplier to customer")
        stages = [data | {"name": str(node)} for node, data in graph.nodes(data=True)]
        links = [data | {"from": str(u), "to": str(v)} for u, v, data in graph.edges(data=True)]
        return cls.from_dict(graph.graph | {"stages": stages, "links": links})

    def to_networkx(self) -> Any:
        """A DiGraph that `from_networkx` reads back."""
        import networkx as nx

        document = self.to_dict()
        graph = nx.DiGraph()
        graph.add_nodes_from((row.pop("name"), row) for row in document.pop("stages"))
        graph.add_edges_from((row.pop("from"), row.pop("to"), row) for row in document.pop("links", []))
        graph.graph.update(document)
        return graph


class Outline(Network):
    """A network that records have yet to complete: it may lack its demand and its targets."""


def _plain(value: Any) -> Any:
    if isinstance(value, Time):
        return value.to_spec()
    if isinstance(value, tuple):
        return list(value)
    return numbers.tidy(value) if isinstance(value, float) else value


def _entry(record: Stage | Link | Limit | ServiceGroup) -> dict[str, Any]:
    return {
        checks.FILE_KEYS.get(key.name, key.name): value
        for key in fields(record)
        if (value := _plain(getattr(record, key.name))) != key.default
    }

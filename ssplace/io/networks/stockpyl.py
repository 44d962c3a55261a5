"""Networks that Stockpyl saved as JSON. Whatever ssplace does not model is refused by name."""

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

from ssplace.errors import CaveatKind, Fault, FaultKind, InputError, listing, suggestion
from ssplace.io.reading import warn
from ssplace.network.graphs import topological

Node = dict[str, Any]

_NOT_MODELLED = {
    "local_holding_cost_function": "a holding cost function",
    "stockout_cost_function": "a stockout cost function",
    "order_capacity": "an order capacity",
    "inventory_capacity": "an inventory capacity",
    "additional_holding_cost": "a holding cost above a capacity",
    "revenue": "revenue",
}
_POLICY_NAMES = {"sS": "(s, S) ", "FQ": "fixed-quantity "}
_NUMBERS = (
    "local_holding_cost",
    "echelon_holding_cost",
    "in_transit_holding_cost",
    "stockout_cost",
    "units_required",
    "shipment_lead_time",
    "order_lead_time",
    "processing_time",
    "demand_bound_constant",
    "external_inbound_cst",
    "external_outbound_cst",
)
_MOST_INSTANCES_NAMED = 40
# Normal demand whose mean is this many standard deviations is seldom negative.
_ASSUMED_MEAN_IN_SDS = 4


def is_stockpyl(document: object) -> bool:
    """Whether it is one of Stockpyl's networks, or its list of named instances."""
    if not isinstance(document, dict) or "stages" in document:
        return False
    return "instances" in document or "_nodes" in document


def read_instance(document: dict[str, Any], name: str | None, path: Path) -> dict[str, Any]:
    """The keys of a network file, from the instance of this name, or from the only one."""
    try:
        name, data = _chosen(document, name, path)
        source = f"{path}, instance {name!r}" if name else str(path)
        return {"name": name} | _Instance(data, source).network()
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"does not have the layout of a Stockpyl network ({error!r})", str(path)) from None


def _chosen(document: dict[str, Any], name: str | None, path: Path) -> tuple[str | None, dict[str, Any]]:
    if "instances" not in document:
        return name, document
    instances = {entry["name"]: entry["data"] for entry in document["instances"]}
    networks = [key for key, data in instances.items() if isinstance(data, dict) and "_nodes" in data]
    if name is None and len(networks) == 1:
        name = networks[0]
    if name in networks:
        return name, instances[name]

    if name is None:
        names = listing(networks, _MOST_INSTANCES_NAMED)
        cause = f"holds {len(networks)} networks; choose one with --instance: {names}"
    elif name in instances:
        cause = f"the instance {name!r} is not a network{suggestion(name, networks)}"
    else:
        cause = f"has no instance {name!r}{suggestion(name, networks)}"
    raise InputError(cause, str(path))


def _suppliers(node: Node) -> list[int]:
    return node["_predecessor_indices"]


def _products(node: Node) -> list[int]:
    return node.get("_product_indices") or []


def _lead_time(node: Node) -> float:
    return (node.get("shipment_lead_time") or 0) + (node.get("order_lead_time") or 0)


def _is_unset(value: object) -> bool:
    """Stockpyl saves a policy or a demand source that was never set as one with no type."""
    if isinstance(value, dict):
        return "type" in value and value["type"] is None
    return value is None


class _Instance:
    """One network's nodes, by their index."""

    def __init__(self, data: dict[str, Any], source: str) -> None:
        self.source = source
        self.faults: list[Fault] = []
        self.products = {product["_index"]: product for product in data.get("_products") or ()}
        self.nodes = {int(node["_index"]): self._with_product(node) for node in data["_nodes"]}
        self.names = {index: str(node.get("name") or index) for index, node in self.nodes.items()}
        if len(set(self.names.values())) < len(self.names):
            self.names = {index: str(index) for index in self.nodes}
        self.first_bounded_end = self._first_bounded_end()

    def network(self) -> dict[str, Any]:
        links = [link for node in self.nodes.values() for link in self._links(node)]
        holding = self._holding_costs()
        stages = [self._stage(node) | {"holding_cost": holding[index]} for index, node in self.nodes.items()]
        if self.faults:
            raise InputError(self.faults, self.source)
        return {"stages": stages, "links": links}

    def _refuse(self, node: Node, key: str, cause: str) -> None:
        entry = f"node {node['_index']}"
        self.faults.append(Fault(f"{entry}, {key}", cause, kind=FaultKind.NOT_MODELLED, entry=entry))

    def _warn(self, message: str) -> None:
        warn(self.source, message)

    def _with_product(self, node: Node) -> Node:
        """A node with one product has that product's values wherever it gives none itself."""
        made = [self.products[index] for index in _products(node) if index in self.products]
        if len(made) > 1:
            self._refuse(node, "products", "several products at one node are not modelled")
        product = made[0] if made else {}

        merged = {key: self._for_own_product(node, key) for key in node}
        for key, value in product.items():
            if key != "name" and _is_unset(merged.get(key)):
                merged[key] = value
        for key in _NUMBERS:
            if not isinstance(merged.get(key), int | float | None):
                self._refuse(node, key, "must be one number; values by period are not modelled")
                merged[key] = None
        return merged

    def _for_own_product(self, node: Node, key: str) -> Any:
        """Any attribute may be keyed by product, and then the entry for the node's own product counts."""
        value = node[key]
        if not isinstance(value, dict) or key == "_bill_of_materials":
            return value
        entries = {name: entry for name, entry in value.items() if name != "dict_type"}
        is_by_product = all(name.lstrip("-").isdecimal() for name in entries)
        if not is_by_product:
            return value
        own = [entries.pop(str(index)) for index in _products(node) if str(index) in entries]
        if any(entries.values()):
            self._refuse(node, key, f"is given for products that the node does not have: {listing(entries)}")
        return own[0] if own else None

    def _first_bounded_end(self) -> int | None:
        """The first node that supplies no other and has a demand_bound_constant."""
        suppliers = {index for node in self.nodes.values() for index in _suppliers(node)}
        for index, node in self.nodes.items():
            if index not in suppliers and node.get("demand_bound_constant") is not None:
                return index
        return None

    def _holding_costs(self) -> dict[int, float | None]:
        """Each node's local cost: as given, or else its echelon cost plus the local cost of its inputs."""
        pairs = []
        for index, node in self.nodes.items():
            pairs += [(str(int(supplier)), str(index)) for supplier in _suppliers(node)]

        holding: dict[int, float | None] = dict.fromkeys(self.nodes)
        disagreeing = []
        for index in map(int, topological(map(str, self.nodes), pairs)):
            node = self.nodes[index]
            local = node.get("local_holding_cost")
            echelon = node.get("echelon_holding_cost")
            holding[index] = local
            if echelon is None:
                continue
            inputs = sum((holding[other] or 0) * self._quantity(other, node) for other in _suppliers(node))
            if local is None:
                holding[index] = echelon + inputs
            elif not math.isclose(local, echelon + inputs, rel_tol=1e-6):
                disagreeing.append(self.names[index])

        if disagreeing:
            message = (
                f"at {listing(disagreeing)}, the local_holding_cost is not the echelon_holding_cost plus "
                "that of the inputs; the local costs are used, so remove them to use the echelon costs"
            )
            warn(self.source, message, CaveatKind.DOUBT)
        return holding

    def _quantity(self, supplier: int, node: Node) -> float:
        """The units of a supplier's product in one of the node's."""
        bill = node.get("_bill_of_materials") or {}
        for product in _products(self.nodes[supplier]):
            if str(product) in bill:
                return bill[str(product)]
        return 1

    def _links(self, node: Node) -> list[dict[str, Any]]:
        supplied = [product for index in _suppliers(node) for product in _products(self.nodes[index])]
        if len(set(supplied)) < len(supplied):
            self._refuse(node, "suppliers", "dual sourcing (two suppliers of one product) is not modelled")
        return [
            {
                "from": self.names[supplier],
                "to": self.names[node["_index"]],
                "transit_time": _lead_time(node),
                "quantity": self._quantity(supplier, node),
            }
            for supplier in _suppliers(node)
        ]

    def _stage(self, node: Node) -> dict[str, Any]:
        name = self.names[node["_index"]]
        self._refuse_unmodelled(node)
        if node.get("in_transit_holding_cost"):
            self._warn(f"in_transit_holding_cost at {name!r} is left out, as no plan changes it")

        supply_time = node.get("external_inbound_cst") or 0
        if not _suppliers(node):
            supply_time += _lead_time(node)
        stage = {"name": name, "processing_time": node.get("processing_time"), "supply_time": supply_time}
        return stage | self._lot(node, name) | self._demand(node, name)

    def _refuse_unmodelled(self, node: Node) -> None:
        for key, what in _NOT_MODELLED.items():
            if node.get(key):
                self._refuse(node, key, f"{what} is not modelled")
        if node.get("units_required") not in (None, 1):
            self._refuse(node, "units_required", "is not modelled; give the link a quantity instead")
        disruptions = node.get("disruption_process") or {}
        if disruptions.get("random_process_type"):
            self._refuse(node, "disruption_process", "disruptions are not modelled")
        if node.get("supply_type") and _suppliers(node):
            self._refuse(node, "supply_type", "an outside supplier beside other nodes is not modelled")

    def _lot(self, node: Node, name: str) -> dict[str, Any]:
        """The Q of an (r, Q) policy. Its r, like a base-stock level, is a plan and no part of the network."""
        policy = node.get("_inventory_policy") or {}
        kind = policy.get("type")
        if kind in (None, "BS", "EBS"):
            return {}
        if kind != "rQ":
            cause = f"the {_POLICY_NAMES.get(kind, '')}policy {kind!r} is not modelled, only BS, EBS and rQ"
            self._refuse(node, "inventory_policy", cause)
            return {}

        lot = policy.get("order_quantity")
        if not isinstance(lot, int | float) or not 0 < lot < math.inf:
            cause = f"the (r, Q) policy needs an order_quantity above 0, not {lot!r}"
            self._refuse(node, "inventory_policy", cause)
            return {}
        units = max(round(lot), 1)
        if units != lot:
            self._warn(f"the order_quantity of {lot:g} at {name!r} becomes {units} whole units")
        return {"order_quantity": units}

    def _demand(self, node: Node, name: str) -> dict[str, Any]:
        source = node.get("demand_source") or {}
        kind = source.get("type")
        if kind is None:
            if node.get("stockout_cost"):
                self._refuse(node, "stockout_cost", "a cost on backorders to other nodes is not modelled")
            return {}
        if kind not in ("P", "N"):
            self._refuse(node, "demand_source", f"demand of type {kind!r} is not modelled, only P and N")
            return {}

        mean = source.get("mean", source.get("_mean"))
        sd = None
        if kind == "N":
            sd = source.get("standard_deviation", source.get("_standard_deviation"))
            self._warn(f"normal demand at {name!r} becomes demand in whole units with the same mean and sd")
        if sd and not mean:
            # The guaranteed-service cost needs no mean.
            mean = _ASSUMED_MEAN_IN_SDS * sd
            self._warn(
                f"{name!r} has no mean demand, so {mean:g} is assumed; levels and fill rates depend on it"
            )
        demand = {"demand_rate": mean, "demand_sd": sd, "service_time": node.get("external_outbound_cst")}
        return demand | self._goal(node, name)

    def _goal(self, node: Node, name: str) -> dict[str, Any]:
        """What says how well the node's demand is to be served: a cost, or else a service level."""
        penalty = node.get("stockout_cost")
        if penalty:
            return {"backorder_cost": penalty}
        factor = self._bound_factor(node, name)
        if factor is not None:
            level = NormalDist().cdf(factor)
            self._warn(
                f"the guaranteed-service bound z = {factor:g} at {name!r} "
                f"becomes a service level of {level:g}"
            )
            return {"service_level": level}
        if penalty == 0:
            self._warn(f"{name!r} has a stockout_cost of 0, so its demand gets a service level of 0")
            return {"service_level": 0}
        return {}

    def _bound_factor(self, node: Node, name: str) -> float | None:
        """The node's z. Stockpyl takes a missing one from the first end node that has one."""
        if node.get("demand_bound_constant") is not None:
            return node["demand_bound_constant"]
        lender = self.first_bounded_end
        if lender is None:
            return None
        self._warn(f"{name!r} has no demand_bound_constant, and takes that of {self.names[lender]!r}")
        return self.nodes[lender]["demand_bound_constant"]

"""Networks that Stockpyl saved as JSON. Whatever ssplace does not model is refused by name."""

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

from ssplace.errors import Fault, InputError, suggestion
from ssplace.io.reading import warn
from ssplace.network.checks import listing, topological

Node = dict[str, Any]

_NOT_MODELLED = {
    "local_holding_cost_function": "a holding cost function",
    "stockout_cost_function": "a stockout cost function",
    "order_capacity": "an order capacity",
    "inventory_capacity": "an inventory capacity",
    "additional_holding_cost": "a holding cost above a capacity",
    "revenue": "revenue",
}
_POLICIES = {"sS": "(s, S) ", "FQ": "fixed-quantity "}
_NUMBERS = (
    *(
        "local_holding_cost",
        "echelon_holding_cost",
        "in_transit_holding_cost",
        "stockout_cost",
        "units_required",
    ),
    *("shipment_lead_time", "order_lead_time", "processing_time", "demand_bound_constant"),
    *("external_inbound_cst", "external_outbound_cst"),
)


def is_stockpyl(document: object) -> bool:
    return (
        isinstance(document, dict)
        and "stages" not in document
        and ("instances" in document or "_nodes" in document)
    )


def read_instance(document: dict[str, Any], name: str | None, path: Path) -> dict[str, Any]:
    try:
        name, data = _chosen(document, name, path)
        return {
            "name": name,
            **_Instance(data, f"{path}, instance {name!r}" if name else str(path)).network(),
        }
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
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
        raise InputError(
            f"holds {len(networks)} networks; choose one with --instance: {listing(networks, 40)}", str(path)
        )
    problem = f"the instance {name!r} is not a network" if name in instances else f"has no instance {name!r}"
    raise InputError(problem + suggestion(name, networks), str(path))


class _Instance:
    def __init__(self, data: dict[str, Any], source: str) -> None:
        self.source, self.faults = source, list[Fault]()
        self.products = {product["_index"]: product for product in data.get("_products") or ()}
        self.nodes = {int(node["_index"]): self._with_product(node) for node in data["_nodes"]}
        names = [str(node.get("name") or index) for index, node in self.nodes.items()]
        self.names = dict(
            zip(self.nodes, names if len(set(names)) == len(names) else map(str, self.nodes), strict=True)
        )
        suppliers = {i for node in self.nodes.values() for i in node["_predecessor_indices"]}
        bounded = (k for k, node in self.nodes.items() if node.get("demand_bound_constant") is not None)
        self._lender = next((k for k in bounded if k not in suppliers), None)

    def _refuse(self, node: Node, key: str, cause: str) -> None:
        self.faults.append(Fault(f"node {node['_index']}, {key}", cause))

    def _with_product(self, node: Node) -> Node:
        """A node with one product has that product's values wherever it gives none itself."""
        made = [self.products[i] for i in node.get("_product_indices") or () if i in self.products]
        if len(made) > 1:
            self._refuse(node, "products", "several products at one node are not modelled")
        merged = {key: self._for_product(node, key) for key in node}
        for key, value in (made[0] if made else {}).items():
            own = merged.get(key)
            if key != "name" and (own is None or (isinstance(own, dict) and own.get("type", "") is None)):
                merged[key] = value
        for key in _NUMBERS:
            if not isinstance(merged.get(key), int | float | None):
                self._refuse(node, key, "must be one number; values by period are not modelled")
                merged[key] = None
        return merged

    def _for_product(self, node: Node, key: str) -> Any:
        """Any attribute may be keyed by product, and then the entry for the node's own product counts."""
        value = node[key]
        if not isinstance(value, dict) or key == "_bill_of_materials":
            return value
        entries = {name: entry for name, entry in value.items() if name != "dict_type"}
        if not all(name.lstrip("-").isdecimal() for name in entries):
            return value
        own = [entries.pop(str(i)) for i in node.get("_product_indices") or () if str(i) in entries]
        if any(entries.values()):
            self._refuse(node, key, f"is given for products that the node does not have: {listing(entries)}")
        return own[0] if own else None

    def network(self) -> dict[str, Any]:
        pairs = [
            (str(int(i)), str(k)) for k, node in self.nodes.items() for i in node["_predecessor_indices"]
        ]
        holding: dict[int, float | None] = dict.fromkeys(self.nodes)
        links = [link for node in self.nodes.values() for link in self._links(node)]
        for k in map(int, topological(map(str, self.nodes), pairs)):
            node = self.nodes[k]
            holding[k] = node.get("local_holding_cost")
            if holding[k] is None and node.get("echelon_holding_cost") is not None:
                inputs = sum(
                    (holding[i] or 0) * self._quantity(i, node) for i in node["_predecessor_indices"]
                )
                holding[k] = node["echelon_holding_cost"] + inputs
        stages = [self._stage(node) | {"holding_cost": holding[k]} for k, node in self.nodes.items()]
        if self.faults:
            raise InputError(self.faults, self.source)
        return {"stages": stages, "links": links}

    def _quantity(self, supplier: int, node: Node) -> float:
        parts = node.get("_bill_of_materials") or {}
        listed = [
            parts[str(p)] for p in self.nodes[supplier].get("_product_indices") or () if str(p) in parts
        ]
        return listed[0] if listed else 1

    def _links(self, node: Node) -> list[dict[str, Any]]:
        suppliers = node["_predecessor_indices"]
        supplied = [product for i in suppliers for product in self.nodes[i].get("_product_indices") or ()]
        if len(set(supplied)) < len(supplied):
            self._refuse(node, "suppliers", "dual sourcing (two suppliers of one product) is not modelled")
        ends = [{"from": self.names[i], "to": self.names[node["_index"]]} for i in suppliers]
        return [
            end | {"transit_time": _lead_time(node), "quantity": self._quantity(i, node)}
            for end, i in zip(ends, suppliers, strict=True)
        ]

    def _stage(self, node: Node) -> dict[str, Any]:
        name = self.names[node["_index"]]
        for key, what in _NOT_MODELLED.items():
            if node.get(key):
                self._refuse(node, key, f"{what} is not modelled")
        if node.get("units_required") not in (None, 1):
            self._refuse(node, "units_required", "is not modelled; give the link a quantity instead")
        if (node.get("disruption_process") or {}).get("random_process_type"):
            self._refuse(node, "disruption_process", "disruptions are not modelled")
        if node.get("supply_type") and node["_predecessor_indices"]:
            cause = "an outside supplier beside other nodes is not modelled"
            self._refuse(node, "supply_type", cause)
        if node.get("in_transit_holding_cost"):
            warn(self.source, f"in_transit_holding_cost at {name!r} is left out, as no plan changes it")
        stage = {"name": name, "processing_time": node.get("processing_time")}
        if not node["_predecessor_indices"]:
            stage["supply_time"] = _lead_time(node) + (node.get("external_inbound_cst") or 0)
        elif node.get("external_inbound_cst"):
            stage["supply_time"] = node["external_inbound_cst"]
        return stage | self._lot(node, name) | self._demand(node, name)

    def _lot(self, node: Node, name: str) -> dict[str, Any]:
        """The Q of an (r, Q) policy. Its r, like a base-stock level, is a plan and no part of the network."""
        policy = node.get("_inventory_policy") or {}
        kind, lot = policy.get("type"), policy.get("order_quantity")
        if kind in (None, "BS", "EBS"):
            return {}
        if kind != "rQ":
            cause = f"the {_POLICIES.get(kind, '')}policy {kind!r} is not modelled, only BS, EBS and rQ"
        elif not isinstance(lot, int | float) or not 0 < lot < math.inf:
            cause = f"the (r, Q) policy needs an order_quantity above 0, not {lot!r}"
        else:
            if (whole := max(round(lot), 1)) != lot:
                warn(self.source, f"the order_quantity of {lot:g} at {name!r} becomes {whole} whole units")
            return {"order_quantity": whole}
        self._refuse(node, "inventory_policy", cause)
        return {}

    def _demand(self, node: Node, name: str) -> dict[str, Any]:
        source = node.get("demand_source") or {}
        kind, penalty = source.get("type"), node.get("stockout_cost")
        if kind is None:
            if penalty:
                self._refuse(node, "stockout_cost", "a cost on backorders to other nodes is not modelled")
            return {}
        if kind not in ("P", "N"):
            self._refuse(node, "demand_source", f"demand of type {kind!r} is not modelled, only P and N")
            return {}
        demand = {
            "demand_rate": source.get("mean", source.get("_mean")),
            "service_time": node.get("external_outbound_cst"),
        }
        if kind == "N":
            demand["demand_sd"] = source.get("standard_deviation", source.get("_standard_deviation"))
            warn(
                self.source,
                f"normal demand at {name!r} becomes demand in whole units with the same mean and sd",
            )
        if not demand["demand_rate"] and (sd := demand.get("demand_sd")):
            # The guaranteed-service cost needs no mean. With this one, normal demand is seldom negative.
            demand["demand_rate"] = 4 * sd
            warn(
                self.source,
                f"{name!r} has no mean demand, so {4 * sd:g} is assumed; levels and fill rates depend on it",
            )
        if not penalty and (factor := self._bound_factor(node, name)) is not None:
            demand["service_level"] = level = NormalDist().cdf(factor)
            warn(
                self.source,
                (
                    f"the guaranteed-service bound z = {factor:g} at {name!r} becomes "
                    f"a service level of {level:g}"
                ),
            )
        elif penalty == 0:
            demand["service_level"] = 0
            warn(self.source, f"{name!r} has a stockout_cost of 0, so its demand gets a service level of 0")
        return demand | {"backorder_cost": penalty or None}

    def _bound_factor(self, node: Node, name: str) -> float | None:
        """The node's z. Stockpyl takes a missing one from the first end node that has one."""
        if node.get("demand_bound_constant") is not None:
            return node["demand_bound_constant"]
        if self._lender is not None:
            warn(
                self.source,
                f"{name!r} has no demand_bound_constant, and takes that of {self.names[self._lender]!r}",
            )
            return self.nodes[self._lender]["demand_bound_constant"]
        return None


def _lead_time(node: Node) -> float:
    return (node.get("shipment_lead_time") or 0) + (node.get("order_lead_time") or 0)

"""What planners call our tables and columns, and the columns of theirs that we cannot honour."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ssplace.io.tables.grids import key_of
from ssplace.io.tables.schema import ITEMS, PLACES, Kind, Schema, labelled, term, terms  # noqa: F401
from ssplace.network.checks import KEYS, REQUIRED

TIMES = ("processing_time", "supply_time", "transit_time")
# A time's own column holds its mean. Each other key of a time has a column such as `supply_time_sd`.
TIME_PARTS: dict[str, Kind] = {
    **{"sd": "number", "cv": "share", "distribution": "text", "shape": "number"},
    **{"low": "number", "high": "number"},
    **{"values": "numbers", "probabilities": "numbers", "samples": "numbers"},
}
COSTS = ("holding_rate", "holding_cost", "backorder_cost")
# The power of time in each column's unit. The variance of demand grows with the period, so its sd has a half.
POWERS = {
    **{time + part: 1.0 for time in TIMES for part in ("", "_sd", "_low", "_high", "_values", "_samples")},
    **{"service_time": 1.0, "review_period": 1.0, "max_mean_delay": 1.0, "max_delay_variance": 2.0},
    **{"demand_rate": -1.0, "demand_sd": -0.5},
    **dict.fromkeys((*COSTS, "max"), -1.0),
}

_TEXT = ("name", "from", "to", "measure", "stages", "doubts", "time_unit", "cost_period")


@dataclass(frozen=True, eq=False)
class Layout(Schema):
    """The columns of one of a network's tables."""

    periodic: Collection[str] = tuple(POWERS)
    money: Collection[str] = (*COSTS, "max")
    # What a column that is not read is refused for: looking like any input, or like an unmodelled feature.
    screen: Literal["input", "features", "nothing"] = "input"


def column_kinds(table: str) -> dict[str, Kind]:
    kinds: dict[str, Kind] = {}
    for key in KEYS[table]:
        is_share = key in ("service_level", "holding_rate")
        kinds[key] = "text" if key in _TEXT else "share" if is_share else "number"
        if key in TIMES:
            kinds |= {f"{key}_{part}": kind for part, kind in TIME_PARTS.items()}
    return kinds


NAMES = f"{ITEMS}, stock code, stock item, code, id, component, {PLACES}, description"
# What these two mean depends on the network: see `meanings`.
LEAD_TIME = (
    "lead time, l t, replenishment time, replenishment lead time, "
    "lieferzeit, wiederbeschaffungszeit, delivery lead time, délai"
)
UNIT_COST = "unit cost, cost, item cost, part cost, piece cost, kosten, stückkosten, coût unitaire"
PRICE = "purchase cost, purchase price, unit price, price, preis, stückpreis"
_SERVICE = (
    "fill rate, target fill rate, fill rate target, service target, target service level, "
    "service level target, target service, target sl, service, sl, servicegrad, "
    "lieferbereitschaft, taux de service"
)
LOT = (
    "lot size, lot quantity, fixed lot size, batch size, batch quantity, reorder quantity, "
    "re order quantity, order size, order lot, fixed order quantity, replenishment quantity, "
    "losgröße, losgroesse, bestellmenge, taille de lot"
)
# Columns of a sheet that are no keys of a network, but go into its order_quantity.
_LOT_RULES: dict[str, Kind] = {"order_multiple": "number", "minimum_order": "number"}
_MEMBERS = "items, skus, parts, members, stage, applies to, scope"

_ALIASES = {
    "stages": {
        "supply_time": f"{LEAD_TIME}, supplier lead time, supply lead time, purchase lead time, "
        "purchasing lead time, procurement lead time, procurement time, vendor lead time, delivery time",
        "processing_time": "production time, production lead time, manufacturing time, process time, "
        "manufacturing lead time, mfg lead time, assembly time, build time, make time, bearbeitungszeit",
        "unit_value": f"{UNIT_COST}, standard cost, std cost, cumulative cost, item value, cogs",
        "added_cost": "value added, added value, cost added, stage cost",
        "holding_cost": "carrying cost, unit holding cost, inventory holding cost, inventory carrying cost",
        "backorder_cost": "backlog cost, shortage cost, stockout cost, penalty cost, backorder penalty",
        "demand_rate": "demand, usage, adu, consumption, customer demand, demand quantity, bedarf, "
        "nachfrage, verbrauch, demande, demanda",
        "service_level": _SERVICE,
        "service_time": "customer lead time, quoted lead time, promised lead time, promised delivery time",
        "min_stock": "minimum stock, min inventory, minimum inventory",
        "max_stock": "maximum stock, max inventory, maximum inventory",
        "order_quantity": LOT,
        "order_multiple": "order multiples, multiple, lot multiple, order increment, "
        "rounding value, rounding quantity, pack size, pack quantity, case pack, case size, case quantity, "
        "standard pack, spq, rundungswert",
        "minimum_order": "moq, min order, min order quantity, minimum order quantity, min order size, "
        "minimum order size, min lot size, minimum lot size, min batch size, minimum batch size, min buy, "
        "minimum buy, min purchase quantity, minimum purchase quantity, mindestbestellmenge, mindestlosgröße",
        "review_period": "review, review interval, review cycle, review time, order cycle, ordering cycle, "
        "order interval, order period, reorder cycle, reorder interval, reorder period, bestellrhythmus, "
        "bestellintervall",
    },
    "links": {
        "from": labelled("component, child, child item, child part, component item, component part")
        + ", from stage, from item, from sku, from node, source stage, predecessor, upstream, "
        "komponente, von",
        "to": labelled("parent, assembly, parent item, parent part, parent sku, finished good")
        + ", to stage, to item, to sku, to node, destination stage, successor, downstream, used in, "
        "baugruppe, nach",
        "transit_time": f"{LEAD_TIME}, transit, transport time, transportation time, shipping time, "
        "transit lead time, transport lead time, shipping lead time, transfer time, travel time, "
        "transportzeit",
        "quantity": "quantity per parent, quantity per assembly, per assembly quantity, usage, bom quantity, "
        "component quantity, quantity required, required quantity, usage quantity, units per parent, "
        "units per assembly, units, no off, qpa, menge, quantité, cantidad",
    },
    "limits": {"max": "maximum, upper bound, upper limit, max value", "stages": _MEMBERS},
    "service_groups": {
        "name": "group, group name, service group",
        "service_level": _SERVICE,
        "stages": _MEMBERS,
    },
    "settings": {
        "holding_rate": "carrying rate, holding cost rate, carrying cost rate, carrying charge, "
        "inventory carrying rate, lagerkostensatz",
        "time_unit": "unit of time, time units, time bucket, zeiteinheit",
    },
}
_STAND_INS = {
    "stages": {
        "name": NAMES,
        "unit_value": f"{PRICE}, value",
        "demand_rate": "forecast, demand forecast, sales",
        "order_quantity": "eoq, economic order quantity",
    },
    "links": {
        "from": f"source, origin, supplier, input, from location, from site, ship from, {ITEMS}",
        "to": f"destination, target, customer, output, to location, to site, ship to, {ITEMS}",
        "quantity": "amount, count, multiplier, factor",
    },
    "limits": {"measure": "metric, type, kind, constraint", "max": "limit, cap, value, amount"},
    "service_groups": {"service_level": "target"},
}
LAYOUTS = {
    table: Layout(
        {**column_kinds(table), "network": "text", **(_LOT_RULES if table == "stages" else {})},
        REQUIRED[table],
        _ALIASES[table],
        _STAND_INS.get(table, {}),
        has_totals=table != "service_groups",  # where "Total" is a likely name
    )
    for table in KEYS
}

_TITLES = {
    "stages": "stage, items, item, parts, part, skus, sku, products, materials, nodes, articles, "
    "item master, part master, material master, master data, "
    "parts list, part list, item list, artikel, teile",
    "links": "link, bom, boms, bill of materials, bill of material, bills of materials, arcs, edges, lanes, "
    "routes, structure, product structure, connections, stückliste",
    "limits": "limit, constraints, constraint, restrictions, budget, budgets, caps",
    "service_groups": "service group, groups",
    "settings": "setting, parameters, params, config, configuration, options, assumptions, einstellungen",
}
TABLE_ALIASES = {key_of(title): table for table, titles in _TITLES.items() for title in titles.split(",")}
MEASURE_ALIASES = {
    "budget": "investment",
    "inventory_value": "investment",
    "stock_value": "investment",
    "total_investment": "investment",
    "total_units": "units",
    "carrying_cost": "holding_cost",
}


class Feature(NamedTuple):
    """Something that would change a plan, but that the model does not have."""

    what: str
    # Found in a heading's words.
    words: str
    # With only these values it changes nothing.
    neutral: tuple[float, ...] = ()


DUAL_SOURCING = Feature(
    "dual sourcing (several links into a stage mean an assembly that needs them all)",
    r"\b(share|split|allocation|quota|proportion|fraction|sourcing|priority|alternat\w+|substitute|anteil)\b",
    (1, 100),
)
UNMODELLED = (
    Feature("costs for each order", r"\b(order(ing)?|set ?up|fixed|changeover) costs?\b", (0,)),
    Feature("scrap", r"\b(scrap|waste|shrinkage|loss|ausschuss)\b", (0,)),
    Feature("yields", r"\byield\b", (1, 100)),
    Feature("capacities", r"\b(capacity|kapazität)\b"),
    Feature("shelf lives", r"\b(shelf ?life|expiry)\b"),
)
# A column or sheet of numbers whose name has one of these words is probably meant as input...
TELLING = re.compile(
    r"lead|time|zeit|demand|bedarf|forecast|usage|consumption|cost|kosten|holding|carrying|backorder|penalt|"
    r"service|fill|quantit|varia|deviat|abweichung|streuung|stdd?ev|budget|constraint|limit|delay|transit|duration|"
    r"\b(lt|plt|qty|sd|std|cv|sigma|mean|avg|mad|mape|rmse|csl|sl|target|min|max|minimum|maximum|"
    r"sales|bom|rate|moq|eoq|losgrö\w+|mindestbestell\w+|rounding|multiples?|^lot$|review|"
    r"(lot|batch|pack|case|(re)?order(ing)?) ?(size|pack|cycle|interval|frequency|period))\b"
)
# ...unless it describes today's state, or is a label.
DESCRIPTIVE = re.compile(
    r"\b(on ?hand|on order|in stock|in transit|open|available|cover|turns|cent(er|re)|price|date|updated?|"
    r"stamp|timestamp|zone|id|code|no|notes?|comments?|remarks?|class|category|extended|"
    r"total cost|reviewed|line|pos|position|seq|sequence|bom level|^level$|"
    r"index|row|unnamed|rev|revision|distance)\b"
)

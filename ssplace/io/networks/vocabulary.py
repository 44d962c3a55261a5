"""What planners call our tables and columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ssplace.io.tables.grids import key_of
from ssplace.io.tables.qualifiers import NO, YES, Qualifier
from ssplace.io.tables.schema import DESCRIPTIONS, ITEMS, PLACES, Kind, Schema, labelled
from ssplace.network.keys import KEYS, REQUIRED

TIMES = ("processing_time", "supply_time", "transit_time")
# A time's own column holds its mean. Each other key of a time has a column such as `supply_time_sd`.
TIME_PARTS: dict[str, Kind] = {
    "sd": "number",
    "cv": "share",
    "distribution": "text",
    "shape": "number",
    "low": "number",
    "high": "number",
    "values": "numbers",
    "probabilities": "numbers",
    "samples": "numbers",
}
COSTS = ("holding_rate", "holding_cost", "backorder_cost")
# The power of time in each column's unit. The variance of demand grows with the period, so its sd has a half.
POWERS = {
    **{time + part: 1.0 for time in TIMES for part in ("", "_sd", "_low", "_high", "_values", "_samples")},
    "service_time": 1.0,
    "review_period": 1.0,
    "max_mean_delay": 1.0,
    "max_delay_variance": 2.0,
    "demand_rate": -1.0,
    "demand_sd": -0.5,
    **dict.fromkeys((*COSTS, "max"), -1.0),
}

# The columns that say how much is ordered at once, and all that say how a stage orders.
LOT_SIZES = ("order_quantity", "order_multiple", "minimum_order")
LOT_KEYS = (*LOT_SIZES, "pack_size", "review_period", "order_cost")
# Columns that say what a row's other numbers count in.
UNIT_KEYS: dict[str, Kind] = {
    "unit": "text",
    "stock_unit": "text",
    "order_unit": "text",
    "base_unit": "text",
    "base_quantity": "number",
    "conversion_factor": "number",
    "price_base": "number",
    "pack_price": "number",
}

# The keys of a stage that only describe it, and their headings.
LABELS = {"description": DESCRIPTIONS, "location": PLACES}
_TEXT_KEYS = (
    "name",
    "from",
    "to",
    "measure",
    "stages",
    "doubts",
    "forecast_group",
    "time_unit",
    "cost_period",
)
_SHARE_KEYS = ("service_level", "holding_rate", "forecast_cv")

_OF_WHAT = r"(is )?(item |part |product |bom |supplier |vendor )?"
ACTIVE = Qualifier(
    "a flag for what is in use",
    rf"{_OF_WHAT}(active|enabled|valid|in use|approved|released|gültig|aktiv|actif|activo)( flag)?",
    keeps=rf"{YES}|active|enabled|aktiv",
    drops={"are not active": rf"{NO}|inactive|disabled|archived|inaktiv"},
    # These may also head a quantity, where 0 does not mean no.
    hints=r"(is )?(current|latest|used?|effective|selected)",
    telltale=r"n|no|false",
)
_SWITCHED_OFF = Qualifier(
    "a flag for what is out of use",
    rf"{_OF_WHAT}(inactive|disabled|archived|deleted|obsolete|discontinued|blocked|cancell?ed|deletion|"
    r"on hold|gesperrt|löschvormerkung|lvorm)( flag| indicator)?",
    keeps=NO,
    drops={"are not active": YES},
)
_STATUS = Qualifier(
    "a status",
    r"((item|part|product|material|bom|bill|supplier|vendor|doc|document|life ?cycle|workflow|approval) ?)?"
    r"(status|statut|estado)( code)?|life ?cycle( phase| stage| state)?",
    # A planner's own sheet may use the column for the state of today's stock.
    keeps=r"active|aktiv|actif|activo|enabled|released|approved|submitted|certified|current|valid|live|new|"
    r"(in )?production|in use|preferred|ok|good|normal|low( stock)?|re ?order|"
    r"(in|out of) stock|overstock|excess",
    drops={
        "are not in use": r"inactive|inaktiv|inactif|inactivo|not active|disabled|archived|deleted|obsolete|"
        r"discontinued|cancell?ed|superseded|expired|retired|closed|rejected"
    },
    hints=r"state|phase|stage",
    telltale=r"active|inactive|draft|released|approved|obsolete|cancell?ed|archived|discontinued",
)
# The rows of master data that are not in use.
STATUSES = (ACTIVE, _SWITCHED_OFF, _STATUS)


@dataclass(frozen=True, eq=False)
class Layout(Schema):
    """The columns of one of a network's tables."""

    qualifiers: Sequence[Qualifier] = STATUSES
    periodic: Collection[str] = tuple(POWERS)
    money: Collection[str] = (*COSTS, "max")
    # Whether a column that is not read is refused for merely looking like an input.
    is_wary: bool = True


def column_kinds(table: str) -> dict[str, Kind]:
    """The columns that hold a table's keys, with a column for each part of a time."""
    kinds: dict[str, Kind] = {}
    for key in KEYS[table]:
        if key in LABELS:
            kinds[key] = "ignored"
        elif key in _TEXT_KEYS:
            kinds[key] = "text"
        elif key in _SHARE_KEYS:
            kinds[key] = "share"
        else:
            kinds[key] = "number"
        if key in TIMES:
            kinds |= {f"{key}_{part}": kind for part, kind in TIME_PARTS.items()}
    return kinds


def unit_columns(*keys: str) -> dict[str, Kind]:
    return {key: UNIT_KEYS[key] for key in keys}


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
UNIT = (
    "uom, unit of measure, unit of measurement, unit measure code, unit of measure code, uom code, unit, "
    "u m, product unit of measure, product uom, einheit, mengeneinheit, me, meins, unité, unité de mesure, "
    "unidad, unidad de medida, udm"
)
STOCK_UNIT = (
    "stock uom, stocking uom, stocking unit, stock unit of measure, inventory uom, inventory unit, "
    "default unit of measure, basismengeneinheit"
)
PREFERRED = "is preferred, primary, is primary, default, is default"
_ORDER_UNIT = (
    "purchase uom, purchase unit, purchase unit of measure, purchasing uom, purchasing unit, "
    "purch unit of measure, default purchase unit of measure, buying uom, buy uom, buy unit, order uom, "
    "po uom, uom po id, vendor uom, vendor unit, supplier uom, supplier unit, bestellmengeneinheit"
)
_FACTOR = (
    "conversion, conv factor, uom conversion, uom conversion factor, unit conversion, uom factor, "
    "purchase conversion factor, qty per unit of measure, qty per uom, units per uom, "
    "units per purchase unit, contained quantity, umrechnungsfaktor, umrez"
)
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
        "order_cost": "ordering cost, cost per order, order cost per order, ordering cost per order, "
        "fixed order cost, fixed ordering cost, fixed cost per order, reorder cost, setup cost, set up cost, "
        "cost per setup, changeover cost, bestellkosten, rüstkosten, coût de commande",
        "demand_rate": "demand, usage, adu, consumption, customer demand, demand quantity, bedarf, "
        "nachfrage, verbrauch, demande, demanda",
        "service_level": _SERVICE,
        "service_time": "customer lead time, quoted lead time, promised lead time, promised delivery time",
        "min_stock": "minimum stock, min inventory, minimum inventory",
        "max_stock": "maximum stock, max inventory, maximum inventory",
        "order_quantity": LOT,
        "order_multiple": "order multiples, multiple, lot multiple, order increment, "
        "rounding value, rounding quantity, spq, rundungswert",
        "pack_size": "pack quantity, case pack, case size, case quantity, standard pack, package size, "
        "package quantity, box size, box quantity, carton size, carton quantity, units per pack, "
        "units per box, units per case, units per carton, qty per pack, qty per box, qty per case, "
        "qty per carton, vpe, packungsgröße",
        "pack_price": "price per pack, price per box, price per case, price per carton, case price, "
        "box price, carton price, pack cost, case cost, box cost, cost per pack, cost per case, cost per box",
        "price_base": "price unit, price quantity, pricing quantity, price base quantity, price basis, "
        "cost quantity, preiseinheit, peinh",
        "stock_unit": f"{STOCK_UNIT}, base uom, base unit, base unit of measure",
        "order_unit": _ORDER_UNIT,
        "conversion_factor": _FACTOR,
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
        "komponente, von, bom lines component, bom line ids product id, components component",
        "to": labelled("parent, assembly, parent item, parent part, parent sku, finished good")
        + ", to stage, to item, to sku, to node, destination stage, successor, downstream, used in, "
        "baugruppe, nach, product tmpl id",
        "transit_time": f"{LEAD_TIME}, transit, transport time, transportation time, shipping time, "
        "transit lead time, transport lead time, shipping lead time, transfer time, travel time, "
        "transportzeit",
        "quantity": "quantity per parent, quantity per assembly, per assembly quantity, usage, bom quantity, "
        "component quantity, quantity required, required quantity, usage quantity, units per parent, "
        "units per assembly, units, no off, qpa, menge, quantité, cantidad",
        "base_quantity": "base qty, bom base quantity, output quantity, output qty, quantity produced, "
        "produced quantity, quantity to produce, produces, makes, "
        "header quantity, yield quantity, batch output, basismenge, bmeng",
        "base_unit": "parent uom, parent unit, output uom, output unit, header uom",
        "stock_unit": STOCK_UNIT,
        "conversion_factor": _FACTOR,
        "preferred": f"{PREFERRED}, default bom, is default bom, primary bom",
        "plant": "site, werk, factory, facility",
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
        "stock_unit": UNIT,
        "order_unit": f"order unit, {UNIT}",
        "make_or_buy": "make buy, make flag, procurement type, replenishment system, beschaffungsart",
    },
    "links": {
        "from": f"source, origin, supplier, input, from location, from site, ship from, {ITEMS}",
        "to": f"destination, target, customer, output, to location, to site, ship to, {ITEMS}",
        "quantity": "amount, count, multiplier, factor",
        "unit": f"component uom, component unit, line uom, line unit, bom uom, {UNIT}",
        "bill": "bom version, version, bom revision, bom rev, alternative bom, bom alternative, alt bom, "
        "alt, production version, bom, bom no, bom id, bom code, bom name, bom reference, bill of materials, "
        "bill of materials id, recipe, stücklistenalternative, stlal, id",
    },
    "limits": {"measure": "metric, type, kind, constraint", "max": "limit, cap, value, amount"},
    "service_groups": {"service_level": "target"},
}
# The columns that a table may have beside its keys. Flags and dates are read where they are used.
_OTHER_COLUMNS: dict[str, dict[str, Kind]] = {
    "stages": {
        "order_multiple": "number",
        "minimum_order": "number",
        "pack_size": "number",
        "make_or_buy": "ignored",
        **unit_columns("stock_unit", "order_unit", "conversion_factor", "price_base", "pack_price"),
    },
    "links": {
        "bill": "ignored",
        "plant": "ignored",
        "preferred": "ignored",
        **unit_columns("unit", "stock_unit", "base_unit", "base_quantity", "conversion_factor"),
    },
}
LAYOUTS = {
    table: Layout(
        {**column_kinds(table), "network": "text", **_OTHER_COLUMNS.get(table, {})},
        REQUIRED[table],
        _ALIASES[table],
        _STAND_INS.get(table, {}),
        # "Total" is a likely name for a group.
        has_totals=table != "service_groups",
        labels=LABELS if table == "stages" else {},
    )
    for table in KEYS
}

# Tables by the key of a sheet's title or a file's name: their own, and others that are in use.
TABLES = {key_of(table): table for table in KEYS}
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

"""Dated demand run day by day with plain counters and exact fractions. It shares nothing with `replay`.

Times are whole days. It follows the definitions of lots and reviews word for word.
"""

from collections import defaultdict, deque
from fractions import Fraction

# Where an order's units start among those of the same day: for outside demand, and for a stage's order.
OUTSIDE_START = 0.318309886
STAGE_START = 0.707106781


def unit_by_unit(orders, day):
    """The day's orders, as (customer, units, what each takes), interleaved evenly into single requests."""
    placed = []
    for customer, units, quantity in orders:
        start = STAGE_START if customer else OUTSIDE_START
        placed += [((j + 1 - start) / units, [customer, quantity, day]) for j in range(int(units))]
    return [request for _, request in sorted(placed, key=lambda entry: entry[0])]


def day_by_day(document, plan, demand, days):
    """The cost, and each customer's fill rate. Stages are listed suppliers first; `demand[stage][day]`."""
    stages, links = document["stages"], document.get("links", [])
    holding = {stage["name"]: stage["holding_cost"] for stage in stages}
    per = {(link["from"], link["to"]): Fraction(str(link.get("quantity", 1))) for link in links}
    transit = {(link["from"], link["to"]): link.get("transit_time", 0) for link in links}
    shelf, queue = {name: Fraction(level) for name, level in plan.items()}, defaultdict(deque)
    asked, ordered, parts, in_time = (defaultdict(Fraction) for _ in range(4))
    due, cost = defaultdict(Fraction), 0
    for day in range(days + max(stage.get("service_time", 0) for stage in stages)):
        orders = defaultdict(list)
        for stage in stages:
            if day < days and (units := demand.get(stage["name"], {}).get(day, 0)):
                orders[stage["name"]].append((None, units, Fraction(1)))
                asked[stage["name"]] += units
        for stage in reversed(stages):
            name, lot = stage["name"], stage.get("order_quantity", 1)
            if day % stage.get("review_period", 1) == 0 and (new := asked[name] // lot * lot - ordered[name]):
                ordered[name] += new
                due[None, name, day + stage.get("supply_time", 0)] += new
                for (supplier, customer), quantity in per.items():
                    if customer == name:
                        orders[supplier].append((name, new, quantity))
                        asked[supplier] += new * quantity
        for stage in stages:
            name = stage["name"]
            queue[name] += unit_by_unit(orders[name], day)
            needs = {None: 1} | {supplier: q for (supplier, customer), q in per.items() if customer == name}
            for supplier in needs:
                parts[supplier, name] += due.pop((supplier, name, day), 0)
            kits = min(parts[supplier, name] // quantity for supplier, quantity in needs.items())
            for supplier, quantity in needs.items():
                parts[supplier, name] -= kits * quantity
            due[name, day + stage.get("processing_time", 0)] += kits
            shelf[name] += due.pop((name, day), 0)
            while shelf[name] and queue[name]:
                customer, wanted, since = request = queue[name][0]
                sent = min(wanted, shelf[name])
                shelf[name], request[1] = shelf[name] - sent, wanted - sent
                if customer:
                    due[name, customer, day + transit[name, customer]] += sent
                elif day - since <= stage.get("service_time", 0):
                    in_time[name] += sent
                if not request[1]:
                    queue[name].popleft()
            if day < days:
                owed = sum(units for customer, units, _ in queue[name] if not customer)
                cost += holding[name] * shelf[name] + stage.get("backorder_cost", 0) * owed
                cost += sum(holding[supplier] * parts[supplier, name] for supplier in needs if supplier)
    fills = {name: float(in_time[name] / sum(units.values())) for name, units in demand.items()}
    return float(cost / days), fills

"""Tallying the stock, the backorders and their cost at one moment."""

import numpy as np

from ssplace.compiling.jit import at, inner, small
from ssplace.simulation.lots import recursion as lots
from ssplace.simulation.lots.records import History
from ssplace.simulation.past import Past
from ssplace.simulation.positions import age_at, inflow_share, order_at
from ssplace.simulation.records import Records
from ssplace.simulation.recursion import Work
from ssplace.simulation.tallies import (
    BACKORDER_AGES,
    BACKORDERS,
    HOLDING,
    ON_HAND,
    ORDERS,
    ORDERS_SQUARED,
    OWN_BACKORDERS,
    UNDER_WAY,
    Request,
    Tallies,
    bin_of,
)


@small
def _add_waiting(
    work: Work, out: Tallies, customer: int, kit: int, part: int, rate: float, plan: int
) -> float:
    cost = rate * (work.outstanding[kit, at(plan)] - work.missing[part, at(plan)])
    out.stock[HOLDING, customer, at(plan)] += cost
    return cost


@small
def _add_net_stock(out: Tallies, k: int, net: float, rate: float, plan: int) -> float:
    out.stock[ON_HAND, k, at(plan)] += max(net, 0.0)
    out.stock[BACKORDERS, k, at(plan)] += max(-net, 0.0)
    return rate * max(net, 0.0)


@small
def tally_stock(
    records: Records,
    past: Past,
    history: History | None,
    work: Work,
    first: int,
    request: Request,
    out: Tallies,
    rounding: float,
    weight: float,
) -> None:
    """Equations (35) and (37), counted in units at one moment."""
    visits, plans, stock = records.visits, request.levels.shape[1], out.stock
    cost = 0.0  # of the first plan, whose sum stays in a register
    for v in range(first, visits[first].end):
        visit, i = visits[at(v)], at(v - first)
        if i and visits[at(visit.parent)].measured:
            customer, parent = visits[at(visit.parent)].stage, at(visit.parent - first)
            rate = weight * visit.waiting_cost
            cost += _add_waiting(work, out, customer, parent, i, rate, 0)
            for plan in range(1, plans):
                out.cost[2, at(plan)] += _add_waiting(work, out, customer, parent, i, rate, plan)
        if not visit.measured:
            continue
        k, now = visit.stage, work.now[i]
        stage, level, outstanding = records.stages[k], request.levels[k], work.outstanding[i]
        cost += _add_net_stock(out, k, weight * (level[0] + now - outstanding[0]), stage.holding, 0)
        for plan in range(1, plans):
            net = weight * (level[at(plan)] + now - outstanding[at(plan)])
            out.cost[2, at(plan)] += _add_net_stock(out, k, net, stage.holding, plan)
        slowest = work.customer_now[i + stage.slowest] if stage.slowest else work.supplied[i]
        stock[UNDER_WAY, k, 0] += weight * (slowest - now)
        if len(out.gradient):
            stock[ORDERS, k, 0] += weight * (outstanding[0] - now)
            stock[ORDERS_SQUARED, k, 0] += weight * (outstanding[0] - now) ** 2
        if stage.backorder or stage.sums_ages:
            if history is None:
                _tally_backorders(records, past, work, k, i, request, out, rounding, weight)
            else:
                _tally_lot_backorders(records, history, work, k, i, request, out, weight)
        if out.bins.size and stage.outside:
            for plan in range(plans):
                excess = outstanding[plan] - now - level[plan]
                place = bin_of(excess / request.width[k])
                out.bins[1, request.column[k], plan, place] += weight
                out.bins[2, request.column[k], plan, place] += weight * excess
    out.cost[2, 0] += cost


@inner
def _tally_backorders(
    records: Records,
    past: Past,
    work: Work,
    k: int,
    i: int,
    request: Request,
    out: Tallies,
    rounding: float,
    weight: float,
) -> None:
    """The outside customers' part of the backorders, and the summed ages that give E(X^2)."""
    now, age = work.now[i], work.age[i]
    stage = records.stages[k]
    stream = past.streams[stage.stream]
    for plan in range(request.levels.shape[1]):
        unfilled = work.outstanding[i, plan] - request.levels[k, plan]
        if unfilled <= now:
            continue
        own = unfilled - now
        if stage.backorder and stage.stream != stage.source:
            own = inflow_share(records, past, stream, stream.last - 1, unfilled, rounding, False)
            own -= inflow_share(records, past, stream, stream.last - 1, now, rounding, False)
        out.stock[OWN_BACKORDERS, k, plan] += weight * own
        out.cost[2, plan] += stage.backorder * weight * own
        if stage.sums_ages and stream.by_order:
            for order in range(order_at(past, stream, now / stage.scale + 0.5), stream.stop):
                units = min(unfilled, stage.scale * past.total[order]) - stage.scale * past.total[order - 1]
                if units <= 0:
                    break
                out.stock[BACKORDER_AGES, k, plan] += weight * units * (past.age[order] - age)
        elif stage.sums_ages:
            oldest = age_at(records, past, stream, np.ceil(unfilled / stage.scale), rounding)
            out.stock[BACKORDER_AGES, k, plan] += (
                weight * (unfilled - now) * (min(oldest, stream.reach) - age) / 2
            )


@small
def _tally_lot_backorders(
    records: Records,
    history: History,
    work: Work,
    k: int,
    i: int,
    request: Request,
    out: Tallies,
    weight: float,
) -> None:
    for plan in range(request.levels.shape[1]):
        owed = work.outstanding[i, plan] - request.levels[k, plan]
        if owed > 0:
            own, ages = lots.backorders(records, history, work, k, i, owed, request.whole)
            out.stock[OWN_BACKORDERS, k, plan] += weight * own
            out.cost[2, plan] += weight * records.stages[k].backorder * own
            out.stock[BACKORDER_AGES, k, plan] += weight * ages

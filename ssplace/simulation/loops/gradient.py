"""Sample-path derivatives. A sweep is only sums and maxima, so one pass back over it gives them all."""

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.memory import Past, Work
from ssplace.simulation.records import Records, VisitRow
from ssplace.simulation.tallies import Request


@inner
def _passed_on(records: Records, past: Past, work: Work, visit: VisitRow, i: int, unfilled: float) -> float:
    """The units that the customer misses for one more backorder at this supplier."""
    stage = records.stages[visit.stage]
    if visit.inflow < 0:
        return stage.ticks / visit.quantity
    if past.streams[stage.stream].bunched:
        # Lots are too lumpy for an average, so the sweep says who is first in the queue.
        return work.share[i] * stage.ticks / visit.quantity
    # Otherwise it is the customer's share of the backorders that there are.
    if unfilled > 0:
        # The followed unit's own batch is no sample of the queue behind it.
        own = work.missing[i, 0] - max(work.customer_now[i], 0.0)
        return max(own, 0.0) / (unfilled - max(work.now[i], 0.0))
    return (work.missing[i, 0] - work.customer_now[i]) / (unfilled - work.now[i])


@small
def _waiting_cost_at(records: Records, v: int) -> float:
    """Of all the parts for one unit of a visit's stage."""
    cost = 0.0
    supplier = v + 1
    while supplier < records.visits[at(v)].end:
        cost += records.visits[at(supplier)].waiting_cost
        supplier = records.visits[at(supplier)].end
    return cost


@inner
def add_cost_gradient(
    records: Records, past: Past, work: Work, request: Request, weight: float, gradient: np.ndarray
) -> None:
    """After a sweep of the stock: the derivative of the request's priced cost by each stage's level."""
    visits = records.visits
    adjoint = work.adjoint
    first = int(past.viewpoint.first)
    v = first
    while v < visits[at(first)].end:
        visit = visits[at(v)]
        i = v - first
        k = visit.stage

        by_missing = 0.0
        if i:
            parent = at(visit.parent - first)
            customer = visits[at(visit.parent)]
            if work.missing[at(i), 0] == work.outstanding[parent, 0]:
                # This supplier sets what the customer has outstanding, and takes over the derivative by that.
                by_missing = adjoint[parent]
                adjoint[parent] = 0.0
            if customer.measured:
                by_missing -= request.holding_price[customer.stage] * visit.waiting_cost

        unfilled = work.outstanding[at(i), 0] - request.levels[k, 0]
        by_unfilled = 0.0
        if unfilled > work.now[at(i)]:
            if by_missing:
                by_unfilled = by_missing * _passed_on(records, past, work, visit, i, unfilled)
            if visit.measured:
                by_unfilled += request.backorder_price[k]
        elif visit.measured:
            by_unfilled = -request.holding_price[k] * records.stages[k].holding
        gradient[k] -= weight * by_unfilled

        adjoint[at(i)] = by_unfilled
        if visit.measured:
            adjoint[at(i)] += request.holding_price[k] * _waiting_cost_at(records, v)
        v = v + 1 if visit.measured or by_unfilled else visit.end


@inner
def trace_critical_path(
    records: Records, past: Past, work: Work, levels: np.ndarray, stages: np.ndarray, slopes: np.ndarray
) -> None:
    """The suppliers whose shortage sets the root's need, and by how much a unit at each would lower it."""
    visits = records.visits
    first = int(past.viewpoint.first)
    parent = first
    slope = 1.0
    depth = 0
    v = first + 1
    while v < visits[parent].end:
        visit = visits[v]
        i = v - first
        if work.missing[i, 0] < work.outstanding[parent - first, 0]:
            v = visit.end
            continue
        unfilled = work.outstanding[i, 0] - levels[visit.stage, 0]
        if unfilled <= work.now[i]:
            return
        slope *= _passed_on(records, past, work, visit, i, unfilled)
        stages[depth] = visit.stage
        slopes[depth] = slope
        depth += 1
        parent = v
        v += 1

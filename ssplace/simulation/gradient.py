"""Sample-path derivatives. A sweep is only sums and maxima, so one pass back over it gives them all."""

import numpy as np

from ssplace.compiling.jit import inner, small
from ssplace.simulation.records import Records
from ssplace.simulation.recursion import Work


@small
def _passed_on(work: Work, i: int, unfilled: float) -> float:
    """How much of one more backorder falls on this customer: its share of the backorders there are."""
    if len(work.slope):  # lots are too lumpy for that, so the sweep says who is first in the queue
        return work.slope[i]
    if unfilled > 0:  # the followed unit's own batch is no sample of the queue behind it
        own = work.missing[i, 0] - max(work.customer_now[i], 0.0)
        return max(own, 0.0) / (unfilled - max(work.now[i], 0.0))
    return (work.missing[i, 0] - work.customer_now[i]) / (unfilled - work.now[i])


@inner
def add_cost_gradient(
    records: Records,
    work: Work,
    first: int,
    levels: np.ndarray,
    prices: np.ndarray,
    weight: float,
    gradient: np.ndarray,
) -> None:
    """For a cost that weighs each stage's holding cost by prices[0] and its backorders by prices[1]."""
    visits = records.visits
    # The derivative by each visit's `outstanding`, until the supplier that sets that takes it over.
    adjoint = work.trigger
    end, v = visits[first].end, first
    while v < end:
        visit, i = visits[v], v - first
        k, unfilled = visit.stage, work.outstanding[i, 0] - levels[visit.stage, 0]
        by_missing = 0.0
        if i:
            parent = visit.parent - first
            if work.missing[i, 0] == work.outstanding[parent, 0]:
                by_missing, adjoint[parent] = adjoint[parent], 0.0
            if visits[visit.parent].measured:
                by_missing -= prices[0, visits[visit.parent].stage] * visit.waiting_cost
        if unfilled > work.now[i]:
            own = (by_missing * _passed_on(work, i, unfilled) if i else 0.0) + prices[1, k] * visit.measured
        else:
            own = -prices[0, k] * records.stages[k].holding * visit.measured
        gradient[k] -= weight * own
        adjoint[i], supplier = own, v + 1
        while visit.measured and supplier < visit.end:
            adjoint[i] += prices[0, k] * visits[supplier].waiting_cost
            supplier = visits[supplier].end
        v = v + 1 if visit.measured or own else visit.end


@inner
def trace_critical_path(
    records: Records, work: Work, first: int, levels: np.ndarray, stages: np.ndarray, slopes: np.ndarray
) -> None:
    """The suppliers whose shortage sets the root's need, and by how much a unit at each would lower it."""
    visits = records.visits
    parent, v, slope, depth = first, first + 1, 1.0, 0
    while v < visits[parent].end:
        i = v - first
        if work.missing[i, 0] < work.outstanding[parent - first, 0]:
            v = visits[v].end
            continue
        unfilled = work.outstanding[i, 0] - levels[visits[v].stage, 0]
        if unfilled <= work.now[i]:
            return
        slope *= _passed_on(work, i, unfilled)
        stages[depth], slopes[depth] = visits[v].stage, slope
        parent, v, depth = v, v + 1, depth + 1

"""A block of replications: draw each past, run the recursions that were asked for, and keep the tallies."""

import numpy as np

from ssplace.compiling.intrinsics import by_reference, never_inlined
from ssplace.compiling.jit import entry, inner, small
from ssplace.simulation.loops.ahead import forget_unit
from ssplace.simulation.loops.gradient import add_cost_gradient
from ssplace.simulation.loops.memory import Factors, Past, Work
from ssplace.simulation.loops.past import draw_past, draw_times, set_rates
from ssplace.simulation.loops.service import (
    record_need,
    tally_delays,
    tally_futures,
    tally_need_bins,
    view_unit,
)
from ssplace.simulation.loops.stock import tally_stock, view_stock
from ssplace.simulation.loops.sums import add_replication, add_value
from ssplace.simulation.loops.surges import Surges, oldest_end, start_surge, weight_of
from ssplace.simulation.loops.sweep import sweep
from ssplace.simulation.records import Records, Root
from ssplace.simulation.tallies import Request, SampleKind, Tallies


@small
def _draw_demand(records: Records, past: Past, request: Request, surges: Surges, replication: int) -> float:
    """Returns the replication's weight, which is 1 unless shortages are rare."""
    is_tilted = len(surges.legs) > 0
    least_reach = 0.0
    if is_tilted:
        start_surge(past, surges, replication)
        if records.has_lots:
            # Waits for reviews can make a leg end beyond the reach of its members.
            least_reach = oldest_end(surges, replication)
    draw_past(records, past, request.wanted, least_reach)
    return weight_of(past, surges, replication) if is_tilted else 1.0


@small
def _measure_stock(
    records: Records, past: Past, work: Work, request: Request, weight: float, out: Tallies
) -> None:
    add_value(out.stock_weights, 0, weight, weight)
    for root in records.stock_roots:
        view_stock(records, past, root)
        sweep(records, past, work, request)
        tally_stock(records, past, work, request, weight, out)
        if request.kind == SampleKind.SLOPES:
            add_cost_gradient(records, past, work, request, weight, out.gradient)
    add_replication(out.cost, work.cost, weight)


@small
def _measure_service(
    records: Records,
    past: Past,
    work: Work,
    request: Request,
    root: Root,
    row: int,
    weight: float,
    out: Tallies,
) -> None:
    """Of the unit in view. `row` counts the replications that follow units."""
    if request.with_futures[root.stage]:
        tally_futures(records, past, work, request, root, out)
    elif request.kind == SampleKind.DELAYS:
        tally_delays(records, past, work, request, root, weight, out)
    else:
        sweep(records, past, work, request)
        if request.kind == SampleKind.CURVES:
            tally_need_bins(past, work, request, root, weight, out)
        else:
            record_need(records, past, work, request, root, row, weight, out)


@inner
def _replicate(
    records: Records,
    past: Past,
    work: Work,
    request: Request,
    surges: Surges,
    factors: Factors,
    times: np.ndarray,
    out: Tallies,
) -> None:
    never_inlined()
    is_tilted = len(surges.legs) > 0
    is_uncertain = len(factors.rates) > 0
    for replication in range(times.shape[1]):
        set_rates(records, past, factors, replication)
        draw_times(records, past, times, replication)
        weight = _draw_demand(records, past, request, surges, replication)

        if replication < request.stock_replications:
            if is_uncertain:
                weight *= factors.stock_weights[replication]
            _measure_stock(records, past, work, request, weight, out)

        row = replication - factors.first_followed
        if row < 0:
            continue
        add_value(out.weights, 0, weight, weight)
        for column in range(len(records.demand_roots)):
            root = records.demand_roots[column]
            if not request.wanted[root.stage]:
                continue
            batch_reach = surges.batch_reach[column] if is_tilted else 0.0
            unit_weight = factors.unit_weights[column, row] if is_uncertain else 1.0
            view_unit(records, past, root, batch_reach, unit_weight)
            _measure_service(records, past, work, request, root, row, weight, out)
            forget_unit(records, past)
        add_replication(out.pooled_on_time, work.pooled_on_time, weight)
        add_replication(out.pooled_delay, work.pooled_delay, weight)


@entry
def replicate(
    records: Records,
    past: Past,
    work: Work,
    request: Request,
    surges: Surges,
    factors: Factors,
    times: np.ndarray,
    out: Tallies,
) -> None:
    """One replication for each column of `times`. It raises `OutOfRoom` if the past needs larger buffers."""
    _replicate(
        by_reference(records),
        by_reference(past),
        by_reference(work),
        by_reference(request),
        by_reference(surges),
        by_reference(factors),
        times,
        by_reference(out),
    )

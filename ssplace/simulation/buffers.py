"""Allocating the memory that a block of replications works in. The compiled loops allocate none."""

from typing import Any

import numpy as np

from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.loops.memory import Past, ReplicationRow, Viewpoint, Work
from ssplace.simulation.loops.streams import BUCKETS_AN_ORDER
from ssplace.simulation.records import dtype_of
from ssplace.simulation.tallies import (
    DELAY_EDGES,
    OFFSETS,
    STOCK_MEASURES,
    Request,
    SampleKind,
    Tallies,
    WeightedSums,
)

_STATE = dtype_of(ReplicationRow)
_VIEW = dtype_of(Viewpoint)


def empty_past(layout: KernelLayout, room: int, is_weighted: bool) -> Past:
    """With `room` for so many orders. `restarted` makes it ready for a block."""
    stages = len(layout.records.stages)
    streams = len(layout.streams)
    cells = (layout.streams["row_ahead"].max() + 1, len(layout.grid.edges))
    leaps = cells if is_weighted else (0, 0)
    return Past(
        state=_one_record(_STATE),
        viewpoint=_one_record(_VIEW),
        streams=layout.streams,
        inflows=layout.inflows,
        grid=layout.grid,
        beat=layout.beat,
        beats=layout.beats,
        times=np.empty(len(layout.times)),
        wait=layout.records.stages["wait"].copy(),
        stage_age=np.empty(stages),
        lead=np.empty(stages),
        peak=np.full(stages, np.inf),
        age=np.empty(room),
        total=np.empty(room),
        via=np.empty(room, np.int32),
        guide=np.empty(room, np.int32),
        counts=np.zeros(cells),
        leap_units=np.empty(leaps),
        leap_times=np.empty(leaps),
        buckets=np.empty(BUCKETS_AN_ORDER * room + 2, np.int32),
        pending=np.empty(len(layout.inflows) + 1, np.int32),
        varied=np.empty(streams, np.int32),
    )


def restarted(past: Past, layout: KernelLayout, key: np.uint64) -> Past:
    """The same buffers, for a block whose random numbers come from this key."""
    state = _one_record(_STATE)
    state["key"] = key
    # As plain bytes, which NumPy copies far quicker than records.
    streams = layout.streams.view(np.uint8).copy().view(layout.streams.dtype)
    return past._replace(state=state, streams=streams)


def empty_work(layout: KernelLayout, futures: int, out: Tallies) -> Work:
    visits = layout.largest_tree
    plans = len(out.cost.total)
    pools = len(out.pooled_delay.total)
    return Work(
        age=np.empty(visits),
        started=np.empty(visits),
        now=np.empty(visits),
        customer_now=np.empty(visits),
        begun=np.empty(visits),
        supplied=np.empty(visits),
        outstanding=np.empty((visits, plans)),
        missing=np.empty((visits, plans)),
        share=np.empty(visits),
        trigger=np.empty(visits),
        cell=np.empty(visits, np.int64),
        cover=np.empty(visits),
        ready=np.empty(visits),
        reached=np.empty(visits, np.int64),
        adjoint=np.empty(visits),
        needs=np.empty(futures),
        cost=np.zeros(plans),
        pooled_on_time=np.zeros(pools),
        pooled_delay=np.zeros(pools),
    )


def empty_tallies(layout: KernelLayout, request: Request, pools: int, size: int) -> Tallies:
    """For `size` replications. Those that the kind of sample does not ask for have no entries."""
    stages, plans = request.levels.shape
    customers = len(layout.records.demand_roots)
    is_delays = request.kind == SampleKind.DELAYS
    is_slopes = request.kind == SampleKind.SLOPES
    served = customers
    if not is_delays and not request.with_futures.any():
        served = 0
        pools = 0
    curves = (customers if request.kind == SampleKind.CURVES else 0, plans, len(OFFSETS) + 1)
    rows = size if is_slopes else 0
    return Tallies(
        weights=_empty_sums(1),
        stock_weights=_empty_sums(1),
        unit_weights=np.zeros(0),
        unit_weight_squares=np.zeros(0),
        stock=np.zeros((STOCK_MEASURES, stages, plans)),
        cost=_empty_sums(plans),
        on_time=_empty_sums(served, plans),
        delay=np.zeros(served),
        delay_squares=np.zeros(served),
        delay_bins=np.zeros((customers if is_delays else 0, len(DELAY_EDGES))),
        pooled_on_time=_empty_sums(pools),
        pooled_delay=_empty_sums(pools),
        need_bins=np.zeros(curves),
        need_square_bins=np.zeros(curves),
        excess_bins=np.zeros(curves),
        excess_sums=np.zeros(curves),
        gradient=np.zeros(stages if is_slopes else 0),
        need=np.zeros((rows, customers)),
        need_weight=np.zeros((rows, customers)),
        path_stage=np.zeros((rows, layout.path_slots), np.int32),
        path_slope=np.zeros((rows, layout.path_slots)),
    )


def _empty_sums(*shape: int) -> WeightedSums:
    return WeightedSums(total=np.zeros(shape), squares=np.zeros(shape), weighted=np.zeros(shape))


def _one_record(dtype: np.dtype) -> Any:
    """Compiled code changes it in place."""
    return np.zeros(1, dtype)[0]

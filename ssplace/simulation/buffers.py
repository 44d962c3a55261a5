"""The memory that a block of replications works in. The compiled loops allocate none."""

from enum import Enum, auto

import numpy as np

from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.past import Past
from ssplace.simulation.recursion import Work
from ssplace.simulation.tallies import DELAY_EDGES, OFFSETS, Request, Tallies


class SampleKind(Enum):
    """What a sample finds out about customers' service. Each is a method of `Simulator`."""

    DELAYS = auto()
    CURVES = auto()
    SLOPES = auto()


def empty_past(layout: KernelLayout, room: int, is_weighted: bool) -> Past:
    """With `room` for so many orders."""
    stages = len(layout.records.stages)
    rows = layout.streams["row"].max() + 1
    edges = len(layout.records.edges)
    return Past(
        streams=layout.streams,
        times=np.empty(len(layout.times)),
        age=np.empty(room),
        total=np.empty(room),
        batch=np.empty(room),
        counts=np.empty((rows, edges)),
        stage_age=np.empty(stages),
        lead=np.empty(stages),
        peak=np.full(stages, np.inf),
        buckets=np.empty(4 * room + 1, np.int32),
        guide=np.empty(room, np.int32),
        leaps=np.empty((rows, edges if is_weighted else 0, 2)),
    )


def empty_work(layout: KernelLayout, plans: int, futures: int) -> Work:
    visits = layout.largest_tree
    return Work(
        age=np.empty(visits),
        now=np.empty(visits),
        customer_now=np.empty(visits),
        outstanding=np.empty((visits, plans)),
        missing=np.empty((visits, plans)),
        trigger=np.empty(visits),
        cover=np.empty(visits),
        ready=np.empty(visits),
        supplied=np.empty(visits),
        slope=np.empty(visits if layout.has_lots else 0),
        cell=np.empty(visits, np.int64),
        reached=np.empty(visits, np.int64),
        needs=np.empty(futures),
    )


def empty_tallies(layout: KernelLayout, kind: SampleKind, request: Request, pools: int, size: int) -> Tallies:
    """Those that the kind of sample does not ask for have no entries, and the kernel then skips them."""
    stages, plans = request.levels.shape
    customers = len(layout.records.demand_roots)
    serves = kind is SampleKind.DELAYS or bool(request.with_futures.any())
    rows = size if kind is SampleKind.SLOPES else 0
    return Tallies(
        weights=np.zeros((2, 2)),
        stock=np.zeros((8, stages, plans)),
        cost=np.zeros((4, plans)),
        delay=np.zeros((5, customers if serves else 0, plans)),
        delay_bins=np.zeros((customers if kind is SampleKind.DELAYS else 0, len(DELAY_EDGES))),
        pooled=np.zeros((4, 2, pools if serves else 0)),
        bins=np.zeros((3, customers if kind is SampleKind.CURVES else 0, plans, len(OFFSETS) + 1)),
        gradient=np.zeros(stages if kind is SampleKind.SLOPES else 0),
        need=np.zeros((rows, customers)),
        need_weight=np.zeros((rows, customers)),
        path_stage=np.zeros((rows, layout.path_slots), np.int32),
        path_slope=np.zeros((rows, layout.path_slots)),
    )

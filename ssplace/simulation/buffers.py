"""The memory that a block of replications works in. The compiled loops allocate none."""

import numpy as np

from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.past import Past
from ssplace.simulation.recursion import Work
from ssplace.simulation.tallies import DELAY_EDGES, OFFSETS, Request, Tallies


def empty_past(layout: KernelLayout, room: int, is_weighted: bool) -> Past:
    """With `room` for so many orders."""
    counts = np.empty((layout.streams["row"].max() + 1, len(layout.records.edges)))
    (age, total, batch), (stage_age, lead) = np.empty((3, room)), np.empty((2, len(layout.records.stages)))
    buckets, guide = np.empty(4 * room + 1, np.int32), np.empty(room, np.int32)
    leaps, times = np.empty((len(counts), counts.shape[1] * is_weighted, 2)), np.empty(len(layout.times))
    by_stage = stage_age, lead, np.full(len(lead), np.inf)
    return Past(layout.streams, times, age, total, batch, counts, *by_stage, buckets, guide, leaps)


def empty_work(layout: KernelLayout, plans: int, futures: int) -> Work:
    tree = layout.largest_tree
    buffers = (*np.empty((3, tree)), *np.empty((2, tree, plans)), *np.empty((4, tree)))
    slope, places = np.empty(tree if layout.schedule else 0), np.empty((2, tree), np.int64)
    return Work._make((*buffers, slope, *places, np.empty(futures)))


def empty_tallies(layout: KernelLayout, mode: str, request: Request, pools: int, size: int) -> Tallies:
    """Those that the mode does not ask for have no entries, and the kernel then skips them."""
    (stages, plans), customers = request.levels.shape, len(layout.records.demand_roots)
    serves, slopes = mode == "delay" or bool(request.with_futures.any()), mode == "slopes"
    return Tallies(
        weights=np.zeros((2, 2)),
        stock=np.zeros((8, stages, plans)),
        cost=np.zeros((4, plans)),
        delay=np.zeros((5, customers * serves, plans)),
        delay_bins=np.zeros((customers * (mode == "delay"), len(DELAY_EDGES))),
        pooled=np.zeros((4, 2, pools * serves)),
        bins=np.zeros((3, customers * (mode == "bins"), plans, len(OFFSETS) + 1)),
        gradient=np.zeros(stages * slopes),
        need=np.zeros((size * slopes, customers)),
        need_weight=np.zeros((size * slopes, customers)),
        path_stage=np.zeros((size * slopes, layout.path_slots), np.int32),
        path_slope=np.zeros((size * slopes, layout.path_slots)),
    )

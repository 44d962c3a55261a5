"""The recursion of section 3, in its two forms.

`delay_of` follows one unit of demand upstream, as the paper does. `sweep` states the same equations in
units instead of times: it finds how far back each stage's queue of unfilled orders reaches. That form gives
the stock at every stage, and the level that a demand would have needed, for many plans at once.
"""

from typing import NamedTuple

import numpy as np

from ssplace.simulation.jit import at, small
from ssplace.simulation.layout import Records
from ssplace.simulation.positions import (
    age_at,
    inflow_share,
    own_batch_share,
    supplier_position,
    units_within,
)
from ssplace.simulation.scene import Scene


class Work(NamedTuple):
    """One entry, or one row of plans, for each visit of the root at hand."""

    # When the stage is looked at, and its position and its customer's at that moment.
    age: np.ndarray
    now: np.ndarray
    customer_now: np.ndarray
    # The stage has yet to receive its orders up to this position.
    outstanding: np.ndarray
    # The customer has yet to receive this supplier's parts up to this position of its own.
    missing: np.ndarray
    # Scratch space: the delay recursion's positions and times, or a gradient's adjoints.
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray


class Viewpoint(NamedTuple):
    """Either a moment chosen at random, or one unit of demand and the moment at which it is due."""

    due: float
    # A unit of regular demand is a real one, this long ago. Any other is the last of `batch` extra units.
    shift: float
    batch: float
    dither: float


@small
def _in_stream(position: float, scale: float) -> float:
    return position if scale == 1 else np.ceil(position / scale)


@small
def delay_of(
    records: Records, scene: Scene, work: Work, first: int, levels: np.ndarray, view: Viewpoint
) -> float:
    """X = (L - T(s))+ by equations (1) and (36), with every T(s) read off the same demand history."""
    visits, stages, times = records.visits, records.stages, scene.times
    trigger, cover, ready = work.first, work.second, work.third
    end, v = visits[first].end, first
    while v < end:
        visit, i = visits[at(v)], at(v - first)
        stage = stages[visit.stage]
        stream = scene.streams[stage.stream]
        if i:
            position = supplier_position(
                records, scene, stream, visit, trigger[at(visit.parent - first)], view.dither
            )
        elif view.batch:
            position = 1 - view.batch
        else:
            position = units_within(records, scene, stream, view.shift, view.dither) + 1
        trigger[i], ready[i] = position + levels[visit.stage], times[stage.supply]
        ordered = age_at(records, scene, stream, _in_stream(trigger[i], stage.scale), view.dither)
        if ordered == np.inf:  # ordered so long ago that nothing upstream can have held it up
            cover[v - first : visit.end - first] = np.inf
            ready[v - first : visit.end - first] = 0.0
            v = visit.end
            continue
        cover[i] = ordered - age_at(records, scene, stream, _in_stream(position, stage.scale), view.dither)
        v += 1
    delay = 0.0
    for v in range(end - 1, first - 1, -1):
        visit, i = visits[at(v)], at(v - first)
        delay = max(ready[i] + times[stages[visit.stage].processing] - cover[i], 0.0)
        if i:
            ready[at(visit.parent - first)] = max(
                ready[at(visit.parent - first)], delay + times[visit.transit]
            )
    return delay


@small
def sweep(
    records: Records, scene: Scene, work: Work, first: int, levels: np.ndarray, view: Viewpoint, whole: bool
) -> None:
    """Fill `work` for the root at `first`, for each column of `levels`. Not `whole` allows real levels."""
    visits, stages, times, dither = records.visits, records.stages, scene.times, view.dither
    end, plans, outstanding, missing = visits[first].end, levels.shape[1], work.outstanding, work.missing
    # Upstream: none of this depends on the plan.
    for v in range(first, end):
        visit, i = visits[at(v)], at(v - first)
        stage = stages[visit.stage]
        stream, age = scene.streams[stage.stream], -view.due
        if i:
            age = work.first[at(visit.parent - first)] + times[visit.transit]
        work.age[i], work.first[i] = age, age + times[stage.processing]
        now, by_link = -view.batch * visit.unit_size, -view.batch * visit.block
        if age > 0 or view.shift > 0:
            by_link = now = stage.scale * units_within(
                records, scene, stream, view.shift + max(age, 0.0), dither
            )
            if visit.inflow >= 0:
                inflow = records.inflows[at(visit.inflow)]
                part = scene.streams[inflow.stream]
                by_link = inflow.units * units_within(
                    records, scene, part, view.shift + max(age, 0.0), dither
                )
        work.now[i], work.customer_now[i] = now, by_link if visit.quantity == 1 else by_link / visit.quantity
        if stage.supply or visit.end == v + 1:
            ordered = work.first[i] + times[stage.supply]
            if ordered > max(age, 0.0):
                now = stage.scale * units_within(records, scene, stream, view.shift + ordered, dither)
        outstanding[i, 0] = now
        for plan in range(1, plans):
            outstanding[i, at(plan)] = now
    # Downstream: what stock does not cover, the customer is still missing.
    for v in range(end - 1, first, -1):
        visit, i = visits[at(v)], at(v - first)
        k, now, customer_now, parent = (
            visit.stage,
            work.now[i],
            work.customer_now[i],
            at(visit.parent - first),
        )
        if visit.inflow < 0 and visit.quantity == 1:
            # The first plan stands apart, since setting up the vector loop costs more than one plan's work.
            missing[i, 0] = max(outstanding[i, 0] - levels[k, 0], now)
            outstanding[parent, 0] = max(outstanding[parent, 0], missing[i, 0])
            for plan in range(1, plans):
                missing[i, at(plan)] = max(outstanding[i, at(plan)] - levels[k, at(plan)], now)
                outstanding[parent, at(plan)] = max(outstanding[parent, at(plan)], missing[i, at(plan)])
            continue
        stream = scene.streams[stages[k].stream]
        last_unfilled, short, kits = now, customer_now, np.ceil(customer_now) if whole else customer_now
        for plan in range(plans):
            unfilled = max(outstanding[i, at(plan)] - levels[k, at(plan)], now)
            if unfilled != last_unfilled:  # neighbouring plans mostly agree, and the look-up is dear
                last_unfilled = share = unfilled
                if visit.inflow >= 0 and unfilled <= 0:
                    share = own_batch_share(visit, unfilled)
                elif visit.inflow >= 0 and unfilled > now:
                    share = inflow_share(records, scene, stream, visit.inflow, unfilled, dither, whole)
                short = max(share / visit.quantity, customer_now) if unfilled > now else customer_now
                kits = np.ceil(short) if whole else short
            missing[i, at(plan)] = short
            outstanding[parent, at(plan)] = max(outstanding[parent, at(plan)], kits)

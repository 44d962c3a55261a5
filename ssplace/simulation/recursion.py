"""The recursion of section 3, in its two forms.

`delay_of` follows one unit of demand upstream, as the paper does. `sweep` states the same equations in
units instead of times: it finds how far back each stage's queue of unfilled orders reaches. That form gives
the stock at every stage, and the level that a demand would have needed, for many plans at once.
"""

from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import at, small
from ssplace.simulation.past import Past, cell_of
from ssplace.simulation.positions import (
    age_at,
    inflow_share,
    link_share,
    supplier_position,
    units_in,
    units_within,
)
from ssplace.simulation.records import Records, Visit


class Work(NamedTuple):
    """One entry, or one row of plans, for each visit of the root at hand."""

    age: np.ndarray  # when the stage is looked at
    now: np.ndarray  # its position at that moment
    customer_now: np.ndarray  # and its customer's
    outstanding: np.ndarray  # the stage has yet to receive its orders up to this position
    missing: np.ndarray  # the customer has yet to receive this supplier's parts up to this one of its own
    trigger: np.ndarray  # the position whose order supplies the unit; `sweep` and the gradient reuse it
    cover: np.ndarray  # how much older that order is than the unit: the paper's T(s)
    ready: np.ndarray  # how long after that order the last part is there
    supplied: np.ndarray  # what `outstanding` would be if the outside supply were the stage's only one
    slope: np.ndarray  # of `missing` by the stage's backorders; empty unless there are lots
    cell: np.ndarray  # where the trigger's order is likely to lie, or -1
    reached: np.ndarray  # not by visit: a list of those that may hold the unit up
    needs: np.ndarray  # one for each future


class Viewpoint(NamedTuple):
    """Either a moment chosen at random, or one unit of demand and the moment at which it is due."""

    due: float  # the service time
    shift: float  # a unit of regular demand is a real one, this long ago
    batch: float  # any other is the last of this many extra units
    rounding: float  # uniform in (0, 1]: rounds counts inside a cell, with no bias
    weight: float  # of that batch, where large ones are drawn too often
    size: float  # of the whole batch, whose later units matter only in filling a lot


@small
def _in_stream(position: float, scale: float) -> float:
    return position if scale == 1 else np.ceil(position / scale)


@small
def _is_ample(past: Past, visit: Visit, level: float, view: Viewpoint) -> bool:
    return level >= past.peak[visit.stage] + view.batch * visit.usage


@small
def delay_of(
    records: Records, past: Past, work: Work, first: int, levels: np.ndarray, view: Viewpoint
) -> float:
    """X = (L - T(s))+ by equations (1) and (36), with every T(s) read off the same demand history."""
    visits, stages, times = records.visits, records.stages, past.times
    trigger, cover, ready, rounding = work.trigger, work.cover, work.ready, view.rounding
    end, v, reached = visits[first].end, first, 0
    while v < end:
        visit, i, parent = visits[at(v)], at(v - first), at(visits[at(v)].parent - first)
        stage, level = stages[visit.stage], levels[visit.stage]
        if i:
            ready[parent] = max(ready[parent], times[visit.transit])
            if _is_ample(past, visit, level, view):
                v += 1
                continue
        stream, cell = past.streams[stage.stream], work.cell[parent] if i else -1
        if i:
            position = supplier_position(records, past, stream, visit, trigger[parent], rounding, cell)
        elif view.batch:
            position = 1 - view.batch
        else:
            position = units_within(records, past, stream, view.shift, rounding) + 1
        trigger[i], cover[i], ready[i] = position + level, 0.0, times[stage.supply]
        known = units_in(past, stream)
        if level and trigger[i] <= known * stage.scale:
            asked = age_at(records, past, stream, _in_stream(position, stage.scale), rounding, cell)
            known = units_within(records, past, stream, asked + past.lead[visit.stage], rounding)
            if trigger[i] <= known * stage.scale:
                ordered = age_at(records, past, stream, _in_stream(trigger[i], stage.scale), rounding)
                cover[i], cell = ordered - asked, cell_of(records, ordered) if stream.row >= 0 else -1
        # An order from so long ago cannot have been held up, whatever happened upstream.
        if trigger[i] > known * stage.scale:
            v = visit.end
            continue
        work.cell[i], work.reached[reached] = cell, v
        v, reached = v + 1, reached + 1
    delay = 0.0
    for v in work.reached[:reached][::-1]:
        visit, i = visits[at(v)], at(v - first)
        delay = max(ready[i] + times[stages[visit.stage].processing] - cover[i], 0.0)
        if i:
            parent = at(visit.parent - first)
            ready[parent] = max(ready[parent], delay + times[visit.transit])
    return delay


@small
def sweep(
    records: Records, past: Past, work: Work, first: int, levels: np.ndarray, view: Viewpoint, whole: bool
) -> None:
    """Fill `work` for the root at `first`, for each column of `levels`. Not `whole` allows real levels."""
    visits, stages, times, rounding = records.visits, records.stages, past.times, view.rounding
    end, plans, outstanding, missing = visits[first].end, levels.shape[1], work.outstanding, work.missing
    started, begun = work.trigger, work.cover  # the age at which processing began, and the position then
    # Upstream: none of this depends on the plan.
    for v in range(first, end):
        visit, i = visits[at(v)], at(v - first)
        stage = stages[visit.stage]
        stream, age = past.streams[stage.stream], -view.due
        if i:
            age = started[at(visit.parent - first)] + times[visit.transit]
        work.age[i], started[i] = age, age + times[stage.processing]
        now, by_link = -view.batch * visit.usage, -view.batch * visit.link_usage
        # A part that is never short holds nobody up, so its own stream need not be read.
        is_plain = i > 0 and plans == 1 and not (visit.measured or visit.transit)
        if is_plain and _is_ample(past, visit, levels[visit.stage, 0], view):
            if age > 0 or view.shift > 0:
                by_link = visit.quantity * begun[at(visit.parent - first)]
            work.now[i] = outstanding[i, 0] = by_link
            work.customer_now[i] = by_link if visit.quantity == 1 else by_link / visit.quantity
            continue
        if age > 0 or view.shift > 0:
            moment = view.shift + max(age, 0.0)
            if i and not visit.transit:  # all such suppliers of a stage share one look-up
                by_link = now = visit.quantity * begun[at(visit.parent - first)]
            elif visit.inflow >= 0:
                inflow = records.inflows[at(visit.inflow)]
                by_link = inflow.units * units_within(
                    records, past, past.streams[inflow.stream], moment, rounding
                )
            if visit.inflow >= 0 or visit.transit or not i:
                now = stage.scale * units_within(records, past, stream, moment, rounding)
                by_link = by_link if visit.inflow >= 0 else now
        work.now[i], work.customer_now[i] = now, by_link if visit.quantity == 1 else by_link / visit.quantity
        begun[i] = now
        if stage.direct and started[i] > max(age, 0.0):
            begun[i] = stage.scale * units_within(records, past, stream, view.shift + started[i], rounding)
        if stage.supply or visit.end == v + 1:
            ordered = started[i] + times[stage.supply]
            if ordered > max(age, 0.0):
                now = stage.scale * units_within(records, past, stream, view.shift + ordered, rounding)
        outstanding[i, 0] = work.supplied[i] = now
        for plan in range(1, plans):
            outstanding[i, at(plan)] = now
    # Downstream: what stock does not cover, the customer is still missing.
    for v in range(end - 1, first, -1):
        visit, i = visits[at(v)], at(v - first)
        k, parent = visit.stage, at(visit.parent - first)
        now, customer_now = work.now[i], work.customer_now[i]
        if visit.inflow < 0 and visit.quantity == 1:
            # The first plan stands apart, since setting up the vector loop costs more than one plan's work.
            missing[i, 0] = max(outstanding[i, 0] - levels[k, 0], now)
            outstanding[parent, 0] = max(outstanding[parent, 0], missing[i, 0])
            for plan in range(1, plans):
                missing[i, at(plan)] = max(outstanding[i, at(plan)] - levels[k, at(plan)], now)
                outstanding[parent, at(plan)] = max(outstanding[parent, at(plan)], missing[i, at(plan)])
            continue
        stream = past.streams[stages[k].stream]
        last_unfilled, short, kits = now, customer_now, np.ceil(customer_now) if whole else customer_now
        for plan in range(plans):
            unfilled = max(outstanding[i, at(plan)] - levels[k, at(plan)], now)
            if unfilled != last_unfilled:  # neighbouring plans mostly agree, and the look-up is dear
                last_unfilled = share = unfilled
                if visit.inflow >= 0 and unfilled <= 0:
                    share = link_share(unfilled, visit.usage, visit.link_usage, visit.later_usage)
                elif visit.inflow >= 0 and unfilled > now:
                    share = inflow_share(records, past, stream, visit.inflow, unfilled, rounding, whole)
                short = max(share / visit.quantity, customer_now) if unfilled > now else customer_now
                kits = np.ceil(short) if whole else short
            missing[i, at(plan)] = short
            outstanding[parent, at(plan)] = max(outstanding[parent, at(plan)], kits)

"""The same recursion in units instead of times: how far back each stage's queue of unfilled orders reaches.

That form gives the stock at every stage, and the level that a demand would have needed, for many plans at
once. What a stage has yet to order is among its outstanding units.
"""

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.ahead import look_ahead
from ssplace.simulation.loops.delay import is_ample
from ssplace.simulation.loops.memory import Past, Work
from ssplace.simulation.loops.policy import (
    boundary_beyond,
    in_ticks,
    in_units,
    last_review,
    ordered_at_review,
)
from ssplace.simulation.loops.positions import units_within
from ssplace.simulation.loops.queues import batch_share, inflow_share
from ssplace.simulation.records import Records, VisitRow
from ssplace.simulation.tallies import Request, SampleKind


@inner
def sweep(records: Records, past: Past, work: Work, request: Request) -> None:
    """Fills `work` for the viewpoint's root, for each of the request's plans."""
    visits = records.visits
    levels = request.levels
    whole = request.kind != SampleKind.SLOPES
    first = int(past.viewpoint.first)
    end = int(visits[at(first)].end)

    # Upstream, to each visit's moment and its positions then.
    reached = 0
    for v in range(first, end):
        visit = visits[at(v)]
        if _is_never_short(past, request, visit):
            _pass_on_nothing(work, v - first, visit.parent - first)
        else:
            _look_at(records, past, work, request, v, first)
            work.reached[at(reached)] = v
            reached += 1

    # Downstream, with what each stock does not cover.
    for entry in range(reached - 1, 0, -1):
        v = work.reached[at(entry)]
        visit = visits[at(v)]
        if visit.one_for_one:
            _pass_on_all(work, levels, visit, v - first, visit.parent - first)
        else:
            _pass_on_share(records, past, work, levels, visit, v - first, visit.parent - first, whole)
    past.state.lookups += 2 * reached
    past.state.sums += 2 * (end - first) * levels.shape[1]


@small
def _is_never_short(past: Past, request: Request, visit: VisitRow) -> bool:
    """Such a part holds nobody up, so its own stream need not be read."""
    if not is_ample(past, visit, request.least_level[visit.stage]):
        return False
    return visit.parent >= 0 and not visit.measured and not visit.transit


@small
def _pass_on_nothing(work: Work, i: int, parent: int) -> None:
    """The customer misses only what it ordered after its processing began."""
    begun = work.begun[at(parent)]
    work.customer_now[at(i)] = begun
    # The part itself is taken to have nothing outstanding.
    work.now[at(i)] = 0.0
    work.outstanding[at(i), 0] = 0.0
    # The first plan stands apart, here and below, since setting up a vector loop costs more than one plan.
    work.missing[at(i), 0] = begun
    work.outstanding[at(parent), 0] = max(work.outstanding[at(parent), 0], begun)
    for plan in range(1, work.missing.shape[1]):
        work.missing[at(i), at(plan)] = begun
        work.outstanding[at(parent), at(plan)] = max(work.outstanding[at(parent), at(plan)], begun)


@small
def _look_at(records: Records, past: Past, work: Work, request: Request, v: int, first: int) -> None:
    """None of this depends on the plan."""
    times = past.times
    view = past.viewpoint
    visit = records.visits[at(v)]
    stage = records.stages[visit.stage]
    stream = past.streams[stage.stream]
    i = at(v - first)
    parent = visit.parent - first
    plans = request.levels.shape[1]

    age = -view.due
    if v > first:
        age = work.started[at(parent)] + times[visit.transit]
    started = age + times[stage.processing]
    work.age[i] = age
    work.started[i] = started

    now, by_link = _demand_at(records, past, work, visit, parent, age)
    now = in_units(past, stage, now)
    work.now[i] = now
    work.customer_now[i] = by_link if visit.quantity == 1 else by_link / visit.quantity

    work.begun[i] = now
    if stage.direct and started > max(age, 0.0):
        work.begun[i] = stage.scale * units_within(past, stream, view.shift + started)

    supplied = now
    if stage.supply or visit.end == v + 1:
        ordered = started + times[stage.supply]
        if stage.holds_back or stream.bunched:
            supplied = _ordered_by(records, past, request, visit, view.shift + ordered, now)
        elif ordered > max(age, 0.0):
            supplied = stage.scale * units_within(past, stream, view.shift + ordered)
    work.supplied[i] = supplied
    work.outstanding[i, 0] = supplied
    for plan in range(1, plans):
        work.outstanding[i, at(plan)] = supplied


@small
def _demand_at(
    records: Records, past: Past, work: Work, visit: VisitRow, parent: int, age: float
) -> tuple[float, float]:
    """The stage's position when it is looked at, and that of the parts for its customer, in ticks."""
    view = past.viewpoint
    stage = records.stages[visit.stage]
    stream = past.streams[stage.stream]
    if visit.parent < 0:
        return view.now, view.now
    if stream.bunched:
        look_ahead(records, past, stream, view.shift + age)
        return _positions_at(records, past, visit, view.shift + age)

    # What comes after the followed unit queues behind it, and so does not matter.
    moment = view.shift + max(age, 0.0)
    if not moment:
        return -view.batch * visit.usage, -view.batch * visit.link_usage
    if visit.transit:
        return _positions_at(records, past, visit, moment)
    # All suppliers with no transit share one look-up of their customer's.
    by_link = visit.quantity * work.begun[at(parent)]
    if visit.inflow < 0:
        return by_link, by_link
    return stage.scale * units_within(past, stream, moment), by_link


@small
def _positions_at(records: Records, past: Past, visit: VisitRow, age: float) -> tuple[float, float]:
    stage = records.stages[visit.stage]
    now = stage.scale * units_within(past, past.streams[stage.stream], age)
    if visit.inflow < 0:
        return now, now
    inflow = past.inflows[at(visit.inflow)]
    return now, inflow.units * units_within(past, past.streams[inflow.stream], age)


@inner
def _ordered_by(
    records: Records, past: Past, request: Request, visit: VisitRow, age: float, now: float
) -> float:
    """The position beyond which a stage has ordered all its units at this age, and at least `now`."""
    stage = records.stages[visit.stage]
    stream = past.streams[stage.stream]
    age = last_review(past, stage, age)
    past.state.lookups += 2
    if age <= past.viewpoint.changes_from and not stream.bunched:
        # The stage has seen the followed unit. Later demand matters only if a plan needs that unit's lot.
        unordered = boundary_beyond(past, stage, now)
        least = request.least_level[visit.stage] if visit.parent >= 0 else 0.0
        if unordered - least <= now:
            return unordered
    look_ahead(records, past, stream, age)
    return max(ordered_at_review(past, stage, age), now)


@small
def _pass_on_all(work: Work, levels: np.ndarray, visit: VisitRow, i: int, parent: int) -> None:
    """What a supplier's stock does not cover, its only customer is still missing."""
    outstanding = work.outstanding[at(i)]
    missing = work.missing[at(i)]
    customers = work.outstanding[at(parent)]
    level = levels[visit.stage]
    now = work.now[at(i)]
    missing[0] = max(outstanding[0] - level[0], now)
    customers[0] = max(customers[0], missing[0])
    for plan in range(1, len(level)):
        missing[at(plan)] = max(outstanding[at(plan)] - level[at(plan)], now)
        customers[at(plan)] = max(customers[at(plan)], missing[at(plan)])


@small
def _pass_on_share(
    records: Records,
    past: Past,
    work: Work,
    levels: np.ndarray,
    visit: VisitRow,
    i: int,
    parent: int,
    whole: bool,
) -> None:
    """The same for a supplier with other customers or other units. The customer can use only whole kits."""
    outstanding = work.outstanding[at(i)]
    missing = work.missing[at(i)]
    customers = work.outstanding[at(parent)]
    level = levels[visit.stage]
    now = work.now[at(i)]
    customer_now = work.customer_now[at(i)]

    # Plans mostly agree with the first or with their neighbour, and the look-up is dear.
    last_unfilled = now
    last_missing = customer_now
    for plan in range(len(level)):
        unfilled = outstanding[plan] - level[plan]
        if unfilled <= now:
            missing[plan] = customer_now
        elif plan and unfilled == outstanding[0] - level[0]:
            missing[plan] = missing[0]
        else:
            if unfilled != last_unfilled:
                last_unfilled = unfilled
                last_missing = max(
                    _missing_up_to(records, past, work, visit, i, unfilled, whole), customer_now
                )
            missing[plan] = last_missing
        kits = np.ceil(missing[plan]) if whole else missing[plan]
        customers[plan] = max(customers[plan], kits)


@inner
def _missing_up_to(
    records: Records, past: Past, work: Work, visit: VisitRow, i: int, unfilled: float, whole: bool
) -> float:
    """The customer's position that a supplier's backorders reach, where they reach this one of its own."""
    stage = records.stages[visit.stage]
    stream = past.streams[stage.stream]
    position = in_ticks(past, stage, unfilled)
    past.state.lookups += 3
    if visit.inflow < 0:
        return position / visit.quantity
    if stream.bunched:
        # Drawing another stream's future may have dropped this one's variant.
        look_ahead(records, past, stream, past.viewpoint.shift + work.age[at(i)])
    elif position <= 0:
        return batch_share(visit, position) / visit.quantity
    ticks, work.share[at(i)] = inflow_share(past, stream, visit.inflow, position, whole)
    return ticks / visit.quantity

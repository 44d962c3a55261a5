"""The recursion of section 3 as the paper states it: one unit of demand is followed upstream, in times."""

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.ahead import age_ahead, look_ahead
from ssplace.simulation.loops.memory import Past, Work
from ssplace.simulation.loops.policy import in_stream, in_units, lot_filler, next_review
from ssplace.simulation.loops.positions import NO_GUESS, age_at, cell_of, last_position, units_within
from ssplace.simulation.loops.queues import position_in_batch, position_in_cells, position_in_orders
from ssplace.simulation.records import Records, StageRow, VisitRow


@small
def is_ample(past: Past, visit: VisitRow, level: float) -> bool:
    """Whether a bought part is short at no moment that matters."""
    return level >= past.peak[visit.stage] + past.viewpoint.batch * visit.usage


@inner
def delay_of(
    records: Records, past: Past, work: Work, levels: np.ndarray, plan: int, root_level: float, limit: float
) -> float:
    """X = (L - T(s))+ by equations (1) and (36), with every T(s) read off the same demand history.

    `levels` is by stage and plan, and `root_level` stands in for the root's. The unit may wait for an order
    that is yet to come. If that is younger than the age `limit`, the delay is given as infinite.
    """
    visits = records.visits
    stages = records.stages
    times = past.times
    ready = work.ready
    first = int(past.viewpoint.first)

    # Upstream: which order serves the unit at each stage, and how long before it that was placed.
    reached = 0
    v = first
    while v < visits[at(first)].end:
        visit = visits[at(v)]
        stage = stages[visit.stage]
        i = v - first
        if i:
            parent = at(visit.parent - first)
            level = levels[visit.stage, at(plan)]
            ready[parent] = max(ready[parent], times[visit.transit])
            if is_ample(past, visit, level):
                v += 1
                continue
            work.cell[at(i)] = work.cell[parent]
            position = _supplier_position(
                records, past, visit, work.trigger[parent], work.cell[parent], limit
            )
        else:
            level = root_level
            work.cell[0] = NO_GUESS
            position = past.viewpoint.now + 1

        past.state.lookups += 3
        cover = _find_order(records, past, work, visit, i, position, level, limit)
        if cover == -np.inf:
            return np.inf
        if cover == np.inf:
            v = visit.end
            continue
        work.cover[at(i)] = cover
        ready[at(i)] = times[stage.supply]
        work.reached[at(reached)] = v
        reached += 1
        v += 1

    # Downstream: how long each stage keeps its customer's order waiting.
    delay = 0.0
    for entry in range(reached - 1, -1, -1):
        v = work.reached[at(entry)]
        visit = visits[at(v)]
        lead = ready[at(v - first)] + times[stages[visit.stage].processing]
        delay = max(lead - work.cover[at(v - first)], 0.0)
        if v > first:
            parent = at(visit.parent - first)
            ready[parent] = max(ready[parent], delay + times[visit.transit])
    return delay


@small
def _supplier_position(
    records: Records, past: Past, visit: VisitRow, position: float, guess: int, limit: float
) -> float:
    """Where the last part for the customer's unit at a position stands in the supplier's demand, in ticks."""
    younger = (position - 1) * visit.quantity
    if visit.inflow < 0:
        return younger + 1
    stream = past.streams[records.stages[visit.stage].stream]
    if position <= 0 and not stream.bunched:
        return position_in_batch(visit, younger)

    inflow = past.inflows[at(visit.inflow)]
    part = past.streams[inflow.stream]
    own_position = np.floor(younger / inflow.units) + 1
    if not stream.by_order:
        return position_in_cells(past, stream, part, own_position, guess)
    if not stream.bunched:
        age = age_at(past, part, own_position, guess)
    else:
        age = age_ahead(records, past, part, own_position, records.stages[inflow.customer].step, limit)
        if age == -np.inf:
            return -np.inf
        look_ahead(records, past, stream, age)
    return position_in_orders(past, stream, visit.inflow, younger, age)


@small
def _find_order(
    records: Records,
    past: Past,
    work: Work,
    visit: VisitRow,
    i: int,
    position: float,
    level: float,
    limit: float,
) -> float:
    """Sets the visit's trigger for the demand at a position, and returns its cover.

    That is infinite if the order is from so long ago that nothing upstream can have held it up, and minus
    infinity if it comes after `limit`.
    """
    if abs(position) == np.inf:
        return position
    stage = records.stages[visit.stage]
    stream = past.streams[stage.stream]
    # The filler is the demand that lets the trigger be ordered. With no lot, it is the trigger itself.
    trigger = position + level
    filler = trigger
    if stage.holds_back:
        trigger = np.ceil(in_units(past, stage, position)) + level
        filler = lot_filler(past, stage, trigger)
    work.trigger[at(i)] = trigger
    if filler > stage.scale * last_position(past, stream):
        return np.inf
    if not level and not stage.holds_back:
        return 0.0

    asked = _demanded_at(records, past, stage, position, work.cell[at(i)], stream.bunched == 1, limit)
    # With a reorder point below 0, the filler may be among what was drawn though the demand is too old to be.
    if abs(asked) == np.inf:
        return asked
    too_old = asked + past.lead[visit.stage] + stage.review * past.beat
    if filler > stage.scale * units_within(past, stream, too_old):
        return np.inf

    may_be_ahead = stream.bunched == 1 or filler < position
    filled = _demanded_at(records, past, stage, filler, NO_GUESS, may_be_ahead, limit)
    placed = next_review(past, stage, filled)
    work.cell[at(i)] = NO_GUESS
    if stream.row >= 0 and placed > 0 and visit.end > past.viewpoint.first + i + 1:
        work.cell[at(i)] = cell_of(past, placed)
    return placed - asked


@small
def _demanded_at(
    records: Records, past: Past, stage: StageRow, tick: float, guess: int, may_be_ahead: bool, limit: float
) -> float:
    """The age of a tick of the stage's demand. Unless it may be ahead, it is in the past or in the batch."""
    stream = past.streams[stage.stream]
    position = in_stream(stage, tick)
    if may_be_ahead:
        return age_ahead(records, past, stream, position, stage.step, limit)
    if position <= 0:
        return 0.0
    return age_at(past, stream, position, guess)

"""A stage's ordering policy: whole lots of the demand that it has seen at its last review.

Its demand is a stream of ticks, and its orders are in units. A *boundary* is a position at which one lot
ends and the next begins. Where those lie follows from the stream's `so_far`, so lots that nest stay in step.
"""

import numpy as np

from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.memory import Past, add_order
from ssplace.simulation.loops.positions import NO_GUESS, age_at, just_older, units_within
from ssplace.simulation.records import StageRow


@small
def units_so_far(past: Past, stage: StageRow) -> float:
    """The whole units in all the stage's demand up to the present."""
    return np.floor(stage.scale * past.streams[stage.stream].so_far / stage.ticks)


@inner
def _spare_ticks(past: Past, stage: StageRow) -> float:
    """The youngest ticks, which do not make a unit yet."""
    return stage.scale * past.streams[stage.stream].so_far - stage.ticks * units_so_far(past, stage)


@small
def in_units(past: Past, stage: StageRow, ticks: float) -> float:
    """A position in the stage's ticks, as one in its units."""
    if stage.ticks == 1:
        return ticks
    return (ticks - _spare_ticks(past, stage)) / stage.ticks


@small
def in_ticks(past: Past, stage: StageRow, units: float) -> float:
    if stage.ticks == 1:
        return units
    return units * stage.ticks + _spare_ticks(past, stage)


@small
def in_stream(stage: StageRow, ticks: float) -> float:
    """The position in the stage's stream of the unit that this tick belongs to."""
    if stage.scale == 1:
        return ticks
    return np.ceil(ticks / stage.scale)


@small
def boundary_beyond(past: Past, stage: StageRow, position: float) -> float:
    """The first one at or beyond a position in units. With demand at that position, older units make lots."""
    so_far = units_so_far(past, stage)
    return so_far - stage.lot * np.floor((so_far - np.ceil(position)) / stage.lot)


@small
def lot_filler(past: Past, stage: StageRow, position: float) -> float:
    """The position, in ticks, of the demand that completes the lot of the unit at this position."""
    boundary = boundary_beyond(past, stage, position) - stage.lot
    return in_ticks(past, stage, boundary) + 1


@small
def _age_of_beat(past: Past, beat: float) -> float:
    """Reviews that fall together have the same beat, and so exactly the same age."""
    return (beat + past.state.clock) * past.beat


@inner
def _next_review_beat(past: Past, stage: StageRow, age: float) -> float:
    beat = stage.review * np.floor((age / past.beat - past.state.clock) / stage.review)
    # The division may have been rounded either way.
    if _age_of_beat(past, beat) > age:
        return beat - stage.review
    if _age_of_beat(past, beat + stage.review) <= age:
        return beat + stage.review
    return beat


@small
def next_review(past: Past, stage: StageRow, age: float) -> float:
    """The first moment from this one on at which the stage may order."""
    if not stage.review or abs(age) == np.inf:
        return age
    return _age_of_beat(past, _next_review_beat(past, stage, age))


@small
def _last_review_beat(past: Past, stage: StageRow, age: float) -> float:
    beat = _next_review_beat(past, stage, age)
    if _age_of_beat(past, beat) < age:
        return beat + stage.review
    return beat


@small
def last_review(past: Past, stage: StageRow, age: float) -> float:
    """The last such moment up to this one."""
    if not stage.review:
        return age
    return _age_of_beat(past, _last_review_beat(past, stage, age))


@inner
def ordered_at_review(past: Past, stage: StageRow, age: float) -> float:
    """The position beyond which the stage has ordered all its units, just after a review at this age."""
    demand = stage.scale * units_within(past, past.streams[stage.stream], age)
    return boundary_beyond(past, stage, in_units(past, stage, demand))


@inner
def place_orders(past: Past, stage: StageRow, youngest: float, oldest: float) -> None:
    """Begins a stream with the stage's orders between two ages."""
    position = ordered_at_review(past, stage, last_review(past, stage, youngest))
    add_order(past, -np.inf, position)
    if stage.orders_often:
        _go_by_reviews(past, stage, position, youngest, oldest)
    else:
        _go_by_lots(past, stage, position, youngest, oldest)


@small
def _go_by_reviews(past: Past, stage: StageRow, position: float, youngest: float, oldest: float) -> None:
    """Each review orders what the one before it left."""
    beat = _last_review_beat(past, stage, youngest)
    while _age_of_beat(past, beat) <= oldest:
        past.state.lookups += 1
        before = ordered_at_review(past, stage, _age_of_beat(past, beat + stage.review))
        if before > position:
            add_order(past, _age_of_beat(past, beat), before)
            position = before
        beat += stage.review


@small
def _go_by_lots(past: Past, stage: StageRow, position: float, youngest: float, oldest: float) -> None:
    """From each order to the moment at which the lot before it was filled."""
    demand = past.streams[stage.stream]
    while True:
        past.state.lookups += 4
        filled = age_at(past, demand, in_stream(stage, in_ticks(past, stage, position) + 1), NO_GUESS)
        placed = max(next_review(past, stage, filled), youngest)
        if placed > oldest:
            return
        # The order is all that had not been ordered just before it, and at least that lot.
        before = ordered_at_review(past, stage, last_review(past, stage, just_older(placed)))
        position = max(before, position + stage.lot)
        add_order(past, placed, position)

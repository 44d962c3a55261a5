"""The memory that the loops work in. `buffers.py` allocates it."""

from typing import NamedTuple

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import small
from ssplace.simulation.cell_edges import CellGrid
from ssplace.simulation.loops.draws import KEY_STEP, spawn, uniform
from ssplace.simulation.records import RandomKey, StreamRow


class OutOfRoom(Exception):
    """A replication has more orders than its buffers hold."""


class ReplicationRow:
    """What the replication at hand keeps besides its streams."""

    key: RandomKey  # each use replaces it by the next
    turn_key: RandomKey  # gives each stage its turn among others that order at the same review
    rounding: float  # uniform between 0 and 1: places the units inside every cell, with no bias
    clock: float  # the age, in beats, of a moment at which all reviews fell together
    used: int  # slots in the arrays of orders
    usually_used: int  # of those, the ones that do not belong to variants
    variants: int  # entries of `Past.varied`

    # The work of the whole block so far, which `workload.py` prices.
    lookups: int  # searches, visits, and orders that are sorted or placed
    draws: int  # random numbers that are drawn in bulk
    sums: int  # steps of plain loops over cells, orders and plans


class Viewpoint:
    """Either a moment chosen at random, or one followed unit of demand and the moment at which it is due."""

    first: int  # the root's visit
    due: float  # the service time
    shift: float  # a unit of regular demand is a real one, this long ago
    batch: float  # any other is the last to be served of this many extra units
    size: float  # of its whole batch, whose later units matter only in filling a lot
    unit_weight: float  # of the unit, where its rate is uncertain
    weight: float  # that, times its batch's where large ones are drawn too often
    now: float  # the root's position just after the unit, in ticks
    changes_from: float  # the unit leaves older ages as they were drawn; minus infinity with no unit
    latest: float  # the youngest age whose demand had a part in when the unit's order arrives


class Past(NamedTuple):
    """What one replication draws: every time, and every stream back to the oldest moment that can matter."""

    state: ReplicationRow
    viewpoint: Viewpoint
    streams: np.ndarray  # each after those that it is made of
    inflows: np.ndarray
    grid: CellGrid
    beat: float  # every review period is a whole number of these
    beats: float  # after so many, all reviews fall together again

    times: np.ndarray  # one draw of each processing, supply and transit time
    # By stage.
    wait: np.ndarray  # `StageRow.wait`, or longer under a low rate
    stage_age: np.ndarray  # the oldest at which it is looked at
    lead: np.ndarray  # from ordering to having, were there no stock upstream
    peak: np.ndarray  # no more than this was ever outstanding; infinite unless it is `screened`

    # By order: stream by stream, youngest first, between a slot of age minus infinity and one of infinity.
    age: np.ndarray
    total: np.ndarray  # the position of its oldest unit, counting only the stream's orders
    via: np.ndarray  # the inflow that it came by
    guide: np.ndarray  # beside a stream's orders: the last one younger than each of as many slices of time

    counts: np.ndarray  # by a stream's row and an edge: the units between the present and that edge
    # Beside those, for regular demand that may surge: what was drawn by each edge, and in what time.
    leap_units: np.ndarray
    leap_times: np.ndarray

    buckets: np.ndarray  # scratch, for sorting orders by age
    pending: np.ndarray  # a stack of streams whose future is being drawn
    varied: np.ndarray  # the streams that hold the followed unit's batch


class Factors(NamedTuple):
    """What `FactorSampler` drew for a block. All is empty where every rate is known."""

    # The replications before this one only measure stock, and the rest only follow units.
    first_followed: int
    rates: np.ndarray  # by demand stage and replication
    waits: np.ndarray  # by stage and replication, for `Past.wait`; empty with no lots
    unit_weights: np.ndarray  # by demand stage and replication, counted from `first_followed`
    stock_weights: np.ndarray  # by replication, up to `first_followed`


class Work(NamedTuple):
    """One entry, or one row of plans, for each visit of the root at hand. Positions are in units."""

    # Filled by `sweep`.
    age: np.ndarray  # when the stage is looked at
    started: np.ndarray  # when processing began for what it has by then
    now: np.ndarray  # its position when it is looked at
    customer_now: np.ndarray  # and that of its customer's orders
    begun: np.ndarray  # its position when processing began, if it is `direct`
    supplied: np.ndarray  # what `outstanding` would be if the outside supply were its only one
    outstanding: np.ndarray  # it has yet to receive its units up to this position
    missing: np.ndarray  # the customer has yet to receive this supplier's parts up to this one of its own
    share: np.ndarray  # the customer's share of one more backorder, if the stage's demand is bunched

    # Filled by `delay_of`.
    trigger: np.ndarray  # the position whose order supplies the unit
    cell: np.ndarray  # where that order is likely to lie, or -1
    cover: np.ndarray  # how much older it is than the unit: the paper's T(s)
    ready: np.ndarray  # how long after it the last part is there

    adjoint: np.ndarray  # the cost's derivative by `outstanding`

    # The rest is not by visit. A list of the visits that may hold the root up,
    reached: np.ndarray
    # one need for each future,
    needs: np.ndarray
    # and sums over the replication at hand, by plan and by pool.
    cost: np.ndarray
    pooled_on_time: np.ndarray
    pooled_delay: np.ndarray


@small
def new_key(past: Past) -> RandomKey:
    state = past.state
    state.key += KEY_STEP
    return spawn(state.key, 0)


@small
def new_uniform(past: Past) -> float:
    return uniform(new_key(past), 0)


@small
def has_orders(stream: StreamRow) -> bool:
    return stream.start < stream.stop


@small
def require_room(past: Past, slots: int) -> None:
    if past.state.used + slots > len(past.age):
        raise OutOfRoom


@small
def add_order(past: Past, age: float, total: float) -> None:
    """After the last one. A stream begins with one of age minus infinity, whose total is where it starts."""
    require_room(past, 1)
    slot = at(past.state.used)
    past.age[slot] = age
    past.total[slot] = total
    past.state.used += 1


@small
def close_orders(past: Past, stream: StreamRow, start: int) -> None:
    """All that was added from the slot `start` on becomes the stream's orders."""
    stream.start = start
    stream.stop = past.state.used
    stream.guided = 0
    add_order(past, np.inf, np.inf)

"""Flows and ordering policies as flat records.

A stage counts in *ticks*, as many to a unit as make its customers' quantities whole, so that sums are exact.
"""

from typing import NamedTuple

import numpy as np

from ssplace.simulation.records import Index


class FlowRow:
    """A running total over time: outside demand, a stage's orders, or a merger of those.

    It is the sum of *jumps*, each at its own time, and of a part that rises evenly within cells.
    """

    source: int  # the stream that it is drawn from, or -1
    stage: int  # whose orders it is, or -1
    first: int  # it merges `History.feeds[first:last]`
    last: int
    row: int  # in `History.cells`; -1 if it has only jumps
    span: float  # a source's total so far is uniform below this, which sets every stage's place in its lot
    # The rest is for the replication at hand.
    start: int  # its jumps lie strictly between `start`, which holds the total before them, and `stop`
    stop: int
    oldest: int  # its first and last edge in `History.edges`
    newest: int
    changed: int  # 1 for a variant, while the followed unit's demand reaches it
    since: float  # the times that it covers: from infinity to minus infinity until it is built
    until: float
    wanted: float  # how far it must go past the present, or a variant past its unit; -1 if not at all
    following: float  # the time of a source's first order that is not yet among its jumps


class Feed:
    flow: Index  # one of those that a merger is made of
    customer: Index  # the stage that it comes from
    scale: float  # ticks of the supplier for each 1 of that flow
    quantity: float  # and for each unit of the customer
    grain: float  # every order is a multiple of so many ticks
    share: float  # of the merger, in the long run


class PolicyRow:
    flow: Index  # all the stage's demand, in ticks once multiplied by `scale`
    source: Index  # the flow of its outside demand alone
    outside: int  # the feed by which that joins other demand, or -1
    loose: int  # 1 if its suppliers see its demand in place of its lots, which are too small to matter
    ticks: float
    scale: float
    grain: float  # every demand is a multiple of so many ticks
    lot: float  # in ticks
    review: float  # in beats; 0 is continuous
    wait: float  # demand is hardly ever left unordered for longer
    step: float  # the least time to look further ahead by, for an order that is yet to come


class State:
    """One record, of what changes in a replication besides the flows."""

    used: int  # slots in the arrays of jumps
    shared: int  # of those, the ones that are not variants'
    full: int  # 1 once they have run out
    clock: float  # beats since the common time that reviews count from
    asked: float  # when the followed unit is demanded
    position: float  # its stage's demand up to and with it
    before: float  # the last moment that the unit leaves unchanged
    latest: float  # and the last whose demand had a part in when its order arrives
    varied: int  # 1 if any variant is wanted


class FlowPlan(NamedTuple):
    """All that is fixed by the network."""

    flows: np.ndarray  # each after those that it is made of
    feeds: np.ndarray
    policies: np.ndarray
    changed: np.ndarray  # for each demand stage in turn, the flows that its demand reaches, in their order
    changed_starts: np.ndarray
    beat: float  # every review period is a whole number of these
    beats: float  # after so many, all reviews fall together again


class History(NamedTuple):
    schedule: FlowPlan
    # The schedule's flows, and then a *variant* of each: how it goes on once the followed unit is demanded.
    flows: np.ndarray
    state: np.ndarray
    edges: np.ndarray  # the times at which cells meet, with the present in the middle
    cells: np.ndarray  # by a flow's `row`: its even part at each edge
    time: np.ndarray  # of each jump
    total: np.ndarray  # of its flow's jumps, up to and with it
    height: np.ndarray  # the same, with the even part
    via: np.ndarray  # the feed that it came by
    buckets: np.ndarray  # scratch, for merging
    turn: np.ndarray  # by stage, uniform: where its units start among others that are ordered at once
    spare: np.random.Generator  # draws demand after the units are due, which only some plans look at

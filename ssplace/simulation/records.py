"""The network and its streams as flat records for the compiled loops. docs/simulator.md explains the words.

A class here only declares fields. `dtype_of` turns it into the type of a NumPy array's entries.
"""

from typing import Annotated, NamedTuple

import numpy as np

Index = Annotated[int, "never negative, which spares each access a check"]
Flag = Annotated[int, "1 or 0"]
RandomKey = np.uint64

_FIELD_TYPES = {Index: np.uint32, Flag: np.int32, int: np.int32, float: np.float64, RandomKey: np.uint64}


def dtype_of(record: type) -> np.dtype:
    return np.dtype([(name, _FIELD_TYPES[kind]) for name, kind in record.__annotations__.items()], align=True)


class StreamRow:
    """A history of demand by age: a customer's own, a stage's orders, or several of those merged.

    Its units are in orders, each of its own age, or are counted in cells, or some are one and some the other.
    """

    index: Index  # its own, in `Past.streams`
    first: int  # it is made of `Past.inflows[first:last]`, which is empty for outside demand
    last: int
    stage: int  # whose lots and reviews it has passed through, or -1
    placed: Flag  # that stage's orders are placed one by one; else they are too small to matter
    bunched: Flag  # some of its units have waited for a lot or a review on their way here
    by_order: Flag  # it has orders
    in_cells: Flag  # it has units in cells
    single: Flag  # every order is one unit
    indexed: Flag  # its orders are looked up so often that `Past.guide` pays
    row: int  # in `Past.counts`; -1 if neither it nor a stream that counts its orders is in cells
    row_ahead: int  # the same for the future
    rate: float  # of outside demand; each replication sets its own, if any rate is uncertain
    dispersion: float  # variance over rate: 1 is Poisson, more comes in batches, less is regular
    span: float  # outside demand's `so_far` is uniform below this; 0 for any stream that meets no lot

    # The rest is for the replication at hand.
    reach: float  # the oldest age that matters, or -1; in the layout, that of a typical replication
    start: int  # its orders lie strictly between `start` and `stop` in `Past`; both are 0 if it has none
    stop: int
    cells: int  # how many are drawn
    guided: Flag  # `Past.guide` holds for its orders as they now lie
    slices: float  # of that guide, in one unit of time
    newest: float  # the age of regular demand's youngest unit
    upcoming: float  # and the time until its next one
    so_far: float  # all its units up to the present, which sets each stage's place in its lot

    # Its future, which `ahead.py` draws only where a followed unit depends on it.
    key_ahead: RandomKey
    cells_ahead: int
    drawn_to: float  # the youngest age that is drawn, which is 0 or negative
    varied_to: float  # the same with the followed unit's batch; infinite while it lacks that
    usage: float  # its units in one of that batch; 0 if the batch does not reach it
    usual_start: int  # `start` and `stop` without the batch
    usual_stop: int

    # A surge multiplies the rate by one boost up to the age `near`, and by the other from there to `far`.
    near: float
    far: float
    near_boost: float
    far_boost: float
    beyond: float  # the age of the first order past the reach, which a surge of regular demand is weighed by


class Inflow:
    """One of the streams that another is made of."""

    stream: Index
    customer: Index  # the stage that it comes from
    units: float  # in the other stream, for each unit of this one
    quantity: float  # and for each unit of that customer
    share: float  # of the other stream, in the long run
    turn: float  # between 0 and 1: where its units fall among others that one customer's order sets off


class StageRow:
    """A stage that sends out fractions of a unit counts its demand in *ticks*, so that sums are exact."""

    stream: Index  # all its demand, in ticks once multiplied by `scale`
    source: Index  # the stream of its outside demand alone
    processing: Index  # in `Past.times`
    supply: Index  # in `Past.times`, where the first is always zero
    in_use: Flag  # some demand reaches it
    outside: Flag  # it has outside demand
    direct: Flag  # it passes each demand straight on, and some supplier's link takes no time
    screened: Flag  # it has no supplier, and so many visits that `Past.peak` pays
    caps_variance: Flag  # its delay's variance has a cap, which needs the ages of its backorders
    holds_back: Flag  # its demand waits for a lot, a review or the rest of a unit
    orders_often: Flag  # it has reviews, and a good share of them bring an order
    slowest: Index  # visits from its own to the supplier's with the longest link; 0 if `supply` is longer
    scale: float  # not 1 where it shares the stream of its only customer, who needs several parts
    order_place: float  # the mean place of a tick in its own order
    holding: float  # cost of a unit on hand
    backorder: float  # cost of a unit owed to an outside customer
    service_time: float

    # Its ordering policy.
    ticks: float  # in one unit
    lot: float  # in units
    review: float  # the period in beats; 0 is continuous
    wait: float  # demand is hardly ever left unordered for longer
    step: float  # the least time to look further ahead by, for an order that is yet to come


class LinkRow:
    supplier: Index  # in `Records.stages`, as is the customer
    customer: Index
    transit: Index  # in `Past.times`


class VisitRow(NamedTuple):
    """A stage as reached by one route upstream from a root. Its suppliers' visits follow it."""

    stage: Index
    transit: Index  # in `Past.times`, of the link to the parent
    parent: int  # the customer's visit, or -1 at the root
    end: int  # one past the last visit upstream of this one
    inflow: int  # by which the parent's orders join this stage's stream; -1 if they are all of it
    measured: Flag  # this is the one visit that counts the stage's stock
    one_for_one: Flag  # the stage's units are the parent's own, position for position
    quantity: float  # the stage's ticks in one unit of the parent
    waiting_cost: float  # of holding those parts while the parent waits for others
    usage: float  # the stage's ticks in one unit of the root, by all routes
    link_usage: float  # of those, the ones that leave by this link
    later_usage: float  # and the ones that are served after this link's


class Root:
    stage: Index  # where routes start
    first: int  # its own visit
    path: int  # where its columns start in `Tallies.path_stage`
    longest: float  # its delay with no stock anywhere, which scales its histogram of delays


class Gamma:
    row: int  # in `Records.gamma_quantiles`; -1 for a time that NumPy draws
    scale: float  # multiplies those quantiles


class LegRow:
    """A span of ages in which some customers' demand surges."""

    first: int  # they are `Surges.members[first:last]`
    last: int
    far: Flag  # it does not start now
    variance: float  # of their demand together, in one unit of time
    skew: float  # its third cumulant over six times that variance
    # Customers that share a supplier can be weighed all at once, from its stream. Else `table` is -1.
    table: int  # in `Surges.tables`
    merged: int  # that stream; -1 with lots, where the members are added up instead
    regular: int  # its members from here on do not surge: their demand is regular, or its rate uncertain


class Member:
    stream: Index  # of outside demand
    parts: float  # in the leg's demand, for each of its units


class Records(NamedTuple):
    """The network, which no replication changes."""

    stages: np.ndarray
    links: np.ndarray  # customers before their suppliers
    visits: np.ndarray
    stock_roots: np.ndarray  # where stock is measured from
    demand_roots: np.ndarray
    gammas: np.ndarray  # one for each time
    gamma_quantiles: np.ndarray
    has_lots: bool  # or reviews or fractions, at any stage

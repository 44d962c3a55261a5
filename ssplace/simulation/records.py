"""The network as flat records for the compiled loops. docs/simulator.md shows them on three stages."""

from typing import Annotated, NamedTuple

import numpy as np

Index = Annotated[int, "never negative, which spares each access a check"]


def dtype_of(record: type) -> np.dtype:
    kinds = {Index: np.uint32, int: np.int32, float: np.float64}
    return np.dtype([(name, kinds[kind]) for name, kind in record.__annotations__.items()], align=True)


class StreamRow:
    """A history of demand, looking back from now: a customer's own, or several merged at a supplier."""

    by_order: int  # 1 if drawn order by order, 0 if only as counts in cells
    indexed: int  # 1 if its orders are looked up so often that `Past.guide` pays
    single: int  # 1 if every order is one unit
    row: int  # in `Past.counts`; -1 if neither it nor a stream that it feeds is drawn in cells
    first: int  # it merges `Records.inflows[first:last]`, which is empty for outside demand
    last: int
    start: int  # in this replication, its orders lie strictly between `start` and `stop` in `Past`
    stop: int
    cells: int  # how many this replication draws
    rate: float  # of outside demand
    dispersion: float  # variance over rate: 1 is Poisson, more comes in batches, less is regular
    reach: float  # the oldest age that matters in this replication; in the layout, in a typical one
    newest: float  # the age of regular demand's youngest unit in this replication
    upcoming: float  # and the time until its next one
    slices: float  # of `Past.guide`, in one unit of time
    # A surge multiplies the rate by one boost up to the age `near`, and by the other from there to `far`.
    near: float
    far: float
    near_boost: float
    far_boost: float
    beyond: float  # the age of the first order past the reach, which a surge of regular demand is weighed by


class Inflow:
    stream: Index  # one of those that a merged stream is made of
    units: float  # in the merged stream, for each unit of this one


class StageRow:
    stream: Index  # all its demand, once multiplied by `scale`
    source: Index  # the stream of its outside demand alone
    processing: Index  # in `Past.times`
    supply: Index  # in `Past.times`, where the first is always zero
    in_use: int  # 1 if any demand reaches it
    outside: int  # 1 if it has outside demand
    direct: int  # 1 if some supplier's link takes no time
    screened: int  # 1 if it has no supplier and so many visits that `Past.peak` pays
    sums_ages: int  # 1 if a cap on its delay's variance needs the ages of its backorders
    slowest: Index  # visits from its own to the supplier's with the longest link; 0 if `supply` is longer
    scale: float  # above 1 where it shares the stream of its only customer, who needs several parts
    holding: float  # cost of a unit on hand
    backorder: float  # cost of a unit owed to an outside customer
    service_time: float


class LinkRow:
    supplier: Index  # in `Records.stages`, as is the customer
    customer: Index
    transit: Index  # in `Past.times`


class Visit(NamedTuple):
    """A stage as reached by one route upstream from a root. Its suppliers' visits follow it."""

    stage: Index
    transit: Index  # in `Past.times`, of the link to the parent
    parent: int  # the customer's visit, or -1 at the root
    end: int  # one past the last visit upstream of this one
    inflow: int  # by which the parent's orders join this stage's stream; -1 if they are all of it
    measured: int  # 1 at the one visit that counts this stage's stock
    quantity: float  # parts in one unit of the parent
    waiting_cost: float  # of holding those parts while the parent waits for others
    usage: float  # units of this stage in one unit of the root, by all routes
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
    far: int  # 0 if it starts now
    variance: float  # of their demand together, in one unit of time
    skew: float  # its third cumulant over six times that variance
    # Customers that share a supplier can be weighed all at once, from its stream. Else `table` is -1.
    table: int  # in `Surges.tables`
    merged: int  # that stream; -1 with lots, where the members are added up instead
    regular: int  # its members from here on have regular demand, which does not surge


class Member:
    stream: Index  # of outside demand
    parts: float  # in the leg's demand, for each of its units


class Records(NamedTuple):
    inflows: np.ndarray
    stages: np.ndarray
    links: np.ndarray  # customers before their suppliers
    visits: np.ndarray
    stock_roots: np.ndarray  # where stock is measured from
    demand_roots: np.ndarray
    edges: np.ndarray  # the ages at which cells meet
    lookup: np.ndarray  # the cell to start searching from, by the leading bits of an age plus `lookup_shift`
    lookup_shift: float
    gammas: np.ndarray  # one for each time
    gamma_quantiles: np.ndarray

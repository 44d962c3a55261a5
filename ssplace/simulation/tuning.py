"""The numbers that trade time against precision. Changing one may change what a seed gives."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SimulatorTuning:
    most_orders: int = 500  # expected in a stream drawn order by order; cells cost the same at any rate
    most_merged: int = 1000  # orders in all merged streams together; sorting costs far more than adding cells
    few_merged: int = 20  # past that, only a merged stream with no more orders than this keeps them
    cell_growth: float = 0.03  # a cell's width over its age; this loses about 0.5% of demand's variance
    finest: int = 1000  # cells resolve no time below the longest reach over this, which bounds their number
    tail: int = 4  # few draws pass this many typical reaches, so cells coarsen there
    tail_growth: int = 5  # times `cell_growth`, so that few cells cover the tail
    horizon: float = 1e9  # typical reaches to the last edge, which no draw should pass
    slow_demand: int = 2  # if rare regular orders stretch the reach by more, cells keep a lead time's width
    index_pays: int = 10  # orders in a stream for each visit that reads it, up to which it gets an index
    screen_pays: int = 16  # visits of a part, from which its peak is worked out
    rough: float = 2.5  # times wider cells for gradients, since an error in a level costs only its square
    futures: tuple[int, int] = 8, 32  # for one customer in one replication: the fewest and the most
    futures_share: float = 0.2  # between those, they may add this much to a replication's work

    most_visits: int = 5_000_000  # routes can double with each level, and each takes memory and time
    spare_visits: int = 2  # a route, for extra stock roots, which are more exact but add work
    free_visits: int = 2000  # on top of those, since they cost a small network little

    block_seconds: float = 1e-2  # a block lasts this long, to hide its set-up
    block_seconds_a_time: float = 4e-5  # or longer, since each time that is drawn too long is a call to NumPy
    block_seconds_a_customer: float = 6e-5  # and each customer has tallies to clear and add up
    block_size: int = 16384  # about the most replications in a block, which bounds memory
    room: tuple[int, int, int] = 2, 6, 256  # slots per expected order, per stream, and spare: seldom full
    room_growth: int = 4  # steep, since each overrun draws a block again

    # Rough nanoseconds. Sample sizes follow from these and not from a clock, so that a seed repeats a result.
    setup_ns: tuple[int, int, int, int] = 12, 10, 120, 50  # for a time, a link, a stream, and the replication
    order_ns: tuple[int, ...] = 3, 7, 17, 2  # a Poisson order, any other, a merged one, and counting one
    cell_ns: tuple[float, ...] = 1, 0.3, 8, 14  # counted, for each inflow, drawn, and drawn if lumpy
    future_ns: tuple[int, int] = 25, 60  # a future, and one of regular demand that is drawn order by order
    sweep_ns: tuple[float, float] = 20, 25  # a visit, and more where streams merge
    screened_share: float = 0.7  # of that, for a part whose peak is known
    plan_ns: tuple[float, float, float] = 1.3, 8, 12  # the same for each plan, and a customer's tally


@dataclass(frozen=True)
class Lots:
    """Lots, reviews and fractions. `lots/records.py` explains the words."""

    sure: float = 3.5  # standard deviations of demand to spare in the time allowed for filling a lot
    cycles: int = 10_000  # of the largest lot in a source's span; a place in a lot is uniform to 1 in this
    finest: int = 1_000_000  # quantities and ratios of review periods are exact to one part in this
    slight: float = 0.005  # of demand's variance: lots that add less are passed on as an even flow
    most_lots: int = 20_000  # in one reach, past which they are passed on so whatever they add
    most_reviews: int = 1_000_000  # with an order in one reach; each takes memory and time
    steps: int = 4  # the first look ahead for an order is the longest wait over this; each next one doubles
    room: tuple[int, int, int] = 4, 12, 256  # slots per expected jump, per flow, and spare

    # Rough nanoseconds, as in `SimulatorTuning`.
    flow_ns: tuple[int, int] = 80, 30  # for a flow, and each of its feeds
    jump_ns: tuple[int, int, int, int] = 6, 22, 80, 25  # a source's, a merger's, an order from cells, another
    mixed_ns: int = 10  # more for a jump in a flow with cells
    cell_ns: int = 80  # a source's cell in the future
    built_share: float = 0.5  # of a customer's variants, where its service time calls for any
    sweep_ns: tuple[float, float] = 45, 50
    plan_ns: tuple[float, float, float] = 1.3, 5, 8
    share_ns: int = 60  # more where streams merge, if a plan changes what the supplier owes
    moved: int = 4  # stages whose shortage a typical plan of the search changes


@dataclass(frozen=True)
class Rare:
    """Importance sampling. `rare.py` explains the words."""

    target: float = 0.999  # above this, a plain sample needs many millions of replications for a verdict
    ratio: float = 500  # of backorder to holding cost; above it, a first look holds under 100 shortages
    rarest: float = 1e-12  # a chance of shortage to aim at, also where stock costs nothing
    usual: float = 0.3  # the share of replications drawn as usual; no weight exceeds its inverse
    # As shares of the rarest shortage's normal score. Neighbours overlap, so any level between is covered.
    strengths: tuple[float, ...] = (0, 0.3, 0.55, 0.8, 1.05)
    cuts: tuple[float, ...] = (0, 0.2, 0.5)  # how far near legs go into a shared supplier's lead time
    most_apart: int = 20  # customers in a far leg that are weighed one by one, as regular demand must be
    most_tilt: float = 10  # the log of the largest tabled boost
    routes: tuple[int, int] = 2, 12  # the fewest and the most for one customer, spread by their length
    routes_in_all: int = 100  # since every replication is weighed under every scenario
    most_visits: int = 2000  # among which a customer's routes are chosen
    batch_margin: float = 3  # the followed unit's batch is stretched to e^-3 of the rarest chance
    finer: int = 5  # times narrower cells, since a far tail magnifies the variance that they lose
    most_edges: int = 20  # added where lead times end; each is one more cell to draw
    tail: int = 30  # in place of `SimulatorTuning.tail`, since long times are drawn often
    long_share: float = 0.1  # of a time's rarest length: about its mean in the mixture, if its tail is heavy
    # A replication's variance over the squared chance of shortage, for each scenario and in any case.
    noise: tuple[float, float] = 25, 25
    work_ns: tuple[int, int, int, int] = 200, 50, 40, 150  # a leg's member, a time, a direction, the rest


TUNING, LOTS, RARE = SimulatorTuning(), Lots(), Rare()

"""The numbers by which the simulator trades time against precision. Each may change what a seed gives."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CellTuning:
    """The spans of age in which a busy stream is counted."""

    # A cell's width over its age. This loses about 0.5% of demand's variance.
    growth: float = 0.03
    # Cells resolve no time below the longest reach over this, which bounds their number.
    finest: int = 1000
    # Few draws pass this many typical reaches, so from there on cells grow `tail_growth` times as fast.
    tail: int = 4
    tail_growth: int = 5
    # Typical reaches to the last edge, which no draw should pass.
    horizon: float = 1e9
    # If rare regular orders stretch the reach by more than this factor, cells keep a lead time's width.
    slow_demand: int = 2
    # Cells are so many times wider for gradients, since an error in a level costs only its square.
    rough: float = 2.5


@dataclass(frozen=True)
class LotTuning:
    """Lots, reviews and fractional quantities."""

    # Standard deviations of demand to spare in the time that is allowed for filling a lot.
    sure: float = 3.5
    # Demand so far spans this many of the largest lot, so a place in a lot is uniform to one part in this.
    cycles: int = 10_000
    # Quantities, and ratios of review periods, are exact to one part in this.
    finest: int = 1_000_000
    # Lots that add less than this share to demand's variance are passed on as an even flow.
    slight: float = 0.005
    # With more lots than this in one reach, they are passed on so whatever they add.
    most_lots: int = 20_000
    # Reviews with an order in one reach. Each takes memory and time.
    most_reviews: int = 1_000_000
    # Orders are found review by review, if a lot takes no more than so many reviews to fill.
    reviews_a_lot: int = 4
    # The first look ahead for an order is the longest wait over this, and each next one doubles.
    steps: int = 4


@dataclass(frozen=True)
class RareTuning:
    """Importance sampling. `rare.py` explains the words."""

    # Above this fill rate, a plain sample needs many millions of replications for a verdict.
    target: float = 0.999
    # Above this ratio of backorder to holding cost, a verdict's first look holds under 100 shortages.
    ratio: float = 500
    # The least chance of shortage to aim at, also where stock costs nothing.
    rarest: float = 1e-12
    # The share of replications that are drawn as usual. No weight exceeds its inverse.
    usual: float = 0.3
    # As shares of the rarest shortage's normal score. Neighbours overlap, so any level between is covered.
    strengths: tuple[float, ...] = (0, 0.3, 0.55, 0.8, 1.05)
    # How far near legs go into a shared supplier's lead time, as shares of it.
    cuts: tuple[float, ...] = (0, 0.2, 0.5)
    # Customers in a far leg that are weighed one by one, as regular demand must be.
    most_apart: int = 20
    # The log of the largest tabled boost.
    most_tilt: float = 10
    # Routes for one customer, which are spread by their length, and for all customers together. Every
    # replication is weighed under every scenario.
    fewest_routes: int = 2
    most_routes: int = 12
    routes_in_all: int = 100
    # A customer's routes are chosen among this many visits.
    most_visits: int = 2000
    # The followed unit's batch is stretched until its chance is e^-3 of the rarest shortage's.
    batch_margin: float = 3
    # Cells are so many times narrower, since a far tail magnifies the variance that they lose.
    finer: int = 5
    # Edges that are added where lead times end. Each is one more cell to draw.
    most_edges: int = 20
    # In place of `CellTuning.tail`, since long times are drawn often.
    tail: int = 30
    # This share of a time's rarest length is about its mean in the mixture, if its tail is heavy.
    long_share: float = 0.1
    # A replication's variance over the squared chance of shortage: for each scenario, and in any case.
    noise_a_scenario: float = 25
    least_noise: float = 25


@dataclass(frozen=True)
class FactorTuning:
    """The factors of uncertain rates."""

    # No rate falls below this share of the stated one, since the wait for a lot grows without bound.
    least: float = 0.01
    # Where shortages are rare, this share of the errors is drawn as usual. The rest are moved up by these
    # shares of the rarest shortage's normal score, plus `deeper` since units meet higher factors.
    usual: float = 0.4
    shifts: tuple[float, ...] = (0.3, 0.6, 0.9)
    deeper: float = 1.0
    # A higher target is a rare shortage's, whose weights the sample itself measures.
    highest_target: float = 0.999
    # The share of late units that may weigh more than a verdict allows for.
    heavier: float = 0.1


@dataclass(frozen=True)
class BlockTuning:
    """How many replications the kernel runs in one call, and in how much memory."""

    # A block lasts this long, to hide its set-up.
    seconds: float = 1e-2
    # Or longer, since each time that is drawn too long is a call to NumPy,
    seconds_a_time: float = 4e-5
    # and each customer has tallies to clear and add up.
    seconds_a_customer: float = 6e-5
    # About the most replications in a block, which bounds memory.
    largest: int = 16384
    # Slots for orders: for each that is expected, for each stream, and spare. They are then seldom full.
    room_an_order: int = 4
    room_a_stream: int = 16
    spare_room: int = 256
    # Steep, since each overrun draws a block again.
    room_growth: int = 4


@dataclass(frozen=True)
class WorkTuning:
    """Counting a replication's work, and what follows from it."""

    # The three kinds of step that the kernel counts. Only their ratios and their rough size matter.
    lookup_seconds: float = 10e-9
    draw_seconds: float = 5e-9
    sum_seconds: float = 0.5e-9

    # A trial has about this many visits in all its replications, and no more than so many of those.
    trial_visits: int = 20_000
    longest_trial: int = 32
    # It measures the work of a plan on this many, which each differ from the first at so many stages.
    trial_plans: int = 4
    moved_stages: int = 4

    # A future takes as long as so many look-ups, and one of slow regular demand as long as so many.
    future_lookups: int = 2
    slow_future_lookups: int = 6
    # Futures for one customer in one replication. Between these, they may add this share to its work.
    fewest_futures: int = 8
    most_futures: int = 32
    futures_share: float = 0.2


@dataclass(frozen=True)
class SimulatorTuning:
    cells: CellTuning = CellTuning()
    lots: LotTuning = LotTuning()
    rare: RareTuning = RareTuning()
    factors: FactorTuning = FactorTuning()
    blocks: BlockTuning = BlockTuning()
    work: WorkTuning = WorkTuning()

    # The most orders to expect in a stream that is drawn order by order. Cells cost the same at any rate.
    most_orders: int = 500
    # The same for all merged streams together, since sorting orders costs far more than adding cells.
    most_merged: int = 1000
    # Past that, only a merged stream with no more orders than this keeps them.
    few_merged: int = 20
    # A stream gets an index if it has at most this many orders for each visit that reads it.
    index_pays: int = 10
    # A bought part's peak is worked out if it has at least this many visits.
    screen_pays: int = 16
    # Tables of quantiles are made for this many of the commonest gamma shapes.
    most_gamma_tables: int = 32

    # Routes can double with each level of a network, and each takes memory and time.
    most_visits: int = 5_000_000
    # Extra roots measure stock more exactly. They may add so many visits for each route,
    spare_visits: int = 2
    # and so many on top, since those cost a small network little.
    free_visits: int = 2000


SIMULATOR_TUNING = SimulatorTuning()

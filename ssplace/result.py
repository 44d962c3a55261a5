"""A `Result` and its parts. Their attributes are the keys of its JSON."""

from dataclasses import dataclass, field
from typing import Any

from ssplace.documents import FORMAT, NOT_SAVED, Document
from ssplace.network.model import Network


@dataclass(frozen=True)
class Promise:
    """A stage as the guaranteed-service model sees it."""

    # By when its parts are there, its own mean time from then on, and what it promises.
    inbound_service_time: float
    own_time: float
    service_time: float
    # The time whose demand its stock covers: the first two, less the promise.
    net_replenishment_time: float
    safety_stock: float
    # What is finished before its promise, and what `min_stock` or a rule asks for on top.
    other_stock: float
    # Of holding both. The stages' costs add up to the model's.
    cost: float


@dataclass(frozen=True)
class Program:
    """The discretized program's own answer. "optimal" is said of its tables, and of nothing else."""

    method: str
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    base_stock: dict[str, int] | None = None
    solver: str | None = None
    resolution: int | None = None
    # Rows in the tables, and the size of the model that the MIP solver was given.
    rows: int | None = None
    variables: int | None = None
    constraints: int | None = None
    model: str = "stochastic-service"
    # Under guaranteed service: what each stage promises.
    service_times: dict[str, float] | None = None
    promises: dict[str, Promise] | None = None
    # The entries in the MIP's rows, and the nodes of a branch and bound.
    nonzeros: int | None = None
    nodes: int | None = None
    # Only from `compare`: the optimum of the MIP's LP relaxation.
    relaxation: float | None = None


@dataclass(frozen=True)
class Estimate:
    """The plan's performance by formula, with no grid and no sampling."""

    cost: float
    fill_rate: dict[str, float]
    method: str


@dataclass(frozen=True)
class DelayDistribution:
    """The share of a customer's units that are delivered within each time."""

    time: list[float]
    share: list[float]


@dataclass(frozen=True)
class Simulation:
    """Half-widths are for 95%. Cost comes from `replications`; a stage's fill rate may have had more."""

    cost: float
    cost_halfwidth: float
    fill_rate: dict[str, float]
    fill_rate_halfwidth: dict[str, float]
    replications: int
    fill_rate_replications: dict[str, int]
    seed: int
    # For each demand stage with a target: "met", "missed" or "undecided".
    verdict: dict[str, str]
    delay: dict[str, DelayDistribution]
    # Over all demand stages: the fill rate weighted by demand, and the mean units owed to outside customers.
    overall_fill_rate: float | None = None
    overall_fill_rate_halfwidth: float | None = None
    backorders: float | None = None
    backorders_halfwidth: float | None = None
    # For each service group: its fill rate, its target and its verdict.
    groups: dict[str, float] = field(default_factory=dict)
    groups_halfwidth: dict[str, float] = field(default_factory=dict)
    groups_service_level: dict[str, float] = field(default_factory=dict)
    groups_verdict: dict[str, str] = field(default_factory=dict)
    # Why a rate below its target counts as met.
    verdict_reason: dict[str, str] = field(default_factory=dict)
    groups_verdict_reason: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class StockCauses:
    """A stage's mean stock on hand, in units, by what it is held for. The parts add up to `on_hand`."""

    # Its own lot and review, and those of the stages that it supplies.
    lots_and_reviews: float
    demand: float
    forecast_error: float
    # Its own processing, supply and transit times.
    random_times: float
    waiting_for_suppliers: float
    # What none of those calls for: a `min_stock`, whole units, or a level that is higher than of any use.
    other: float


@dataclass(frozen=True)
class StageResult:
    """Long-run averages, from the simulation if there is one and otherwise from the estimate."""

    base_stock: int
    on_hand: float
    backorders: float
    mean_delay: float
    # Finished stock here, and parts that wait here for the rest of their kit.
    holding_cost: float
    delay_variance: float | None = None
    service_level: float | None = None
    fill_rate: float | None = None
    # Order whole lots when the inventory position is at or below the reorder point, at each review.
    reorder_point: int | None = None
    order_quantity: int | None = None
    review_period: float | None = None
    # The reorder point, plus 1, less the demand during the lead time and a review period. Under guaranteed
    # service it is that model's own.
    safety_stock: float | None = None
    # From placing an order to having it in stock, with suppliers' delays.
    lead_time: float | None = None
    demand_rate: float | None = None
    on_order: float | None = None
    # How long the stock on hand lasts.
    cover: float | None = None
    # The part of `holding_cost` that is for waiting parts.
    waiting_cost: float | None = None
    # The share of outside demand that waits for no time at all.
    off_the_shelf: float | None = None
    # With an order cost: the orders in one unit of time, and what they cost in one cost period.
    orders: float | None = None
    ordering_cost: float | None = None
    why: StockCauses | None = None
    # The stock on hand at its unit value, where the stage has one.
    stock_value: float | None = None
    # As the network has them. A stage with no location is its own item.
    item: str | None = None
    location: str | None = None
    description: str | None = None


@dataclass(frozen=True)
class LimitUse:
    """How much of one of the network's limits the plan uses."""

    name: str
    measure: str
    max: float
    used: float
    # The plan is at the limit, or too near it for another unit.
    binding: bool
    # From a solve: the cost that one more unit of room saves, as program P's multiplier. 0 if it is slack.
    price: float | None = None


@dataclass(frozen=True)
class RuleUse:
    """One of a user's own rules, as Pyomo holds it: `min` <= `value` <= `max`."""

    name: str
    value: float | None
    min: float | None
    max: float | None
    binding: bool
    # Always, for a rule on levels. One on cost, delay or fill rate is judged on simulation.
    met: bool
    # As a limit's. A disjunction or a logical rule has no bound to move, and so no price.
    price: float | None = None


@dataclass(frozen=True)
class Conflict:
    """A limit, or a user's own constraint, that is part of the reason why no plan will do."""

    name: str
    together_with: list[str]
    measure: str | None = None
    max: float | None = None
    # The least `max` that program P needs, and the least with which a whole solve met every target.
    smallest: float | None = None
    smallest_simulated: float | None = None


@dataclass(frozen=True)
class OtherPlan:
    """A plan for comparison, simulated on the same random numbers as the final plan's cost."""

    base_stock: dict[str, int]
    cost: float
    fill_rate: dict[str, float]
    within_limits: bool
    # The share of this plan's cost that the final plan saves.
    saving: float
    # Only for today's plan. All its figures, and the saving, are over the stages that both plans have.
    investment: float | None = None
    overall_fill_rate: float | None = None
    on_hand: dict[str, float] | None = None
    holding_cost: dict[str, float] | None = None
    # At or below the reorder point, a stage orders the whole multiples that fit under its base stock.
    reorder_point: dict[str, int] | None = None
    multiple: dict[str, int] | None = None
    # The stages that only the network has, and those that only today's plan has.
    new: list[str] | None = None
    delisted: list[str] | None = None
    # Where a fixed lot was simulated in place of a minimum and a maximum.
    approximated: list[str] | None = None
    # With order costs: each stage's part of `cost` that is for ordering.
    ordering_cost: dict[str, float] | None = None
    # The mean value of the stock on hand, and that of the new plan at the same stages.
    stock_value: float | None = None
    new_stock_value: float | None = None
    # The ERP's own key of each rule, where the file of today's plan has one.
    ids: dict[str, str] | None = None
    # ERPNext's own levels, for which `reorder_point` stands in.
    erp_levels: dict[str, int] | None = None


@dataclass(frozen=True)
class Refinement:
    """How the final plan came from the one that the search started with."""

    method: str
    start: OtherPlan
    # The final level less the starting one, at the stages where they differ.
    changes: dict[str, int]


@dataclass(frozen=True)
class Part:
    """Stages that links connect, named after the first of them."""

    name: str
    stages: int
    units: int
    investment: float | None
    holding_cost: float
    demand_rate: float
    fill_rate: float


@dataclass(frozen=True)
class Curve:
    """The best service that each amount spent on a `limit` can buy, and where the plan lies."""

    limit: str
    measure: str
    spend: list[float]
    service: list[float]
    plan: list[float]


@dataclass(frozen=True)
class Replayed:
    """One plan on recorded demand. Half-widths cover the draws of random times, and nothing else."""

    fill_rate: dict[str, float]
    overall_fill_rate: float
    cost: float
    overall_fill_rate_halfwidth: float | None
    cost_halfwidth: float | None
    base_stock: dict[str, int]
    # From each of the replay's `dates` to the next, over all stages: three means, and the units late.
    on_hand: list[float]
    holding_cost: list[float]
    backorders: list[float]
    late: list[float]
    stock_value: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class SimplerRule:
    """Another way to plan, on the same demand and the same times. `on_hand` is a mean over the span."""

    # What sets its safety stock: a multiple of the frozen plan's, z, or weeks.
    setting: float
    overall_fill_rate: float
    cost: float
    on_hand: float
    # With the setting that, in hindsight, gives the replanned fill rate. None if no setting does.
    equal_setting: float | None = None
    equal_cost: float | None = None
    equal_on_hand: float | None = None


@dataclass(frozen=True)
class Replanning:
    """A replay in which each plan was made from earlier records alone."""

    # "week", "month" or "quarter".
    every: str
    # By the day of each plan, its factor on the deviations.
    factors: dict[str, float]
    # The targets, weighted by the demand that came.
    service_level: float | None
    # The ends of a 95% interval for the overall fill rate. None if the span is too short for one.
    fill_rate_interval: list[float] | None
    on_hand: float
    # "frozen", "z_sigma" and "weeks_of_cover".
    rules: dict[str, SimplerRule]
    # The stages for which the records could promise nothing, each with the reason; and the rest's fill rate.
    no_promise: dict[str, str]
    promised_fill_rate: float | None
    # By stage, for each of the schedule's periods: the outside demand that came, and the mean stock.
    demand: dict[str, list[float]]
    stock: dict[str, list[float]]


@dataclass(frozen=True)
class Replay(Replayed):
    """The replayed plan, with the span and the demand that it met."""

    since: str
    until: str
    # Each customer's units in the span.
    demand: dict[str, float]
    dates: list[str]
    replications: int
    seed: int
    # Today's plan, on the same demand and the same times.
    current: Replayed | None = None
    # With `replan`.
    replanning: Replanning | None = None


@dataclass(frozen=True)
class Basis:
    """What a searched plan was made for, so that a later solve can start from it."""

    # Of the plan, and of all in the network but its demand and times.
    fingerprint: str
    # How far those have changed since the last full search, as a share.
    change: float
    # By the two-moment evaluation: each stage's demand over its lead time, and its fill rate or 0.
    mean: dict[str, float]
    sd: dict[str, float]
    fill_rate: dict[str, float]


@dataclass(frozen=True)
class Schedule:
    """Levels by period. Each holds from its date until the next, and every list has an entry a period."""

    # ISO days.
    dates: list[str]
    base_stock: dict[str, list[int]]
    # The rest is from `solve` and `simulate`. A period with no demand has no fill rate.
    fill_rate: dict[str, list[float | None]] = field(default_factory=dict)
    # The last day of the last period.
    until: str | None = None
    # For each demand stage, the forecast's totals.
    demand: dict[str, list[float]] = field(default_factory=dict)
    # Over all stages: the mean cost, as in `simulation`, and unit value times level.
    cost: list[float] = field(default_factory=list)
    investment: list[float] | None = None
    # For each demand stage with a target, its lowest fill rate over any of the spans that the verdict tests.
    lowest_fill_rate: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Kept:
    """How a plan from `keep_within` stands beside today's, and beside the cheapest plan found."""

    within: float
    # The stages whose reorder point or chosen lot is not today's, of the `compared` that today's plan has.
    changed: list[str]
    compared: int
    # How many of those the cheapest plan changes, and the share by which this plan costs more than that.
    changed_by_best: int
    extra_cost: float


@dataclass(frozen=True)
class Question:
    """What a solve was asked, so that `diff` can say why two answers differ."""

    release: str
    # The keys of a network file, with any what-if and any limits from options.
    stated: dict[str, Any]
    # Those that can change a plan and are not at their defaults. Rules and plans stand as a digest.
    options: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Result(Document):
    """A plan and how it performs, from `solve`, `evaluate`, `simulate` or `replay`.

    Print it for its tables, or pass it to `save`, to the plots, or to another job as a plan.

    Attributes:
        status: "solved", "infeasible" or "no_solution". Only a solved result has a plan.
        base_stock: the plan, as each stage's level by its name.
        stages: each stage's reorder point, lot, mean stock, fill rate and costs.
        targets_met: True only if a simulation confirmed every target, and None if none was run.
        simulation, estimate, replay: cost and fill rates by simulation, by formula, and on recorded demand.
        program: the model's own answer, before any refining.
        schedule: the levels by period, under a forecast.
        limits, rules, conflicts: the plan's use of each constraint; or those that left no plan.
        notes, warnings: remarks on the answer, and on the input.
    """

    format: int = FORMAT
    status: str
    name: str | None = None
    base_stock: dict[str, int] = field(default_factory=dict)
    investment: float | None = None
    program: Program | None = None
    estimate: Estimate | None = None
    # The exact evaluation, where refinement used it.
    exact: Estimate | None = None
    simulation: Simulation | None = None
    targets_met: bool | None = None
    # With `maximize_service`: the lower 95% limit of each simulated fill rate.
    best_service: dict[str, float] | None = None
    refinement: Refinement | None = None
    baselines: dict[str, OtherPlan] = field(default_factory=dict)
    limits: list[LimitUse] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)
    stages: dict[str, StageResult] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    rules: list[RuleUse] = field(default_factory=list)
    variables: dict[str, float] = field(default_factory=dict)
    service_measure: str | None = None
    # The plan's value of a user's own objective, or of the one that `bound` is for.
    objective: float | None = None
    # No plan has a lower cost, or better service, than this. `gap` is its distance from `objective`.
    bound: float | None = None
    gap: float | None = None
    parts: list[Part] = field(default_factory=list)
    curve: Curve | None = None
    warnings: list[str] = field(default_factory=list)
    time_unit: str | None = None
    cost_period: str | None = None
    # For reports and plots.
    network: Network | None = field(default=None, repr=False, compare=False, metadata=NOT_SAVED)
    replay: Replay | None = None
    basis: Basis | None = None
    # Why a solve has left some limit or rule without a `price`.
    why_no_price: str | None = None
    # For a network with a forecast. `base_stock` is then the first period's.
    schedule: Schedule | None = None
    # With order costs: the part of each of the plan's costs that is for ordering.
    ordering_cost: float | None = None
    # What `set` and `service_level` changed in the network, in sentences.
    what_if: list[str] = field(default_factory=list)
    inputs: Question | None = field(default=None, repr=False, compare=False)
    kept: Kept | None = None
    # The mean value of the stock on hand, where every stage has a unit value.
    stock_value: float | None = None

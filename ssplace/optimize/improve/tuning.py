"""The numbers that tune the search. `SearchTuning` holds them all, and changing one may change a plan.

Seconds are those of one core, by the simulator's rough estimate of its own work, except in `SearchTime`.
"""

# The defaults that are made by a call are named tuples, which cannot change.
# ruff: noqa: RUF009

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ssplace.simulation.verdict_tuning import DEFAULT_VERDICT, VerdictTuning


class Between(NamedTuple):
    """The range that a number is kept within."""

    least: float
    most: float

    def clip(self, value: float) -> float:
        return float(min(max(value, self.least), self.most))


@dataclass(frozen=True)
class SearchTime:
    """Under a time limit, the share of what is left that each step may take, so that later ones get some."""

    descent: float = 0.85
    trial: float = 0.1
    final: float = 0.6
    best_service: float = 0.6
    # The seconds that the last sample gets even when none are left, since no plan can do without it.
    least_to_decide: float = 0.25


@dataclass(frozen=True)
class PriceTuning:
    """How the descent prices a constraint. A price is `unit * scale * (exp(height) - 1)`."""

    unit: float = 0.03
    # The height moves by up to this in a step.
    pace: float = 0.6
    # A price this high means that its constraint is out of reach.
    highest: float = 12
    # The scales of the prices on `max_stock` and on delay caps, in a stage's holding costs.
    floor_scale: float = 3
    delay_scale: float = 10
    # Stock is taken to cost at least this share of what it does at a typical stage.
    least_cost: float = 1e-2
    # The excess at which a price rises at full pace: in spreads, and for a delay as a share of its cap.
    limit_excess: float = 0.1
    floor_excess: float = 0.2
    delay_excess: float = 0.3
    # One wild sample counts as no more than this multiple of a delay cap.
    most_strain: float = 10


@dataclass(frozen=True)
class DescentTuning:
    """The steps of the gradient descent. Eight times as many saved 0.0-0.6% on four of Willems' chains."""

    # In standard deviations of a stage's outstanding orders.
    first_step: float = 0.3
    last_step: float = 0.03
    # A stage far below its mean orders strides further, by this share of the gap, up to so many spreads.
    catch_up: float = 0.1
    most_catch_up: float = 2
    # The plan is the mean of the steps from this share on, which averages their noise away.
    averaged_from: float = 0.6
    # How much of each new estimate replaces the old. Steps are few, so memories are shorter than Adam's own.
    momentum_rate: float = 0.4
    floor_rate: float = 0.3
    spread_rate: float = 0.3
    strain_rate: float = 0.5
    # A part that is seldom the cause of a shortage is run down if the last time is forgotten before the next.
    power_rate: float = 0.03
    # A floor's gradient is a mean over the replications within this share of the tail around its quantile.
    quantile_window: float = 0.7
    # The cost's gradient draws on every replication that measures stock, so only this share need do so.
    stock_share: float = 0.5
    # The first and the last step's batch, as shares of the one that a descent is sized by.
    first_batch: float = 0.15
    last_batch: float = 0.7
    least_batch: int = 64
    # Short of time, a batch shrinks at each step by this power of the haste, which counts up to `most_haste`.
    haste_power: float = 0.25
    most_haste: float = 2
    # A level that ends at or below this is rounded to no stock at all.
    empty_level: float = 0.25
    prices: PriceTuning = field(default_factory=PriceTuning)


class SampleAllowance(NamedTuple):
    """A step's sample is what `seconds` buy, between `least` and `most`, within a `share` of the budget."""

    seconds: float
    least: float
    most: float
    share: float


@dataclass(frozen=True)
class SampleTuning:
    """How many replications and rounds each step gets."""

    # The budget of all steps together is so many replications' worth, within these seconds.
    budget_replications: int = 20_000
    budget_seconds: Between = Between(12, 600)
    fewest_replications: int = 64

    # In these five, `least` counts shortages at the highest target, since a quantile rests on those.
    descent_step: SampleAllowance = SampleAllowance(0.2, 50, 2000, 0.33)
    search_with_moves: SampleAllowance = SampleAllowance(0.2, 300, 30_000, math.inf)
    search_without_moves: SampleAllowance = SampleAllowance(0.05, 50, 30_000, 0.015)
    semifinal_with_moves: SampleAllowance = SampleAllowance(0.3, 1000, 200_000, 0.08)
    semifinal_without_moves: SampleAllowance = SampleAllowance(0.3, 1000, 200_000, 0.03)
    # Low targets get the samples of one that leaves this share short.
    commonest_shortage: float = 0.05
    # With integer moves, the choice among the best plans needs a large sample, whatever their margins do.
    final: SampleAllowance = SampleAllowance(0.9, 150_000, 2e6, 0.27)
    final_stock_share: float = 0.25
    verification: SampleAllowance = SampleAllowance(4, 400_000, 4e6, 0.4)

    # The steps of a descent, on a network of up to `few_stages` and on a larger one.
    few_stages: int = 30
    steps_if_few: int = 45
    steps_if_many: Between = Between(90, 180)
    # Twice the descent saves only about 0.15%, so on a quick network it gets just these seconds.
    least_descent_seconds: float = 2.2
    # A descent that takes less than this share of the budget is run from a second plan too.
    second_start_share: float = 0.1
    # A supplier learns only from the shortages that it causes. So where few customers have many suppliers, a
    # batch grows until it sees this many shortages for each stage, by up to this factor.
    shortages_a_stage: float = 0.3
    most_batch_growth: float = 2
    # The other steps of a search take about this many times as long as its descent.
    rest_of_search: float = 3

    # Integer moves pay where single units are this share of the cost, or where a round takes these seconds.
    grain: float = 0.02
    cheap_round_seconds: float = 0.5
    moves_share: float = 0.25
    # The most rounds of them, on a network of up to `tiny_stages` and on a larger one.
    tiny_stages: int = 10
    rounds_if_tiny: int = 6
    rounds_otherwise: int = 2
    # A round measures about so many single moves for each free stage, and then so many combinations.
    moves_a_stage: int = 7
    most_moves: int = 2000
    combinations: int = 80
    # On the exact evaluation, the rounds are this number over that of the stages.
    exact_stage_rounds: int = 600
    exact_rounds: Between = Between(4, 60)
    exact_combinations: int = 100
    # The lengths of the two shortlists.
    semifinalists_with_moves: int = 40
    semifinalists_without_moves: int = 2
    finalists_with_moves: int = 10
    finalists_without_moves: int = 1


@dataclass(frozen=True)
class PrecisionTuning:
    """How the last sample and the verdict's are sized where there are no integer moves, and their margins."""

    trial_seconds: float = 0.15
    trial_size: Between = Between(200, 2000)
    # The sizes of the last sample that are considered.
    size: Between = Between(1000, 4e6)
    size_choices: int = 50
    # A stage whose stock is cheap may have the sample halved this many times.
    halvings: int = 6
    # The verdict may go on for this multiple of the last sample, and uses about this share of that.
    verification: float = 2
    followed: float = 0.7
    # The share of the last sample that measures stock, where that is needed only to rank plans.
    stock_share: float = 0.1

    # Saving 1% of the cost is worth this many budgets.
    patience: float = 2
    # Patience is cut by this factor, up to so many times, until the samples fit the time that they may take.
    patience_cut: float = 0.8
    patience_cuts: int = 40
    # That time is so many seconds where a replication takes 1 ms, and grows by this power of its work.
    seconds_at_a_millisecond: float = 22
    seconds_power: float = 0.7
    seconds: Between = Between(6, 600)

    # Where one sample is both, the same margins take about this share of the time, so patience and the
    # longest time shrink by it.
    one_sample_share: float = 0.7
    # That sample's curves have points this many times closer, and it sees at least so many shortages at each
    # target for every squared standard error that it has to clear.
    closer_points: int = 4
    shortages_to_certify: float = 3
    # This share of the chance of a false pass goes equally to all targets, and the rest mostly to the dear.
    equal_risk: float = 0.1

    # Standard errors of margin. The one stage in ten that still falls short is topped up afterwards.
    sure: float = 1.28
    # Where time is too short for a verdict, no stage should fall further short than this at so many errors.
    hurried_shortfall: float = 0.01
    hurried_errors: float = 4


@dataclass(frozen=True)
class MoveTuning:
    """The integer moves. A stage's spread is the standard deviation of its outstanding orders."""

    # A step starts at the spread over the first of these, and is divided by the second when it finds nothing.
    first_steps_a_spread: int = 6
    step_cut: int = 3
    # A sample cannot tell apart plans that differ by less than the spread over this.
    finest_steps_a_spread: int = 40
    # The most plans in a box, which 3^6 and 9^3 just fit, and the most levels in all of them.
    box_plans: int = 740
    box_levels: int = 10_000
    # A box is first screened on a sample this many times smaller.
    screen_cut: int = 6
    # It is enough by itself for this many free stages, if rules leave this share of it.
    box_stages: int = 3
    box_share: float = 0.25
    # The combinations that are predicted in a round: at most, for each pair of moves, and their levels.
    mixes: int = 2500
    mixes_a_pair: int = 20
    mix_levels: int = 600_000
    moves_a_mix: int = 6
    # The higher this power, the more often the moves that cost little are drawn.
    cheap_move_bias: float = 1.5
    # As multiples of the combinations that a round measures: the plans that it repairs, and that it keeps.
    repaired: float = 0.25
    kept: int = 4


@dataclass(frozen=True)
class ShortlistTuning:
    """Which plans go on to a larger sample."""

    # That sample may find each need higher or lower by this many standard errors.
    doubts: tuple[int, ...] = (0, 1, -1, 2, -2, 3)
    # With this few demand stages, luck of so many errors at one of them alone can decide between plans.
    few_customers: int = 4
    lone_doubt: int = 2
    # One spread of stock is taken to remove at least this share of the shortfall that a target allows.
    least_slope: float = 0.2
    # Without integer moves, only a plan within this share of the best one's cost is compared with it again.
    rivalry: float = 0.03
    # So many plans that a new sample finds short are raised and tried again.
    repairs: int = 2
    # Where shortages are rare, shortlists use bins this much narrower, which still span the search's error.
    narrower_bins: int = 16


@dataclass(frozen=True)
class RuledSearchTuning:
    """The search under rules."""

    # It goes on from this many starts, and from more where evaluation is exact.
    islands: int = 2
    exact_islands: int = 4
    # A start is moved to keep the rules with the objective at each of these weights beside the distance.
    objective_weights: tuple[float, ...] = (0, 1, 5, 25)
    # A rule on fill rates is aimed inside its bound by this many margins of a usual target.
    fill_margins: float = 2
    usual_target: float = 0.95
    highest_target: float = 0.9999


@dataclass(frozen=True)
class CalibrationTuning:
    """The adjustments to what program P is asked for, in log odds or logs."""

    rounds: int = 10
    # Service this far above its target is not worth another solve.
    close_enough: float = 0.04
    step: Between = Between(-1, 2)
    # What is short is asked for this much more, which grows by this factor each round while no plan will do.
    nudge: float = 0.02
    nudge_growth: float = 1.7
    # While no plan will do, a request is lowered only in so many first rounds.
    lowering_rounds: int = 2


@dataclass(frozen=True)
class BestServiceTuning:
    """The search for the best service, whose shifts of the targets are in log odds."""

    widest_shift: float = 16.0
    shift_precision: float = 0.002
    attempts: int = 8
    # Each attempt aims one stride beyond the best so far. The stride is cut when that is out of reach.
    first_stride: float = 0.3
    stride_cut: float = 0.3
    least_stride: float = 0.02


@dataclass(frozen=True)
class SearchTuning:
    descent: DescentTuning = field(default_factory=DescentTuning)
    samples: SampleTuning = field(default_factory=SampleTuning)
    precision: PrecisionTuning = field(default_factory=PrecisionTuning)
    moves: MoveTuning = field(default_factory=MoveTuning)
    shortlists: ShortlistTuning = field(default_factory=ShortlistTuning)
    rules: RuledSearchTuning = field(default_factory=RuledSearchTuning)
    calibration: CalibrationTuning = field(default_factory=CalibrationTuning)
    best_service: BestServiceTuning = field(default_factory=BestServiceTuning)
    time: SearchTime = field(default_factory=SearchTime)
    # The verdict that the search's margins have to satisfy.
    verdict: VerdictTuning = DEFAULT_VERDICT

    # Simulated delays and holding costs are aimed at this share of their caps, against noise.
    delay_margin: float = 0.97
    holding_margin: float = 0.995
    # Dense lists of moves stop being practical here, and one unit no longer matters.
    most_stages_for_moves: int = 400


SEARCH_TUNING = SearchTuning()

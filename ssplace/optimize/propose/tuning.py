"""The numbers that tune program P."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class PolishTuning:
    """The local search on the formulas."""

    # The most work, counted in judgements of one stage of one plan. Each call of the formulas counts as so
    # many plans more.
    work: float = 3e6
    plans_a_call: int = 200
    # Steps are each stage's spread over these, in turn. A round tries moves of so many steps.
    step_divisors: tuple[float, ...] = (3, 15, 75)
    move_sizes: tuple[int, ...] = (1, 3)
    # The plans whose neighbours a round judges, at the first step; and the most work that they may take.
    # Each later step has fewer by a factor. Only plans within a share of the best objective are among them.
    width: int = 8
    work_a_round: float = 20_000
    narrowing: int = 3
    rival: float = 0.05
    # A step is done after so many rounds, or so many in a row that gain less than this share.
    most_rounds: int = 16
    idle_rounds: int = 3
    stall: float = 1e-4
    # The steps are all taken again if the later ones gain more than this share.
    fresh_start: float = 3e-3
    # For each of those plans: the sets of prices that put moves together, and the combinations judged.
    draws: int = 200
    combinations: int = 80
    # At a step of one pack, the best plan also gets every combination in a box of up to this many.
    box_size: int = 700
    # The plans that the pool keeps.
    pool_size: int = 400


@dataclass(frozen=True)
class SlopeTuning:
    """The gradient descent (Adam) on the formulas. A step's work grows with the square of the stages."""

    most_stages: int = 400
    start_factor: float = 2
    steps: int = 32
    # In each stage's spread.
    first_step: float = 0.6
    last_step: float = 0.08
    # How much of each new slope, and of its square, replaces the old.
    momentum_rate: float = 0.6
    power_rate: float = 0.2


@dataclass(frozen=True)
class ProgramTuning:
    # Up to this many stages one unit is a large part of the cost, and the passes have more states.
    few_stages: int = 10
    # Beyond this many the jumps in cost average out. Fewer passes then cost about 1% before refinement.
    many_stages: int = 60

    # The final tables, in multiples of the resolution: levels of the coarse part, and states of the fine.
    coarse_levels: float = 1.5
    fine_states: float = 0.5
    # Their fine part has this many levels on either side of its plan's.
    fine_reach: int = 2
    # The charge on rounded rows in each round. It rises until the plan owes nothing to rounding.
    cautions: tuple[float, ...] = (0.05, 0.2, 1, 5, 50, 1000, math.inf)
    # A round that moves the objective by less than this share has found the grid's place.
    stall: float = 2e-3

    # The zoom's first step suits levels that reach this many standard deviations above the mean.
    span: float = 4
    # Each pass halves the step about this many times, in at most so many passes.
    halvings_a_pass: float = 1.5
    most_passes: int = 6
    # The levels on either side of the plan's: in each pass that narrows the step, and in the closing ones.
    pass_reach: int = 4
    closing_reaches: tuple[int, ...] = (2, 1)
    # The same in the two passes that a network of many stages gets.
    quick_reach: int = 3
    # A pass's states in multiples of the resolution, with few stages and with more.
    pass_states_of_few: int = 8
    pass_states: int = 3

    # Off a tree, the DP's effort for each set of prices in a pass, in rough seconds.
    pass_effort: float = 0.02

    # A thorough solve places the final tables up to so often, while they hold better plans than the pool.
    most_tries: int = 3
    # Under limits, they hold so many of the best plans.
    pins: int = 3
    # Under a time limit, the plan without the limits may take this share of it.
    free_share: float = 0.5
    # The heuristic first prices a passed limit at this share of the objective, and raises that by a factor.
    first_price: float = 0.05
    price_growth: float = 5
    most_guesses: int = 6

    # Safety factors that the heuristic tries; the first stands for holding nothing.
    safety_factors: tuple[float, ...] = (-1e9, -1.5, -0.75, 0, 0.5, 1, 1.5, 2, 2.5, 3.25)
    # A network with more echelons than this shares a factor among neighbouring ones.
    most_echelons: int = 12

    slopes: SlopeTuning = SlopeTuning()
    # The local search where the settings ask for a thorough one, and elsewhere.
    thorough_polish: PolishTuning = PolishTuning()
    quick_polish: PolishTuning = PolishTuning(
        work=150_000, step_divisors=(5, 25), width=1, most_rounds=4, stall=1e-3, fresh_start=1, draws=100
    )

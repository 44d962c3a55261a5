"""The numbers that tune program P."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ProgramTuning:
    # Up to this many stages one unit is a large part of the cost, and a search off the grid follows the zoom.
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

    # Under limits, the tables hold so many of the best plans at the limits' prices, and within the limits.
    priced_pins: int = 3
    pins_within_limits: int = 2
    # The heuristic first prices a passed limit at this share of the objective, and raises that by a factor.
    first_price: float = 0.05
    price_growth: float = 5
    most_guesses: int = 7

    # Safety factors that the heuristic tries; the first stands for holding nothing.
    safety_factors: tuple[float, ...] = (-1e9, -1.5, -0.75, 0, 0.5, 1, 1.5, 2, 2.5, 3.25)
    # A network with more echelons than this shares a factor among neighbouring ones.
    most_echelons: int = 12
    # The most moves that polishing makes, and the most combinations of single units that it tries for each.
    polishing_moves: int = 12
    box_size: int = 700

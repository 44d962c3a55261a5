"""The numbers that tune refinement. Sample sizes are in `effort.py`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TimeShares:
    """Under a time limit, the share of what is left that each step may take, so that later ones get some."""

    program: float = 0.7
    # Without limits the search owes little to its start.
    free_program: float = 0.15
    search: float = 0.6
    descent: float = 0.85
    decision: float = 0.85
    trial: float = 0.1
    final: float = 0.6
    without_rules: float = 0.35
    calibration: float = 0.8
    # Seconds that a step gets even when none are left, since no plan can be returned without it.
    least_to_decide: float = 0.25
    least_to_calibrate: float = 0.2
    least_to_verify: float = 0.25


@dataclass(frozen=True)
class SearchTuning:
    # Simulated delays and holding costs are aimed this far inside their caps, against noise.
    delay_margin: float = 0.97
    holding_margin: float = 0.995
    # A plan keeps a limit or rule on them if the verdict's sample shows no more than this share beyond it.
    delay_tolerance: float = 0.03
    holding_tolerance: float = 0.02
    # Under rules the search goes on from this many starts, and from more where evaluation is exact.
    islands: int = 2
    exact_islands: int = 4
    # A start is moved to keep the rules with the objective at each of these weights beside the distance.
    objective_weights: tuple[float, ...] = (0, 1, 5, 25)
    # With more on order than this, a search on the exact evaluation takes longer than one on simulation.
    most_exact_units: int = 2000
    # Dense lists of moves stop being practical here, and one unit no longer matters.
    most_stages_for_moves: int = 400
    # Combinations of moves that are predicted in a round, and the most plans in a box: 3^6 and 9^3 just fit.
    combinations: int = 2500
    box: int = 740
    # A larger sample may find each need higher or lower by this many standard errors.
    doubts: tuple[int, ...] = (0, 1, -1, 2, -2, 3)
    # With this few demand stages, luck at one of them alone can decide between plans.
    few_customers: int = 4
    # Verdicts on one solve's plans: a stage that falls short is topped up, and tried on fresh numbers.
    attempts: int = 5
    # Without integer moves, only a plan within this share of the best one's cost is compared with it again.
    rivalry: float = 0.03
    # A stage that falls short is raised by up to so many half-widths, and one of great cost by the fewer.
    top_up: tuple[float, float] = 2.2, 3.5
    # Up to this change in lead-time demand, a saved plan is only carried over. `resuming.py` measures it.
    slight_change: float = 0.15
    # It is searched after all if a small sample finds a fill rate this many standard errors short.
    astray: float = 5


@dataclass(frozen=True)
class DescentTuning:
    """Eight times the steps saved 0.0-0.6% on four of Willems' chains."""

    # The first and the last step, in standard deviations of a stage's outstanding orders.
    steps: tuple[float, float] = (0.3, 0.03)
    # The plan is the mean of the steps from this share on, which averages their noise away.
    averaged_from: float = 0.6
    # How much of each new estimate replaces the old. Steps are few, so memories are shorter than Adam's own.
    momentum: float = 0.4
    floor: float = 0.3
    spread: float = 0.3
    strain: float = 0.5
    # A part that is seldom the cause of a shortage is run down if the last time is forgotten before the next.
    power: float = 0.03
    # A price moves by up to this in its logarithm a step, and no higher than where a limit is out of reach.
    pace: float = 0.6
    highest: float = 12
    least_batch: int = 64


TIME, SEARCH_TUNING, DESCENT_TUNING = TimeShares(), SearchTuning(), DescentTuning()

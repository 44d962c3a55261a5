"""The numbers that tune the search for few changes.

Seconds are those of one core, by the simulator's rough estimate of its own work.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class KeepTuning:
    # Under a time limit: the share that the best plan gets, and then that of each search for few changes.
    solve_share: float = 0.5
    search_share: float = 0.4
    # Plans that may be chosen in turn, each after the one before was found short or too dear.
    attempts: int = 7

    # A search may take the work of so many replications of one plan, and at least so many seconds.
    budget_replications: float = 200_000
    least_seconds: float = 6
    # Its sample is sized for so many plans, or for this many for each searched stage of the largest part.
    plans: int = 600
    plans_a_stage: int = 40
    # All the searches together also simulate about so many plans one by one.
    lone_plans: int = 14
    fewest_replications: int = 2000
    most_replications: int = 40_000
    # A round takes at most this share of the budget, and so many levels in all its plans together.
    round_share: float = 0.2
    round_levels: int = 300_000
    fewest_in_a_round: int = 8
    rounds: int = 40
    # On the exact evaluation, a search gets so many levels in all its plans together.
    exact_levels: int = 100_000

    # A level is moved by a pack, and by these shares of its spread.
    steps: tuple[float, ...] = (0.1, 0.25, 0.6, 1.5)
    # Moves are made from so many variants of a part in a round, and from the best so many for each count.
    centres: int = 2
    depth: int = 2
    # The exact evaluation is so quick that it goes deeper.
    exact_depth: int = 6
    # For each count of changes near the chosen one, a part keeps so many variants beyond that depth.
    spare_variants: int = 2
    # An end stage is simulated at today's level, unless the best one is more than so many spreads away.
    near: float = 1.5
    # One that a group or a rule ties to others may also take its best level, plus or minus these.
    ladder_packs: tuple[int, ...] = (1, 2, 3, 4)
    ladder_spreads: tuple[float, ...] = (0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5)

    # On common random numbers, two plans' fill rates differ with this share of the error of either.
    shared_error: float = 0.4
    # A level that stays may be this share of the tolerance below its target, as a verdict can pass that.
    kept_shortfall: float = 0.5
    # The standard errors by which a level that stays gets the benefit of the doubt, until a verdict has
    # measured it, and by which one that moves aims higher.
    errors: float = 2.5
    # A simulated cost aims at this share of the allowance, and at so much less each time that it passes it.
    cost_aim: float = 0.97
    cost_retreat: float = 0.9
    # It is checked on so many times the replications that measured the best plan's, up to twice the search's.
    cost_growth: int = 8
    # The verdict may take so many times the replications of the best plan's, and at least so many seconds.
    verdict_growth: float = 10
    verdict_seconds: float = 20

    # Today's lots are tried where the extra cost, by the economic order quantity's formula, is at most these
    # multiples of the allowance. That formula overstates it, as a larger lot needs less safety stock.
    lot_shares: tuple[float, ...] = (3, 0.8, 0.3)
    # The costs with two sets of lots are each measured to within this share.
    lot_cost_error: float = 0.002

"""Plans found without tables, on the two-moment evaluation. They come with no bound."""

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.clark import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.tables import InfeasibleStageError, Prices
from ssplace.optimize.propose.moves import basic_moves, box_moves, candidates
from ssplace.problem.problem import Problem
from ssplace.running.context import Context

# Safety factors to try; the first stands for holding nothing.
_FACTORS = np.array([-1e9, -1.5, -0.75, 0, 0.5, 1, 1.5, 2, 2.5, 3.25])


def spread_of(problem: Problem, plan: np.ndarray) -> np.ndarray:
    """The standard deviation of each stage's outstanding orders, and at least one pack."""
    spread = np.zeros(len(problem.chain))

    def note(model: StageModel, lead: Moments) -> np.ndarray:
        # One batch may be all that is outstanding when a unit of it asks for stock.
        variance = model.demand(lead)[1][0] + model.batch**2 / 4
        spread[model.stage] = float(f"{max(np.sqrt(variance), 1) * model.pack:.6g}")
        return plan[model.stage, None]

    two_moment.follow(problem, 1, note)
    return spread


def best_of(problem: Problem, found: Performance, prices: Prices) -> Performance:
    """The plan of least priced cost among those that meet their constraints; the first, on a tie."""
    priced = prices.of_plans(found.cost(problem.chain), found.levels, found.holding)
    if (meets := two_moment.meets_constraints(problem, found)).any():
        priced = np.where(meets, priced, np.inf)
    return found[int(np.argmax(priced <= priced.min() * (1 + 1e-11)))]


def safety_factor_plan(
    problem: Problem, paper: bool, prices: Prices, context: Context, rough: bool
) -> Performance:
    """Stock every stage of an echelon to one safety factor, and choose the factors one echelon at a time."""
    depth = problem.chain.depth
    # A very deep network shares a factor among neighbouring echelons.
    echelon = depth * min(depth.max() + 1, 12) // (depth.max() + 1)
    count, ends = echelon.max() + 1, problem.fitted

    def tried(factors: np.ndarray) -> tuple[Performance, np.ndarray]:
        def rule(model: StageModel, lead: Moments) -> np.ndarray:
            mean, variance = model.demand(lead)
            packs = np.maximum(np.rint(mean + factors[:, echelon[model.stage]] * np.sqrt(variance)), 0)
            return two_moment.settled(model, lead, packs * model.pack, ends[model.stage])

        found = two_moment.follow(problem, len(factors), rule, paper)
        best = best_of(problem, found, prices)
        return best, factors[np.argmax((found.levels == best.levels).all(axis=1))]

    best, factors = tried(np.repeat(_FACTORS[:, None], count, axis=1))
    for _ in range(0 if rough else count):
        if context.deadline.expired:
            break
        options = np.tile(factors, (count, len(_FACTORS), 1))
        options[np.arange(count), :, np.arange(count)] = _FACTORS
        best, changed = tried(np.vstack([factors, *options]))
        if (changed == factors).all():
            break
        factors = changed
    return best


def polish(
    problem: Problem, start: Performance, step: np.ndarray, paper: bool, prices: Prices, context: Context
) -> Performance:
    """Move to the best neighbour until there is none better. Meant for networks of a few dozen stages."""
    best = start
    for _ in range(12):
        if context.deadline.expired:
            break
        box = box_moves(problem, step, 700 if (step == problem.chain.pack).all() else 0)
        moves = np.vstack([basic_moves(problem, best.levels, step), box])
        found = best_of(
            problem, two_moment.settle(problem, candidates(problem, best.levels, moves), paper), prices
        )
        if (found.levels == best.levels).all():
            break
        best = found
    return best


def generous_plan(problem: Problem, paper: bool) -> Performance:
    """Ample stock everywhere. Raises InfeasibleStageError for a stage that even this leaves short."""
    plan = two_moment.generous(problem, paper)

    def check(model: StageModel, lead: Moments) -> np.ndarray:
        level = plan.levels[:, model.stage]
        if level < model.floor(lead) or not model.within_caps(model.respond(lead, level).delay):
            raise InfeasibleStageError(model.why_infeasible(lead))
        return level

    return two_moment.follow(problem, 1, check, paper)[0]

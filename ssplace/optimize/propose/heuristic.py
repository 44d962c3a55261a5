"""Plans found without tables, on the two-moment evaluation. They come with no bound."""

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.tables import InfeasibleStageError, Prices
from ssplace.optimize.propose.tuning import ProgramTuning
from ssplace.problem.problem import Problem
from ssplace.running.deadline import Deadline

# Plans whose costs differ by less than this share tie, so that a change of units picks the same one.
_TIE = 1e-11


def spread_of(problem: Problem, plan: np.ndarray) -> np.ndarray:
    """The standard deviation of each stage's outstanding orders, and at least one pack."""
    spread = np.zeros(len(problem.chain))

    def note(model: StageModel, lead: Moments) -> np.ndarray:
        _, (variance,) = model.demand(lead)
        # One batch may be all that is outstanding when a unit of it asks for stock.
        packs = max(np.sqrt(variance + model.batch**2 / 4), 1)
        # Rounded, so that a change of units gives the same.
        spread[model.stage] = float(f"{packs * model.pack:.6g}")
        return plan[model.stage, None]

    two_moment.follow(problem, 1, note)
    return spread


def best_of(problem: Problem, found: Performance, prices: Prices) -> int:
    """Which plan has the least priced cost among those that meet their constraints; the first, on a tie."""
    priced = prices.of_plans(found.cost(problem.chain), found.levels, found.holding)
    meets = two_moment.meets_constraints(problem, found)
    if meets.any():
        priced = np.where(meets, priced, np.inf)
    return int(np.argmax(priced <= priced.min() * (1 + _TIE)))


def safety_factor_plan(
    problem: Problem, paper: bool, prices: Prices, deadline: Deadline, rough: bool, tuning: ProgramTuning
) -> Performance:
    """Stock every stage of an echelon to one safety factor, and choose the factors one echelon at a time.

    The result holds one plan. A `rough` one has the same factor for all echelons.
    """
    depth = problem.chain.depth
    depths = depth.max() + 1
    echelon = depth * min(depths, tuning.most_echelons) // depths
    echelons = echelon.max() + 1
    choices = np.array(tuning.safety_factors)

    def best_among(factors: np.ndarray) -> tuple[Performance, np.ndarray]:
        """The best plan and its factors, where `factors` is by plan and echelon."""

        def rule(model: StageModel, lead: Moments) -> np.ndarray:
            mean, variance = model.demand(lead)
            factor = factors[:, echelon[model.stage]]
            packs = np.maximum(np.rint(mean + factor * np.sqrt(variance)), 0)
            return two_moment.settled(model, lead, packs * model.pack, problem.fitted[model.stage])

        found = two_moment.follow(problem, len(factors), rule, paper)
        best = best_of(problem, found, prices)
        return found[best : best + 1], factors[best]

    plan, factors = best_among(np.repeat(choices[:, None], echelons, axis=1))
    if rough:
        return plan
    for _ in range(echelons):
        if deadline.expired:
            break
        options = np.tile(factors, (echelons, len(choices), 1))
        options[np.arange(echelons), :, np.arange(echelons)] = choices
        plan, changed = best_among(np.vstack([factors, *options]))
        if (changed == factors).all():
            break
        factors = changed
    return plan


def generous_plan(problem: Problem, paper: bool) -> Performance:
    """Ample stock everywhere. Raises InfeasibleStageError for a stage that even this leaves short."""
    plan = two_moment.generous(problem, paper)

    def check(model: StageModel, lead: Moments) -> np.ndarray:
        level = plan.levels[:, model.stage]
        if level < model.floor(lead) or not model.within_caps(model.respond(lead, level).delay):
            raise InfeasibleStageError(model.why_infeasible(lead))
        return level

    return two_moment.follow(problem, 1, check, paper)[0]

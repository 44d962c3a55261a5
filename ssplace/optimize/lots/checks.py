"""A second opinion on a small network's trials: the exact evaluation where there is one, or else simulation.

With lumpy orders the formulas can be several percent off, and by different amounts for different lots. In a
small network that is more than what separates the best lots from the next.
"""

import numpy as np

from ssplace.errors import InputError
from ssplace.formulas.exact.scope import retailers_of, sees_lots, unit_counts
from ssplace.formulas.exact.warehouse import setup_work
from ssplace.models.tables import Prices
from ssplace.optimize.improve.judges import ExactJudge, Judge, SampleJudge
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.scoring import Goal
from ssplace.optimize.lots.trials import RatedPlans
from ssplace.optimize.lots.tuning import LotSizingTuning
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.pool import FormulaJudge
from ssplace.optimize.route import suits_exact_search
from ssplace.optimize.tuning import Thresholds
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator


def affordable_checks(problem: Problem, tuning: LotSizingTuning) -> float:
    """How many trials with lots like the problem's can be checked."""
    if not suits_exact_search(problem, Thresholds()):
        return tuning.simulated_trials
    chain = problem.chain
    units = unit_counts(problem) - chain.lot
    products = 0.0
    for k in np.flatnonzero(sees_lots(chain)).tolist():
        if len(chain.outbound[k]) > 1:
            products += setup_work(retailers_of(chain, k), int(chain.lot[k]), int(units[k]))
    return tuning.exact_trials / (1 + products / tuning.products_a_trial)


def checked(context: Context, tuning: LotSizingTuning, problem: Problem, plans: RatedPlans) -> RatedPlans:
    """The first of these plans as they truly fare, with their end stages fitted anew.

    Where the simulator refuses the network, the formulas have the last word.
    """
    judge: Judge
    levels = plans.levels
    spread = np.ones(len(problem.chain))
    if suits_exact_search(problem, Thresholds()):
        judge = ExactJudge(problem)
    else:
        try:
            simulator = Simulator(problem, seed=0, threads=1)
        except InputError:
            return plans
        simulator.warm_up(context)
        levels = levels[: tuning.simulated_plans]
        spread = spread_of(problem, levels[0])
        count = max(int(tuning.seconds_a_check / simulator.work(len(levels), futures=True)), 2)
        judge = SampleJudge(simulator, count, (SampleKey.LOTS,), spread, context, futures=True)

    goal = Goal(problem, spread)
    scores = goal.score(judge.observe(levels))
    usage = FormulaJudge(problem, Prices()).usage(scores.levels, scores.holding)
    return RatedPlans(scores.levels, scores.cost, usage, goal.shortfall(scores))

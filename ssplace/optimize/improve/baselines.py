"""Two plans that take no optimising, to show what optimising is worth."""

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.stage import StageModel
from ssplace.problem.problem import Problem

NAMES = ("each_stage_alone", "demand_stages_only")

# Free stock would otherwise call for a service level of 1, which no level gives.
_HIGHEST_SERVICE = 0.9999


def baseline_plans(problem: Problem) -> np.ndarray:
    """The levels by baseline, in the order of `NAMES`, and stage.

    The demand stages' levels are first guesses, for simulation to correct.
    """
    chain = problem.chain
    service_levels = _service_levels(problem)
    is_end = chain.is_end

    def choose_levels(model: StageModel, lead: Moments) -> np.ndarray:
        stage = model.stage
        alone = 0.0
        if chain.outbound[stage]:
            # It fills that share of orders at once, if its suppliers are never late.
            (alone,) = model.level_for(model.prompt_lead(), service_levels[stage], within=0.0)
        return two_moment.settled(model, lead, np.array([alone, 0.0]), is_end[stage])

    return two_moment.follow(problem, len(NAMES), choose_levels).levels


def _service_levels(problem: Problem) -> np.ndarray:
    """By stage: the highest service level among the customers that it serves, however indirectly."""
    chain = problem.chain
    target = problem.constraints.target
    # Where a customer has only a backorder cost, its service level is the newsvendor's.
    critical_ratio = chain.backorder / np.maximum(chain.backorder + chain.holding, 1e-300)
    wanted = np.where(target > 0, target, np.minimum(critical_ratio, _HIGHEST_SERVICE))
    for stage in reversed(range(len(chain))):
        for arc in chain.outbound[stage]:
            wanted[stage] = max(wanted[stage], wanted[arc.customer])
    return wanted

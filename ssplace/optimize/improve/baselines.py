"""Two plans that take no optimising, to show what optimising is worth."""

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.clark import Moments, later_of
from ssplace.formulas.stage import StageModel
from ssplace.problem.problem import Problem

NAMES = ("each_stage_alone", "demand_stages_only")


def baseline_plans(problem: Problem) -> np.ndarray:
    """In the order of `NAMES`. The demand stages' levels are first guesses, for simulation to correct."""
    # Where a customer has only a backorder cost, its service level is the newsvendor's.
    critical = problem.chain.backorder / np.maximum(problem.chain.backorder + problem.chain.holding, 1e-300)
    wanted = np.where(
        problem.constraints.target > 0, problem.constraints.target, np.minimum(critical, 0.9999)
    )
    for k in reversed(range(len(problem.chain))):
        wanted[k] = max([wanted[k], *(wanted[arc.customer] for arc in problem.chain.outbound[k])])
    ends = problem.chain.is_end

    def rule(model: StageModel, lead: Moments) -> np.ndarray:
        alone = _on_its_own(model, wanted[model.stage]) if problem.chain.outbound[model.stage] else 0
        return two_moment.settled(model, lead, np.array([alone, 0.0]), ends[model.stage])

    return two_moment.follow(problem, 2, rule).levels


def _on_its_own(model: StageModel, service_level: float) -> float:
    """The level that fills this share of orders at once, if the stage's suppliers are never late."""
    problem, k = model.problem, model.stage
    kit = Moments.of(problem.chain.supply[k])
    for time in (arc.time for arc in problem.chain.inbound[k] if arc.time.mean):
        kit = later_of(kit, Moments.of(time)) if kit.mean[0] else Moments.of(time)

    def serves(lead: Moments, level: np.ndarray) -> np.ndarray:
        return model.fill_rate(lead, level, within=0.0) >= service_level

    return float(model.lowest(kit.plus(problem.chain.processing[k]), serves, max(service_level, 1e-6))[0])

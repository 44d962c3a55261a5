"""The measures of service that a budget can be asked to buy."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, QUANTITIES, Objective

MEASURES = ("lowest", "overall", "backorders")


def check_limited(problem: Problem) -> None:
    if not (
        problem.constraints.caps
        or problem.constraints.rules
        or np.isfinite(problem.constraints.max_stock).any()
    ):
        raise InputError("maximizing service needs something that limits it, such as a budget or a max_stock")


def loss_of(problem: Problem, measure: str) -> np.ndarray:
    """A weight for each quantity of each stage. The sum is the backorders, or minus the overall fill rate."""
    weights = np.zeros((len(QUANTITIES), len(problem.chain)))
    if measure == "overall":
        weights[FILL] = -problem.chain.demand.rate / problem.chain.demand.rate.sum()
    else:
        weights[DELAY] = problem.chain.demand.rate
    return weights.ravel()


def seeking(problem: Problem, measure: str) -> Problem:
    """The chain with the measure for its objective, in place of its cost and of the stages' own targets."""
    if problem.constraints.rules.has_objective:
        raise InputError(
            f"the service measure {measure} is an objective, and the model has its own; keep one"
        )
    extra = np.append(loss_of(problem, measure), 0 * problem.constraints.rules.integer)
    objective = Objective(extra, cost=0.0, sign=-1.0 if measure == "overall" else 1.0)
    rules = replace(problem.constraints.rules, objective=objective)
    constraints = replace(problem.constraints, target=np.zeros(len(problem.chain)), rules=rules)
    return Problem(problem.chain, constraints)

"""Objectives as weights on a plan's quantities: the cost, the overall fill rate, or the backorders."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.problem.options import Measure
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import by_quantity
from ssplace.problem.rules import Objective


def check_limited(problem: Problem) -> None:
    if not problem.constraints.limits_stock:
        raise InputError("maximizing service needs something that limits it, such as a budget or a max_stock")


def cost_weights(chain: Chain) -> np.ndarray:
    """A weight for each quantity of each stage. The sum is the cost of holding and of backorders."""
    return by_quantity(len(chain), holding=1, delay=chain.delay_cost)


def loss_of(chain: Chain, measure: Measure) -> np.ndarray:
    """A weight for each quantity of each stage. The sum is the backorders, or minus the overall fill rate."""
    if measure is Measure.BACKORDERS:
        return by_quantity(len(chain), delay=chain.demand.rate)
    return by_quantity(len(chain), fill=-chain.demand.shares)


def seeking(problem: Problem, measure: Measure) -> Problem:
    """The problem with the measure for its objective, in place of its cost and of the stages' own targets."""
    rules = problem.constraints.rules
    if rules.has_objective:
        raise InputError(
            f"the service measure {measure} is an objective, and the model has its own; keep one"
        )
    on_own_variables = np.zeros(len(rules.integer))
    objective = Objective(
        extra=np.append(loss_of(problem.chain, measure), on_own_variables),
        cost=0.0,
        sign=1.0 if measure is Measure.BACKORDERS else -1.0,
    )
    no_targets = np.zeros(len(problem.chain))
    constraints = replace(problem.constraints, target=no_targets, rules=replace(rules, objective=objective))
    return Problem(problem.chain, constraints)

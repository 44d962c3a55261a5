"""The measures of service that a budget can be asked to buy."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.problem.rules import DELAY, FILL, QUANTITIES, Objective

MEASURES = ("lowest", "overall", "backorders")


def check_limited(chain: Chain) -> None:
    if not (chain.caps or chain.rules or np.isfinite(chain.max_stock).any()):
        raise InputError("maximizing service needs something that limits it, such as a budget or a max_stock")


def loss_of(chain: Chain, measure: str) -> np.ndarray:
    """A weight for each quantity of each stage. The sum is the backorders, or minus the overall fill rate."""
    weights = np.zeros((len(QUANTITIES), len(chain)))
    if measure == "overall":
        weights[FILL] = -chain.demand / chain.demand.sum()
    else:
        weights[DELAY] = chain.demand
    return weights.ravel()


def seeking(chain: Chain, measure: str) -> Chain:
    """The chain with the measure for its objective, in place of its cost and of the stages' own targets."""
    if chain.rules.has_objective:
        raise InputError(
            f"the service measure {measure} is an objective, and the model has its own; keep one"
        )
    extra = np.append(loss_of(chain, measure), 0 * chain.rules.integer)
    objective = Objective(extra, cost=0.0, sign=-1.0 if measure == "overall" else 1.0)
    return replace(
        chain, target=0 * chain.target, rules=replace(chain.rules, objective=objective), stated=None
    )

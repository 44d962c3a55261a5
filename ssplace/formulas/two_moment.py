"""The two-moment evaluation of whole plans (sections 4.2 and 5), with no grid.

`plans` are arrays of levels, as [plan, stage]. With `paper`, the formulas are the paper's own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.formulas.echelons import echelons_of
from ssplace.formulas.lots import stage_model
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import SLACK, StageModel
from ssplace.problem.problem import Problem

# Chooses a stage's level in each plan, once its lead time in each plan is known.
Rule = Callable[[StageModel, Moments], np.ndarray]

# An ample level is this many standard deviations, and as many batches, above the mean demand.
_AMPLE = 8


def evaluate(problem: Problem, plans: np.ndarray, paper: bool = False) -> Performance:
    """The performance of each plan."""
    chain = problem.chain
    at_once = np.full(plans.shape, np.nan)

    def given(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        if chain.demand.present[k] and chain.service_time[k]:
            at_once[:, k] = model.fill_rate(lead, plans[:, k], within=0.0)
        return plans[:, k]

    found = follow(problem, len(plans), given, paper)
    return replace(found, off_the_shelf=np.where(chain.service_time > 0, at_once, found.fill_rate))


def settle(problem: Problem, plans: np.ndarray, paper: bool = False) -> Performance:
    """As `evaluate`, but with each level moved as far as the stage's own constraints and costs demand."""

    def nearest(model: StageModel, lead: Moments) -> np.ndarray:
        return settled(model, lead, plans[:, model.stage], problem.fitted[model.stage])

    return follow(problem, len(plans), nearest, paper)


def generous(problem: Problem, paper: bool = False) -> Performance:
    """One plan, in which every supplier holds enough to as good as never delay, if its bounds allow."""

    def ample(model: StageModel, lead: Moments) -> np.ndarray:
        mean, variance = model.demand(lead)
        packs = mean + _AMPLE * np.sqrt(variance) + _AMPLE * variance / np.maximum(mean, 1e-100)
        return settled(model, lead, np.ceil(packs) * model.pack, problem.fitted[model.stage])

    return follow(problem, 1, ample, paper)


def settled(model: StageModel, lead: Moments, wish: np.ndarray, fitted: bool) -> np.ndarray:
    """The levels nearest to `wish` that keep the stage's own constraints. A `fitted` stage gets its best."""
    constraints = model.problem.constraints
    k = model.stage
    if fitted and model.problem.chain.backorder[k]:
        wish = model.newsvendor_level(lead)
    elif fitted:
        wish = 0 * wish
    level = np.maximum(wish, model.floor(lead))
    if np.isfinite(constraints.max_delay_variance[k]):
        steady = np.maximum(level, model.steady_level(lead))
        level = np.where(model.within_caps(model.respond(lead, level).delay), level, steady)
    return np.minimum(level, constraints.max_stock[k])


def follow(problem: Problem, plans: int, rule: Rule, paper: bool = False) -> Performance:
    """Walk downstream through this many plans, with `rule` choosing the levels on the way.

    The result has no `off_the_shelf`.
    """
    chain = problem.chain
    shape = (len(chain), plans)
    levels, on_hand, holding, on_order = np.zeros((4, *shape))
    # The last row is that of outside supply, which is never short.
    delays = Moments(*np.zeros((2, len(chain) + 1, plans)))
    bystanders = Moments(*np.zeros((2, len(chain) + 1, plans)))
    fill_rate = np.full(shape, np.nan)

    for echelon in echelons_of(chain, paper):
        kits, holding[echelon.stages] = echelon.kits(delays, bystanders)
        for row, k in enumerate(echelon.stages):
            model = stage_model(problem, k, paper)
            lead = kits.take(row).plus(chain.processing[k])
            levels[k] = rule(model, lead)
            delay, on_hand[k] = model.respond(lead, levels[k])
            delays.mean[k], delays.variance[k] = delay
            if model.blueprint.has_bystanders:
                bystanders.mean[k], bystanders.variance[k] = model.bystander_delay(lead, levels[k])
            on_order[k] = chain.rate[k] * lead.mean
            holding[k] += chain.holding[k] * on_hand[k]
            if chain.demand.present[k]:
                fill_rate[k] = model.fill_rate(lead, levels[k])
    return Performance(
        levels=levels.T,
        on_hand=on_hand.T,
        holding=holding.T,
        mean_delay=delays.mean[:-1].T,
        delay_variance=delays.variance[:-1].T,
        fill_rate=fill_rate.T,
        on_order=on_order.T,
    )


def meets_constraints(problem: Problem, found: Performance) -> np.ndarray:
    """Whether each plan meets every service target and delay cap."""
    constraints = problem.constraints
    # A stage with no outside demand has a fill rate of NaN, which is not short.
    is_short = found.fill_rate < constraints.target - SLACK
    is_quick = found.mean_delay <= constraints.max_mean_delay * (1 + SLACK)
    is_steady = found.delay_variance <= constraints.max_delay_variance * (1 + SLACK)
    return (~is_short & is_quick & is_steady).all(axis=-1)

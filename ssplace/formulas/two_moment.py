"""The two-moment evaluation of whole plans (sections 4.2 and 5), with no grid."""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ssplace.formulas.clark import Moments, later_of
from ssplace.formulas.lots import stage_model
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import SLACK, StageModel
from ssplace.problem.problem import Problem

# Chooses a stage's level in each plan, once its lead time in each plan is known.
Rule = Callable[[StageModel, Moments], np.ndarray]


def evaluate(problem: Problem, plans: np.ndarray, paper: bool = False) -> Performance:
    """The performance of each row of `plans`."""
    shelf = np.full(plans.shape, np.nan)

    def given(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        if problem.chain.demand.rate[k] and problem.chain.service_time[k]:
            shelf[:, k] = model.fill_rate(lead, plans[:, k], within=0.0)
        return plans[:, k]

    found = follow(problem, len(plans), given, paper)
    return replace(found, off_the_shelf=np.where(problem.chain.service_time > 0, shelf, found.fill_rate))


def settle(problem: Problem, plans: np.ndarray, paper: bool = False) -> Performance:
    """As `evaluate`, but with each level moved as far as the stage's own constraints and costs demand."""
    fitted = problem.fitted
    return follow(
        problem, len(plans), lambda m, lead: settled(m, lead, plans[:, m.stage], fitted[m.stage]), paper
    )


def generous(problem: Problem, paper: bool = False) -> Performance:
    """One plan, in which every supplier holds enough to as good as never delay, if its bounds allow."""
    fitted = problem.fitted

    def rule(model: StageModel, lead: Moments) -> np.ndarray:
        mean, variance = model.demand(lead)
        ample = np.ceil(mean + 8 * np.sqrt(variance) + 8 * variance / np.maximum(mean, 1e-100)) * model.pack
        return settled(model, lead, ample, fitted[model.stage])

    return follow(problem, 1, rule, paper)


def settled(model: StageModel, lead: Moments, wish: np.ndarray, fitted: bool) -> np.ndarray:
    problem, k = model.problem, model.stage
    if fitted:
        wish = model.newsvendor_level(lead) if problem.chain.backorder[k] else 0 * wish
    level = np.maximum(wish, model.floor(lead))
    if np.isfinite(problem.constraints.max_delay_variance[k]):
        steady = np.maximum(level, model.steady_level(lead))
        level = np.where(model.within_caps(model.respond(lead, level).delay), level, steady)
    return np.minimum(level, problem.constraints.max_stock[k])


def follow(problem: Problem, plans: int, rule: Rule, paper: bool = False) -> Performance:
    """Walk downstream, with `rule` choosing the levels on the way. Leaves out `off_the_shelf`."""
    levels, on_hand, holding, mean, variance, on_order = np.zeros((6, len(problem.chain), plans))
    fill = np.full((len(problem.chain), plans), np.nan)
    depth = problem.chain.depth
    for stages in np.split(np.argsort(depth, kind="stable"), np.cumsum(np.bincount(depth))[:-1]):
        kits, holding[stages] = _kits(problem, stages, Moments(mean, variance))
        for row, k in enumerate(stages.tolist()):
            model = stage_model(problem, k, paper)
            lead = Moments(kits.mean[row], kits.variance[row]).plus(problem.chain.processing[k])
            levels[k], on_order[k] = rule(model, lead), problem.chain.rate[k] * lead.mean
            (mean[k], variance[k]), on_hand[k] = model.respond(lead, levels[k])
            holding[k] += problem.chain.holding[k] * on_hand[k]
            if problem.chain.demand.rate[k]:
                fill[k] = model.fill_rate(lead, levels[k])
    return Performance(levels.T, on_hand.T, holding.T, mean.T, variance.T, fill.T, on_order.T)


def _kits(problem: Problem, stages: np.ndarray, delays: Moments) -> tuple[Moments, np.ndarray]:
    """By stage and plan: the wait for the last input (36), and the cost of the parts that wait for it.

    All the stages take their first link at once, then their second, since a call for each link is slow.
    """
    supply = np.array([(problem.chain.supply[k].mean, problem.chain.supply[k].variance) for k in stages])
    mean, variance = supply.T[..., None] + np.zeros(delays.mean.shape[1])
    waiting, arrivals = np.zeros(mean.shape), []
    for place, arcs in enumerate(zip_longest(*(problem.chain.inbound[k] for k in stages))):
        rows = np.flatnonzero([arc is not None for arc in arcs])
        links = [(arc.supplier, arc.quantity, arc.time.mean, arc.time.variance) for arc in arcs if arc]
        supplier, quantity, *time = map(np.array, zip(*links, strict=True))
        arrival = Moments(*(of[supplier] + own[:, None] for of, own in zip(delays, time, strict=True)))
        is_only = (supply[rows, :1] == 0) & (place == 0)
        later = later_of(Moments(mean[rows], variance[rows]), arrival)
        mean[rows], variance[rows] = np.where(is_only, arrival, later)
        arrivals.append(
            (
                rows,
                problem.chain.holding[supplier] * quantity * problem.chain.rate[stages[rows]],
                arrival.mean,
            )
        )
    for rows, price, arrived in arrivals:
        waiting[rows] += price[:, None] * (mean[rows] - arrived)
    return Moments(mean, variance), waiting


def meets_constraints(problem: Problem, found: Performance) -> np.ndarray:
    """Whether each plan meets every service target and delay cap."""
    return (
        ~(found.fill_rate < problem.constraints.target - SLACK)
        & (found.mean_delay <= problem.constraints.max_mean_delay * (1 + SLACK))
        & (found.delay_variance <= problem.constraints.max_delay_variance * (1 + SLACK))
    ).all(axis=-1)

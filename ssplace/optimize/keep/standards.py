"""What a plan must show on the search's sample, to be worth a verdict.

That sample is small beside a verdict's. But its error is much the same for plans that are alike, so the
latest verdict corrects it: a control variate. A level that stays need only be likely to pass its verdict,
while one that moves aims at its target, as in any solve.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssplace.optimize.improve.judges import Judge, Observation
from ssplace.optimize.improve.scoring import Goal
from ssplace.optimize.tuning import Tuning
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING
from ssplace.simulation.rates import Z_95, Rates
from ssplace.simulation.verdict import tolerance

_TINY = 1e-300


class TriedPlan(NamedTuple):
    """A plan, and its verdict by demand stage and then by group."""

    levels: np.ndarray
    rates: Rates
    # Whether it broke a limit, a cap on delay or a rule.
    broke: bool = False


@dataclass(frozen=True)
class Standards:
    """Arrays have one entry a stage."""

    # What to add to the sample's fill rates.
    correction: np.ndarray
    # The least fill rate of a stage whose level stays, and of one whose level moves.
    floor: np.ndarray
    aim: np.ndarray
    # The same for the delay, as a multiple of its cap.
    strain_ceiling: np.ndarray
    strain_aim: np.ndarray
    # The groups, limits and rules: for a plan that no level was moved for, and for one that they shape.
    lenient: Problem
    strict: Problem


def standards_for(judge: Judge, trials: list[TriedPlan], spread: np.ndarray, tuning: Tuning) -> Standards:
    """`trials` are the best plan's, and then those of the plans that were chosen and would not do."""
    problem = judge.problem
    constraints = problem.constraints
    size = len(problem.chain)
    plans = np.array([trial.levels for trial in trials])
    seen = Observation.joined([judge.observe(plan[None]) for plan in plans])
    scores = Goal(problem, spread).score(seen, fit=False)
    rates = _by_target(problem, scores.fill_rate)

    correction, error = _correction(judge, trials[-1].rates, rates[-1], tuning)
    floor, aim = _floor_and_aim(judge, trials, rates + correction, error, tuning)
    # The stages' corrections already make up a part of each group's.
    own_correction = correction[size:] - [group.weight @ correction[:size] for group in constraints.groups]

    # The search for the best plan kept this far inside what is simulated. Each breach doubles that.
    breaches = sum(trial.broke for trial in trials)
    caution = 0 if judge.count == np.inf else 2**breaches
    delay_margin = caution * (1 - tuning.search.delay_margin)
    holding_margin = caution * (1 - tuning.search.holding_margin)
    strain_aim = np.maximum(1 - delay_margin, scores.strain[0])

    # Until a plan has broken something, one that moves no level for it may use that margin up.
    strain_ceiling = strain_aim if breaches else strain_aim + delay_margin
    holding_leeway = 0 if breaches else holding_margin

    def shared(groups: np.ndarray, leeway: float) -> Problem:
        caps = []
        for cap in constraints.caps:
            used = float(cap.usage(plans[0], scores.holding[0]))
            most = max(cap.max * (1 - holding_margin), used) * (1 + leeway)
            caps.append(replace(cap, max=most) if cap.quantity == HOLDING else cap)
        rules = constraints.rules
        if breaches:
            fill_margin = breaches * tuning.search.verdict.tolerance
            rules = rules.with_margins(holding_margin, delay_margin, fill_margin)
        targets = np.append(constraints.target, groups - own_correction)
        return problem.with_targets(targets).constrained(caps=tuple(caps), rules=rules)

    return Standards(
        correction=correction[:size],
        floor=floor[:size],
        aim=aim[:size],
        strain_ceiling=strain_ceiling,
        strain_aim=strain_aim,
        lenient=shared(floor[size:], holding_leeway),
        strict=shared(aim[size:], leeway=0),
    )


def _by_target(problem: Problem, fill_rates: np.ndarray) -> np.ndarray:
    """From rates by plan and demand stage, to rates by plan and entry of `Constraints.targets`."""
    by_stage = np.zeros((len(fill_rates), len(problem.chain)))
    by_stage[:, problem.chain.customers] = fill_rates
    return np.column_stack([by_stage, *(by_stage @ group.weight for group in problem.constraints.groups)])


def _correction(
    judge: Judge, verdict: Rates, sampled: np.ndarray, tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    """By target: what to add to the sample's rates, and the standard error that is then left in them."""
    is_measured = judge.problem.has_fill_rate
    targets = judge.problem.constraints.targets
    own = judge.error(np.where(targets > 0, targets, sampled.clip(0, 1))) ** 2
    theirs = (verdict.halfwidth / Z_95) ** 2
    weight = own[is_measured] / (own[is_measured] + theirs + _TINY)

    correction = np.zeros(len(targets))
    correction[is_measured] = weight * (verdict.fill_rate - sampled[is_measured])
    variance = tuning.keep.shared_error**2 * own
    variance[is_measured] += weight * theirs
    return correction, np.sqrt(variance)


def _floor_and_aim(
    judge: Judge, trials: list[TriedPlan], rates: np.ndarray, error: np.ndarray, tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    """By target. `rates` are the corrected ones, by trial and target."""
    problem = judge.problem
    targets = problem.constraints.targets
    is_measured = problem.has_fill_rate
    leeway = tuning.keep.kept_shortfall * tolerance(targets)
    doubt = tuning.keep.errors * error

    # The best plan has passed, so no plan needs to aim above it.
    aim = np.minimum(targets + np.maximum(doubt - leeway, 0), np.maximum(rates[0], targets))
    floor = targets.copy()
    if judge.count < np.inf:
        is_first_try = len(trials) == 1
        floor -= leeway + doubt if is_first_try else leeway

    for trial, own in zip(trials[1:], rates[1:], strict=True):
        passed = np.ones(len(targets), bool)
        passed[is_measured] = trial.rates.passed
        higher = np.minimum(np.maximum(aim, own + leeway), (1 + own) / 2)
        aim = np.where(passed, aim, np.maximum(aim, higher))
        floor = np.where(passed, np.minimum(floor, own), aim)
    return floor, aim

"""Refinement from end to end: search, then a verdict on random numbers that the search never saw."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.refinement.best_service import best_service_plan
from ssplace.refinement.calibration import Resolve, calibrate
from ssplace.refinement.scoring import Goal, Scores
from ssplace.refinement.search import FINAL, VERIFICATION, Search
from ssplace.simulation.verdict import TOLERANCE, Measurement, cost_of, delays_of, verify

_ATTEMPTS = 5


@dataclass(frozen=True)
class Refined:
    method: str
    # The final plan, the starting plan, and the baselines if any, in the order of the measurement's plans.
    plans: np.ndarray
    measurement: Measurement
    # Where the search found no plan on target within the limits: what its thriftiest uses of each.
    needed: np.ndarray | None = None


def refine(search: Search, start: np.ndarray, hints: np.ndarray, settle_for_less: bool = True) -> Refined:
    """The cheapest plan found that meets the targets within the limits; failing that, the best service."""
    clock, goal = search.clock, search.goal()
    with clock.timing("refine"):
        with clock.share(0.6):
            baselines = search.baselines(goal)
            finalists = search.finalists(
                goal, search.explore(goal, np.vstack([start, *hints, baselines]), ample=baselines[0])
            )
        with clock.share(0.6, at_least=0.4):
            best, fitted = search.decide(goal, finalists, baselines)
        needed = None
        if goal.overspend(best)[0]:
            needed = np.array([cap.usage(best.levels[0], best.holding[0]) for cap in search.chain.caps])
            plan = _best_within_limits(search, start, best.levels[0]) if settle_for_less else best.levels[0]
    if needed is not None:
        plans = np.vstack([plan, start, fitted.levels])
        return Refined(_method(search), plans, _verified(search, plans, 0), needed)
    return _confirmed(search, goal, best, start, fitted)


def maximize_service(search: Search, start: np.ndarray, hints: np.ndarray, target: np.ndarray) -> Refined:
    with search.clock.timing("refine"):
        plan = best_service_plan(search, np.vstack([start, *hints]), target)
    plans = np.vstack([start if plan is None else plan, start])
    # Here the fill rates are the answer, so they get a larger first look than a verdict needs.
    with search.clock.timing("simulate"), search.clock.share(1, at_least=0.6):
        measurement = verify(search.simulator, plans, (VERIFICATION, 0), search.clock, first=400_000)
    return Refined(_method(search), plans, measurement)


def refine_by_calibration(search: Search, start: np.ndarray, resolve: Resolve) -> Refined:
    chain, extra = search.chain, np.zeros(len(search.chain))
    for attempt in range(2):
        with search.clock.timing("refine"), search.clock.share(0.8, at_least=0.2):
            plans = np.vstack([calibrate(search, start, resolve, extra), start])
        measurement = _verified(search, plans, attempt)
        short = chain.target[chain.customers] - measurement.fill_rate
        # Only a near miss can be the search sample's bad luck.
        if measurement.passed.all() or short.max() > 2 * TOLERANCE or search.clock.expired:
            break
        extra[chain.customers] = ~measurement.passed * np.minimum(
            short, (1 - chain.target[chain.customers]) / 2
        )
    return Refined("calibration", plans, measurement)


def _method(search: Search) -> str:
    return "exact" if search.exact else "simulation"


def _verified(
    search: Search,
    plans: np.ndarray,
    attempt: int,
    settled: Measurement | None = None,
    most: int | None = None,
) -> Measurement:
    with search.clock.timing("simulate"), search.clock.share(1, at_least=0.6):
        # Where the cost is known exactly, the first look need not pin it down.
        first = 20_000 if search.exact else 50_000
        return verify(search.simulator, plans, (VERIFICATION, attempt), search.clock, settled, most, first)


def _best_within_limits(search: Search, start: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    plan = (
        best_service_plan(search, np.vstack([start, beyond]), search.chain.target, highest=0.0)
        if search.chain.target.any()
        else None
    )
    return start if plan is None else plan


def _confirmed(search: Search, goal: Goal, best: Scores, start: np.ndarray, baselines: Scores) -> Refined:
    """Verify. Where a stage falls short after all, raise it and verify again on fresh numbers."""
    chain, simulator = search.chain, search.simulator
    plan, settled, key = best.levels[0], None, 0
    usable = goal.violation(baselines) == 0
    for attempt in range(_ATTEMPTS):
        plans = np.vstack([plan, start, baselines.levels])
        last = attempt == _ATTEMPTS - 1 or bool(search.exact)
        measurement = _verified(search, plans, key, settled, None if last else search.effort.verification)
        costs = cost_of(simulator, measurement.first)[0]
        if search.clock.expired or search.exact:
            break
        raised = _raised(search, goal, best, plan, measurement)
        if (raised != plan).any():
            if not chain.within_limits(raised, best.holding[0]):
                raised = _chosen_again(search, plan, measurement)
            changed = raised != plan
            # More stock at an end stage changes nothing for any other, so their verdicts stand.
            settled = measurement if (chain.is_end & (raised > plan))[changed].all() else None
            plan, key = raised, key + 1
        elif (cheaper := usable & (costs[2:] < costs[0])).any():
            choice = np.argmin(np.where(cheaper, costs[2:], np.inf))
            best, plan, settled = baselines[[int(choice)]], baselines.levels[choice], None
            usable[choice] = False
        else:
            break
    return Refined(_method(search), plans, measurement)


def _raised(
    search: Search, goal: Goal, best: Scores, plan: np.ndarray, measurement: Measurement
) -> np.ndarray:
    chain, ends = search.chain, search.chain.customers
    # Far enough up for a much smaller sample to pass it.
    short = (
        chain.target[ends] - measurement.fill_rate + np.maximum(4.5 * measurement.halfwidth - TOLERANCE, 0)
    )
    per_unit = np.maximum(best.unit_fill[0], 0.3 * (1 - chain.target[ends]) / search.spread[ends])
    need = plan[ends] + ~measurement.passed * np.maximum(short / per_unit, 1)
    strain = chain.strain(*delays_of(search.simulator, measurement.first))[:1]
    return goal.raised(replace(best, levels=plan[None], need=need[None], strain=strain))[0]


def _chosen_again(search: Search, plan: np.ndarray, measurement: Measurement) -> np.ndarray:
    """With no room for more stock, search again with the short stages aimed higher."""
    target = search.chain.target.copy()
    short = np.clip(target[search.chain.customers] - measurement.fill_rate, 0, TOLERANCE)
    target[search.chain.customers] += short * ~measurement.passed
    with search.clock.timing("refine"):
        goal = search.goal(target)
        finalists = search.finalists(goal, search.explore(goal, plan[None], gradients=False))
        best = goal.best(goal.score(search.judge(FINAL).observe(finalists)))
    return plan if goal.violation(best)[0] else best.levels[0]

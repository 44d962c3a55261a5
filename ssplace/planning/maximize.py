"""The other question: not what a service level costs, but what service the limits allow."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.network.checks import listing
from ssplace.network.targets import HIGHEST_SERVICE, MOST_APART, shifted
from ssplace.planning.job import Job
from ssplace.result import Result
from ssplace.solvers.program import Outcome, solve_program
from ssplace.solvers.solution import Solution

_LOWEST_SHIFT = -12


def run_for_best_service(job: Job) -> Result:
    chain = job.chain
    if not chain.caps and np.isinf(chain.max_stock).all() and not job.settings.customize:
        raise InputError("maximizing service needs something that limits it, such as a budget or a max_stock")
    # A customer with only a backorder cost has no target to move, unless no customer has one.
    targeted = chain.target.any()
    job.chain = chain if targeted else chain.with_targets(0.9 * (chain.demand > 0))
    if job.refinement == "calibrate":
        job.notes.append(
            "The plan is program P's own: calibration needs fixed targets. Its service is simulated."
        )
    job.refinement = "maximize" if job.refinement == "search" else None
    with job.clock.share(0.5 if job.refinement else 0.9):
        outcome, job.reached = _best_program(job, tolerance=0.25 if job.refinement else 0.01)
    if outcome.solution.levels is None or not job.reached.any():
        job.refinement = None
    if outcome.solution.levels is None:
        job.chain = chain.with_targets(0 * chain.target)
    result = job.finish(outcome)
    if not (simulation := result.simulation):
        return result
    confirmed = {
        name: max(rate - simulation.fill_rate_halfwidth[name], 0)
        for name, rate in simulation.fill_rate.items()
    }
    if not targeted:
        stages = {name: replace(stage, service_level=None) for name, stage in result.stages.items()}
        result = replace(result, stages=stages, simulation=replace(simulation, verdict={}), targets_met=True)
    return replace(result, best_service=confirmed)


def _best_program(job: Job, tolerance: float) -> tuple[Outcome, np.ndarray]:
    """Raise all targets together; then those that nothing holds back, and so on. Also gives the targets."""
    chain, stages = job.chain, np.arange(len(job.chain))
    reached, moving = 0 * chain.target, chain.target > 0
    best = Outcome(Solution("infeasible"))

    def attempt(target: np.ndarray) -> Outcome:
        hints = () if best.solution.levels is None else (best.solution.levels,)
        return solve_program(chain.with_targets(target), job.settings, job.clock, hints=hints)

    while True:
        low, high, shift, stride = -np.inf, np.inf, 0.0, 1.0
        while high - low > tolerance and high > _LOWEST_SHIFT:
            target = np.where(moving, shifted(chain.target, shift), reached)
            job.clock.report(f"Trying targets from {target[moving].min():.2%}")
            if (outcome := attempt(target)).solution.levels is None:
                high = shift
            else:
                low, best, reached = shift, outcome, target
                if target[moving].min() >= HIGHEST_SERVICE:
                    job.notes.append(
                        f"The limits allow {HIGHEST_SERVICE:.2%} or more, which is the highest target tried."
                    )
                    return best, reached
            if job.clock.expired:
                break
            shift = low + stride if np.isinf(high) else high - stride if np.isinf(low) else (low + high) / 2
            stride *= 2
        if best.solution.levels is None and (best := attempt(reached)).solution.levels is None:
            return best, reached
        if not chain.is_unevenly_limited or not 1 < moving.sum() <= MOST_APART or job.clock.expired:
            return best, reached
        higher = shifted(chain.target, max(low, _LOWEST_SHIFT) + 1)
        free = [
            k
            for k in stages[moving]
            if attempt(np.where(stages == k, higher, reached)).solution.levels is not None
        ]
        if len(free) in (0, moving.sum()):
            return best, reached
        held = [chain.names[k] for k in stages[moving] if k not in free]
        job.notes.append(
            f"Bounds or limits hold back the service at {listing(held)}; "
            "the other stages were raised further."
        )
        moving = np.isin(stages, free)

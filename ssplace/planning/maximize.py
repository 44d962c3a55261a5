"""The other question: not what a service level costs, but what service the limits allow."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.network.targets import HIGHEST_SERVICE, shifted
from ssplace.planning.job import Job
from ssplace.result import Result
from ssplace.solvers.program import Outcome, solve_program

_LOWEST_SHIFT = -12


def run_for_best_service(job: Job) -> Result:
    chain = job.chain
    if not chain.caps and np.isinf(chain.max_stock).all() and not job.settings.customize:
        raise InputError("maximizing service needs something that limits it, such as a budget or a max_stock")
    # A customer with only a backorder cost has no target to move, unless no customer has one.
    targeted = chain.target.any()
    job.chain = chain if targeted else chain.with_targets(0.9 * (chain.demand > 0))
    job.refinement = "maximize" if job.refinement == "search" else None
    with job.clock.share(0.5 if job.refinement else 0.9):
        outcome = _best_program(job, tolerance=0.25 if job.refinement else 0.01)
    if outcome.solution.levels is None:
        job.chain = chain.with_targets(0 * chain.target)
        with job.clock.share(0.9):
            outcome = solve_program(job.chain, job.settings, job.clock)
        if outcome.solution.levels is not None:
            job.chain, job.refinement = chain, None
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


def _best_program(job: Job, tolerance: float) -> Outcome:
    """Bisect on a common shift of the targets, in log odds."""
    target = job.chain.target
    low, high, shift, stride = -np.inf, np.inf, 0.0, 1.0
    best = None
    while True:
        job.clock.report(f"Trying targets from {shifted(target, shift)[target > 0].min():.2%}")
        hints = () if best is None or best.solution.levels is None else (best.solution.levels,)
        outcome = solve_program(
            job.chain.with_targets(shifted(target, shift)), job.settings, job.clock, hints=hints
        )
        if outcome.solution.levels is None:
            high = shift
        else:
            low, best = shift, outcome
        topped = best is not None and shifted(target, low)[target > 0].min() >= HIGHEST_SERVICE
        if topped:
            job.notes.append(
                f"The limits allow {HIGHEST_SERVICE:.2%} or more, which is the highest target tried."
            )
        if topped or high - low <= tolerance or high <= _LOWEST_SHIFT or job.clock.expired:
            return best or outcome
        shift = low + stride if np.isinf(high) else high - stride if np.isinf(low) else (low + high) / 2
        stride *= 2

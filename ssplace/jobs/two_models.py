"""The stochastic-service and the guaranteed-service plan for one network, judged by one simulator."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.optimize.route import setup_of
from ssplace.optimize.solve import solve_problem
from ssplace.problem.options import MODELS, Options
from ssplace.problem.problem import Problem
from ssplace.result import ModelComparison, Result
from ssplace.running.context import Context


def compare_models(problem: Problem, options: Options, context: Context) -> ModelComparison:
    """Each model gets the options that are its own."""
    if options.maximize_service:
        raise InputError("maximize_service: the models are compared at the network's own targets")

    def solve(own: Problem, **changes: object) -> Result:
        context.restart(options.time_limit)
        return solve_problem(replace(setup_of(own, replace(options, **changes)), advises=False), context)  # type: ignore[arg-type]

    ours = {"model": MODELS[0], "time_step": 1, "mean_times": False}
    guaranteed = solve(problem, model=MODELS[1], paper=False, resolution=None, calibrate=False)
    found = ModelComparison(stochastic_service=solve(problem, **ours), guaranteed_service=guaranteed)
    if guaranteed.status != "solved":
        return found
    levels, is_upstream = problem.chain.levels(guaranteed.base_stock), problem.chain.demand.rate == 0
    pinned = problem.with_caps().constrained(
        min_stock=np.where(is_upstream, levels, 0),
        max_stock=np.where(is_upstream, levels, np.inf),
        max_service_time=np.full(len(problem.chain), np.inf),
    )
    resized = solve(pinned, **ours, customize=None, refine=True, calibrate=False)
    notes = ["Its demand stages were sized with no limits, bounds or rules."] * bool(
        problem.constraints.is_unevenly_limited or problem.constraints.caps or options.customize
    )
    found = replace(
        found, guaranteed_resized=replace(resized, program=None, refinement=None, baselines={}, notes=notes)
    )
    own, other = found.stochastic_service.simulation, resized.simulation
    if own and other and own.cost and found.stochastic_service.targets_met and resized.targets_met:
        return replace(found, cost_ratio=other.cost / own.cost)
    return found

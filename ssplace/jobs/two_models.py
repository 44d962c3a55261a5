"""The stochastic-service and the guaranteed-service plan for one network, judged by one simulator."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError
from ssplace.jobs.posing import pose, solved
from ssplace.problem.options import Options, ServiceModel
from ssplace.problem.problem import Problem
from ssplace.reporting.comparisons import ModelComparison
from ssplace.result import Result
from ssplace.running.context import Context


def compare_models(problem: Problem, options: Options, context: Context) -> ModelComparison:
    """Each model gets the options that are its own."""
    if options.maximize_service:
        raise InputError("maximize_service: the models are compared at the network's own targets")
    ours = options.under(ServiceModel.STOCHASTIC)
    guaranteed = _solved(problem, options.under(ServiceModel.GUARANTEED), context)
    stochastic = _solved(problem, ours, context)
    if guaranteed.status != "solved":
        return ModelComparison(stochastic_service=stochastic, guaranteed_service=guaranteed)
    resized = _resized(problem, guaranteed, ours, context)
    return ModelComparison(
        stochastic_service=stochastic,
        guaranteed_service=guaranteed,
        guaranteed_resized=resized,
        cost_ratio=_cost_ratio(resized, stochastic),
    )


def _solved(problem: Problem, options: Options, context: Context) -> Result:
    context.restart(options.time_limit)
    return solved(pose(problem, options), options, context)


def _resized(problem: Problem, guaranteed: Result, options: Options, context: Context) -> Result:
    """The guaranteed-service plan upstream, with its demand stages sized on simulation under all rules."""
    chain = problem.chain
    constraints = problem.constraints
    levels = chain.levels(guaranteed.base_stock)
    is_upstream = ~chain.demand.present
    pinned = problem.constrained(
        min_stock=np.where(is_upstream, levels, constraints.min_stock),
        max_stock=np.where(is_upstream, levels, constraints.max_stock),
        max_service_time=np.full(len(chain), np.inf),
    )
    resized = _solved(pinned, replace(options, refine=True, calibrate=False), context)
    notes = []
    if not resized.targets_met:
        notes.append("No levels were found for its demand stages that meet the targets and all rules.")
    return replace(resized, program=None, refinement=None, baselines={}, notes=notes)


def _cost_ratio(other: Result, own: Result) -> float | None:
    """Only of plans that both meet every target."""
    if not (own.targets_met and other.targets_met):
        return None
    assert own.simulation
    assert other.simulation
    if not own.simulation.cost:
        return None
    return other.simulation.cost / own.simulation.cost

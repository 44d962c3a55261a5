"""From a simulation's tallies to the parts of a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.formulas.performance import Performance
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import plan_result
from ssplace.result import DelayDistribution, OtherPlan, Result, Simulation
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import DELAY_EDGES, HOLDING, ON_HAND
from ssplace.simulation.waits import waits_of


def performance_of(simulator: Simulator, levels: np.ndarray, measured: verdict.Measurement) -> Performance:
    problem, sample, ends = simulator.problem, measured.first, simulator.problem.chain.customers
    (mean, variance, _), fill = waits_of(simulator, sample), np.full(len(problem.chain), np.nan)
    fill[ends] = measured.stages.fill_rate
    # With no service time the two rates are one, and the verdict's later looks have measured it better.
    shelf = fill.copy()
    at_once = np.clip(1 - sample.tallies.delay_bins.sum(axis=1) / sample.count, 0, fill[ends])
    shelf[ends] = np.where(problem.chain.service_time[ends] > 0, at_once, fill[ends])
    stock = sample.mean(ON_HAND)[0], sample.mean(HOLDING)[0]
    return Performance(levels, *stock, mean, variance, fill, verdict.on_order_of(simulator, sample)[0], shelf)


def simulated_result(simulator: Simulator, levels: np.ndarray, measured: verdict.Measurement) -> Result:
    problem, sample, ends = simulator.problem, measured.first, simulator.problem.chain.customers
    found, delays = performance_of(simulator, levels, measured), []
    scales, bounds = (
        simulator.layout.records.demand_roots["longest"],
        waits_of(simulator, sample).longest[ends],
    )
    for bins, scale, longest in zip(sample.tallies.delay_bins, scales, bounds, strict=True):
        # Only the bins that hold nearly all the delays.
        counted = np.cumsum(bins)
        shown = (counted > 0.01 * counted[-1]) & (counted - bins < 0.999 * counted[-1])
        times = np.append(0, np.minimum(scale * DELAY_EDGES[shown], longest))
        shares = (np.append(0, counted[shown]) + sample.count - counted[-1]) / sample.count
        delays.append(DelayDistribution([float(f"{t:.4g}") for t in times], np.round(shares, 5).tolist()))
    words = np.select([measured.rates.passed, measured.rates.failed], ["met", "missed"], "undecided")
    words, group_words = words[: len(ends)], words[len(ends) : -1].tolist()

    def by_group(values: list[Any]) -> dict[str, Any]:
        return {group.name: value for group, value in zip(problem.constraints.groups, values, strict=True)}

    backorders = verdict.backorders_of(simulator, sample)
    cost, halfwidth = verdict.cost_of(simulator, sample)
    simulation = Simulation(
        cost=float(cost[0]),
        cost_halfwidth=float(halfwidth[0]),
        fill_rate=problem.chain.by_name(measured.stages.fill_rate, ends),
        fill_rate_halfwidth=problem.chain.by_name(measured.stages.halfwidth, ends),
        replications=sample.count,
        fill_rate_replications=problem.chain.by_name(measured.stages.count, ends),
        seed=simulator.seed,
        verdict=problem.chain.by_name(
            words[problem.constraints.target[ends] > 0], ends[problem.constraints.target[ends] > 0]
        ),
        delay={name: delays[i] for name, i in problem.chain.by_name(np.arange(len(ends)), ends).items()},
        overall_fill_rate=float(measured.overall.fill_rate[0]),
        overall_fill_rate_halfwidth=float(measured.overall.halfwidth[0]),
        backorders=backorders[0],
        backorders_halfwidth=backorders[1],
        groups=by_group(measured.groups.fill_rate.tolist()),
        groups_halfwidth=by_group(measured.groups.halfwidth.tolist()),
        groups_service_level=by_group([float(group.target) for group in problem.constraints.groups]),
        groups_verdict=by_group(group_words),
    )
    targets = problem.chain.by_name(problem.constraints.target)
    simulation = replace(
        simulation,
        verdict_reason=_reasons(simulation.verdict, simulation.fill_rate, targets),
        groups_verdict_reason=_reasons(
            simulation.groups_verdict, simulation.groups, simulation.groups_service_level
        ),
    )
    return replace(plan_result(problem, found), simulation=simulation, targets_met=measured.all_passed)


def _reasons(words: dict[str, str], rate: dict[str, float], target: dict[str, float]) -> dict[str, str]:
    return {
        name: f"within the tolerance of {100 * verdict.tolerance(np.array(target[name])):.2g} points"
        for name, word in words.items()
        if word == "met" and rate[name] < target[name]
    }


def other_plans(simulator: Simulator, plans: np.ndarray, measured: verdict.Measurement) -> list[OtherPlan]:
    """The plans after the first."""
    problem, sample = simulator.problem, measured.first
    costs, holding = verdict.cost_of(simulator, sample)[0], sample.mean(HOLDING)
    return [
        OtherPlan(
            base_stock=problem.chain.plan(plans[i]),
            cost=float(costs[i]),
            fill_rate=problem.chain.by_name(
                sample.tallies.delay[0, :, i] / sample.count, problem.chain.customers
            ),
            within_limits=problem.constraints.within_limits(plans[i], holding[i])
            and _keeps_rules(problem, plans[i]),
            saving=float(1 - costs[0] / costs[i]) if costs[i] else 0.0,
        )
        for i in range(1, len(plans))
    ]


def _keeps_rules(problem: Problem, plan: np.ndarray) -> bool:
    """The user's own rules on levels."""
    if problem.stated is None:
        return True

    from ssplace.rules.nearest import Nearest

    return Nearest(problem.stated, np.ones(len(plan))).like(plan) is not None

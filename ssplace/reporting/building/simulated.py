"""From a simulation's tallies to the parts of a result."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.evaluators.simulation import SimulatedEvaluation
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import plan_result, with_causes
from ssplace.result import DelayDistribution, OtherPlan, Result, Simulation
from ssplace.simulation import verdict
from ssplace.simulation.estimates import backorders_of, cost_of
from ssplace.simulation.rates import Rates
from ssplace.simulation.simulator import Sample, Simulator
from ssplace.simulation.tallies import DELAY_EDGES, HOLDING
from ssplace.simulation.waits import waits_of

# A distribution of delays shows only the bins between these shares of all delayed units.
_FIRST_SHOWN = 0.01
_LAST_SHOWN = 0.999


def simulated_result(simulated: SimulatedEvaluation) -> Result:
    problem = simulated.simulator.problem
    return replace(
        with_causes(plan_result(problem, simulated.performance), problem, simulated.performance),
        simulation=simulation_of(simulated),
        targets_met=simulated.measurement.all_passed,
    )


def simulation_of(simulated: SimulatedEvaluation) -> Simulation:
    simulator = simulated.simulator
    measured = simulated.measurement
    chain = simulator.problem.chain
    constraints = simulator.problem.constraints
    ends = chain.customers

    def by_group(values: Iterable[Any]) -> dict[str, Any]:
        return {group.name: value for group, value in zip(constraints.groups, values, strict=True)}

    has_target = constraints.target[ends] > 0
    fill_rate = chain.by_name(measured.stages.fill_rate, ends)
    stage_words = chain.by_name(_words(measured.stages)[has_target], ends[has_target])
    group_rates = by_group(measured.groups.fill_rate.tolist())
    group_targets = by_group(float(group.target) for group in constraints.groups)
    group_words = by_group(_words(measured.groups).tolist())
    costs, cost_halfwidths = cost_of(simulator, measured.first)
    backorders, backorders_halfwidth = backorders_of(simulator, measured.first)
    # From the stages' rates, whose samples are no smaller than its own, so that it never lies outside them.
    overall = float(np.average(measured.stages.fill_rate, weights=chain.demand.shares[ends]))
    return Simulation(
        cost=float(costs[0]),
        cost_halfwidth=float(cost_halfwidths[0]),
        fill_rate=fill_rate,
        fill_rate_halfwidth=chain.by_name(measured.stages.halfwidth, ends),
        replications=measured.first.count,
        fill_rate_replications=chain.by_name(measured.stages.count, ends),
        seed=simulator.seed,
        verdict=stage_words,
        delay=_delay_distributions(simulator, measured.first),
        overall_fill_rate=overall,
        overall_fill_rate_halfwidth=float(measured.overall.halfwidth[0]),
        backorders=backorders,
        backorders_halfwidth=backorders_halfwidth,
        groups=group_rates,
        groups_halfwidth=by_group(measured.groups.halfwidth.tolist()),
        groups_service_level=group_targets,
        groups_verdict=group_words,
        verdict_reason=_reasons(stage_words, fill_rate, chain.by_name(constraints.target)),
        groups_verdict_reason=_reasons(group_words, group_rates, group_targets),
    )


def _words(rates: Rates) -> np.ndarray:
    return np.select([rates.passed, rates.failed], ["met", "missed"], "undecided")


def _reasons(words: dict[str, str], rate: dict[str, float], target: dict[str, float]) -> dict[str, str]:
    """Why each rate that is below its target counts as met."""
    return {
        name: f"within the tolerance of {100 * verdict.tolerance(np.array(target[name])):.2g} points"
        for name, word in words.items()
        if word == "met" and rate[name] < target[name]
    }


def _delay_distributions(simulator: Simulator, sample: Sample) -> dict[str, DelayDistribution]:
    chain = simulator.problem.chain
    scales = simulator.layout.records.demand_roots["longest"]
    longest = waits_of(simulator, sample).longest[chain.customers]
    distributions = {}
    for name, column in chain.by_name(np.arange(len(chain.customers)), chain.customers).items():
        bins = sample.tallies.delay_bins[column]
        counted = np.cumsum(bins)
        delayed = counted[-1]
        is_shown = (counted > _FIRST_SHOWN * delayed) & (counted - bins < _LAST_SHOWN * delayed)
        times = np.append(0, np.minimum(scales[column] * DELAY_EDGES[is_shown], longest[column]))
        shares = (np.append(0, counted[is_shown]) + sample.count - delayed) / sample.count
        distributions[name] = DelayDistribution(
            [float(f"{t:.4g}") for t in times], np.round(shares, 5).tolist()
        )
    return distributions


def other_plans(simulator: Simulator, sample: Sample) -> list[OtherPlan]:
    """The plans after the first in a sample, each set beside that one."""
    problem = simulator.problem
    chain = problem.chain
    costs, _ = cost_of(simulator, sample)
    holding = sample.mean(HOLDING)
    on_time = sample.tallies.on_time.total
    others = []
    for i in range(1, len(sample.levels)):
        levels = sample.levels[i]
        other = OtherPlan(
            base_stock=chain.plan(levels),
            cost=float(costs[i]),
            fill_rate=chain.by_name(on_time[:, i] / sample.count, chain.customers),
            within_limits=keeps_limits(problem, levels, holding[i]),
            saving=float(1 - costs[0] / costs[i]) if costs[i] else 0.0,
        )
        others.append(other)
    return others


def keeps_limits(problem: Problem, levels: np.ndarray, holding: np.ndarray) -> bool:
    """Whether a plan with these holding costs keeps the limits, and the user's own rules on levels."""
    return problem.constraints.within_limits(levels, holding) and _keeps_rules(problem, levels)


def _keeps_rules(problem: Problem, levels: np.ndarray) -> bool:
    """The user's own rules on levels."""
    if problem.stated is None:
        return True

    from ssplace.rules.nearest import Nearest

    return Nearest(problem.stated, np.ones(len(levels))).like(levels) is not None

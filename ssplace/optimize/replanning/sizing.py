"""Levels for many forecasts of one network, at any factor on their errors, from one solve of program P."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.errors import InfeasibleError
from ssplace.network.outlook import Outlook
from ssplace.optimize.replanning.shapes import scales_of
from ssplace.optimize.route import choose_route
from ssplace.optimize.schedule.limits import within_limits
from ssplace.optimize.schedule.lone import LoneStages, lone_levels, lone_stages
from ssplace.optimize.schedule.shifting import Shifter
from ssplace.optimize.schedule.steady import Profiles, SteadyPlan, carried_to, of_stages, places, profiles_of
from ssplace.optimize.schedule.tuning import SCHEDULE_TUNING
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context

# Steady plans are made for each factor that is tried, so they lie further apart than in a solve.
_COARSE = replace(SCHEDULE_TUNING, rate_step=5.0, lowest_rate=0.05)


class Expectation(NamedTuple):
    """One day's forecast, in the order of a chain's stages."""

    outlook: Outlook
    # The number of its periods until the next plan.
    periods: int
    # For each stage: the variance for a unit of demand, and the cv of the rate.
    dispersion: np.ndarray
    cv: np.ndarray
    # What its own record allows of its deviation. NaN where its demand is stated, and no factor applies.
    tails: np.ndarray

    def scales(self, factor: float) -> np.ndarray:
        """The multiple of each stage's deviation at this factor."""
        return np.nan_to_num(scales_of(self.tails, factor), nan=1.0)


class Sizer:
    """Sizes stages with no links by formula, and moves one steady plan of the others to each forecast.

    Args:
        problem: with the mean rates and the errors of the last of the `expectations`.
        expectations: all those that will be sized, which set the range of rates.
    """

    def __init__(self, problem: Problem, expectations: Sequence[Expectation]) -> None:
        self.problem = problem
        self.is_lone = lone_stages(problem)
        self.stages = LoneStages.of(problem, np.arange(len(problem.chain)))
        self.rates = np.vstack([each.outlook.rates for each in expectations])
        self.latest = expectations[-1]
        self.steady = None
        if problem.chain.demand.present[~self.is_lone].any():
            self.steady = _steady_plan(of_stages(problem, problem.chain.names_where(~self.is_lone)))
        self._scaled: dict[float, tuple[Problem, Profiles]] = {}

    def levels(self, expected: Expectation, factor: float) -> np.ndarray:
        """As [period, stage], within the limits."""
        levels = self.lone(expected, factor) + self.linked(expected, factor)
        return within_limits(self.problem, np.maximum(levels, self.problem.constraints.min_stock))

    def lone(self, expected: Expectation, factor: float) -> np.ndarray:
        """As [period, stage], with 0 at linked stages. The errors are the expectation's own."""
        levels = np.zeros((expected.periods, len(self.problem.chain)))
        chosen = np.flatnonzero(self.is_lone & expected.outlook.rates.any(axis=0))
        if len(chosen):
            scale = expected.scales(factor)
            every = self.stages._replace(dispersion=expected.dispersion * scale**2, cv=expected.cv * scale)
            stages = LoneStages(*(values[chosen] for values in every))
            levels[:, chosen] = lone_levels(stages, expected.outlook.of_stages(chosen), expected.periods)
        return levels

    def linked(self, expected: Expectation, factor: float) -> np.ndarray:
        """As [period, stage], with 0 at lone stages. The errors are those of the problem."""
        levels = np.zeros((expected.periods, len(self.problem.chain)))
        if self.steady:
            problem, profiles = self._profiles(self.steady, factor)
            stages = places(problem.chain, self.problem.chain)
            outlook = expected.outlook.of_stages(stages)
            shifter = Shifter(problem, outlook, profiles, SCHEDULE_TUNING)
            levels[:, stages] = shifter.levels(np.zeros(outlook.rates.shape))[: expected.periods]
        return levels

    def _profiles(self, steady: SteadyPlan, factor: float) -> tuple[Problem, Profiles]:
        if factor not in self._scaled:
            scales = self.problem.chain.by_name(self.latest.scales(factor))
            plan = carried_to(steady, _with_errors_times(steady.problem, scales))
            rates = self.rates[:, places(plan.problem.chain, self.problem.chain)]
            every_rate = Outlook(np.arange(len(rates) + 1.0), rates)
            self._scaled[factor] = plan.problem, profiles_of(plan, every_rate, _COARSE)
        return self._scaled[factor]


def _steady_plan(problem: Problem) -> SteadyPlan:
    """Program P's plan. Where none keeps the limits, it is the plan without them, to be cut back later."""
    free = replace(problem, constraints=replace(problem.constraints, caps=()))
    for posed in (problem, free):
        proposal = choose_route(posed, Options()).proposer.propose(posed, Context())
        if proposal.levels is not None:
            return SteadyPlan(problem, proposal.levels)
    raise InfeasibleError(
        "no plan meets the targets within the stages' own bounds, at the forecast's mean rates"
    )


def _with_errors_times(problem: Problem, scales: dict[str, float]) -> Problem:
    """The problem in which each stage's deviation is its scale times as large."""
    chain = problem.chain
    stages = []
    for stage in chain.network.stages:
        scale = scales[stage.name]
        if stage.demand_sd is not None:
            stage = replace(
                stage, demand_sd=stage.demand_sd * scale, forecast_cv=(stage.forecast_cv or 0) * scale
            )
        stages.append(stage)
    return with_lots(build_problem(replace(chain.network, stages=stages)), chain.plan(chain.lot))

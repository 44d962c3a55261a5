"""Levels by period from the formulas alone, for benchmarks and tests that need many and no verdict."""

import numpy as np

from ssplace.errors import InputError
from ssplace.network.outlook import Outlook
from ssplace.optimize.route import choose_route
from ssplace.optimize.schedule.lone import LoneStages, lone_levels, lone_stages
from ssplace.optimize.schedule.proposing import Scheduler
from ssplace.optimize.schedule.steady import SteadyPlan, at_mean_rates, of_stages
from ssplace.optimize.schedule.tuning import SCHEDULE_TUNING, ScheduleTuning
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context


def quick_levels(
    problem: Problem, outlook: Outlook, periods: int | None = None, tuning: ScheduleTuning = SCHEDULE_TUNING
) -> np.ndarray:
    """Unverified levels for the first `periods` of a forecast, as [period, stage].

    The problem gives each stage's lot, its variance per unit of demand and the error of its rate. Stages with
    no links get theirs by one formula. The others start from program P's own plan at the mean rates.
    """
    is_lone = lone_stages(problem)
    if is_lone.all():
        return lone_levels(LoneStages.of(problem, is_lone), outlook, periods, tuning)
    steady = None
    if problem.chain.demand.present[~is_lone].any():
        steady = own_plan(
            of_stages(at_mean_rates(problem, outlook, tuning), problem.chain.names_where(~is_lone))
        )
    return Scheduler(problem, outlook, steady, tuning).levels()[:periods]


def own_plan(problem: Problem) -> SteadyPlan:
    """Program P's plan, as a search would get it for a start."""
    proposal = choose_route(problem, Options()).proposer.propose(problem, Context())
    if proposal.levels is None:
        raise InputError("no plan meets the targets within the limits, even at the forecast's mean rates")
    return SteadyPlan(problem, proposal.levels)

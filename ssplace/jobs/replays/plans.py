"""The plans that a replay is given. It runs a minimum and a maximum as they are."""

import os
from pathlib import Path

import numpy as np

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.plans import read_plan
from ssplace.io.reading import muted
from ssplace.io.tables.mapping import Guide
from ssplace.jobs import arguments
from ssplace.plans.schedules import DatedLevels
from ssplace.plans.stated import Role, StatedPlan
from ssplace.problem.planned import as_it_is, orderings_of
from ssplace.problem.problem import Problem

PlanSource = arguments.Plan | PathLike


def planned(
    problem: Problem, plan: PlanSource, guide: Guide, erp: str | None = None
) -> tuple[Problem, np.ndarray]:
    """A plan's levels, and the problem with its lots and its warnings."""
    problem, stated = _stated(problem, plan, guide, Role.JUDGED, erp)
    problem, levels, _ = as_it_is(problem, stated.orderings)
    return problem, levels


def schedule_of(plan: PlanSource, guide: Guide) -> DatedLevels | None:
    """The levels by date of a plan that `planned` has accepted, if it has any."""
    if isinstance(plan, str | os.PathLike):
        with muted():
            plan = read_plan(Path(plan), guide)
    _, schedule = arguments.without_schedule(plan)
    return schedule


def todays(
    problem: Problem, plan: PlanSource, guide: Guide, erp: str | None = None
) -> tuple[Problem, StatedPlan]:
    """Today's plan, and the problem with its warnings."""
    return _stated(problem, plan, guide, Role.TODAY, erp)


def completed(
    today: tuple[Problem, StatedPlan], new: Problem, levels: np.ndarray
) -> tuple[Problem, np.ndarray]:
    """Today's problem and levels. The stages that its plan lacks order as under the `new` one."""
    problem, stated = today
    orderings = orderings_of(new.chain, levels) | stated.orderings
    problem, levels, _ = as_it_is(problem, orderings)
    return problem, levels


def _stated(
    problem: Problem, plan: PlanSource, guide: Guide, role: Role, erp: str | None
) -> tuple[Problem, StatedPlan]:
    is_today = role is Role.TODAY
    given = read_plan(Path(plan), guide, is_today) if isinstance(plan, str | os.PathLike) else plan
    if not is_today:
        given, _ = arguments.without_schedule(given)
    given = arguments.from_erp(given, erp)
    if not isinstance(plan, str | os.PathLike):
        return arguments.stated(problem, given, role)
    try:
        return arguments.stated(problem, given, role)
    except InputError as error:  # with two plans, "the plan" would not say which
        raise InputError(error.faults, str(plan)) from None

"""The plans that a replay is given. It runs a minimum and a maximum as they are."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.plans import read_plan
from ssplace.io.tables.mapping import Guide
from ssplace.jobs import given_plans
from ssplace.plans.schedules import DatedLevels
from ssplace.plans.stated import Ordering, Role, StatedPlan
from ssplace.problem.planned import as_it_is
from ssplace.problem.problem import Problem

PlanSource = given_plans.Plan | PathLike


class ReadPlan(NamedTuple):
    """A plan as its user gave it, and the problem with the warnings from reading it."""

    problem: Problem
    stated: StatedPlan
    schedule: DatedLevels | None

    def as_run(self, others: Mapping[str, Ordering] | None = None) -> tuple[Problem, np.ndarray]:
        """The problem with the plan's lots, and its levels. Stages that it lacks order as in `others`."""
        problem, levels, _ = as_it_is(self.problem, {**(others or {}), **self.stated.orderings})
        return problem, levels


def read(problem: Problem, plan: PlanSource, guide: Guide, role: Role, erp: str | None) -> ReadPlan:
    """Call it inside a reading. Today's plan may lack stages, and cannot have a schedule."""
    if not isinstance(plan, str | os.PathLike):
        return _checked(problem, plan, role, erp)
    contents = read_plan(Path(plan), guide, role is Role.TODAY)
    try:
        return _checked(problem, contents, role, erp)
    except InputError as error:
        # With two plans, "the plan" would not say which.
        raise InputError(error.faults, str(plan)) from None


def _checked(problem: Problem, plan: given_plans.Plan, role: Role, erp: str | None) -> ReadPlan:
    schedule = None
    if role is not Role.TODAY:
        plan, schedule = given_plans.without_schedule(plan)
    problem, stated = given_plans.stated(problem, given_plans.from_erp(plan, erp), role)
    return ReadPlan(problem, stated, schedule)

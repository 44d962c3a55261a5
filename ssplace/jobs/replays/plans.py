"""The plans that a replay is given."""

import os
from pathlib import Path

import numpy as np

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.plans import read_plan
from ssplace.io.tables.mapping import Guide
from ssplace.jobs import arguments
from ssplace.problem.problem import Problem

PlanSource = arguments.Plan | PathLike


def planned(problem: Problem, plan: PlanSource, guide: Guide) -> tuple[Problem, np.ndarray]:
    if not isinstance(plan, str | os.PathLike):
        return arguments.planned(problem, plan)
    given = read_plan(Path(plan), guide)
    try:
        return arguments.planned(problem, given)
    except InputError as error:  # with two plans, "the plan" would not say which
        raise InputError(error.faults, str(plan)) from None

"""Checks of the arguments that the public functions share."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.errors import Fault, InputError, InputWarning
from ssplace.network import numbers
from ssplace.network.doubts import doubts
from ssplace.network.model import Network
from ssplace.network.plans import base_stocks
from ssplace.network.records import Limit
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.result import Result

Plan = Mapping[str, Any] | Result


def _seed(value: object) -> object:
    # Any size will do, so it does not pass through floating point.
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise ValueError(f"must be a whole number that is not negative, not {numbers.shown(value)}")
    return value


def _step(value: object) -> object:
    if not numbers.amount(value):
        raise ValueError("must be above 0")
    return value


_CHECKS: dict[str, Callable[[Any], object]] = {
    "resolution": lambda value: numbers.whole(value, 2),
    "replications": lambda value: numbers.whole(value, 2),
    "points": lambda value: numbers.whole(value, 1),
    "threads": lambda value: numbers.whole(value, 1),
    "workers": lambda value: numbers.whole(value, 1),
    "time_limit": lambda value: value == math.inf or numbers.amount(value),
    "budget": numbers.amount,
    "max_units": numbers.amount,
    "seed": _seed,
    "time_step": _step,
}


def check(choices: Mapping[str, tuple[object, tuple[str, ...]]] | None = None, /, **values: object) -> None:
    """`choices` maps an argument to its value and the words that it may be."""
    faults = [
        Fault(name, f"must be one of {', '.join(words)}, not {numbers.shown(value)}")
        for name, (value, words) in (choices or {}).items()
        if value not in words
    ]
    for name, value in values.items():
        try:
            if value is not None or name in ("seed", "time_step"):
                _CHECKS[name](value)
        except ValueError as error:
            faults.append(Fault(name, str(error)))
    if faults:
        raise InputError(faults)


def problem_of(network: Network, budget: float | None = None, max_units: float | None = None) -> Problem:
    """The compiled network. A budget and a cap on units come on top of its own limits.

    Its network gains the doubts as warnings, so that they reach every result.
    """
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, as from ssplace.load(path), not {numbers.shown(network)}")
    taken = {limit.name for limit in network.limits}
    extra = (("investment", budget, "budget"), ("units", max_units, "max_units"))
    limits = [
        Limit(m, most, name=None if name in taken else name) for m, most, name in extra if most is not None
    ]
    try:
        problem = build_problem(network.with_limits(*limits))
    except InputError as error:
        raise InputError(Fault("budget" if f.path else f.place, f.cause) for f in error.faults) from None
    return _warned(problem, doubts(problem.chain))


def planned(problem: Problem, plan: Plan) -> tuple[Problem, np.ndarray]:
    """From a result, a plan file's contents, or levels by name. The chain gains the plan's warnings."""
    if isinstance(plan, Result):
        if plan.status != "solved":
            raise InputError(f"the result holds no plan: its status is {plan.status!r}")
        plan = plan.base_stock
    if not isinstance(plan, Mapping):
        raise InputError(
            f"a plan maps stage names to levels, as from ssplace.load_plan(path), not {numbers.shown(plan)}"
        )
    levels, notes = base_stocks(problem.chain.network, plan)
    return _warned(problem, notes), np.array([levels[name] for name in problem.chain.names], float)


def _warned(problem: Problem, notes: list[str]) -> Problem:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=4)
    return replace(
        problem,
        chain=replace(
            problem.chain,
            network=problem.chain.network.with_warnings(*problem.chain.network.warnings, *notes),
        ),
    )

"""From the arguments that the public functions share to a problem and its plans."""

import warnings
from collections.abc import Callable, Iterable, Mapping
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
from ssplace.problem.options import Check, a_seed, check_values, one_of, whole
from ssplace.problem.problem import Problem
from ssplace.result import Result

Plan = Mapping[str, Any] | Result

# For the arguments of jobs that take no `Options`.
_CHECKS: dict[str, Check] = {
    "replications": whole(2),
    "points": whole(1),
    "seeds": whole(1),
    "threads": whole(1),
    "seed": a_seed,
}


def check(choices: Mapping[str, tuple[object, tuple[str, ...]]] | None = None, /, **values: object) -> None:
    """`choices` maps an argument to its value and the words that it may be. Only a seed may not be None."""
    checked = {name: (value, one_of(*words)) for name, (value, words) in (choices or {}).items()}
    for name, value in values.items():
        if value is not None or name == "seed":
            checked[name] = (value, _CHECKS[name])
    check_values(checked)


def several(name: str, values: object, check: Callable[[Any], Any]) -> list[Any]:
    """The different values of one argument, as `check` returns them. One value may stand for a list."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    checked = []
    faults = []
    for value in values:
        try:
            checked.append(check(value))
        except ValueError as error:
            faults.append(Fault(name, str(error)))
    if faults or not checked:
        raise InputError(faults or [Fault(name, "must not be empty")])
    return list(dict.fromkeys(checked))


def problem_of(network: Network, budget: float | None = None, max_units: float | None = None) -> Problem:
    """The problem that a network states. A budget and a cap on units come on top of its own limits.

    The problem's network gains the doubts as warnings, so that they reach every result.
    """
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, as from ssplace.load(path), not {numbers.shown(network)}")
    taken = {limit.name for limit in network.limits}
    limits = []
    for name, measure, most in (("budget", "investment", budget), ("max_units", "units", max_units)):
        if most is not None:
            limits.append(Limit(measure, most, name=None if name in taken else name))
    try:
        limited = network.with_limits(*limits)
    except InputError as error:
        # The network was valid, and a cap on units needs nothing of it.
        raise InputError(Fault("budget", fault.cause) for fault in error.faults) from None
    problem = build_problem(limited)
    return _warned(problem, doubts(problem.chain))


def planned(problem: Problem, plan: Plan) -> tuple[Problem, np.ndarray]:
    """A plan's levels, from a result, a plan file's contents or a mapping. The problem gains its warnings."""
    if isinstance(plan, Result):
        if plan.status != "solved":
            raise InputError(f"the result holds no plan: its status is {plan.status!r}")
        plan = plan.base_stock
    if not isinstance(plan, Mapping):
        raise InputError(
            f"a plan maps stage names to levels, as from ssplace.load_plan(path), not {numbers.shown(plan)}"
        )
    levels, messages = base_stocks(problem.chain.network, plan)
    return _warned(problem, messages), np.array([levels[name] for name in problem.chain.names], float)


def _warned(problem: Problem, messages: list[str]) -> Problem:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=4)
    network = problem.chain.network
    network = network.with_warnings(*network.warnings, *messages)
    return replace(problem, chain=replace(problem.chain, network=network))

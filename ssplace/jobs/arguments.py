"""From the arguments that the public functions share to a problem."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ssplace.errors import Fault, InputError, InputWarning
from ssplace.io.networks.edits import Typed
from ssplace.jobs.what_if import supposing
from ssplace.network import numbers
from ssplace.network.doubts import doubts
from ssplace.network.model import Network
from ssplace.network.records import Limit
from ssplace.problem.building import build_problem
from ssplace.problem.options import Check, Options, a_seed, check_values, one_of, whole
from ssplace.problem.problem import Problem

STEADY_ONLY = (
    "only solve, simulate and batch follow a forecast; for this job take it out of the network, "
    "whose demand_rate then holds"
)

# For the arguments of jobs that take no `Options`.
_CHECKS: dict[str, Check] = {
    "replications": whole(2),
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


def problem_for(network: Network, options: Options, is_dated: bool = False) -> Problem:
    """The problem that a network states, once the options have changed its values and added limits."""
    return problem_of(
        network, options.budget, options.max_units, options.set, options.service_level, is_dated
    )


def problem_of(
    network: Network,
    budget: float | None = None,
    max_units: float | None = None,
    edits: Typed | None = None,
    service_level: float | None = None,
    is_dated: bool = False,
) -> Problem:
    """The problem that a network states. A budget and a cap on units come on top of its own limits.

    The problem's network gains the doubts as warnings, so that they reach every result. Only a job that
    `is_dated` takes a network with a forecast.
    """
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, as from ssplace.load(path), not {numbers.shown(network)}")
    if network.forecast and not is_dated:
        raise InputError(STEADY_ONLY, "forecast")
    network = supposing(network, edits, service_level)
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
    return warned(problem, doubts(problem.chain))


def warned(problem: Problem, messages: list[str]) -> Problem:
    """Gives the warnings, and keeps them with the problem for its result."""
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=4)
    network = problem.chain.network
    network = network.with_warnings(*network.warnings, *messages)
    return replace(problem, chain=replace(problem.chain, network=network))

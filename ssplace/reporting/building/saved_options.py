"""The options of a solve, as they are saved with its result."""

from numbers import Real
from typing import Any

import numpy as np

from ssplace.network import numbers
from ssplace.optimize.answer import Answer
from ssplace.problem.options import DEFAULTS
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import QUANTITIES
from ssplace.reporting.summaries import digest

# These change no plan, or have already left their mark on the network.
_NOT_SAVED = ("threads", "progress", "workers", "executor", "budget", "max_units", "set", "service_level")


def options_of(answer: Answer) -> dict[str, Any]:
    """The options of a solve that are not at their defaults, as plain data."""
    saved: dict[str, Any] = {}
    for name, value in vars(answer.route.options).items():
        if name in _NOT_SAVED or value is None or not isinstance(value, str | Real):
            continue
        if value != DEFAULTS[name] and value != float("inf"):
            saved[name] = _plain(value)
    if answer.route.key:
        saved["start"] = f"plan #{digest(answer.route.key)}"
    if answer.keeping:
        saved["keep_within"] = answer.keeping.within
        saved["plan"] = f"plan #{digest(sorted(answer.keeping.today.orderings.items()))}"
    stated = answer.problem.as_stated
    if stated.constraints.rules:
        saved["customize"] = f"rules #{digest(_rules_by_name(stated))}"
    return saved


def _rules_by_name(problem: Problem) -> list[Any]:
    """All that the user's rules say. Stages go by name, since their numbers change as others come and go."""
    rules = problem.constraints.rules
    labels = [f"{quantity} {name}" for quantity in range(len(QUANTITIES)) for name in problem.chain.names]
    labels += [f"own {number}" for number in range(len(rules.integer))]

    def terms(columns: np.ndarray, weights: np.ndarray) -> list[tuple[str, float]]:
        return sorted(zip((labels[column] for column in columns), weights.tolist(), strict=True))

    objective = rules.objective
    in_objective = np.flatnonzero(objective.extra)
    return [
        [terms(*rules.terms(row)) for row in range(len(rules.upper))],
        [part.tolist() for part in (rules.upper, rules.equal, rules.bounds, rules.integer)],
        terms(in_objective, objective.extra[in_objective]),
        float(objective.cost),
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if value == int(value):
        return int(value)
    return numbers.tidy(float(value))

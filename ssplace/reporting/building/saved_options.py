"""The options of a solve, as they are saved with its result."""

from numbers import Real
from typing import Any

from ssplace.network import numbers
from ssplace.optimize.answer import Answer
from ssplace.problem.options import DEFAULTS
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
    rules = answer.problem.as_stated.constraints.rules
    if rules:
        terms = (rules.names, rules.rows.data, rules.upper, rules.objective.extra[rules.objective.extra != 0])
        saved["customize"] = f"rules #{digest([part.tolist() for part in terms])}"
    return saved


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if value == int(value):
        return int(value)
    return numbers.tidy(float(value))

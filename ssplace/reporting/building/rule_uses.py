"""How a plan stands against a user's own rules, as a result reports it and as their Pyomo model holds it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.optimize.answer import FinalPlan
from ssplace.optimize.improve.candidate import Improvement
from ssplace.optimize.standing import RuleStanding, columns_of
from ssplace.problem.quantities import LEVEL, QUANTITIES, STOCKED, by_quantity
from ssplace.problem.rules import Rules
from ssplace.result import Program, RuleUse
from ssplace.rules.reading import Reading

# A row binds if it has less room than this share of each quantity in it. Delays and fill rates are noisier.
_NEAR = 0.01
_NEAR_IF_NOISY = 0.05


def rule_fields(reading: Reading, plan: FinalPlan | None) -> dict[str, Any]:
    """The fields of a result that speak of rules. It also leaves the plan in the user's model."""
    if plan is None:
        reading.load(None)
        return {}
    stated = reading.problem
    rules = stated.constraints.rules
    standing = plan.standing
    if standing is None:
        columns, _ = columns_of(stated, rules, plan.performance)
        standing = RuleStanding(columns, missed=frozenset(), objective=None)

    reading.load(standing.columns)
    binding = _binding(rules, standing.columns)
    uses = [
        RuleUse(name, value, low, high, binding=name in binding, met=name not in standing.missed)
        for name, value, low, high in reading.stated()
    ]
    fields = {"rules": uses, "variables": reading.own_values(), "objective": standing.objective}

    # A plan of program P's own satisfies the model's rows with the figures of P's formulas.
    if plan.candidate.improvement in (None, Improvement.CALIBRATION):
        columns, _ = columns_of(stated, rules, plan.estimate)
        reading.load(columns)
    return fields


def in_own_terms(program: Program, reading: Reading) -> Program:
    objective = reading.restated(program.objective)
    return replace(program, objective=objective, bound=reading.restated(program.bound))


def _binding(rules: Rules, columns: np.ndarray) -> set[str]:
    """The rules with a row that has no room for another unit, or is near its bound in what it measures."""
    room = np.maximum(_smallest_step(rules), abs(rules.rows) @ _nearness(rules, columns))
    slack = rules.upper - rules.rows @ columns
    is_tight = slack <= room + 1e-9 * np.abs(rules.upper)

    # The rows that a transformation adds on its own indicators always bind, and say nothing.
    is_on_plan = rules.holds(*QUANTITIES)
    has_a_row_on_plan = np.isin(rules.names, rules.names[is_on_plan])
    return set(rules.names[is_tight & (is_on_plan | ~has_a_row_on_plan)])


def _smallest_step(rules: Rules) -> np.ndarray:
    """For each row, just under the least by which one of its whole-numbered columns can move it; or 0."""
    is_whole = rules.is_column_of(LEVEL, STOCKED)
    is_whole[rules.own :] = rules.integer
    entries = rules.rows.tocoo()
    counted = is_whole[entries.col]
    step = np.full(len(rules.upper), np.inf)
    np.minimum.at(step, entries.row[counted], np.abs(entries.data[counted]))
    return np.where(np.isinf(step), 0, step * (1 - 1e-9))


def _nearness(rules: Rules, columns: np.ndarray) -> np.ndarray:
    """For each column, a change in it that is too small to matter."""
    plan = rules.split(np.abs(columns))
    changes = by_quantity(
        rules.size,
        level=_NEAR * plan.level,
        holding=_NEAR * plan.holding,
        delay=_NEAR_IF_NOISY * plan.delay,
        # A fill rate is near its bound on the scale of what it falls short of 1.
        fill=_NEAR_IF_NOISY * np.abs(1 - plan.fill),
    )
    return rules.padded(changes)

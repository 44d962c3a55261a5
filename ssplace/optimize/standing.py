"""How a plan stands against a user's own rules."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ssplace.formulas.performance import Performance
from ssplace.optimize.tuning import ConfirmTuning
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import quantities
from ssplace.problem.rules import Rules
from ssplace.simulation.verdict import tolerance


@dataclass(frozen=True)
class RuleStanding:
    # The plan's quantities, and then the best values of the user's own variables.
    columns: np.ndarray
    # The names of the rules that it does not keep.
    missed: frozenset[str]
    # Its value of the user's own objective, if there is one.
    objective: float | None


def rule_standing(
    stated: Problem,
    plan: Performance,
    halfwidth: np.ndarray,
    verdicts: Mapping[str, bool],
    tuning: ConfirmTuning,
) -> RuleStanding:
    """Like a target, a rule on a measured quantity holds if it does so to within what sampling can resolve.

    `halfwidth` is that of each stage's fill rate. `verdicts` are on the rules that became service groups.
    """
    rules = stated.constraints.rules
    fill_rate = np.nan_to_num(plan.fill_rate)
    doubt = (halfwidth - tolerance(fill_rate)) / np.maximum(fill_rate, 1e-9)
    lenient = rules.with_margins(-tuning.holding_tolerance, -tuning.delay_tolerance, doubt)
    lenient = lenient.only(np.flatnonzero(~np.isin(rules.names, list(verdicts))))
    tolerated, _ = columns_of(stated, lenient, plan)
    missed = set(lenient.names[lenient.excess(tolerated) > 0])
    missed |= {name for name, passed in verdicts.items() if not passed}

    columns, is_broken = columns_of(stated, rules, plan)
    if is_broken:
        columns = tolerated
    objective = None
    if rules.has_objective:
        objective = rules.objective.value(float(plan.cost(stated.chain)), columns)
    return RuleStanding(columns, frozenset(missed), objective)


def columns_of(stated: Problem, rules: Rules, plan: Performance) -> tuple[np.ndarray, bool]:
    """The plan's quantities and the user's own variables at their best; and whether they break `rules`."""
    from ssplace.rules.fitting import as_it_stands

    only_rules = stated.constrained(rules=rules, caps=(), groups=())
    columns, broken = as_it_stands(
        only_rules, quantities(plan.levels, plan.holding, plan.mean_delay, plan.fill_rate)
    )
    return columns, bool(broken)

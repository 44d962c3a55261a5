"""How a plan stands against a user's own rules."""

from dataclasses import replace

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.performance import Performance
from ssplace.network.checks import listing
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.problem.problem import Problem
from ssplace.problem.rules import HOLDING, Rules, quantities
from ssplace.result import Result, RuleUse
from ssplace.rules.fitting import Fitter
from ssplace.rules.reading import Reading
from ssplace.simulation.verdict import tolerance


def with_rules(
    result: Result, reading: Reading, found: Performance, halfwidth: np.ndarray, verdicts: dict[str, bool]
) -> Result:
    """`found` is the plan's measured performance. `verdicts` are on the rules that became groups."""
    problem, rules = reading.problem, reading.problem.constraints.rules
    fill = np.nan_to_num(found.fill_rate)
    # Like a target, a rule on a measured quantity holds if it does so to within what sampling can resolve.
    doubt = (halfwidth - tolerance(fill)) / np.maximum(fill, 1e-9)
    lenient = rules.with_margins(-SEARCH_TUNING.holding_tolerance, -SEARCH_TUNING.delay_tolerance, doubt)
    lenient = lenient.only(np.flatnonzero(~np.isin(rules.names, list(verdicts))))
    tolerated = _columns(problem, lenient, found)[0]
    missed = {
        *lenient.names[lenient.excess(tolerated) > 0],
        *(name for name in verdicts if not verdicts[name]),
    }
    x, broken = _columns(problem, rules, found)
    reading.load(x := tolerated if broken else x)
    binding = _binding(rules, x)
    uses = [
        RuleUse(name, value, low, high, name in binding, name not in missed)
        for name, value, low, high in reading.stated()
    ]
    notes = [f"On simulation the plan does not keep {listing(sorted(missed))}."] * bool(missed)
    return replace(
        result,
        rules=uses,
        variables=reading.own_values(),
        objective=rules.objective.value(float(found.cost(problem.chain)), x) if rules.has_objective else None,
        targets_met=result.targets_met and not missed,
        notes=[*result.notes, *notes],
    )


def load_formulas(reading: Reading, levels: np.ndarray, paper: bool) -> None:
    """Put program P's own figures for the plan into the model."""
    found = two_moment.evaluate(reading.problem, levels[None], paper)[0]
    reading.load(_columns(reading.problem, reading.problem.constraints.rules, found)[0])


def _columns(problem: Problem, rules: Rules, plan: Performance) -> tuple[np.ndarray, float]:
    """The plan's quantities, with the best values of the user's own variables."""
    fitter = Fitter(
        problem.constrained(rules=rules, caps=(), groups=()), np.ones(len(problem.chain)), choosing=False
    )
    return fitter.check(quantities(plan.levels, plan.holding, plan.mean_delay, plan.fill_rate))


def _binding(rules: Rules, x: np.ndarray) -> set[str]:
    """The rules with a row that has no room for another unit, or that is within 1% of what it measures."""
    entries, size = rules.rows.tocoo(), len(rules.ceiling)
    counted = np.concatenate([np.arange(rules.own) < HOLDING * size, rules.integer])[entries.col]
    unit, on_plan = np.full(len(rules.upper), np.inf), np.zeros(len(rules.upper), bool)
    np.minimum.at(unit, entries.row[counted], np.abs(entries.data[counted]))
    on_plan[entries.row[entries.col < rules.own]] = True
    # A fill rate is near its bound on the scale of what it falls short of 1.
    scale = np.where(np.arange(len(x)) // size == 4, 1 - x, x) * np.repeat(
        [1, 0, 1, 5, 5, 0], [size] * 5 + [len(rules.integer)]
    )
    room = np.maximum(np.where(np.isinf(unit), 0, unit * (1 - 1e-9)), 0.01 * abs(rules.rows) @ np.abs(scale))
    tight = rules.upper - rules.rows @ x <= room + 1e-9 * np.abs(rules.upper)
    # The rows that a transformation adds on its own indicators always bind, and say nothing.
    return set(rules.names[tight & (on_plan | ~np.isin(rules.names, rules.names[on_plan]))])

"""How high a user's rules and objective can drive the levels.

Every stage has a *ceiling*, a level far beyond any use, which bounds its variable and so sets each big-M.
It is raised wherever a rule or the objective asks for more.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.problem.measures import cost_weights
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING, LEVEL, QUANTITIES, STOCKED, Quantities, by_quantity
from ssplace.problem.rules import Rules
from ssplace.rules.small_mip import Nonzeros, SmallMip

# The rules as they read with another ceiling, which changes the big-Ms of any disjunction.
RulesAt = Callable[[np.ndarray], Rules]


@dataclass(frozen=True)
class ReachTuning:
    # What one rule asks of a variable is passed on through this many, as to a level that equals it.
    passes: int = 3
    # A ceiling is this multiple of what is asked for, but never so high that a float loses single units.
    headroom: float = 2
    highest: float = 1e13
    # An objective that is still improving at this multiple of the ceilings is unbounded.
    far: float = 1e4
    # A smaller share of the objective may be the small MIP's gap.
    improvement: float = 1e-3


REACH_TUNING = ReachTuning()


def needed_ceiling(
    problem: Problem, rules: Rules, rules_at: RulesAt, tuning: ReachTuning = REACH_TUNING
) -> np.ndarray:
    """A level for each stage that no best plan passes. An objective with no optimum is refused."""
    ceiling = _with_room_for(rules.ceiling, _asked_levels(problem, rules, tuning), tuning)
    if not _may_reward_stock(rules):
        return ceiling

    def best_within(factor: float) -> tuple[float, np.ndarray]:
        return _relaxed_optimum(problem, rules_at(factor * ceiling), leeway=factor)

    def improves(value: float, on: float) -> bool:
        return on < np.inf and value < on - tuning.improvement * abs(on)

    near, _ = best_within(1)
    far, levels = best_within(tuning.far)
    if not improves(far, on=near):
        return ceiling
    halfway, _ = best_within(tuning.far / 2)
    if improves(far, on=halfway):
        stages = listing(problem.chain.names_where(levels > ceiling))
        raise InputError(
            f"the objective is unbounded: it improves without end as the stock at {stages} rises; "
            "add a limit, or a max_stock",
            "the model",
        )
    return _with_room_for(ceiling, levels, tuning)


def _with_room_for(ceiling: np.ndarray, levels: np.ndarray, tuning: ReachTuning) -> np.ndarray:
    return np.maximum(ceiling, np.ceil(np.minimum(tuning.headroom * levels, tuning.highest)))


def _asked_levels(problem: Problem, rules: Rules, tuning: ReachTuning) -> np.ndarray:
    """The most that a row asks of each level, with each switch on and each count at 1 or more."""
    low, high = rules.bounds.T
    asked = rules.padded(by_quantity(rules.size, level=problem.constraints.min_stock, stocked=1))
    asked[rules.own :] = np.clip(rules.integer, np.maximum(low, 0), high)
    most = rules.padded(by_quantity(rules.size, level=tuning.highest, stocked=1))
    most[rules.own :] = np.minimum(high, tuning.highest)

    # An equation asks both ways.
    equations = np.flatnonzero(rules.equal)
    sides = [(rules.rows, rules.upper), (-rules.rows[equations], -rules.upper[equations])]
    for _ in range(tuning.passes):
        for rows, upper in sides:
            excess = rows.maximum(0) @ asked - upper
            terms = rows.tocoo()
            makes_up = terms.data < 0
            needed = excess[terms.row[makes_up]] / -terms.data[makes_up]
            np.maximum.at(asked, terms.col[makes_up], needed)
            asked = np.minimum(asked, most)
    return rules.split(asked).level


def _may_reward_stock(rules: Rules) -> bool:
    """Whether more stock might lower the objective without end, directly or through a user's variable."""
    extra = rules.objective.extra
    is_direct = (extra[rules.is_column_of(LEVEL, HOLDING)] < 0).any()
    return bool(is_direct or (extra * ~rules.binary)[rules.own :].any())


def _relaxed_optimum(problem: Problem, rules: Rules, leeway: float) -> tuple[float, np.ndarray]:
    """The least objective and its levels, where measured quantities may be anything within their ranges.

    Only the holding cost follows the level: far out, each unit adds its cost in full. With no solution, the
    objective is infinite.
    """
    chain = problem.chain
    size = len(chain)
    usual_low, usual_high = problem.quantity_range()
    low, high = problem.constrained(rules=rules).quantity_range()

    # Levels reach a billion here, where rounding error is beyond the solver's tolerance. So they may be
    # fractions, and no row ties them to the holding cost: its column holds only what the level leaves of it.
    is_whole = rules.is_column_of(STOCKED)[: rules.own]
    column_low = low.copy()
    column_high = high.copy()
    waiting = Quantities.of(usual_high, size).holding - chain.holding * problem.constraints.rules.ceiling
    Quantities.of(column_low, size).holding[:] = -chain.holding * chain.volume
    Quantities.of(column_high, size).holding[:] = waiting

    mip = SmallMip(rules, np.zeros(rules.own), leeway)
    columns = mip.add_columns(0, column_low, column_high, is_whole)
    own = Quantities.of(columns, size)
    quantities = np.arange(len(QUANTITIES) * size)
    mip.add_terms(Nonzeros(quantities, columns, 1))
    mip.add_terms(Nonzeros(Quantities.of(quantities, size).holding, own.level, chain.holding))
    mip.low = np.minimum(low, column_low)
    mip.high = np.maximum(high, by_quantity(size, holding=chain.holding * rules.split(high).level + waiting))

    each = np.arange(size)
    is_counted = rules.touched[STOCKED]
    switch = Nonzeros(each, own.stocked, -rules.split(high).level * is_counted)
    mip.add_rows(-np.inf, np.zeros(size), Nonzeros(each, own.level, is_counted), switch)

    cost = rules.padded(cost_weights(chain))
    objective = rules.objective.cost * cost + rules.objective.extra
    found = mip.solve(objective)
    if found is None:
        return np.inf, rules.split(usual_low).level
    return float(objective @ found.x), rules.split(found.x).level

"""A problem: a chain, and what is asked of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssplace.network.chain import Chain
from ssplace.problem.constraints import Cap, Constraints
from ssplace.problem.quantities import DELAY, FILL, quantities
from ssplace.problem.rules import Rules

# A first plan gives this target to a stage whose service only a rule speaks of.
FALLBACK_TARGET = 0.9


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the levels for `chain` that keep `constraints`, at least cost or by the rules' own objective.

    It never changes. The methods give variants of the question, which share the chain.
    """

    chain: Chain
    constraints: Constraints
    # Where `lifting.py` has turned simple rules into bounds, limits, targets and groups: the problem before.
    stated: "Problem | None" = None

    @property
    def as_stated(self) -> "Problem":
        """With every rule in the form that the user gave it."""
        return self.stated or self

    @cached_property
    def chosen(self) -> np.ndarray:
        """The end stages whose levels rules or groups tie together, so that they are chosen as one."""
        constraints = self.constraints
        is_tied = constraints.rules.touched.any(axis=0) | constraints.in_a_group
        return is_tied & self.has_curves

    @cached_property
    def fitted(self) -> np.ndarray:
        """The end stages whose best level follows directly from the rest of the plan."""
        # Under a limit, the level that balances a backorder cost depends on the limit's price.
        is_priced = self.constraints.in_a_limit & (self.chain.backorder > 0)
        return (self.has_curves & ~is_priced) | self.chosen

    @property
    def has_fill_rate(self) -> np.ndarray:
        """Which entries of `Constraints.targets` a verdict measures: the demand stages' and the groups'."""
        return np.append(self.chain.demand.present, np.ones(len(self.constraints.groups), bool))

    @property
    def has_curves(self) -> np.ndarray:
        """The end stages whose constraints can all be read off curves of fill rate, stock and backorders."""
        return self.chain.is_end & np.isinf(self.constraints.max_delay_variance)

    def constrained(self, **changes: Any) -> "Problem":
        """With other values for these fields of `Constraints`."""
        return replace(self, constraints=replace(self.constraints, **changes))

    def with_targets(self, targets: np.ndarray) -> "Problem":
        """With new targets for the stages, or for the stages and then the groups."""
        return replace(self, constraints=self.constraints.with_targets(targets))

    def with_caps(self, *caps: Cap) -> "Problem":
        return self.constrained(caps=caps)

    def without_rules(self) -> "Problem":
        no_rules = Rules.none(self.constraints.rules.ceiling)
        return Problem(self.chain, replace(self.constraints, rules=no_rules))

    def each_on_its_own(self) -> "Problem":
        """With no rules or groups, for a first plan. A stage whose service they set gets a target instead."""
        chain = self.chain
        constraints = self.constraints
        target = constraints.highest_target
        has_rule = constraints.rules.touched[[DELAY, FILL]].any(axis=0)
        lacks_goal = has_rule & chain.demand.present & (chain.backorder == 0) & (target == 0)
        return self.without_rules().constrained(
            target=np.where(lacks_goal, FALLBACK_TARGET, target), groups=()
        )

    def quantity_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper bounds on the quantities of any plan whose levels are within the rules' ceiling."""
        chain = self.chain
        constraints = self.constraints
        ceiling = constraints.rules.ceiling
        held_back = chain.held_back.sum()

        holding = chain.holding * ceiling
        for arc in chain.arcs:
            waiting = ceiling[arc.supplier] + chain.rate[arc.supplier] * held_back
            holding[arc.customer] += chain.holding[arc.supplier] * waiting

        # No delay is longer than all the times in the network, one after another.
        all_times = sum(time.mean + time.sd for time in (*chain.processing, *chain.supply))
        all_times += sum(arc.time.mean + arc.time.sd for arc in chain.arcs)
        all_times += held_back
        delay = np.full(len(chain), 2 * all_times + 1)

        zeros = np.zeros(len(chain))
        low = quantities(constraints.min_stock, zeros, zeros, zeros)
        high = quantities(np.minimum(constraints.max_stock, ceiling), holding, delay, np.ones(len(chain)))
        return low, high

"""Everything that a plan must keep: bounds, targets, limits, service groups and a user's own rules.

All of it but the caps on a delay's variance is linear in the five quantities of `quantities.py`. The fields
of `Constraints` hold each kind in the form that is quickest to use. `all_rules` has the shared ones as rows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ssplace.problem.quantities import FILL, HOLDING, LEVEL, STOCKED, Quantity
from ssplace.problem.rules import Rules

# The quantity that each measure of a limit adds up.
QUANTITY_OF = {"investment": LEVEL, "units": LEVEL, "stocked_stages": STOCKED, "holding_cost": HOLDING}
# The rounding error of a sum, as a share. Levels are whole, so there a cent still counts.
_ROUNDING = {LEVEL: 1e-13, STOCKED: 1e-13, HOLDING: 1e-9}
# Stands for a cap of 0 in a ratio.
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class Cap:
    """A limit, with a weight for each stage: its unit value or 1 inside the group, and 0 outside."""

    name: str
    measure: str
    max: float
    weight: np.ndarray
    # Whether it stands for one of a user's own rules.
    is_rule: bool = False

    @property
    def quantity(self) -> Quantity:
        return QUANTITY_OF[self.measure]

    def usage(self, levels: np.ndarray, holding: np.ndarray) -> np.ndarray:
        """What plans use of the limit, given each stage's level and holding cost on the last axis."""
        if self.quantity == HOLDING:
            return holding @ self.weight
        if self.quantity == STOCKED:
            return (levels > 0) @ self.weight
        return levels @ self.weight

    @property
    def allowed(self) -> float:
        """The maximum, plus only the rounding error of a sum."""
        return self.max * (1 + _ROUNDING[self.quantity])


@dataclass(frozen=True, eq=False)
class Group:
    """A target for several demand stages together: `weight` @ their fill rates. The weights add up to 1."""

    name: str
    target: float
    weight: np.ndarray
    is_rule: bool = False


@dataclass(frozen=True, eq=False)
class Constraints:
    """Arrays have one entry a stage, and are infinite or 0 where a stage has no such constraint."""

    # Each stage's own. They prune the rows of its table, so both solvers honour them.
    target: np.ndarray
    min_stock: np.ndarray
    max_stock: np.ndarray
    max_mean_delay: np.ndarray
    max_delay_variance: np.ndarray
    max_service_time: np.ndarray
    # Those that stages share. They need the MIP, or a price.
    caps: tuple[Cap, ...]
    groups: tuple[Group, ...]
    rules: Rules

    @property
    def caps_delay(self) -> bool:
        return bool(np.isfinite([self.max_mean_delay, self.max_delay_variance]).any())

    @property
    def is_ruled(self) -> bool:
        """Whether rules, an objective or groups tie stages together in a way that no price can express."""
        return bool(self.rules or self.groups)

    @property
    def has_shared(self) -> bool:
        """Whether anything ties stages together: a limit, a group, a rule or an objective."""
        return bool(self.caps) or self.is_ruled

    @property
    def limits_stock(self) -> bool:
        """Whether anything may keep a level down: a limit, a rule or a `max_stock`."""
        return bool(self.caps or self.rules or np.isfinite(self.max_stock).any())

    @property
    def is_unevenly_limited(self) -> bool:
        """Whether some bound or limit covers only part of the network."""
        has_bounds = bool(np.isfinite(self.max_stock).any())
        return has_bounds or any((cap.weight == 0).any() for cap in self.caps)

    @property
    def targets(self) -> np.ndarray:
        """Each stage's target, and then each group's."""
        return np.append(self.target, [group.target for group in self.groups])

    @property
    def highest_target(self) -> np.ndarray:
        """By stage: the highest of its own target and its groups'."""
        return np.max([self.target, *(group.target * (group.weight > 0) for group in self.groups)], axis=0)

    @property
    def in_a_limit(self) -> np.ndarray:
        """Whether each stage counts toward some limit."""
        return sum((cap.weight for cap in self.caps), np.zeros(len(self.target))) > 0

    @property
    def in_a_group(self) -> np.ndarray:
        return sum((group.weight for group in self.groups), np.zeros(len(self.target))) > 0

    def all_rules(self) -> Rules:
        """The rules, with a row for each group and then for each limit."""
        rules = self.rules
        for group in self.groups:
            rules = rules.with_row(group.name, FILL, -group.weight, -group.target)
        for cap in self.caps:
            rules = rules.with_row(cap.name, cap.quantity, cap.weight, cap.allowed)
        return rules

    @property
    def shared_names(self) -> list[str]:
        """The rules, groups and limits. The rows of one indexed rule go by one name."""
        groups = [group.name for group in self.groups]
        caps = [cap.name for cap in self.caps]
        return [*dict.fromkeys(self.rules.components), *groups, *caps]

    def only(self, names: Collection[str]) -> "Constraints":
        """With each stage's own constraints, those of the `shared_names` given, and no user's objective."""
        rules = self.rules.only(np.flatnonzero(np.isin(self.rules.components, list(names))))
        return replace(
            self,
            caps=tuple(cap for cap in self.caps if cap.name in names),
            groups=tuple(group for group in self.groups if group.name in names),
            rules=replace(rules, objective=rules.objective.plain()),
        )

    def loosened(self, values: Mapping[str, float]) -> "Constraints":
        """With a new maximum for each limit, or rule with an upper bound, that `values` names."""
        rules = self.rules
        wished = [values.get(name, upper) for name, upper in zip(rules.names, rules.upper, strict=True)]
        is_a_maximum = ~rules.equal & (rules.upper >= 0)
        return replace(
            self,
            caps=tuple(replace(cap, max=values.get(cap.name, cap.max)) for cap in self.caps),
            rules=replace(rules, upper=np.where(is_a_maximum, wished, rules.upper)),
        )

    def with_targets(self, targets: np.ndarray) -> "Constraints":
        """With new targets for the stages, or for all of `targets`."""
        size = len(self.target)
        if len(targets) == size:
            return replace(self, target=targets)
        pairs = zip(self.groups, targets[size:].tolist(), strict=True)
        groups = tuple(replace(group, target=target) for group, target in pairs)
        return replace(self, target=targets[:size], groups=groups)

    def strain(self, mean_delay: np.ndarray, delay_variance: np.ndarray) -> np.ndarray:
        """Each stage's delay as a multiple of the tighter of its caps: 0 with no cap, above 1 past one."""
        by_mean = mean_delay / np.maximum(self.max_mean_delay, _TINY)
        by_variance = delay_variance / np.maximum(self.max_delay_variance, _TINY)
        # The exact evaluation gives NaN for a variance that it does not know, and that has no cap.
        return np.fmax(by_mean, by_variance)

    def within_limits(self, levels: np.ndarray, holding: np.ndarray) -> bool:
        return all(cap.usage(levels, holding) <= cap.allowed for cap in self.caps)

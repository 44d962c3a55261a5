"""A plan as people state it, by base stock or by reorder point, turned into one level for each stage."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from enum import Enum
from typing import Any, NamedTuple

from ssplace.errors import MOST_HINTS, BadValue, Fault, FaultKind, InputError, kind_of, listing, suggestion
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.network.names import NameIndex

# Either of these gives a stage's level.
LEVEL_KEYS = ("base_stock", "reorder_point")
KEYS = (*LEVEL_KEYS, "order_quantity")


class Policy(NamedTuple):
    """What a plan says of one stage. The values are not checked yet."""

    base_stock: Any = None
    reorder_point: Any = None
    order_quantity: Any = None
    # Whether the row is from a saved result, and nothing in it shows that its reorder point was changed.
    is_saved: bool = False

    @property
    def level_key(self) -> str:
        """The key that gives the level."""
        if self.base_stock is None and self.reorder_point is not None:
            return "reorder_point"
        return "base_stock"


class AnnotatedPlan(dict[str, int]):
    """Base stocks from a file that says more, which only a network's lots can confirm."""

    def __init__(self, policies: dict[str, Policy]) -> None:
        super().__init__()
        self.policies = policies
        for name, policy in policies.items():
            if policy.base_stock is not None:
                self[name] = policy.base_stock

    def current_policies(self) -> dict[str, Policy]:
        """The policies with the levels as they are now, which may have been changed since they were read."""
        policies = {name: policy for name, policy in self.policies.items() if policy.base_stock is None}
        for name, level in self.items():
            policies[name] = self.policies.get(name, Policy())._replace(base_stock=level)
        return policies


class _Mismatch(Enum):
    """The ways in which a plan may differ from its network and still be used, each with its warning."""

    LOT = "the plan's order_quantity is not the network's at {}; the network's is used"
    LOT_AND_POINT = f"{LOT}, with the plan's base_stock and so another reorder_point"
    POINT = "the plan's reorder_point differs from base_stock less the lot at {}; base_stock is used"
    SPELLING = "the plan's names differ in case, spacing or leading zeros, and were taken as {}"


def base_stocks(network: Network, plan: Mapping[str, Any]) -> tuple[dict[str, int], list[str]]:
    """Each stage's level and any warnings, or an InputError that lists the plan's faults.

    `plan` maps names to levels, or has such a mapping under `base_stock`, `reorder_point` or both.
    """
    lots = {stage.name: stage.order_quantity for stage in network.stages}
    policies = _policies(plan)
    respelt = _respelt(policies, lots)

    levels = {}
    faults: list[Fault] = []
    mismatches = defaultdict(list)
    for given, policy in policies.items():
        name = respelt.get(given, given)
        if name not in lots:
            hint = suggestion(given, lots) if len(faults) < MOST_HINTS else ""
            faults.append(plan_fault(given, policy.level_key, FaultKind.UNKNOWN, f"unknown stage{hint}"))
            continue
        try:
            levels[name], mismatch = _level(policy, lots[name])
        except ValueError as error:
            faults.append(plan_fault(given, policy.level_key, kind_of(error), str(error)))
            continue
        if mismatch:
            mismatches[mismatch].append(name)

    named = {*policies, *respelt.values()}
    missing = [name for name in lots if name not in named]
    if missing:
        cause = f"no level for {listing(missing)}; write 0 to hold none"
        faults.append(Fault("base_stock", cause, kind=FaultKind.MISSING))
    if faults:
        raise InputError(faults, "the plan")

    if respelt:
        mismatches[_Mismatch.SPELLING] = list(respelt.values())
    return levels, [mismatch.value.format(listing(names)) for mismatch, names in mismatches.items()]


def plan_fault(name: object, key: str, kind: FaultKind, cause: str) -> Fault:
    """A fault in what a plan says of one stage."""
    return Fault(f"{key} of {name!r}", cause, kind=kind, field=key, entry=repr(name))


def _policies(plan: Mapping[str, Any]) -> dict[str, Policy]:
    if isinstance(plan, AnnotatedPlan):
        return plan.current_policies()
    tables = {key: plan[key] for key in KEYS if isinstance(plan.get(key), Mapping)}
    if tables.keys().isdisjoint(LEVEL_KEYS):
        return {name: Policy(level) for name, level in plan.items()}

    policies = {}
    for level_key in LEVEL_KEYS:
        for name in tables.get(level_key, ()):
            policies[name] = Policy(**{key: table.get(name) for key, table in tables.items()})
    return policies


def _respelt(given: Collection[Any], known: Collection[str]) -> dict[str, str]:
    """The stage that each unknown name stands for, where only one can, and no other name does."""
    index = NameIndex(known)
    meant = {name: index.meant(name) for name in given if isinstance(name, str)}
    claims = Counter(meant.values())
    return {name: stage for name, stage in meant.items() if stage and stage != name and claims[stage] == 1}


def _level(policy: Policy, lot: int) -> tuple[int, _Mismatch | None]:
    """The level of a stage that orders in lots of `lot`, and what does not match in its policy."""
    mismatch = None if policy.order_quantity in (None, lot) else _Mismatch.LOT
    if policy.reorder_point is None:
        return numbers.whole(policy.base_stock), mismatch

    point = numbers.integer(policy.reorder_point)
    if policy.base_stock is None:
        if point < -lot:
            raise numbers.out_of_range(
                f"must be at least {-lot}, which holds no stock with lots of {lot}, but is {point}"
            )
        return numbers.whole(point + lot), mismatch

    level = numbers.whole(policy.base_stock)
    if level == point + lot:
        return level, mismatch
    if policy.order_quantity == level - point:
        return level, _Mismatch.LOT_AND_POINT
    if policy.is_saved:
        return level, _Mismatch.POINT
    raise BadValue(
        f"is {level}, but the reorder_point of {point} and lots of {lot} make it {point + lot}; "
        "change one to match, or leave one empty",
        kind=FaultKind.CONFLICT,
    )

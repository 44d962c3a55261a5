"""A plan as people state it, turned into the way in which each stage orders.

People give a base stock, a reorder point with or without its lot, or a minimum and a maximum.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from ssplace.errors import MOST_HINTS, BadValue, Fault, FaultKind, InputError, kind_of, listing, suggestion
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.network.names import item_and_location
from ssplace.network.records import Stage
from ssplace.plans.policies import Policy, Terms, matched, policies_of


class Ordering(NamedTuple):
    """How a stage orders: once its position is `lot` or more below `level`, all the whole `step`s that fit.

    With a step of one lot this is the (r, nQ) policy. With a smaller one it is a min-max, or (s, S), policy.
    """

    level: int
    lot: int
    step: int

    @property
    def reorder_point(self) -> int:
        return self.level - self.lot


class Role(Enum):
    """What a plan is given for, which says how much of it is taken."""

    # Only its levels: the lots are the network's.
    START = auto()
    # To be judged. It has its own lots at stages with an order cost, and its own minimum and maximum.
    JUDGED = auto()
    # To be compared with. It has its own lots everywhere, and may lack stages or have others.
    TODAY = auto()


@dataclass(frozen=True)
class StatedPlan:
    """A plan that has been checked against its network."""

    orderings: dict[str, Ordering]
    # Only in today's plan: the network's stages that it lacks, and its own that the network lacks.
    new: list[str]
    delisted: list[str]
    warnings: list[str]
    # The ERP's own key of each row that has one.
    ids: dict[str, str] = field(default_factory=dict)
    # The levels that are ERPNext's. `jobs/given_plans.py` finds the reorder points that they amount to.
    erp_levels: dict[str, int] = field(default_factory=dict)


class _Mismatch(Enum):
    """The ways in which a plan may differ from its network and still be used, each with its warning."""

    LOT = "the plan's order_quantity is not the network's at {}; the network's is used"
    LOT_AND_POINT = f"{LOT}, with the plan's base_stock and so another reorder_point"
    POINT = "the plan's reorder_point differs from base_stock less the lot at {}; base_stock is used"
    NO_LOT = "the plan has no order_quantity at {}, where there is an order_cost; the network's is used"
    MULTIPLE = "the plan has a maximum and a lot at {}; orders are the whole lots that fit under the maximum"
    SPELLING = "the plan's names differ in case, spacing or leading zeros, and were taken as {}"


def stated_plan(network: Network, plan: Mapping[str, Any], role: Role) -> StatedPlan:
    """How each stage orders under a plan, or an InputError that lists the plan's faults.

    `plan` maps names to levels, or has such mappings under some of the `KEYS`.
    """
    stages = {stage.name: stage for stage in network.stages}
    policies = policies_of(plan)
    matches = matched(policies, stages)
    named = {*policies, *matches.stages.values()}
    missing = [name for name in stages if name not in named]
    # A plan that shares no stage with the network is another network's.
    may_differ = role is Role.TODAY and len(missing) < len(stages)

    orderings = {}
    unknown = []
    used = {}
    faults: list[Fault] = []
    mismatches = defaultdict(list)
    for given, policy in policies.items():
        name = matches.stages.get(given, given)
        if given in matches.unplaced:
            cause = "is at several locations in the network; give the plan a location column"
            faults.append(plan_fault(given, policy.level_key, FaultKind.AMBIGUOUS, cause))
            continue
        if name not in stages and may_differ:
            unknown.append(str(given))
            continue
        if name not in stages:
            hint = suggestion(given, stages) if len(faults) < MOST_HINTS else ""
            faults.append(plan_fault(given, policy.level_key, FaultKind.UNKNOWN, f"unknown stage{hint}"))
            continue
        try:
            orderings[name], mismatch = _ordering(policy, stages[name], role)
        except ValueError as error:
            faults.append(plan_fault(given, policy.level_key, kind_of(error), str(error)))
            continue
        if mismatch:
            mismatches[mismatch].append(name)
        used[name] = policy

    if missing and not may_differ:
        cause = f"no level for {listing(missing)}; write 0 to hold none"
        faults.append(Fault("base_stock", cause, kind=FaultKind.MISSING))
    if faults:
        raise InputError(faults, "the plan")

    mismatches[_Mismatch.SPELLING] = matches.respelt
    warnings = [mismatch.value.format(listing(names)) for mismatch, names in mismatches.items() if names]
    stated = StatedPlan(orderings, missing, unknown, [*_on_the_range(missing, unknown), *warnings])
    return _with_erps_own(stated, used)


def _with_erps_own(plan: StatedPlan, policies: dict[str, Policy]) -> StatedPlan:
    """With what the rows of an ERP's export say beyond their orderings."""
    ids = {name: policy.erp_id for name, policy in policies.items() if policy.erp_id}
    daily = [name for name, policy in policies.items() if policy.terms is Terms.ERPNEXT]
    erp_levels = {name: plan.orderings[name].reorder_point for name in daily}
    warnings = list(plan.warnings)
    if any(policy.terms is Terms.LIKE_ODOO for policy in policies.values()):
        warnings.append(
            "the plan has Odoo's headings, and is read as ordering at or below the minimum; "
            "for Odoo's own rule, add --erp odoo"
        )
    return replace(plan, warnings=warnings, ids=ids, erp_levels=erp_levels)


def plan_fault(name: object, key: str, kind: FaultKind, cause: str) -> Fault:
    """A fault in what a plan says of one stage."""
    return Fault(f"{key} of {name!r}", cause, kind=kind, field=key, entry=repr(name))


def _on_the_range(new: list[str], delisted: list[str]) -> list[str]:
    """The warnings about the stages that only one of the network and today's plan has."""
    warnings = []
    if new:
        warnings.append(
            f"new, as today's plan lacks them; they have the new levels in both plans: {listing(new)}"
        )
    if delisted:
        hint = _as_misspelt(delisted[0], new) if len(delisted) == 1 else ""
        warnings.append(f"delisted, as only today's plan has them, and left out: {listing(delisted)}{hint}")
    return warnings


def _as_misspelt(name: str, new: list[str]) -> str:
    """The hint at a new stage of a like item. Two names at one location are alike in that alone."""
    item, _ = item_and_location(name)
    return suggestion(name, [stage for stage in new if suggestion(item, [item_and_location(stage)[0]])])


def _ordering(policy: Policy, stage: Stage, role: Role) -> tuple[Ordering, _Mismatch | None]:
    """How one stage orders, and what does not match in its policy."""
    policy = _in_one_form(policy, stage, role)
    if policy.maximum is not None:
        return _min_max(policy, stage, role)

    has_order_cost = bool(stage.order_cost)
    has_own_lot = role is Role.TODAY or (role is Role.JUDGED and has_order_cost)
    lot = stage.order_quantity
    if has_own_lot and policy.order_quantity is not None:
        lot = policy.order_quantity
    level, mismatch = _level(policy, lot)
    if has_own_lot and has_order_cost and policy.order_quantity is None:
        mismatch = mismatch or _Mismatch.NO_LOT
    if role is Role.START and has_order_cost:
        mismatch = None
    return Ordering(level, lot, lot), mismatch


def _in_one_form(policy: Policy, stage: Stage, role: Role) -> Policy:
    """With only a base stock, a reorder point, a checked lot and a maximum, and never the first and last."""
    level = policy.base_stock
    point = policy.reorder_point
    maximum = None
    lot = policy.order_quantity
    if level is None:
        maximum = policy.maximum
        if point is None:
            point = policy.minimum
        # An ERP writes 0 for a field that is not in use.
        if maximum == 0 and numbers.integer(point) > 0:
            maximum = None
        if lot is None or (maximum is not None and policy.multiple):
            lot = policy.multiple
    elif role is Role.TODAY and _orders_up_to(policy, stage):
        maximum = level
        level = None
    if lot is not None:
        lot = numbers.whole(lot) or 1
    return Policy(
        level, point, order_quantity=lot, maximum=maximum, multiple=policy.multiple, is_saved=policy.is_saved
    )


def _orders_up_to(policy: Policy, stage: Stage) -> bool:
    """Whether a reorder point and a base stock, with no lot between them, are a minimum and a maximum."""
    if policy.reorder_point is None or policy.order_quantity is not None or policy.is_saved:
        return False
    return numbers.whole(policy.base_stock) != numbers.integer(policy.reorder_point) + stage.order_quantity


def _min_max(policy: Policy, stage: Stage, role: Role) -> tuple[Ordering, _Mismatch | None]:
    """At or below the minimum, order the whole multiples that fit under the maximum, and at least one."""
    minimum = numbers.integer(policy.reorder_point)
    maximum = numbers.integer(policy.maximum)
    if maximum < minimum:
        raise BadValue(f"is {minimum}, above the maximum of {maximum}", kind=FaultKind.CONFLICT)
    # At the maximum itself there is nothing to order.
    point = min(minimum, maximum - 1)
    step = policy.order_quantity or 1
    lot = max(maximum - point, step)
    if point + lot < 0:
        raise numbers.out_of_range(f"is {minimum}, which with a maximum of {maximum} would never catch up")
    if role is Role.START:
        return Ordering(point + lot, stage.order_quantity, stage.order_quantity), None
    is_doubtful = 1 < step < lot and not policy.multiple
    return Ordering(point + lot, lot, step), _Mismatch.MULTIPLE if is_doubtful else None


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

"""A plan as people state it, by base stock or by reorder point, turned into one level for each stage."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ssplace.errors import Fault, InputError, suggestion
from ssplace.network import numbers
from ssplace.network.checks import listing
from ssplace.network.model import Network

KEYS = ("base_stock", "reorder_point", "order_quantity")


class Policy(NamedTuple):
    """What a plan says of one stage."""

    base_stock: Any = None
    reorder_point: Any = None
    order_quantity: Any = None
    # Whether the row is from a saved result, and nothing in it shows that its reorder point was changed.
    is_saved: bool = False


class AnnotatedPlan(dict[str, int]):
    """Base stocks from a file that says more, which only a network's lots can confirm."""

    def __init__(self, policies: dict[str, Policy]) -> None:
        super().__init__({name: p.base_stock for name, p in policies.items() if p.base_stock is not None})
        self.policies = policies


def base_stocks(network: Network, plan: Mapping[str, Any]) -> tuple[dict[str, int], list[str]]:
    """Each stage's level and any warnings, or an InputError that lists the plan's faults.

    `plan` maps names to levels, or has such a mapping under `base_stock`, `reorder_point` or both.
    """
    lots = {stage.name: stage.order_quantity for stage in network.stages}
    policies, levels, faults = _policies(plan), {}, list[Fault]()
    meant, notes = _spellings(policies, lots), defaultdict(list)
    for given, policy in policies.items():
        key = (
            "reorder_point"
            if policy.base_stock is None and policy.reorder_point is not None
            else "base_stock"
        )
        try:
            if (name := meant.get(given, given)) not in lots:
                raise ValueError(f"unknown stage{suggestion(given, lots) if len(faults) < 20 else ''}")
            levels[name], note = _level(policy, lots[name])
            notes[note].append(name)
        except ValueError as error:
            faults.append(Fault(f"{key} of {given!r}", str(error)))
    named = {*policies, *meant.values()}
    if missing := [name for name in lots if name not in named]:
        faults.append(Fault("base_stock", f"no level for {listing(missing)}; write 0 to hold none"))
    if faults:
        raise InputError(faults, "the plan")
    notes["the plan's names differ in case or spacing, and were taken as {}"] = list(meant.values())
    return levels, [note.format(listing(names)) for note, names in notes.items() if note and names]


def _policies(plan: Mapping[str, Any]) -> dict[str, Policy]:
    if isinstance(plan, AnnotatedPlan):
        # Its levels may have been changed since it was read.
        known = {name: p for name, p in plan.policies.items() if p.base_stock is None}
        return known | {n: plan.policies.get(n, Policy())._replace(base_stock=s) for n, s in plan.items()}
    parts: list[Any] = [part if isinstance(part := plan.get(key), Mapping) else {} for key in KEYS]
    if not any(isinstance(plan.get(key), Mapping) for key in KEYS[:2]):
        return {name: Policy(level) for name, level in plan.items()}
    return {name: Policy(*(part.get(name) for part in parts)) for name in (*parts[0], *parts[1])}


def _spellings(given: Iterable[Any], known: Mapping[str, int]) -> dict[str, str]:
    """The stage that each unknown name stands for, where only one can, and no other name does."""
    names = set(given)
    if not (odd := [name for name in given if isinstance(name, str) and name not in known]):
        return {}
    theirs, ours = Counter(map(numbers.folded, odd)), Counter(map(numbers.folded, known))
    free = {key: n for n in known if n not in names and ours[key := numbers.folded(n)] == theirs[key] == 1}
    return {name: free[key] for name in odd if (key := numbers.folded(name)) in free}


def _level(policy: Policy, lot: int) -> tuple[int, str]:
    """The level, and any warning with a place for the stages' names."""
    level, point, own_lot, is_saved = policy
    other_lot = "the plan's order_quantity is not the network's at {}; the network's is used"
    note = other_lot if own_lot not in (None, lot) else ""
    if point is None:
        return numbers.whole(level), note
    point = numbers.integer(point)
    if level is None:
        if point < -lot:
            raise ValueError(
                f"must be at least {-lot}, which holds no stock with lots of {lot}, but is {point}"
            )
        return numbers.whole(point + lot), note
    if (level := numbers.whole(level)) == point + lot:
        return level, note
    if own_lot == level - point:
        return level, f"{other_lot}, with the plan's base_stock and so another reorder_point"
    if is_saved:
        return (
            level,
            "the plan's reorder_point differs from base_stock less the lot at {}; base_stock is used",
        )
    raise ValueError(
        f"is {level}, but the reorder_point of {point} and lots of {lot} make it {point + lot}; "
        "change one to match, or leave one empty"
    )

"""What a plan says of each stage, before it is checked, and the forms in which a plan holds that."""

from collections import Counter
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from ssplace.network.names import NameIndex, item_and_location, item_spellings, stage_name
from ssplace.network.records import Stage

# Any of these gives a stage's level. The first that is there counts.
LEVEL_KEYS = ("base_stock", "reorder_point", "minimum")
KEYS = (*LEVEL_KEYS, "order_quantity", "maximum", "multiple")


class Terms(Enum):
    """Whose rule for ordering a row's numbers are meant for."""

    # Ours, unless an ERP is named.
    UNKNOWN = auto()
    # The same, but its headings are Odoo's.
    LIKE_ODOO = auto()
    OURS = auto()
    # A level that is checked once a day, with orders that go no higher than it or one lot.
    ERPNEXT = auto()


class Policy(NamedTuple):
    """What a plan says of one stage. The values are not checked yet."""

    base_stock: Any = None
    reorder_point: Any = None
    minimum: Any = None
    order_quantity: Any = None
    maximum: Any = None
    multiple: Any = None
    # Whether the row is from a saved result, and nothing in it shows that its reorder point was changed.
    is_saved: bool = False
    terms: Terms = Terms.UNKNOWN
    # Where the stage's name may lack it.
    location: str | None = None
    # The row's key in the ERP that exported it.
    erp_id: str | None = None

    @property
    def level_key(self) -> str:
        """The key that gives the level."""
        return next((key for key in LEVEL_KEYS if getattr(self, key) is not None), "base_stock")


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


class PlanByKey(dict[str, dict[str, Any]]):
    """A table of stages under each of the `KEYS` that a file has, and all else that it says of them."""

    def __init__(self, policies: dict[str, Policy]) -> None:
        super().__init__()
        self.policies = policies
        for name, policy in policies.items():
            for key in KEYS:
                if getattr(policy, key) is not None:
                    self.setdefault(key, {})[name] = getattr(policy, key)


def plan_of(policies: dict[str, Policy]) -> dict[str, Any]:
    """The simplest form that holds all that the policies say."""
    by_key = PlanByKey(policies)
    is_labelled = any(policy.location or policy.erp_id for policy in policies.values())
    if by_key.keys() <= {"base_stock"} and not is_labelled:
        return by_key.get("base_stock", {})
    if "base_stock" in by_key:
        return AnnotatedPlan(policies)
    return by_key


def policies_of(plan: Mapping[str, Any]) -> dict[str, Policy]:
    """What a plan in any of its forms says of each stage."""
    if isinstance(plan, AnnotatedPlan):
        return plan.current_policies()
    tables = {key: plan[key] for key in KEYS if isinstance(plan.get(key), Mapping)}
    if tables.keys().isdisjoint(LEVEL_KEYS):
        return {name: Policy(level) for name, level in plan.items()}

    as_read = plan.policies if isinstance(plan, PlanByKey) else {}
    policies = {}
    for level_key in LEVEL_KEYS:
        for name in tables.get(level_key, ()):
            values = {key: tables.get(key, {}).get(name) for key in KEYS}
            policies[name] = as_read.get(name, Policy())._replace(**values)
    return policies


class Matches(NamedTuple):
    """The stage that each unknown name stands for, where only one can, and no other name does."""

    stages: dict[str, str]
    # Those that were found in spite of their letter case, spacing or leading zeros.
    respelt: list[str]
    # The names with no location of items that the network has at several.
    unplaced: set[str]


def matched(policies: Mapping[Any, Policy], stages: Mapping[str, Stage]) -> Matches:
    """Finds each stage by its name, or else by its item and its location."""
    names = NameIndex(stages)
    by_name = {name: names.meant(name) for name in policies if isinstance(name, str)}
    meant = dict(by_name)
    unplaced = set()
    if not all(by_name.values()):
        points = _StockPoints(stages)
        for name, stage in by_name.items():
            item, location = item_and_location(name, policies[name].location)
            meant[name] = stage or points.find(item, location)
            if not meant[name] and location is None and points.has(item):
                unplaced.add(name)
    claims = Counter(meant.values())
    found = {name: stage for name, stage in meant.items() if stage and stage != name and claims[stage] == 1}
    return Matches(found, [stage for name, stage in found.items() if by_name[name]], unplaced)


class _StockPoints:
    """Stages as items at locations."""

    def __init__(self, stages: Mapping[str, Stage]) -> None:
        self.names = list(stages)
        points = [item_and_location(name, stage.location) for name, stage in stages.items()]
        self.points = NameIndex(stage_name(*point) for point in points)
        self.items = NameIndex(item for item, _ in points)
        self.distinct_items = NameIndex(dict.fromkeys(self.items.names))

    def has(self, item: str) -> bool:
        return any(self.distinct_items.meant(spelling) for spelling in item_spellings(item))

    def find(self, item: str, location: str | None) -> str | None:
        """Where either side names no location, an item that the network has just once is enough."""
        for written in item_spellings(item):
            spelling = self.distinct_items.meant(written) or written
            if location is None:
                position = self.items.named(spelling)
            else:
                position = self.points.named(stage_name(spelling, location))
            if position is None:
                position = self.points.named(spelling)
            if position is not None:
                return self.names[position]
        return None

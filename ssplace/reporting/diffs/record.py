"""What `diff` returns."""

from dataclasses import dataclass, field
from enum import StrEnum

from ssplace.documents import FORMAT, Displayed


class Reason(StrEnum):
    """Why a level moved."""

    # Inputs or options that reach the stage have changed.
    INPUTS = "inputs"
    # None has, and the seeds differ.
    SEED = "seed"
    # None has, and the seed is the same. The search drew other numbers, as the network changed elsewhere.
    NOISE = "noise"
    # The plan was given, and not solved for.
    GIVEN = "given"
    # A result does not say what it was asked.
    UNKNOWN = "unknown"


class Relation(StrEnum):
    """Where an input lies, as seen from a stage whose level it moved."""

    HERE = "here"
    UPSTREAM = "upstream"
    DOWNSTREAM = "downstream"
    # Linked to the stage, but neither among its suppliers nor among its customers.
    LINKED = "linked"
    # Not linked, but under one binding limit, service group or set of rules with it.
    SHARED = "shared"
    # A limit, a group, a setting or an option.
    GENERAL = "general"


@dataclass(frozen=True)
class InputChange:
    """One input that differs. A number stays one, a time or a list is text, and None is not set."""

    # "stages", "links", "limits", "service_groups", "settings" or "options"; and the entry's name, if any.
    section: str
    name: str | None
    # "added" or "removed" for a whole entry.
    key: str
    old: float | str | None
    new: float | str | None


@dataclass(frozen=True)
class Cause:
    """An input that can have moved a level."""

    name: str | None
    key: str
    relation: str


@dataclass(frozen=True)
class LevelMove:
    """A stage whose level or lot differs. Under a schedule, the levels are those of the widest difference."""

    stage: str
    old: int
    new: int
    change: int
    old_order_quantity: int | None
    new_order_quantity: int | None
    # The change in the stage's mean cost of holding and ordering.
    cost_change: float | None
    # Under a schedule: the first day of that period, and the number of periods that differ.
    date: str | None = None
    periods: int | None = None
    reason: str = Reason.UNKNOWN.value
    # The likeliest first, and how many more changes reach the stage.
    causes: list[Cause] = field(default_factory=list)
    other_causes: int = 0


@dataclass(frozen=True)
class OldAndNew:
    """A figure of both results. None says that one lacks it."""

    old: float | None
    new: float | None
    change: float | None


@dataclass(frozen=True, kw_only=True)
class Difference(Displayed):
    """Two results side by side. Each `change` is the new figure less the old."""

    format: int = FORMAT
    name: str | None = None
    # By the names of a result's own fields, such as "cost", "on_hand" and "overall_fill_rate".
    totals: dict[str, OldAndNew]
    fill_rate: dict[str, OldAndNew]
    # Of the `compared` stages that both plans have, those that differ, with the dearest change first.
    moves: list[LevelMove]
    compared: int
    # The levels of the stages that only the new plan has, and of those that only the old one has.
    added: dict[str, int]
    removed: dict[str, int]
    inputs: list[InputChange]
    notes: list[str]

"""Remarks that go with an answer. Code decides by a note's kind, and never by its words."""

from enum import Enum, auto
from typing import NamedTuple


class NoteKind(Enum):
    # Why this way of solving was chosen.
    ROUTE = auto()
    # Why program P was to run by this method. It is dropped if another one found the plan.
    METHOD = auto()
    # Something that was given and has no effect, or that a model assumes.
    ASSUMPTION = auto()
    # A target, limit, bound or rule that the plan does not keep.
    SHORTFALL = auto()
    # Why there is no plan.
    NO_PLAN = auto()
    # What held the best service back.
    CEILING = auto()
    # A change that was tried, and worked.
    ADVICE = auto()
    # The work ended early.
    STOPPED = auto()


class Note(NamedTuple):
    kind: NoteKind
    text: str

"""What became of each line of a file: it is used, or left out for one reason."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ssplace.errors import CaveatKind, InputError
from ssplace.io.reading import row_list, warn
from ssplace.io.tables.lines import Lines

_USED = -1
_ROWS_NAMED = 3


class Ground(Enum):
    """On whose word a line is left out."""

    # The user's: a filter, or the span.
    ASKED = auto()
    # It was never meant as demand or as an order, like a total or a return.
    BESIDE_THE_POINT = auto()
    # The file's, as in a status.
    RULED_OUT = auto()
    # Nobody's: it could not be used, and the answer may be the worse for it.
    LOST = auto()


class Portion(NamedTuple):
    """Some of a file's lines. `units` are counted without their signs, and are None where there are none."""

    what: str
    lines: int
    units: float | None


@dataclass(frozen=True)
class Statement:
    """The lines that were read are those that were used and those that were left out."""

    source: str
    read: Portion
    used: Portion
    left_out: list[Portion]


class _Reason(NamedTuple):
    text: str
    ground: Ground
    # What follows from it, or what the user can do.
    remark: str


class Account:
    """Keeps the first reason for which each line was left out."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._reasons: list[_Reason] = []
        # Each line's index among the reasons.
        self._codes = np.full(len(lines.numbers), _USED, np.int16)

    @property
    def used(self) -> np.ndarray:
        """Marks the lines that are not left out so far."""
        return self._codes == _USED

    def leave_out(self, rows: np.ndarray, reason: str, ground: Ground, remark: str = "") -> None:
        """`rows` marks lines. `reason` goes on from "left out, as"."""
        self._charge(rows & self.used, _Reason(reason, ground, remark))

    def keep_to_span(self, outside: np.ndarray) -> None:
        """Leaves out the lines outside the span. What else is wrong with them is then of no interest."""
        self._charge(
            outside & ~self._on(Ground.ASKED), _Reason("they are outside the span", Ground.ASKED, "")
        )

    def note(self, rows: np.ndarray, what: str, kind: CaveatKind = CaveatKind.ASSUMPTION) -> None:
        """Warns of the marked lines, if there are any, with their count and their first rows."""
        if rows.any():
            warn(self._lines.source, f"{what}: {self.counted(rows)}", kind)

    def counted(self, rows: np.ndarray) -> str:
        total = int(rows.sum())
        noun = "cell" if self._lines.across else "line"
        plural = "s" if total > 1 else ""
        numbers = np.unique(self._lines.numbers[rows]).tolist()
        return f"{total:,} {noun}{plural} ({row_list(numbers, _ROWS_NAMED)})"

    def closed(self, quantity: np.ndarray | None, is_subset: bool) -> Statement:
        """Warns of what was left out. Most of the lines may be only if the user expects that."""
        for code, reason in enumerate(self._reasons):
            rows = self._codes == code
            if reason.ground is not Ground.ASKED and rows.any():
                kind = CaveatKind.DOUBT if reason.ground is Ground.LOST else CaveatKind.ASSUMPTION
                remark = f"; {reason.remark}" if reason.remark else ""
                warn(self._lines.source, f"left out, as {reason.text}: {self.counted(rows)}{remark}", kind)
        sizes = None if quantity is None else np.abs(np.nan_to_num(quantity))

        def portion(what: str, rows: np.ndarray) -> Portion:
            return Portion(what, int(rows.sum()), None if sizes is None else float(sizes[rows].sum()))

        left_out = [portion(reason.text, self._codes == code) for code, reason in enumerate(self._reasons)]
        if not is_subset:
            self._check_most_are_used(left_out)
        read = portion("read", np.ones(len(self._codes), bool))
        return Statement(
            self._lines.source, read, portion("used", self.used), [p for p in left_out if p.lines]
        )

    def _check_most_are_used(self, left_out: list[Portion]) -> None:
        pairs = zip(self._reasons, left_out, strict=True)
        unasked = [part for reason, part in pairs if reason.ground in (Ground.RULED_OUT, Ground.LOST)]
        lost = sum(part.lines for part in unasked)
        used = int(self.used.sum())
        if lost <= used:
            return
        largest = sorted(unasked, key=lambda part: -part.lines)
        reasons = "; ".join(f"{part.lines:,} as {part.what}" for part in largest if part.lines)
        raise InputError(
            f"most lines are left out, {lost:,} of {lost + used:,}: {reasons}. "
            "If that is right, choose the lines with --where, or add --subset",
            self._lines.source,
        )

    def _on(self, ground: Ground) -> np.ndarray:
        return np.isin(self._codes, [k for k, reason in enumerate(self._reasons) if reason.ground is ground])

    def _charge(self, rows: np.ndarray, reason: _Reason) -> None:
        if not rows.any():
            return
        if reason not in self._reasons:
            self._reasons.append(reason)
        self._codes[rows] = self._reasons.index(reason)

"""Columns that change what the others mean, such as a status. Each is applied, or stops the reading."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ssplace.errors import InputError
from ssplace.io.reading import dismissal
from ssplace.io.tables import cells
from ssplace.io.tables.filters import ColumnFilter, Tally, quoted, tally_text
from ssplace.network.numbers import folded

YES = r"1|y|yes|true|t|x|ja|j|wahr|oui|vrai|s[ií]|verdadero"
NO = r"0|n|no|false|f|nein|falsch|non|faux|falso"
# A column with more different values is a name or a remark, unless its heading says otherwise.
_MOST_VALUES = 500


def words_of(cell: object) -> str:
    """A heading or a value as patterns are matched against it: small letters, and no punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cells.text_of(cell))
    whole_number = re.fullmatch(r"(\d+)[.,]0+", spaced)
    if whole_number:
        return whole_number[1]
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))


def flag(cell: object) -> bool | None:
    """Whether a cell says yes or no. None if it says neither."""
    words = words_of(cell)
    if re.fullmatch(YES, words):
        return True
    if re.fullmatch(NO, words):
        return False
    return None


@dataclass(frozen=True)
class Qualifier:
    """One kind of such a column. Its patterns must match the whole of `words_of` a heading or a value."""

    # For messages, as in "a status".
    what: str
    headings: str
    # The values of rows that count as they stand. An empty cell always does.
    keeps: str
    # The values of rows that do not count, by the reason, as in {"are cancelled": "cancel.*"}.
    drops: Mapping[str, str] = field(default_factory=dict)
    # Headings that mark such a column only if one of its values is dropped, or else is a `telltale`.
    hints: str | None = None
    telltale: str | None = None
    # For a column that scales the others and does not choose rows: what to do about its `{heading}`.
    remedy: str | None = None
    # Where a telltale alone could be chance, one of these values must stand beside it.
    beside: str | None = None
    # The reasons that hold even for a value that the user has asked to keep, as a reversal must be paired.
    binding: Collection[str] = ()

    def is_named(self, heading: object) -> bool:
        return bool(re.fullmatch(self.headings, words_of(heading)))

    def is_hinted(self, heading: object) -> bool:
        return bool(self.hints and re.fullmatch(self.hints, words_of(heading)))

    def shows_in(self, values: Iterable[Any]) -> bool:
        words = [words_of(cell) for cell in values if not cells.is_blank(cell)]
        pattern = self.telltale or "|".join(self.drops.values())
        if self.beside and not any(re.fullmatch(self.beside, each) for each in words):
            return False
        return any(re.fullmatch(pattern, each) for each in words)

    def reason_to_drop(self, cell: object) -> str | None:
        words = words_of(cell)
        return next((reason for reason, values in self.drops.items() if re.fullmatch(values, words)), None)

    def dropped(self, heading: str, tally: Tally, chosen: ColumnFilter | None, source: str) -> dict[Any, str]:
        """The reason for each cell of the column whose rows do not count.

        A value that is neither kept nor dropped is an error, unless the user has `chosen` rows by this
        column, and so has seen its values.
        """
        filled = [cell for cell in tally if not cells.is_empty(cell) and not cells.is_blank(cell)]
        dropped = {cell: reason for cell in filled if (reason := self.reason_to_drop(cell))}
        if chosen and chosen.names_what_stays and not self.remedy:
            return {cell: reason for cell, reason in dropped.items() if reason in self.binding}
        others = [cell for cell in filled if cell not in dropped]
        unknown = [cell for cell in others if not re.fullmatch(self.keeps, words_of(cell))]
        if not unknown:
            return dropped
        if self.remedy:
            advice = self.remedy.format(heading=quoted(heading))
        elif chosen or len(set(map(words_of, tally))) == 1:
            return dropped
        else:
            advice = _choice_of_rows(heading, tally, dropped, unknown)
        cause = f"{heading!r} looks like {self.what}, and holds {tally_text(tally)}"
        raise InputError(f"{cause}; {advice}. Or, {dismissal(heading)}", source)


def _choice_of_rows(heading: str, tally: Tally, dropped: Collection[Any], unknown: Sequence[Any]) -> str:
    """Advice with a value that is likely to count, and one that is likely not to."""
    known = [cell for cell in tally if cell not in dropped and cell not in unknown]
    commonest = max(known or unknown, key=tally.__getitem__)
    suspects = [cell for cell in unknown if cell != commonest] or dropped or unknown
    keep = quoted(f"{heading}={cells.text_of(commonest)}")
    drop = quoted(f"{heading}!={cells.text_of(min(suspects, key=tally.__getitem__))}")
    return f"say which rows count, as in --where {keep} or --where {drop}"


def qualifier_of(heading: object, values: Iterable[Any], known: Sequence[Qualifier]) -> Qualifier | None:
    """The qualifier that a column is, by its heading and its different cells."""
    for qualifier in known:
        if qualifier.is_named(heading):
            return qualifier
    values = list(islice(values, _MOST_VALUES + 1))
    if len(values) > _MOST_VALUES:
        return None
    return next((each for each in known if each.is_hinted(heading) and each.shows_in(values)), None)

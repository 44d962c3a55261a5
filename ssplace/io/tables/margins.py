"""The rows of a table that are not data: notes and totals."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import inf, isclose
from typing import Any, NamedTuple

from ssplace.errors import listing
from ssplace.io.reading import row_list, warn
from ssplace.io.tables import cells
from ssplace.network.numbers import folded

Body = dict[int, list[Any]]

_AVERAGES = "average|avg|mean|mittelwert|durchschnitt|moyenne"
_TOTALS = (
    r"(grand|sub|zwischen|end|sous|gesamt)?[ -]?(totals?|sum|summe|summa|somme|somma|soma|suma|totale[sn]?|"
    r"totaal|totalt|totaux|gesamt|insgesamt|ergebnis|razem|celkem|yhteensä|összesen|toplam|i alt|итого|всего|"
    rf"合计|合計|总计|總計|小计|小計|합계|\u03c3|∑|{_AVERAGES})"
    r"( général| general| geral)?"
)
_TOTAL = re.compile(rf"\W*{_TOTALS}\W*")
_SUBTOTAL = re.compile(rf"{_TOTALS}\W.*|.*\W{_TOTALS}\W*")
_NOTE = re.compile(
    r"[*†#]+ |[^:]+:( |$)|(notes?|nb|(checked|prepared|approved) by|(last )?updated|"
    r"sources?|comments?|remarks?|hinweis|quelle)\b"
)
# Text after an empty row is still data if it fills more cells than this.
_MOST_NOTE_CELLS = 3
# A CSV file has its numbers rounded.
_SUM_ROUNDING = 1e-3
_MEAN_ROUNDING = 0.01


class _Sum(NamedTuple):
    """The numbers in one column of some rows."""

    total: float
    terms: int


@dataclass(frozen=True)
class Margins:
    """Tells the notes and totals of one table from its data."""

    source: str
    # The columns that say what a row is about, and those that are read as numbers.
    keys: Sequence[int]
    numeric: Sequence[int]
    # Folded names that make a row data, whatever it looks like. With no such list to protect the data,
    # notes and totals are looked for only at the end.
    names: Collection[str] | None

    def trimmed(self, body: Body, has_totals: bool) -> Body:
        """The rows that are data. The others are listed in warnings."""
        totals = set(self._totals(body) if has_totals else ())
        notes = self._notes(body, totals)
        self._report(body, sorted(totals), "total")
        self._report(body, sorted(notes), "note")
        return {number: row for number, row in body.items() if number not in totals and number not in notes}

    def _report(self, body: Body, numbers: list[int], noun: str) -> None:
        if numbers:
            what = f"is ignored as a {noun}" if len(numbers) == 1 else f"are ignored as {noun}s"
            starts = listing((_first(body[number]) for number in numbers), 3)
            warn(self.source, f"{row_list(numbers)} {what}: {starts}")

    def _is_known(self, row: list[Any]) -> bool:
        return any(folded(str(row[column])) in (self.names or ()) for column in self.keys)

    def _has_amount(self, row: list[Any]) -> bool:
        return any(_is_amount(row[column]) for column in self.numeric)

    def _notes(self, body: Body, totals: set[int]) -> set[int]:
        rest = [number for number in body if number not in totals]
        last_gap = max((number for number in rest[1:] if number - 1 not in body), default=inf)
        notes = set()
        at_end = True
        for number in reversed(rest):
            if self._is_note(body[number], at_end, number >= last_gap) and not self._is_known(body[number]):
                notes.add(number)
            else:
                at_end = False
        return notes

    def _is_note(self, row: list[Any], at_end: bool, after_gap: bool) -> bool:
        filled = len(row) - row.count(None)
        if self._has_amount(row):
            return at_end and after_gap and filled == 2 and _first(row).strip().endswith(":")
        if all(row[k] is None for k in self.keys) and all(cells.is_empty(row[k]) for k in self.numeric):
            return True
        if filled == 1:
            return at_end or self.names is not None or _first(row).startswith("# ")
        starts_as_note = bool(_NOTE.match(folded(_first(row))))
        return at_end and (starts_as_note or (after_gap and filled <= _MOST_NOTE_CELLS))

    def _totals(self, body: Body) -> Iterator[int]:
        """Rows that are labelled as totals, or not at all, and that add up their block or the whole table."""
        is_plain = self._candidates(body)
        if not is_plain:
            return
        table = self._sums([row for number, row in body.items() if number not in is_plain])
        block = []
        for number, row in body.items():
            if number not in is_plain:
                block.append(row)
                continue
            if any(_adds_up(row, sums, is_plain[number]) for sums in (table, self._sums(block))):
                yield number
            elif is_plain[number] and self._has_amount(row):
                warn(self.source, f"row {number} is read as data: {_first(row)!r} does not add up the others")
            block = []

    def _candidates(self, body: Body) -> dict[int, bool]:
        """The rows that may be totals, and whether the label says nothing else, as "Total care" does."""
        numbers = list(body)
        if self.names is None:
            with_amounts = (number for number in reversed(numbers) if self._has_amount(body[number]))
            numbers = list(islice(with_amounts, 1))
        found = {}
        for number in numbers:
            row = body[number]
            labels = [folded(str(row[column])) for column in self.keys if row[column] is not None]
            is_plain = says_total(" ".join(labels) or _first(row))
            is_partly = self.names is not None and len(labels) == 1 and _SUBTOTAL.fullmatch(labels[0])
            if (is_plain or is_partly or not labels) and not self._is_known(row):
                found[number] = is_plain
        return found

    def _sums(self, rows: list[list[Any]]) -> dict[int, _Sum]:
        sums = {}
        for column in self.numeric:
            read = (cells.rough_number(row[column]) for row in rows)
            numbers = [number for number in read if number is not None]
            sums[column] = _Sum(sum(numbers), len(numbers))
        return sums


def says_total(label: str) -> bool:
    """Whether a label is a word for a total, and nothing else."""
    return bool(_TOTAL.fullmatch(folded(label)))


def may_be_total(label: str) -> bool:
    """Whether a row with this label is taken for a total, if its numbers happen to add up the others."""
    return says_total(label) or bool(_SUBTOTAL.fullmatch(folded(label)))


def _adds_up(row: list[Any], sums: dict[int, _Sum], is_plain: bool) -> bool:
    # It may add up only columns that we do not read, or hold sums that were never calculated.
    read = [row[column] for column in sums]
    if is_plain and (cells.UNCALCULATED in read or all(map(cells.is_empty, read))):
        return True
    given = [(value, sums[column]) for column in sums if (value := cells.rough_number(row[column]))]
    if is_plain and re.search(_AVERAGES, folded(_first(row))):
        return _are_means(given)
    summed = [each.terms for value, each in given if isclose(value, each.total, rel_tol=_SUM_ROUNDING)]
    of_several = max(summed, default=0) > 1
    all_summed = 0 < len(summed) == len(given)
    if is_plain:
        return of_several or all_summed
    return of_several and all_summed


def _are_means(given: list[tuple[float, _Sum]]) -> bool:
    agree = all(isclose(value * each.terms, each.total, rel_tol=_MEAN_ROUNDING) for value, each in given)
    return agree and len(given) > 1 and any(each.terms > 1 for _, each in given)


def _first(row: list[Any]) -> str:
    return str(next((cell for cell in row if cell is not None), ""))


def _is_amount(cell: Any) -> bool:
    if isinstance(cell, str) and cells.rough_number(cell) is None:
        return bool(re.fullmatch(r"[\d\s;|,.%[\]]+", cell)) and not re.search(r"\d\.\d+\.\d{4}", cell)
    return isinstance(cell, int | float | str | cells.NoValue)

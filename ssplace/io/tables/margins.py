"""The rows of a table that are not data: notes and totals."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from math import inf, isclose
from typing import Any

from ssplace.io.reading import row_list, warn
from ssplace.io.tables import cells
from ssplace.network.checks import listing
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


@dataclass(frozen=True)
class Margins:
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
        for found, one, many in ((totals, "a total", "totals"), (notes, "a note", "notes")):
            if numbers := sorted(found):
                what = f"is ignored as {one}" if len(numbers) == 1 else f"are ignored as {many}"
                warn(
                    self.source,
                    f"{row_list(numbers)} {what}: {listing((_first(body[n]) for n in numbers), 3)}",
                )
        return {number: row for number, row in body.items() if number not in totals and number not in notes}

    def _is_known(self, row: list[Any]) -> bool:
        return any(folded(str(row[column])) in (self.names or ()) for column in self.keys)

    def _notes(self, body: Body, totals: set[int]) -> set[int]:
        rest = [number for number in body if number not in totals]
        last_gap = max((number for number in rest[1:] if number - 1 not in body), default=inf)
        notes, at_end = set(), True
        for number in reversed(rest):
            if self._is_note(body[number], at_end, number >= last_gap) and not self._is_known(body[number]):
                notes.add(number)
            else:
                at_end = False
        return notes

    def _is_note(self, row: list[Any], at_end: bool, after_gap: bool) -> bool:
        count = len(row) - row.count(None)
        if any(_is_amount(row[column]) for column in self.numeric):
            return at_end and after_gap and count == 2 and _first(row).strip().endswith(":")
        if all(row[k] is None for k in self.keys) and all(cells.is_empty(row[k]) for k in self.numeric):
            return True
        if count == 1:
            return at_end or self.names is not None or _first(row).startswith("# ")
        return at_end and (
            bool(_NOTE.match(folded(_first(row)))) or (after_gap and count <= _MOST_NOTE_CELLS)
        )

    def _totals(self, body: Body) -> Iterator[int]:
        """Rows that are labelled as totals, or not at all, and that add up their block or the whole table."""
        rows = list(body.items())
        if self.names is None:
            rows = [(n, row) for n, row in rows if any(_is_amount(row[k]) for k in self.numeric)][-1:]
        # Whether the label says nothing else. A stage may well be called "Total care".
        is_plain = {}
        for number, row in rows:
            labels = [folded(str(row[column])) for column in self.keys if row[column] is not None]
            plain = bool(_TOTAL.fullmatch(" ".join(labels) or folded(_first(row))))
            partly = self.names is not None and len(labels) == 1 and _SUBTOTAL.fullmatch(labels[0])
            if (plain or partly or not labels) and not self._is_known(row):
                is_plain[number] = plain
        if not is_plain:
            return
        table, block = self._sums([row for n, row in body.items() if n not in is_plain]), list[list[Any]]()
        for number, row in body.items():
            if number not in is_plain:
                block.append(row)
                continue
            if any(_adds_up(row, sums, is_plain[number]) for sums in (table, self._sums(block))):
                yield number
            elif is_plain[number] and any(_is_amount(row[column]) for column in self.numeric):
                warn(self.source, f"row {number} is read as data: {_first(row)!r} does not add up the others")
            block = []

    def _sums(self, rows: list[list[Any]]) -> dict[int, tuple[float, int]]:
        """For each column, the sum of its numbers and their count."""
        found = {
            k: [n for row in rows if (n := cells.rough_number(row[k])) is not None] for k in self.numeric
        }
        return {column: (sum(numbers), len(numbers)) for column, numbers in found.items()}


def _adds_up(row: list[Any], sums: dict[int, tuple[float, int]], is_plain: bool) -> bool:
    # It may add up only columns that we do not read, or hold sums that were never calculated.
    read = [row[column] for column in sums]
    if is_plain and (cells.UNCALCULATED in read or all(map(cells.is_empty, read))):
        return True
    given = [(value, *sums[column]) for column in sums if (value := cells.rough_number(row[column]))]
    # A CSV file has its numbers rounded.
    summed = [count for value, total, count in given if isclose(value, total, rel_tol=1e-3)]
    of_several, all_summed = max(summed, default=0) > 1, 0 < len(summed) == len(given)
    if is_plain and re.search(_AVERAGES, folded(_first(row))):
        means = [count for value, total, count in given if isclose(value * count, total, rel_tol=0.01)]
        return len(means) == len(given) > 1 and max(means) > 1
    return (of_several or all_summed) if is_plain else (of_several and all_summed)


def _first(row: list[Any]) -> str:
    return str(next((cell for cell in row if cell is not None), ""))


def _is_amount(cell: Any) -> bool:
    if isinstance(cell, str) and cells.rough_number(cell) is None:
        return bool(re.fullmatch(r"[\d\s;|,.%[\]]+", cell)) and not re.search(r"\d\.\d+\.\d{4}", cell)
    return isinstance(cell, int | float | str | cells.NoValue)

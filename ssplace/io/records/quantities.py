"""The column of quantities as an array, in the unit in which each stage counts its stock."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.io.networks.exports.measures import COUNT, EACH, UnitOfMeasure, known_unit, unit_of_measure
from ssplace.io.reading import dismissal, warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.filters import tally_text
from ssplace.io.tables.lines import Coded, Lines, joint_codes
from ssplace.io.tables.qualifiers import words_of
from ssplace.network.numbers import LARGEST_COUNT, shown

# Found in the heading of quantities that are converted already.
_IN_STOCK_UNITS = re.compile(r"\b(stock|base) (uom|units?|qty|quantity)\b|\bbase$")

# Months and quarters differ from their mean length by less than this share.
_PERIODS_DIFFER = 0.1


def numbers_of(lines: Lines, key: str, rows: np.ndarray) -> np.ndarray:
    """A column of numbers, with NaN where a cell is empty or says so. Faults count only in `rows`."""
    column = lines.columns[key]
    texts = [cells.split_label(cell)[0] for cell in column.values if isinstance(cell, str)]
    mark = cells.settled_mark(cells.decimal_marks(map(str, texts)), lines.grid.delimiter)
    if mark == "." and any(map(cells.has_doubtful_comma, texts)):
        warn(lines.source, cells.COMMA_IS_THOUSANDS)
    parsed = [_number(cell, mark) for cell in column.values]
    if faults := lines.faults(key, parsed, rows):
        raise InputError(faults)
    return column.spread([np.nan if isinstance(value, str) else value for value in parsed])


def _number(cell: Any, mark: str | None) -> float | str:
    """The number, or else what is wrong with it."""
    if cells.is_blank(cell) or cells.is_mark(cell):
        return np.nan
    if isinstance(cell, str) and cells.stripped(cell).endswith("-"):  # as accounting systems write a minus
        cell = f"-{cells.stripped(cell)[:-1]}"
    written, label = cells.split_label(cell)
    if isinstance(cell, str) and units.unit_in(label) != units.Unit():
        return f"must be a number, not {shown(cell)}"
    try:
        value = float(cells.number(written, mark))
    except ValueError as error:
        return str(error)
    if abs(value) > LARGEST_COUNT:
        return f"must be at most {LARGEST_COUNT:g}, not {shown(cell)}"
    return value


def quantities_of(
    lines: Lines, stage: np.ndarray, rows: np.ndarray, stock_units: Mapping[int, str]
) -> np.ndarray:
    """Each line's quantity, converted from its own unit of measure. Faults count only in `rows`.

    `stock_units` are those that the network's table gives, by stage.
    """
    if _has_converted_quantity(lines):
        warn(
            lines.source, f"quantities are those of {lines.labels['stock_quantity']!r}, in the unit of stock"
        )
        return numbers_of(lines, "stock_quantity", rows)
    quantity = numbers_of(lines, "quantity", rows)
    if _IN_STOCK_UNITS.search(words_of(lines.labels.get("quantity"))):
        return quantity
    _check_heading(lines)
    lines = _with_stock_units(lines, stage, stock_units)
    rows = rows & (np.nan_to_num(quantity) != 0)
    for key in ("factor", "pack_size"):
        if key in lines.columns:
            return quantity * _stated_factors(lines, key, rows)
    if "unit" in lines.columns:
        return quantity * _implied_factors(lines, stage, rows)
    return quantity


def _has_converted_quantity(lines: Lines) -> bool:
    if "stock_quantity" not in lines.columns or lines.is_named("quantity"):
        return False
    # With no sign of units of measure, a plain "Stock Qty" may well be what is on hand.
    is_plain = words_of(lines.labels["stock_quantity"]) in ("stock qty", "stock quantity")
    return not is_plain or "stock_unit" in lines.columns or "factor" in lines.columns


def _with_stock_units(lines: Lines, stage: np.ndarray, stock_units: Mapping[int, str]) -> Lines:
    if "stock_unit" in lines.columns or not stock_units:
        return lines
    stages, codes = np.unique(stage, return_inverse=True)
    column = Coded([stock_units.get(each) for each in stages.tolist()], codes)
    return replace(lines, columns=lines.columns | {"stock_unit": column})


def _counts_packs(lines: Lines) -> bool:
    """Whether the heading of the quantities names a pack, as "Qty (cases)" does."""
    found = map(known_unit, words_of(lines.labels.get("quantity")).split())
    return any(unit and unit.is_pack and unit.dimension != COUNT for unit in found)


def _check_heading(lines: Lines) -> None:
    label = lines.labels.get("quantity")
    if label is None or lines.is_named("quantity"):
        return
    in_brackets = " ".join(units.BRACKETS.findall(label))
    is_money = re.search(rf"(?<![A-Za-z]){cells.CURRENCY}(?![A-Za-z])", label)
    has_factor = "factor" in lines.columns or "pack_size" in lines.columns
    if is_money or units.unit_in(in_brackets).is_multiple or (_counts_packs(lines) and not has_factor):
        advice = f'if it counts what the network counts, add --column quantity="{label}"'
        raise InputError(f"{label!r} does not seem to count single units; {advice}", lines.source)


def check_are_totals(lines: Lines, days: np.ndarray | float) -> None:
    """Refuses a heading such as "Forecast (per day)" over periods whose `days` are of another length."""
    label = lines.labels.get("quantity")
    if label is None or lines.is_named("quantity"):
        return
    period = units.unit_in(" ".join(units.BRACKETS.findall(label))).period
    if period and not np.allclose(days, units.DAYS.get(period, np.nan), rtol=_PERIODS_DIFFER):
        raise InputError(
            f"{label!r} seems to be per {period}, but each quantity must be the total of its own period; "
            f'if it is, add --column quantity="{label}"',
            lines.source,
        )


class _Measures(NamedTuple):
    """The unit of a line's quantity, and that of its stock, where they are stated."""

    own: UnitOfMeasure | None
    stock: UnitOfMeasure | None

    @property
    def agree(self) -> bool:
        """A stock whose unit is not stated is taken to be counted in anything but packs."""
        if self.own is None:
            return True
        return self.own == self.stock if self.stock else not self.own.is_pack


def _measures(lines: Lines) -> tuple[list[_Measures], np.ndarray]:
    """The different pairs of units, and the index of each line's."""
    pairs, codes = lines.combinations(("unit", "stock_unit"))
    return [_Measures(*(unit_of_measure(text or None) for text in pair)) for pair in pairs], codes


def _stated_factors(lines: Lines, key: str, rows: np.ndarray) -> np.ndarray:
    """From a conversion factor, which holds for its line, or a pack size, which holds for lines in packs."""
    label = lines.labels[key]
    factor = numbers_of(lines, key, rows)
    measures, codes = _measures(lines)
    # A word that we do not know may be a pack, and so may a measure that comes with a factor.
    are_single = [each.agree and bool(each.stock or each.own in (None, EACH)) for each in measures]
    is_single = np.array(are_single)[codes] & (not _counts_packs(lines))
    has_unit = "unit" in lines.columns
    if key == "pack_size" and has_unit:
        factor[is_single] = 1
    factor[np.array([each.agree for each in measures])[codes] & np.isnan(factor)] = 1
    cause = "must be a number above 0, as the line is not in the unit of stock"
    if faults := lines.faults_in(key, rows & ~(factor > 0), cause):
        raise InputError(faults)

    is_converted = rows & (factor != 1)
    is_doubtful = is_single & is_converted & (has_unit or key == "pack_size")
    if is_doubtful.any() and not (key == "factor" and lines.is_named(key)):
        line = is_doubtful.argmax()
        raise InputError(
            f"row {lines.numbers[line]} has {factor[line]:g} under {label!r}, but its quantity may be in "
            f'single units already; to multiply by it, add --column factor="{label}". Or, {dismissal(label)}',
            lines.source,
        )
    if is_converted.any():
        warn(lines.source, f"the quantities of {is_converted.sum():,} lines are multiplied by {label!r}")
    return np.nan_to_num(factor, nan=1)


def _implied_factors(lines: Lines, stage: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """With no column of factors, only units of a known size can be converted, such as "Box of 12"."""
    measures, measure_codes = _measures(lines)
    chosen = np.flatnonzero(rows)
    codes, examples = joint_codes([stage[chosen], measure_codes[chosen]], len(chosen))
    cases = [(stage[line], measures[measure_codes[line]]) for line in chosen[examples]]
    used = defaultdict(set)
    for own_stage, each in cases:
        used[own_stage].add(each.own)

    ratios = []
    for own_stage, each in cases:
        ratio = _ratio(each, used[own_stage] - {None})
        if ratio is None:
            raise _unit_error(lines, rows & (stage == own_stage))
        ratios.append(ratio)
    factor = np.ones(len(stage))
    factor[chosen] = np.array(ratios)[codes]
    if converted := int((factor != 1).sum()):
        warn(
            lines.source,
            f"the quantities of {converted:,} lines are converted from their {lines.labels['unit']!r}",
        )
    return factor


def _ratio(measures: _Measures, used: set[Any]) -> float | None:
    """The units of stock in one of a line's, if that is known. `used` are those of its stage's lines."""
    if measures.own is None or (measures.agree and (measures.stock or len(used) == 1)):
        return 1
    if measures.stock:
        return measures.own.ratio_to(measures.stock)
    return measures.own.ratio_to(EACH) if EACH in used else None


def _unit_error(lines: Lines, rows: np.ndarray) -> InputError:
    label = lines.labels["unit"]
    item = cells.text_of(lines.names.values[lines.names.codes[rows.argmax()]])
    return InputError(
        f"{label!r} has {item!r} in {tally_text(lines.columns['unit'].tally(rows))}, and nothing converts "
        'them to the unit of stock; name a column of factors with --column factor="HEADING". '
        f"Or, {dismissal(label)}",
        lines.source,
    )

"""The column of quantities as an array, in the unit in which each stage counts its stock."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ssplace.errors import InputError
from ssplace.io.reading import dismissal, warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.filters import tally_text
from ssplace.io.tables.lines import Lines, joint_codes
from ssplace.io.tables.qualifiers import words_of
from ssplace.network.numbers import LARGEST_COUNT, shown

_PIECE = "piece"
_PIECES = re.compile(r"|units?( s)?|pcs?|pce|pieces?|ea|each|nos?|st|stk|stück|un|u|items?|singles?|1")
_PACKS = r"(box|boxe|bx|case|cs|carton|ctn|pack|package|pk|pkg|pallet|pal|crate|bundle|karton|dozen|doz|dz)s?"
_COUNTED_PACK = re.compile(rf"{_PACKS} (of )?(?P<after>\d+)|(?P<before>\d+) ?{_PACKS}")
_DOZENS = re.compile(r"dozens?( s)?|doz|dz")
_DOZEN = 12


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


def quantities_of(lines: Lines, stage: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each line's quantity, converted from its own unit of measure. Faults count only in `rows`."""
    has_units = "unit" in lines.columns or "stock_unit" in lines.columns
    # With no sign of units of measure, a "Stock Qty" may well be what is on hand.
    if "stock_quantity" in lines.columns and has_units and not lines.is_named("quantity"):
        return _in_stock_units(lines, rows)
    quantity = numbers_of(lines, "quantity", rows)
    heading = words_of(lines.labels.get("quantity"))
    if re.search(r"\b(stock|base) (uom|units?|qty|quantity)\b|\bbase$", heading):
        return quantity
    _check_heading(lines)
    rows = rows & (np.nan_to_num(quantity) != 0)
    for key in ("factor", "pack_size"):
        if key in lines.columns:
            return quantity * _stated_factors(lines, key, rows)
    if "unit" in lines.columns:
        return quantity * _implied_factors(lines, stage, rows)
    return quantity


def _counts_packs(lines: Lines) -> bool:
    return bool(re.search(rf"\b{_PACKS}\b", words_of(lines.labels.get("quantity"))))


def _in_stock_units(lines: Lines, rows: np.ndarray) -> np.ndarray:
    warn(lines.source, f"quantities are those of {lines.labels['stock_quantity']!r}, in the unit of stock")
    return numbers_of(lines, "stock_quantity", rows)


def _check_heading(lines: Lines) -> None:
    label = lines.labels.get("quantity")
    if label is None or lines.is_named("quantity"):
        return
    brackets = " ".join(units.BRACKETS.findall(label))
    has_factor = "factor" in lines.columns or "pack_size" in lines.columns
    is_money = re.search(cells.CURRENCY, label)
    if is_money or units.unit_in(brackets).is_multiple or (_counts_packs(lines) and not has_factor):
        advice = f'if it counts what the network counts, add --column quantity="{label}"'
        raise InputError(f"{label!r} does not seem to count single units; {advice}", lines.source)


def _unit(cell: object) -> str:
    """One spelling for each unit of measure."""
    words = words_of(cell)
    if _PIECES.fullmatch(words):
        return _PIECE
    return re.sub(r"(?<=x)es$|(?<=\w\w)s$", "", words)


def _in_own_unit(lines: Lines) -> np.ndarray:
    """Marks the lines whose unit is the stock's, which is a piece unless a column says otherwise."""
    pairs, codes = lines.combinations(("unit", "stock_unit"))
    return np.array([not unit or _unit(unit) == _unit(stock_unit) for unit, stock_unit in pairs])[codes]


def _stated_factors(lines: Lines, key: str, rows: np.ndarray) -> np.ndarray:
    """From a conversion factor, which holds for its line, or a pack size, which holds for lines in packs."""
    label = lines.labels[key]
    factor = numbers_of(lines, key, rows)
    is_single = _in_own_unit(lines) & (not _counts_packs(lines))
    has_unit = "unit" in lines.columns
    if key == "pack_size" and has_unit:
        factor[is_single] = 1
    factor[is_single & np.isnan(factor)] = 1
    if bad := np.flatnonzero(rows & ~(factor > 0)).tolist():
        cause = "must be a number above 0, as the line is not in the unit of stock"
        raise InputError(lines.fault(key, line, cause) for line in bad[:1000])

    is_converted = rows & (factor != 1)
    is_doubtful = is_single & is_converted & (has_unit or key == "pack_size")
    if is_doubtful.any() and not (key == "factor" and lines.is_named(key)):
        line = is_doubtful.argmax()
        raise InputError(
            f"row {lines.numbers[line]} has {factor[line]:g} under {label!r}, but its "
            f"quantity may be in single "
            f'units already; to multiply by it, add --column factor="{label}". Or, {dismissal(label)}',
            lines.source,
        )
    if is_converted.any():
        warn(lines.source, f"the quantities of {is_converted.sum():,} lines are multiplied by {label!r}")
    return np.nan_to_num(factor, nan=1)


def _implied_factors(lines: Lines, stage: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """With no column of factors, only units such as "Box of 12" can be converted, and only to pieces."""
    column = lines.columns["unit"]
    pairs, pair_codes = lines.combinations(("unit", "stock_unit"))
    chosen = np.flatnonzero(rows)
    _, examples = joint_codes([stage[chosen], pair_codes[chosen]], len(chosen))
    by_stage: dict[int, set[str]] = defaultdict(set)
    for line in chosen[examples]:
        unit, stock_unit = pairs[pair_codes[line]]
        by_stage[stage[line]].update(_unit(text) for text in (unit, stock_unit) if text)

    converted = []
    for own, found in by_stage.items():
        is_clear = len(found) <= 1 and ("stock_unit" in lines.columns or not any(map(_is_pack, found)))
        if is_clear:
            continue
        if _PIECE not in found or not all(map(_pieces_in, found)) or _stock_is_packed(lines, stage == own):
            raise _unit_error(lines, rows & (stage == own))
        converted.append(own)
    if not converted:
        return np.ones(len(stage))
    warn(lines.source, f"quantities are converted to pieces by {lines.labels['unit']!r}")
    factor = column.spread([_pieces_in(_unit(cell)) or 1 for cell in column.values])
    return np.where(np.isin(stage, converted), factor, 1)


def _stock_is_packed(lines: Lines, rows: np.ndarray) -> bool:
    stock_units = lines.columns["stock_unit"].tally(rows) if "stock_unit" in lines.columns else ()
    return any(_unit(cell) != _PIECE for cell in stock_units)


def _is_pack(unit: str) -> bool:
    return bool(re.search(rf"(\b|\d){_PACKS}\b", unit))


def _pieces_in(unit: str) -> int | None:
    if unit == _PIECE:
        return 1
    if _DOZENS.fullmatch(unit):
        return _DOZEN
    counted = _COUNTED_PACK.fullmatch(unit)
    return int(counted["after"] or counted["before"]) if counted else None


def _unit_error(lines: Lines, rows: np.ndarray) -> InputError:
    label = lines.labels["unit"]
    names = lines.names
    item = cells.text_of(names.values[names.codes[rows.argmax()]])
    return InputError(
        f"{label!r} has {item!r} in {tally_text(lines.columns['unit'].tally(rows))}, and "
        f"nothing converts them "
        'to the unit of stock; name a column of factors with --column factor="HEADING". '
        f"Or, {dismissal(label)}",
        lines.source,
    )

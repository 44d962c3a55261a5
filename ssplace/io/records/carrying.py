"""Exports that give an order's number and date only on its first line, as Odoo's and ERPNext's do."""

from dataclasses import replace

import numpy as np

from ssplace.io.reading import warn
from ssplace.io.tables import cells, dates
from ssplace.io.tables.lines import Coded, Lines
from ssplace.io.tables.margins import says_total

# What belongs to a line, and never to its order.
_OWN_KEYS = (
    "stage",
    "item",
    "quantity",
    "received_quantity",
    "unit",
    "factor",
    "pack_size",
    "stock_quantity",
)


def filled_down(lines: Lines, date_key: str) -> Lines:
    """Gives each order's further lines the cells of its first, in the columns that they all leave blank."""
    references = lines.references
    if references is None:
        return lines
    is_undated = lines.columns[date_key].where(cells.is_blank)
    if not is_undated.any():
        return lines
    positions = np.arange(len(is_undated))
    first = np.maximum.accumulate(np.where(is_undated, 0, positions))
    is_unnumbered = references == 0
    is_same_order = is_unnumbered | (references == references[first])
    is_receipt = _is_bare_receipt(lines)
    is_line = _has_name(lines) | is_receipt
    is_further = is_undated & is_same_order & is_line & ~is_undated[first] & ~is_unnumbered[first]
    if not is_further.any():
        return lines

    origin = np.where(is_further, first, positions)
    columns = dict(lines.columns)
    for key, column in lines.columns.items():
        if key not in _OWN_KEYS and column.where(cells.is_blank)[is_further].all():
            columns[key] = Coded(column.values, column.codes[origin])
    # A further receipt is of the item above it.
    named = np.maximum.accumulate(np.where(is_further & is_receipt, 0, positions))
    for key in columns.keys() & {"stage", "item"}:
        columns[key] = Coded(columns[key].values, columns[key].codes[named])
    warn(
        lines.source, f"{is_further.sum():,} lines have no {lines.labels[date_key]!r}, and take their order's"
    )
    # Further lines of different orders look alike.
    return replace(
        lines, columns=columns, references=references[origin], is_repeat=lines.is_repeat & ~is_further
    )


def _is_bare_receipt(lines: Lines) -> np.ndarray:
    """Marks the lines that have a date of receipt and name nothing."""
    if "received" not in lines.columns:
        return np.zeros(len(lines.numbers), bool)
    is_received = lines.columns["received"].where(lambda cell: bool(dates.readings(cell)))
    return is_received & lines.names.where(cells.is_blank)


def _has_name(lines: Lines) -> np.ndarray:
    return lines.names.where(lambda cell: not cells.is_blank(cell) and not says_total(str(cell)))

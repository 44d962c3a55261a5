"""Tables by period as we save them: knowing one by its header, and reading its days back."""

from collections.abc import Sequence

from ssplace.errors import Fault
from ssplace.io.tables import dates
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import TableGrid, key_of


def starts_with(grid: TableGrid, headings: Sequence[str]) -> bool:
    """Whether the table's first row starts with these headings."""
    first = next(iter(grid.rows.values()), [])
    return list(map(key_of, first[: len(headings)])) == list(map(key_of, headings))


def days_in_column(columns: Columns, key: str, faults: list[Fault]) -> dict[int, str]:
    """The ISO day in each row that has one. A spreadsheet may have written them in its own way."""
    if key not in columns.index:
        return {}
    filled = [number for number in columns.body if columns.cell(number, key) is not None]
    days = {}
    for number, found in zip(filled, dates.read_dates(columns.cell(n, key) for n in filled), strict=True):
        if isinstance(found, dates.Stamp):
            days[number] = dates.text_of(found.day)
        elif found:
            faults.append(Fault(columns.place(number, key), found))
    return days

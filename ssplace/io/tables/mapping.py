"""Reading a mapping file, and the options that say the same, into a `Guide`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError, suggestion
from ssplace.io.atomic import PathLike
from ssplace.io.reading import also_ignore, use_encoding
from ssplace.io.tables import dates
from ssplace.io.tables.filters import Filters, Where, conditions_of
from ssplace.io.tables.guide import Guide, Named
from ssplace.io.text import read_document
from ssplace.network import numbers

# As {"quantity": "Order Qty"}, or as the command line has it: ["quantity=Order Qty"].
ColumnNames = Mapping[str, str] | Sequence[str] | None

FILE_NAME = "mapping.toml"
VENDORS = ("preferred", "pooled")
SIGNS = ("positive", "negative")

_TABLES = (
    "stages",
    "links",
    "stock",
    "lanes",
    "suppliers",
    "demand",
    "orders",
    "stockouts",
    "plan",
    "forecast",
)
# The sections of a mapping file, and the table that each describes.
SECTIONS: dict[str, str | None] = {
    "columns": None,
    "items": "stages",
    "bill": "links",
    **{table: table for table in _TABLES},
}


def guide_for(
    source: object,
    mapping: PathLike | None = None,
    column: ColumnNames = None,
    where: Where = None,
    **settings: object,
) -> Guide:
    """Inside a reading: the guide to `source`. With no `mapping`, a folder's own mapping.toml is read.

    `settings` are options that a mapping file may have too, and come before the file's.
    """
    if mapping is None and isinstance(source, str | Path) and (Path(source) / FILE_NAME).is_file():
        mapping = Path(source) / FILE_NAME
    guide = Guide(
        columns=list(_named_by_option(column)),
        filters=filters_of(where),
        shares_filters=isinstance(where, Filters),
    )
    given = {key: value for key, value in settings.items() if value is not None}
    if faults := list(_take_settings(guide, given)):
        raise InputError(faults)
    if mapping is not None:
        _take_file(guide, Path(mapping))
    return guide


def filters_of(where: Where) -> Filters:
    """To pass as `where` to several readers. The caller must then check that all were used."""
    return where if isinstance(where, Filters) else Filters(conditions_of(where, SECTIONS))


def _named_by_option(column: ColumnNames) -> Iterator[Named]:
    if isinstance(column, Mapping):
        column = [f"{key}={heading}" for key, heading in column.items()]
    elif isinstance(column, str):
        column = [column]
    for text in column or ():
        path, _, heading = (part.strip() for part in str(text).partition("="))
        section, _, key = path.rpartition(".")
        if not key or not heading:
            raise InputError(f'--column takes KEY=HEADING, as in quantity="Order Qty", not {text!r}')
        if section and section not in SECTIONS:
            raise InputError(f"--column: unknown table {section!r}{suggestion(section, SECTIONS)}")
        yield Named(SECTIONS.get(section), key, heading.strip('"'))


def _take_file(guide: Guide, path: Path) -> None:
    guide.source = str(path)
    document = read_document(path)
    if not isinstance(document, dict):
        raise InputError("a mapping file is a table of settings and sections", guide.source)
    faults = list(_take_conditions(guide, None, document.pop("where", None)))
    sections = {key: value for key, value in document.items() if isinstance(value, dict)}
    faults += _take_settings(guide, {key: value for key, value in document.items() if key not in sections})
    # A table's own entries come before those for any table.
    for section in sorted(sections, key=lambda section: section == "columns"):
        faults += _take_section(guide, section, sections[section])
    if faults:
        raise InputError(faults, guide.source)


def _one_of(words: Sequence[str]) -> Callable[[object], object]:
    def check(value: object) -> object:
        if value not in words:
            raise ValueError(f"must be one of {', '.join(words)}, not {numbers.shown(value)}")
        return value

    return check


def _day(value: object) -> int:
    (found,) = dates.read_dates([value])
    if not isinstance(found, dates.Stamp):
        raise ValueError(f"must be a date such as 2025-12-31, not {numbers.shown(value)}")
    return found.day


# Each setting's check, which returns the value or raises ValueError with the cause.
_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "name": numbers.text,
    "time_unit": numbers.text,
    "cost_period": numbers.text,
    "holding_rate": numbers.amount,
    "service_level": numbers.share,
    "vendors": _one_of(VENDORS),
    "date_order": _one_of((*dates.ORDERS, *dates.PERIOD_ORDERS)),
    "demand_sign": _one_of(SIGNS),
    "as_of": _day,
    "ignore": also_ignore,
    "encoding": use_encoding,
}


def _take_settings(guide: Guide, settings: Mapping[str, object]) -> Iterator[Fault]:
    for key, value in settings.items():
        if key not in _SETTINGS:
            yield Fault(key, f"unknown setting{suggestion(key, _SETTINGS)}")
            continue
        try:
            guide.settings.setdefault(key, _SETTINGS[key](value))
        except ValueError as error:
            yield Fault(key, str(error))


def _take_conditions(guide: Guide, table: str | None, where: object) -> Iterator[Fault]:
    try:
        conditions = conditions_of(where, SECTIONS)
    except InputError as error:
        yield from error.faults
    else:
        guide.conditions += [each._replace(table=table or each.table) for each in conditions]


def _take_section(guide: Guide, section: str, entries: Mapping[str, object]) -> Iterator[Fault]:
    if section not in SECTIONS:
        yield Fault(f"[{section}]", f"unknown table; use one of {', '.join(SECTIONS)}")
        return
    table = SECTIONS[section]
    for key, text in entries.items():
        if key == "where":
            yield from _take_conditions(guide, table, text)
        elif not isinstance(text, str) or not text.strip():
            yield Fault(f"[{section}] {key}", f"must be a name in quotes, not {numbers.shown(text)}")
        elif key in ("file", "sheet") and table:
            guide.titles[table] = text
        else:
            entry = Named(table, key, text)
            guide.columns.append(entry)
            if table is None:
                # The file serves several commands, so the heading need not be found by each.
                guide.used.add(entry)

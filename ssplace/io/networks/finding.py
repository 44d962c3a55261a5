"""Which sheet of a workbook, or file of a folder, holds which table."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from ssplace.errors import CaveatKind, Fault, FaultKind, InputError, listing, suggestion
from ssplace.io.networks import forecast_sheet
from ssplace.io.networks.exports.layouts import EXPORTS, export_table, export_titled, is_located
from ssplace.io.networks.unread import speaks_of_input
from ssplace.io.networks.vocabulary import LABELS, LAYOUTS, TABLE_ALIASES, TABLES, UNIT_KEYS
from ssplace.io.reading import dismissal, is_ignored, warn
from ssplace.io.saved_headings import is_saved_plan
from ssplace.io.tables import cells, dates, grids, units
from ssplace.io.tables.grids import TableGrid, key_of
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.headings import header_of, matches
from ssplace.io.tables.sources import Folder
from ssplace.io.tables.workbooks import Workbook
from ssplace.network.keys import KEYS, MAX_LINKS, MAX_STAGES
from ssplace.network.numbers import folded

NOT_A_NETWORK = "is a plan or a result, not a network"

_SPARE = re.compile(r"\b(old|copy|backup|draft|archive|example|template)\b")
_MOST_TITLES_NAMED = 20
_MOST_COLUMNS_SCANNED = 50
# How near a title must be to a table's to count as its misspelling.
_MISSPELT = 0.8


def table_files(folder: Path) -> dict[str, Path]:
    """The files that have a table's own name, by table."""
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        table = TABLES.get(key_of(path.stem))
        if table is None or path.suffix.lower() not in grids.DELIMITED:
            continue
        if table in found:
            raise InputError(f"has both {found[table].name} and {path.name}", str(folder))
        found[table] = path
    return found


def table_titled(title: str) -> str | None:
    """The table that a sheet's title or a file's stem stands for, if any."""
    key = key_of(title)
    return TABLES.get(key) or TABLE_ALIASES.get(key)


def _is_plan(grid: TableGrid) -> bool:
    return is_saved_plan(next(iter(grid.rows.values()), []))


def find_tables(source: Workbook | Path, guide: Guide, has_records: bool) -> dict[str, TableGrid]:
    """The grid of each table, from a workbook, a folder, or a CSV file and the tables beside it.

    Where the network `has_records`, dated tables may lie among its own.
    """
    if isinstance(source, Workbook):
        found = _Finder(source, guide, has_records).find()
    elif source.is_dir():
        found = _Finder(_folder(source, guide), guide, has_records).find()
    else:
        found = _Finder(_folder(source.parent, guide), guide, has_records).find_around(source)

    has_several_stages = len(found["stages"].rows) > 2
    if has_several_stages and not found.keys() & {"links", "lanes"}:
        path = source.path if isinstance(source, Workbook) else source
        warn(path, "has no links table, so no stage supplies another")
    return {table: grid for table, grid in found.items() if grid.rows or table == "stages"}


def _folder(path: Path, guide: Guide) -> Folder:
    def is_heading(cell: str) -> bool:
        is_known = any(matches(cell, layout) for layout in LAYOUTS.values())
        return is_known or key_of(cell) in ("key", "value") or guide.is_heading(cell)

    return Folder(path, is_heading)


class _Finder:
    """Chooses by the best evidence first: a mapping file, a table's own title, and then other signs."""

    def __init__(self, book: Workbook | Folder, guide: Guide, has_records: bool) -> None:
        self.book = book
        self.guide = guide
        self.has_records = has_records
        self.is_folder = isinstance(book, Folder)
        self.noun = "file" if self.is_folder else "sheet"
        # The title of each table that is found so far.
        self.chosen: dict[str, str] = {}
        self.faults: list[Fault] = []

    def find_around(self, file: Path) -> dict[str, TableGrid]:
        """Other files may be in the folder by chance, so only those named as tables go with this one."""
        start = self.book.start(file.name)
        if _is_plan(start):
            raise InputError(NOT_A_NETWORK, str(file))
        if self._is_titled_as_no_stages(file.name) or _table_in(start, None, self.guide) == "links":
            return self.find()

        beside = list(filter(self._is_titled_as_no_stages, self.book.titles))
        beside += [title for title in self._mapped().values() if title not in beside]
        # Beside a stages.csv, they belong to that.
        self.book.titles = [] if "stages" in table_files(file.parent) else beside
        self.chosen["stages"] = file.name
        return self.find()

    def find(self) -> dict[str, TableGrid]:
        titles = self._titles_not_ignored()
        forecasts = list(filter(self._is_saved_forecast, titles))
        titles = [title for title in titles if title not in forecasts]
        mapped = self._mapped()
        self.chosen = mapped | self.chosen
        self._choose_by_own_titles(title for title in titles if title not in mapped.values())

        # A mapping file that names the items' table names all that are to be read.
        rest = [title for title in titles if title not in self.chosen.values()]
        starts = {} if "stages" in mapped else {title: self.book.start(title) for title in rest}
        self._choose_export_tables(starts)
        starts = self._without_records(starts)
        if "stages" not in self.chosen and "plan" in starts and _is_plan(starts["plan"]):
            raise InputError(NOT_A_NETWORK, str(self.book.path))
        # A title is better evidence than a header, so those with a known title choose first.
        for title in sorted(starts, key=lambda title: self._table_titled(title) is None):
            self._choose_by_header(title, starts[title])

        found = {table: self._grid(table, title) for table, title in self.chosen.items()}
        self._check_complete()
        empty = [title for title, start in starts.items() if not start.rows]
        unread = [title for title in rest if title not in (*self.chosen.values(), *empty)]
        if unread:
            self._remark(
                f"other {self.noun}s are no part of the network: {listing(unread, _MOST_TITLES_NAMED)}"
            )
        if forecasts:
            found[forecast_sheet.TITLE] = self.book.grid(forecasts[0])
        return {table: found[table] for table in (*KEYS, *EXPORTS, forecast_sheet.TITLE) if table in found}

    def _is_saved_forecast(self, title: str) -> bool:
        if key_of(self._stem(title)) != forecast_sheet.TITLE:
            return False
        start = self.book.start(title)
        # A first look passes over a file that cannot be read. Reading it whole raises its error.
        return forecast_sheet.has_header(start if start.rows else self.book.grid(title))

    def _stem(self, title: str) -> str:
        return Path(title).stem if self.is_folder else title

    def _table_titled(self, title: str) -> str | None:
        return table_titled(self._stem(title))

    def _is_titled_as_no_stages(self, title: str) -> bool:
        return self._table_titled(title) not in (None, "stages")

    def _is_spare(self, title: str) -> bool:
        return bool(_SPARE.search(_words(self._stem(title))))

    def _grid(self, table: str, title: str) -> TableGrid:
        return self.book.grid(title, MAX_LINKS if table == "links" else MAX_STAGES)

    def _remark(self, message: str) -> None:
        warn(self.book.path, message, CaveatKind.HEADING)

    def _take(self, title: str, table: str) -> None:
        self._remark(f"the {self.noun} {title!r} was taken as {table}")
        self.chosen[table] = title

    def _titles_not_ignored(self) -> list[str]:
        dismissed = [title for title in self.book.titles if is_ignored(title, self._stem(title))]
        if dismissed:
            self._remark(f"{self.noun}s are ignored as asked: {listing(dismissed, len(dismissed))}")
        return [title for title in self.book.titles if title not in dismissed]

    def _mapped(self) -> dict[str, str]:
        """The title of each table that a mapping file names."""
        known = {folded(name): title for title in self.book.titles for name in (self._stem(title), title)}
        named = {table: title for table, title in self.guide.titles.items() if table in EXPORTS}
        found = {table: known[folded(title)] for table, title in named.items() if folded(title) in known}
        missing = [title for table, title in named.items() if table not in found]
        if not missing:
            return found
        if found or "stages" not in known:
            cause = f"has no {self.noun} {listing(missing)}, which {self.guide.source} names"
            raise InputError(cause + suggestion(missing[0], self.book.titles), str(self.book.path))
        # This is a network that was saved from the export, so the export's headings do not apply to it.
        self.guide.columns = [entry for entry in self.guide.columns if entry.table not in EXPORTS]
        self.guide.conditions = [each for each in self.guide.conditions if each.table not in EXPORTS]
        return {}

    def _choose_by_own_titles(self, titles: Iterable[str]) -> None:
        for title in titles:
            table = TABLES.get(key_of(self._stem(title)))
            if table and self.chosen.setdefault(table, title) != title:
                both = f"has both {self.chosen[table]!r} and {title!r}"
                advice = f"rename the one not to read, or {dismissal(title)}"
                raise InputError(f"{both}; {advice}", str(self.book.path))

    def _choose_export_tables(self, starts: dict[str, TableGrid]) -> None:
        """The lanes, suppliers and stock points among the tables that have no title of ours."""
        titled_as_items = [title for title in starts if self._table_titled(title) == "stages"]
        items = self.chosen.get("stages") or next(iter(titled_as_items), None)
        if items is None:
            return
        # Lanes with no item are links, unless the other tables have shown that there are locations.
        for title in sorted(starts, key=lambda title: export_titled(self._stem(title)) == "lanes"):
            stem = self._stem(title)
            table = export_table(stem, starts[title], self.guide, is_unnamed=table_titled(stem) is None)
            if table is None and export_titled(stem) == "lanes" and self._has_locations(items):
                table = "lanes"
            if table and table not in self.chosen and title != items and not self._is_spare(title):
                self._take(title, table)

    def _has_locations(self, items: str) -> bool:
        return "stock" in self.chosen or is_located(self._grid("stages", items), self.guide)

    def _without_records(self, starts: dict[str, TableGrid]) -> dict[str, TableGrid]:
        """The sheets that are still to be placed, without those that hold demand or orders."""
        may_have_records = self.has_records or bool(self.chosen.keys() - KEYS)
        left = {}
        for title, start in starts.items():
            if title in self.chosen.values():
                continue
            is_records = title in self.guide.titles.values() or (may_have_records and _is_dated(start))
            if self._table_titled(title) or not is_records:
                left[title] = start
        return left

    def _choose_by_header(self, title: str, start: TableGrid) -> None:
        titled = self._table_titled(title) or export_titled(self._stem(title))
        if titled and titled not in self.chosen and not start.rows:
            # A first look passes over a file that cannot be read. This raises its error.
            self._grid(titled, title)
        table = _table_in(start, self._table_titled(title), self.guide)
        if table and table not in self.chosen and not self._is_spare(title):
            self._take(title, table)
            return
        cause = self._objection(title, start, table)
        if cause:
            self.faults.append(Fault(start.source, f"{cause}; {dismissal(title)}", kind=FaultKind.AMBIGUOUS))

    def _objection(self, title: str, grid: TableGrid, table: str | None) -> str | None:
        """Why a sheet that is not read cannot be passed over, if it cannot."""
        if table in self.chosen:
            return (
                f"is not read, but looks like a table of {table}, as {self.chosen[table]!r} is; join the two"
            )
        if table:
            return f"is not read, but looks like a table of {table}; name it {table!r}"

        has_numbers = any(cells.rough_number(cell) is not None for row in grid.rows.values() for cell in row)
        meant = self._table_meant(title)
        has_content = has_numbers or (meant == "links" and len(grid.rows) > 1)
        if meant and meant not in self.chosen and has_content:
            columns = listing(LAYOUTS[meant].required or KEYS[meant])
            return f"is named like a table of {meant}, but has no header row with {columns}"
        if not has_numbers or _is_plan(grid):
            return None

        header = header_of(grid, LAYOUTS["stages"])
        headings = header.headings if header else []
        if speaks_of_input(_words(" ".join([self._stem(title), *map(str, headings)]))):
            return "is not read, but looks as if it would change the plan; move its values into the tables"
        return None

    def _table_meant(self, title: str) -> str | None:
        """The table that a title stands for, or misspells."""
        near = get_close_matches(key_of(self._stem(title)), TABLES, n=1, cutoff=_MISSPELT)
        misspelt = TABLES[near[0]] if near else None
        return self._table_titled(title) or misspelt

    def _check_complete(self) -> None:
        if "stages" not in self.chosen:
            lacking = (
                "stages.csv, and no other file" if self.is_folder else "sheet named 'stages', and no other"
            )
            raise InputError(f"has no {lacking} with a header such as name, demand_rate", str(self.book.path))
        if self.faults:
            raise InputError(self.faults)


def _words(text: str) -> str:
    return folded(text.replace("_", " "))


def _table_in(grid: TableGrid, titled: str | None, guide: Guide) -> str | None:
    """The table that a grid's headings make it. `titled` is the one that its title suggests."""
    if _is_plan(grid):
        return None
    for table in (titled, "links", "limits", "stages", "settings"):
        if table and _fits(grid, table, guide, is_titled=table == titled):
            return table
    return None


def _fits(grid: TableGrid, table: str, guide: Guide, is_titled: bool) -> bool:
    if table == "settings":
        return _has_settings(grid)
    layout = LAYOUTS[table]
    header = header_of(guide.applied(grid, table, layout, check=False), layout)
    if header is None or header.last_row == max(grid.rows):
        return False
    if table != "stages":
        return True
    # A column of names alone could be any list.
    values = header.names - {"name", "network", "make_or_buy", *LABELS, *UNIT_KEYS}
    return len(values) >= (1 if is_titled else 2)


def _has_settings(grid: TableGrid) -> bool:
    """Whether a setting stands with a value beside it or below it, and is not merely explained."""
    for number, row in grid.rows.items():
        below = grid.rows.get(number + 1, [])
        for column, cell in enumerate(row):
            neighbours = row[column + 1 : column + 2] + below[column : column + 1]
            if isinstance(cell, str) and any(_is_setting(cell, value) for value in neighbours):
                return True
    return False


def _is_setting(heading: str, value: object) -> bool:
    keys = {match.name for match in matches(heading, LAYOUTS["settings"])}
    if "holding_rate" in keys:
        return cells.rough_number(value) is not None
    return "time_unit" in keys and units.is_unit(value)


def _is_dated(grid: TableGrid) -> bool:
    """Whether it looks like records: with dates down a column, or across a row."""
    counts = [sum(map(_is_date, row[:_MOST_COLUMNS_SCANNED])) for row in grid.rows.values()]
    if not counts:
        return False
    dated_rows = len(counts) - counts.count(0)
    return 2 * dated_rows >= len(counts) or max(counts) > 2


def _is_date(cell: object) -> bool:
    return bool(dates.readings(cell)) and cells.rough_number(cell) is None

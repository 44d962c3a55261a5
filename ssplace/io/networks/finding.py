"""Which sheet of a workbook, or file of a folder, holds which table."""

import re
from difflib import get_close_matches
from pathlib import Path

from ssplace.errors import Fault, InputError, suggestion
from ssplace.io.networks.exports.layouts import EXPORTS, export_table, is_dated, is_lanes, is_located
from ssplace.io.reading import dismissal, is_ignored, warn
from ssplace.io.tables import cells, grids, units
from ssplace.io.tables.grids import Grid, key_of
from ssplace.io.tables.headings import header_of, matches
from ssplace.io.tables.mapping import Guide
from ssplace.io.tables.sources import Folder
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.vocabulary import LAYOUTS, TABLE_ALIASES, TELLING, UNMODELLED
from ssplace.network.checks import KEYS, MAX_LINKS, MAX_STAGES, listing
from ssplace.network.numbers import folded

# By the key of a sheet's title or a file's name.
TABLES = {key_of(table): table for table in KEYS}


def table_files(folder: Path) -> dict[str, Path]:
    """The files that have a table's own name."""
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in grids.DELIMITED and (table := TABLES.get(key_of(path.stem))):
            if table in found:
                raise InputError(f"has both {found[table].name} and {path.name}", str(folder))
            found[table] = path
    return found


def _folder(path: Path, guide: Guide) -> Folder:
    def is_heading(cell: str) -> bool:
        is_known = any(matches(cell, layout) for layout in LAYOUTS.values())
        return is_known or key_of(cell) in ("key", "value") or guide.is_heading(cell)

    return Folder(path, is_heading)


def find_tables(source: Workbook | Path, guide: Guide, has_records: bool) -> dict[str, Grid]:
    """From a workbook, a folder, or a CSV file and those beside it that are named as tables.

    Where the network `has_records`, dated tables may lie among its own.
    """
    if isinstance(source, Workbook) or source.is_dir():
        book = source if isinstance(source, Workbook) else _folder(source, guide)
        found = _Finder(book, guide, has_records).tables({})
    else:
        found = _Finder(_folder(source.parent, guide), guide, has_records).around(source)
    if not found.keys() & {"links", "lanes"} and len(found["stages"].rows) > 2:
        warn(getattr(source, "path", source), "has no links table, so no stage supplies another")
    return {table: grid for table, grid in found.items() if grid.rows or table == "stages"}


class _Finder:
    def __init__(self, book: Workbook | Folder, guide: Guide, has_records: bool) -> None:
        self.book, self.is_folder = book, isinstance(book, Folder)
        self.guide, self.has_records = guide, has_records
        self.noun = "file" if self.is_folder else "sheet"

    def _stem(self, title: str) -> str:
        return Path(title).stem if self.is_folder else title

    def _named(self, title: str) -> str | None:
        """The table that a title stands for."""
        key = key_of(self._stem(title))
        return TABLES.get(key) or TABLE_ALIASES.get(key)

    def around(self, file: Path) -> dict[str, Grid]:
        """Other files may be in the folder by chance, so only those named as tables go with this one."""
        if is_plan(self.book.start(file.name)):
            raise InputError("is a plan or a result, not a network", str(file))
        if (
            self._named(file.name) not in (None, "stages")
            or _table_in(self.book.start(file.name), None, self.guide) == "links"
        ):
            return self.tables({})
        beside = [title for title in self.book.titles if self._named(title) not in (None, "stages")]
        beside += [title for title in self._mapped().values() if title not in beside]
        # Beside a stages.csv, they belong to that.
        self.book.titles = [] if "stages" in table_files(file.parent) else beside
        return self.tables({"stages": file.name})

    def _mapped(self) -> dict[str, str]:
        """The tables that a mapping file names. A network that was saved from them has none of them."""
        known = {folded(name): title for title in self.book.titles for name in (self._stem(title), title)}
        named = {table: title for table, title in self.guide.titles.items() if table in EXPORTS}
        found = {table: known[folded(title)] for table, title in named.items() if folded(title) in known}
        if (missing := [named[t] for t in named if t not in found]) and (found or "stages" not in known):
            cause = f"has no {self.noun} {listing(missing)}, which {self.guide.source} names"
            raise InputError(cause + suggestion(missing[0], self.book.titles), str(self.book.path))
        if missing:
            self.guide.columns = [entry for entry in self.guide.columns if entry.table not in EXPORTS]
        return found

    def _exported(self, others: dict[str, Grid], chosen: dict[str, str]) -> dict[str, str]:
        """The lanes, suppliers and stock points among the tables that have no title of ours."""
        found: dict[str, str] = {}
        items = chosen.get("stages") or next((t for t in others if self._named(t) == "stages"), None)
        if items is None:
            return found
        # Lanes with no item are links, unless the other tables have shown that there are locations.
        for title in sorted(others, key=lambda title: is_lanes(self._stem(title))):
            stem, is_unnamed = self._stem(title), self._named(title) is None
            table = export_table(stem, others[title], self.guide, is_unnamed)
            if not table and is_lanes(stem):
                has_places = "stock" in found or is_located(self._grid("stages", items), self.guide)
                table = "lanes" if has_places else None
            if table and title != items and table not in (*chosen, *found) and not _is_spare(stem):
                warn(self.book.path, f"the {self.noun} {title!r} was taken as {table}")
                found[table] = title
        return found

    def tables(self, chosen: dict[str, str]) -> dict[str, Grid]:
        path, faults = self.book.path, []
        dismissed = [title for title in self.book.titles if is_ignored(title, self._stem(title))]
        titles = [title for title in self.book.titles if title not in dismissed]
        if dismissed:
            warn(path, f"{self.noun}s are ignored as asked: {listing(dismissed, len(dismissed))}")
        chosen = (mapped := self._mapped()) | chosen
        for title in (title for title in titles if title not in mapped.values()):
            own = TABLES.get(key_of(self._stem(title)))
            if own and chosen.setdefault(own, title) != title:
                both = f"has both {chosen[own]!r} and {title!r}; rename the one not to read, or"
                raise InputError(f"{both} {dismissal(title)}", str(path))
        rest = [title for title in titles if title not in chosen.values()]
        # A mapping file that names the items' table names all that are to be read.
        others = {} if "stages" in mapped else {title: self.book.start(title) for title in rest}
        chosen |= self._exported(others, chosen)
        found = {name: self._grid(name, title) for name, title in chosen.items()}
        has_records = self.has_records or bool(chosen.keys() - KEYS)
        for title in list(others):
            is_record = title in self.guide.titles.values() or (has_records and is_dated(others[title]))
            if title in chosen.values() or (is_record and not self._named(title)):
                del others[title]
        if "stages" not in chosen and is_plan(others.get("plan")):
            raise InputError("is a plan or a result, not a network", str(path))
        unread = [title for title in rest if title not in others and title not in chosen.values()]
        # A title is better evidence than a header, so those with a known title choose first.
        for title in sorted(others, key=lambda title: self._named(title) is None):
            table = _table_in(others[title], self._named(title), self.guide)
            if table and table not in chosen and not _is_spare(self._stem(title)):
                warn(path, f"the {self.noun} {title!r} was taken as {table}")
                chosen[table], found[table] = title, self._grid(table, title)
            elif cause := self._objection(title, others[title], table, chosen):
                faults.append(Fault(others[title].source, f"{cause}; {dismissal(title)}"))
            elif others[title].rows:
                unread.append(title)
        if "stages" not in found:
            missing = (
                "stages.csv, and no other file" if self.is_folder else "sheet named 'stages', and no other"
            )
            raise InputError(f"has no {missing} with a header such as name, demand_rate", str(path))
        if faults:
            raise InputError(faults)
        if unread:
            warn(path, f"other {self.noun}s are ignored: {listing(unread, 20)}")
        return {name: found[name] for name in (*KEYS, *EXPORTS) if name in found}

    def _grid(self, table: str, title: str) -> Grid:
        return self.book.grid(title, MAX_LINKS if table == "links" else MAX_STAGES)

    def _objection(self, title: str, grid: Grid, table: str | None, chosen: dict[str, str]) -> str | None:
        """Why a sheet that is not read cannot be passed over, if it cannot."""
        if table in chosen:
            return f"is not read, but looks like a table of {table}, as {chosen[table]!r} is; join the two"
        if table:
            return f"is not read, but looks like a table of {table}; name it {table!r}"
        filled = [cell for row in grid.rows.values() for cell in row if cell is not None]
        has_numbers = any(cells.rough_number(cell) is not None for cell in filled)
        words = folded(self._stem(title).replace("_", " "))
        near = get_close_matches(key_of(words), TABLES, n=1, cutoff=0.8)
        meant = self._named(title) or (TABLES[near[0]] if near else None)
        if meant and meant not in chosen and (has_numbers or (meant == "links" and len(grid.rows) > 1)):
            columns = listing(LAYOUTS[meant].required or KEYS[meant])
            return f"is named like a table of {meant}, but has no header row with {columns}"
        if not has_numbers or is_plan(grid):
            return None
        if header := header_of(grid, LAYOUTS["stages"]):
            words += " " + folded(" ".join(str(heading) for heading in header.headings).replace("_", " "))
        if TELLING.search(words) or any(re.search(feature.words, words) for feature in UNMODELLED):
            return "is not read, but looks as if it would change the plan; move its values into the tables"
        return None


def _is_spare(title: str) -> bool:
    return bool(
        re.search(r"\b(old|copy|backup|draft|archive|example|template)\b", folded(title.replace("_", " ")))
    )


def is_plan(grid: Grid | None) -> bool:
    """Whether it starts as the plans and results that we save do."""
    first = next(iter(grid.rows.values()), []) if grid else []
    return [key_of(cell) for cell in first[:2]] in (["stage", "basestock"], ["stage", "reorderpoint"])


def _table_in(grid: Grid, named: str | None, guide: Guide) -> str | None:
    """The table that a grid's headings make it. `named` is the one that its title suggests."""
    if is_plan(grid):
        return None
    for table in filter(None, (named, "links", "limits", "stages", "settings")):
        if table == "settings":
            if _has_settings(grid):
                return table
            continue
        header = header_of(guide.applied(grid, table, LAYOUTS[table], check=False), LAYOUTS[table])
        if header and header.last_row < max(grid.rows):
            # A column of names alone could be any list.
            fewest = 0 if table != "stages" else 2 if table == named else 3
            if len(header.names - {"network"}) >= fewest:
                return table
    return None


def _has_settings(grid: Grid) -> bool:
    """Whether a setting stands with a value beside it or below it, and is not merely explained."""
    for number, row in grid.rows.items():
        for column, cell in enumerate(row):
            names = (
                {match.name for match in matches(cell, LAYOUTS["settings"])} if isinstance(cell, str) else ()
            )
            values = [*row[column + 1 : column + 2], *grid.rows.get(number + 1, [])[column : column + 1]]
            if "holding_rate" in names and any(cells.rough_number(value) is not None for value in values):
                return True
            if "time_unit" in names and any(map(units.is_unit, values)):
                return True
    return False

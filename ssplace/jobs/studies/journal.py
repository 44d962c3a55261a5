"""A study's files: its table, and beside it a journal of the trials that are done."""

import json
from pathlib import Path

from ssplace.errors import InputError
from ssplace.io.atomic import check_writable, write_text
from ssplace.io.tables import grids
from ssplace.jobs.studies.design import Trial
from ssplace.reporting.studies.figures import COLUMNS, StudyRow

# How the table of any study begins.
_OPENING = ",".join(COLUMNS[:5]).encode()
_BYTE_ORDER_MARK = "\ufeff".encode()


class Journal:
    """Each line has one trial's key and rows. It only grows, so a study of other settings loses none.

    The table is written from it, with the rows of this study's trials alone. Without the table, a study
    starts afresh.
    """

    def __init__(self, table: Path, trials: list[Trial], unread: list[StudyRow]) -> None:
        """`unread` has a row for each source that is no network."""
        self.table = table
        self.path = table.with_name(f"{table.name}.journal")
        self.trials = trials
        self.unread = unread
        self.rows_by_key: dict[str, list[StudyRow]] = {}
        check_writable(table)
        check_writable(self.path)
        if table.exists():
            _check_is_a_table(table)
            self._read()
        else:
            write_text(self.path, "")
        self.write_table()

    def _read(self) -> None:
        if not self.path.exists():
            return
        for line in self.path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
                self.rows_by_key[entry["trial"]] = [
                    {key: row[key] for key in COLUMNS} for row in entry["rows"]
                ]
            except (ValueError, KeyError, TypeError):
                # An interruption may have cut the line short. Its trial is run again.
                continue

    def pending(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.key not in self.rows_by_key]

    def record(self, trial: Trial, rows: list[StudyRow]) -> None:
        # The line break comes first, in case the last line was cut short.
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({"trial": trial.key, "rows": rows}))
        self.list_only(trial, rows)

    def list_only(self, trial: Trial, rows: list[StudyRow]) -> None:
        """For a trial that failed, and is to be tried again by the next run."""
        self.rows_by_key[trial.key] = rows
        self.write_table()

    def rows(self) -> list[StudyRow]:
        return [*(row for trial in self.trials for row in self.rows_by_key.get(trial.key, [])), *self.unread]

    def write_table(self) -> None:
        lines = [[row[key] for key in COLUMNS] for row in self.rows()]
        write_text(self.table, grids.csv_text([COLUMNS, *lines]))


def _check_is_a_table(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(len(_BYTE_ORDER_MARK) + len(_OPENING)).removeprefix(_BYTE_ORDER_MARK)
    if start and not start.startswith(_OPENING):
        raise InputError("is not the table of a study, and would be overwritten", str(path))

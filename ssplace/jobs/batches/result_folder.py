"""A batch's results. Each is a file that names its input, which is all that a resumed run needs."""

import hashlib
import json
import re
import uuid
import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ssplace import __version__
from ssplace.errors import InputError, InputWarning
from ssplace.io.atomic import write_text
from ssplace.io.tables import grids
from ssplace.network.model import Network
from ssplace.problem.options import Options

SUMMARY = ("network", "status", "targets_met", "cost", "investment", "units", "fill_rate", "file", "message")

# How every result that a batch writes begins.
_OPENING = b'{\n "format": 1,\n "status": '

_LONGEST_FILE_NAME = 80
_HASH_DIGITS = 10
# Windows keeps these for devices, and no system takes an empty name.
_RESERVED_NAME = re.compile(r"con|prn|aux|nul|com\d|lpt\d|", re.IGNORECASE)

# Each network of a batch by its name, or the reason why it could not be read.
Parts = dict[str, Network | InputError]
Row = dict[str, Any]


class ResultFolder:
    """Knows which networks have a result for this very input, writes the others', and sums all up."""

    def __init__(self, folder: Path, parts: Parts, options: Options) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made a folder: {error.strerror}", str(folder)) from None
        self.folder = folder
        self.files = _file_names(parts)
        # The summary's row for each network that is settled.
        self.rows: dict[str, Row] = {}
        # What each result is marked with: its network's name, and a hash of all that it depends on.
        self.stamps: dict[str, dict[str, str]] = {}
        asked = _as_compared(options)
        for name, part in parts.items():
            self._look_for_result(name, part, asked)

    def _look_for_result(self, name: str, part: Network | InputError, asked: dict[str, Any]) -> None:
        file = self.files[name]
        saved = saved_result(self.folder / file)
        if saved is not None and "batch" not in saved:
            self.record_failure(name, f"{file} is in the way, and is no result of a batch")
            return
        if isinstance(part, InputError):
            self.record_failure(name, str(part))
            return
        content = json.dumps([part.to_dict(), asked, __version__], default=float)
        self.stamps[name] = {"network": name, "input": hashlib.sha256(content.encode()).hexdigest()}
        if saved is not None and saved["batch"] == self.stamps[name]:
            self.rows[name] = _summary(name, file, saved)

    def unsolved(self) -> list[str]:
        return [name for name in self.files if name not in self.rows]

    def record(self, name: str, result: Row) -> None:
        file = self.files[name]
        stamped = result | {"batch": self.stamps[name]}
        write_text(self.folder / file, json.dumps(stamped, indent=1) + "\n")
        self.rows[name] = _summary(name, file, result)

    def record_failure(self, name: str, cause: str) -> None:
        """Any earlier result stays, unlisted, since the fault may be a typo that is soon undone."""
        warnings.warn(f"{name}: {cause}", InputWarning, stacklevel=2)
        self.rows[name] = _without_result(name, "error", " ".join(cause.split()))

    def give_up(self, cause: str) -> None:
        """Lists all the networks that are left as not solved."""
        left = self.unsolved()
        message = f"{cause}, with {len(left):,} networks unsolved; run the same batch again to resume"
        warnings.warn(message, InputWarning, stacklevel=4)
        for name in left:
            self.rows[name] = _without_result(name, "no_solution", f"not solved, as {cause}")

    def summarise(self) -> list[Row]:
        """Writes summary.csv, and returns its rows."""
        rows = [self.rows[name] for name in self.files]
        table = [SUMMARY, *([row[key] for key in SUMMARY] for row in rows)]
        write_text(self.folder / "summary.csv", grids.csv_text(table))
        return rows


def _as_compared(options: Options) -> dict[str, Any]:
    """The options that can change a result, in a form that is the same from run to run."""
    rules = None
    if options.customize:
        # A file of rules has its text. Nothing tells whether another callback has changed since the last run.
        rules = repr(getattr(options.customize, "source", uuid.uuid4()))
    return vars(options) | {"threads": None, "customize": rules, "set": repr(options.set)}


def _file_names(names: Collection[str]) -> dict[str, str]:
    """The name itself where every file system takes it, and otherwise a plain form of it with a hash."""
    alike = Counter(name.casefold() for name in names)
    files = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("-")[:_LONGEST_FILE_NAME]
        has_twin = alike[name.casefold()] > 1
        if stem != name or has_twin or _RESERVED_NAME.fullmatch(name):
            digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
            stem += f"-{digest[:_HASH_DIGITS]}"
        files[name] = f"{stem}.json"
    return files


def saved_result(path: Path) -> Row | None:
    """The JSON object in a file, or an empty one if it holds anything else.

    None if there is nothing to keep: no file, or only the start of one of our own results.
    """
    try:
        content = path.read_bytes()
    except OSError:
        return None
    try:
        saved = json.loads(content)
    except (ValueError, RecursionError):
        is_ours = _OPENING.startswith(content[: len(_OPENING)])
        return None if is_ours else {}
    return saved if isinstance(saved, dict) else {}


def _without_result(name: str, status: str, message: str) -> Row:
    return dict.fromkeys(SUMMARY) | {"network": name, "status": status, "message": message}


def _summary(name: str, file: str, result: Row) -> Row:
    row = dict.fromkeys(SUMMARY) | {
        "network": name,
        "status": result["status"],
        "targets_met": result["targets_met"],
        "investment": result["investment"],
        "file": file,
    }
    if result["base_stock"]:
        row["units"] = sum(result["base_stock"].values())
    simulation = result["simulation"]
    if simulation:
        row["cost"] = simulation["cost"]
        row["fill_rate"] = min(simulation["fill_rate"].values())
    if result["notes"] and not result["targets_met"]:
        row["message"] = " ".join(result["notes"])
    return row

"""A batch's results. Each is a file that names its input, which is all that a resumed run needs."""

import hashlib
import json
import re
import uuid
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ssplace import __version__
from ssplace.errors import InputError, InputWarning
from ssplace.io.atomic import write_text
from ssplace.io.tables import grids
from ssplace.network.model import Network
from ssplace.problem.options import Options

SUMMARY = ("network", "status", "targets_met", "cost", "investment", "units", "fill_rate", "file", "message")

_OPENING = b'{\n "format": 1,\n "status": '

Parts = dict[str, Network | InputError]
Row = dict[str, Any]


class ResultFolder:
    def __init__(self, folder: Path, parts: Parts, options: Options) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made a folder: {error.strerror}", str(folder)) from None
        self.folder, self.files = folder, _file_names(parts)
        # A file of rules has its text. Nothing tells whether another callback has changed since the last run.
        rules = options.customize and repr(getattr(options.customize, "source", uuid.uuid4()))
        asked = vars(options) | {"threads": None, "customize": rules}
        self.rows: dict[str, Row] = {}
        self.stamps: dict[str, dict[str, str]] = {}
        for name, part in parts.items():
            saved = saved_result(folder / self.files[name])
            if saved is not None and "batch" not in saved:
                self.rows[name] = _failure(
                    name, f"{self.files[name]} is in the way, and is no result of a batch"
                )
            elif isinstance(part, InputError):
                self.record(name, str(part))
            else:
                content = json.dumps([part.to_dict(), asked, __version__], default=float)
                self.stamps[name] = {"network": name, "input": hashlib.sha256(content.encode()).hexdigest()}
                if saved is not None and saved["batch"] == self.stamps[name]:
                    self.rows[name] = _summary(name, self.files[name], saved)

    def unsolved(self) -> list[str]:
        return [name for name in self.files if name not in self.rows]

    def record(self, name: str, outcome: Row | str) -> None:
        """A result, or the reason why there is none."""
        path = self.folder / self.files[name]
        if isinstance(outcome, str):
            # Any earlier result stays, unlisted: the fault may be a typo that is soon undone.
            self.rows[name] = _failure(name, outcome)
        else:
            write_text(path, json.dumps(outcome | {"batch": self.stamps[name]}, indent=1) + "\n")
            self.rows[name] = _summary(name, path.name, outcome)

    def give_up(self, cause: str) -> None:
        left, advice = self.unsolved(), "run the same batch again to resume"
        warnings.warn(f"{cause}, with {len(left):,} networks unsolved; {advice}", InputWarning, stacklevel=4)
        for name in left:
            row = {"network": name, "status": "no_solution", "message": f"not solved, as {cause}"}
            self.rows[name] = dict.fromkeys(SUMMARY) | row

    def summarise(self) -> list[Row]:
        rows = [self.rows[name] for name in self.files]
        table = [SUMMARY, *([row[key] for key in SUMMARY] for row in rows)]
        write_text(self.folder / "summary.csv", grids.csv_text(table))
        return rows


def _file_names(names: Iterable[str]) -> dict[str, str]:
    """The name itself where every file system takes it, and otherwise a plain form of it with a hash."""
    names = list(names)
    alike = Counter(name.casefold() for name in names)

    def file_name(name: str) -> str:
        plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("-")[:80]
        if (
            plain != name
            or alike[name.casefold()] > 1
            or re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d|", name)
        ):
            plain += "-" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:10]
        return f"{plain}.json"

    return {name: file_name(name) for name in names}


def saved_result(path: Path) -> Row | None:
    """A file's contents, and nothing if it is someone else's. None if there is no result to keep."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    try:
        saved = json.loads(content)
    except (ValueError, RecursionError):
        # Only the start of one of our own results may be written over.
        return None if _OPENING.startswith(content[: len(_OPENING)]) else {}
    return saved if isinstance(saved, dict) else {}


def _failure(name: str, message: str) -> Row:
    warnings.warn(f"{name}: {message}", InputWarning, stacklevel=3)
    return dict.fromkeys(SUMMARY) | {"network": name, "status": "error", "message": " ".join(message.split())}


def _summary(name: str, file: str, result: Row) -> Row:
    simulation = result["simulation"]
    return {
        "network": name,
        "status": result["status"],
        "targets_met": result["targets_met"],
        "cost": simulation and simulation["cost"],
        "investment": result["investment"],
        "units": sum(result["base_stock"].values()) if result["base_stock"] else None,
        "fill_rate": simulation and min(simulation["fill_rate"].values()),
        "file": file,
        "message": None if result["targets_met"] else " ".join(result["notes"]) or None,
    }

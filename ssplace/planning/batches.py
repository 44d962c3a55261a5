"""Many networks at once. Each result is a file of its own, which is all that a resumed run needs."""

import hashlib
import json
import re
import time
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ssplace import __version__
from ssplace.clock import Progress, available_cores
from ssplace.errors import InputError, InputWarning, SolverError
from ssplace.files import grids, sheets
from ssplace.files.atomic import PathLike, write_text
from ssplace.files.networks import load_all
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.solving import METHODS, solve
from ssplace.planning.workers import LocalPool

SUMMARY = ("network", "status", "targets_met", "cost", "investment", "units", "fill_rate", "file", "message")

Parts = dict[str, Network | InputError]
Row = dict[str, Any]


def batch(
    sources: Iterable[PathLike] | PathLike | Mapping[str, Network],
    output: PathLike,
    *,
    executor: Any = None,
    workers: int | None = None,
    method: str = "auto",
    paper: bool = False,
    resolution: int | None = None,
    refine: bool = True,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Row]:
    """Solve many networks, and write a result for each and summary.csv into the folder `output`.

    Returns the summary's rows. A network whose result is there already, from the same input and options,
    is not solved again. A bad one gets the status "error", and the rest go on.

    Args:
        sources: files, folders of files, or tables with a `network` column; or networks by name.
        executor: any `concurrent.futures` executor, or a Dask client. Without one, `workers` processes
            are started, so a script must call this under `if __name__ == "__main__":`.

    The other arguments are those of `solve`, for each network.
    """
    arguments.check(
        {"method": (method, METHODS)},
        resolution=resolution,
        workers=workers,
        time_limit=time_limit,
        seed=seed,
    )
    options = {
        "method": method,
        "paper": paper,
        "resolution": resolution,
        "refine": refine,
        "time_limit": time_limit,
        "seed": seed,
    }
    folder, report = Path(output), progress or (lambda _: None)
    parts: Parts = dict(sources) if isinstance(sources, Mapping) else _read(sources, folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", str(folder)) from None

    files, rows, prints = _file_names(parts), dict[str, Row](), dict[str, str]()
    for name, part in parts.items():
        saved = _saved(folder / files[name])
        if saved is not None and "batch" not in saved:
            rows[name] = _failure(name, f"{files[name]} is in the way, and is no result of a batch")
        elif isinstance(part, InputError):
            (folder / files[name]).unlink(missing_ok=True)  # its input is no longer what was solved
            rows[name] = _failure(name, str(part))
        else:
            prints[name] = hashlib.sha256(
                json.dumps([part.to_dict(), options, __version__]).encode()
            ).hexdigest()
            if saved is not None and saved["batch"] == {"network": name, "input": prints[name]}:
                rows[name] = _summary(name, files[name], saved)
    waiting = deque(name for name in parts if name not in rows)
    report(f"{len(parts):,} networks: {len(waiting):,} to solve, {len(rows):,} done before or unreadable")

    start, todo, tries = time.monotonic(), len(waiting), Counter[str]()
    running: dict[Future, str] = {}
    with (
        nullcontext(executor)
        if executor is not None or not todo
        else LocalPool(min(int(workers or available_cores()), todo)) as pool
    ):
        submit = (
            (pool.get_executor(pure=False) if hasattr(pool, "get_executor") else pool).submit
            if todo
            else None
        )
        most = 4 * pool.workers if isinstance(pool, LocalPool) else 2000
        try:
            while submit and (waiting or running):
                # A part that was running when a worker died runs again alone, so that blame falls on the right one.
                while waiting and len(running) < (
                    1 if tries[waiting[0]] or any(map(tries.get, running.values())) else most
                ):
                    name = waiting.popleft()
                    running[submit(_solve_part, parts[name], options)] = name
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    name = running.pop(future)
                    try:
                        outcome = future.result()
                    except Exception as error:
                        tries[name] += 1
                        if tries[name] < 2:
                            waiting.appendleft(name)
                            continue
                        outcome = f"the worker failed: {error!r}"
                    if isinstance(outcome, str):
                        (folder / files[name]).unlink(missing_ok=True)
                        rows[name] = _failure(name, outcome)
                    else:
                        outcome["batch"] = {"network": name, "input": prints[name]}
                        write_text(folder / files[name], json.dumps(outcome, indent=1) + "\n")
                        rows[name] = _summary(name, files[name], outcome)
                    left = len(parts) - len(rows)
                    report(
                        f"Solved {todo - left:,} of {todo:,}; about {(time.monotonic() - start) / (todo - left) * left:,.0f} s to go"
                    )
        finally:
            for future in running:
                future.cancel()
    ordered = [rows[name] for name in parts]
    write_text(
        folder / "summary.csv", grids.csv_text([SUMMARY, *([row[key] for key in SUMMARY] for row in ordered)])
    )
    return ordered


def _solve_part(network: Network, options: dict[str, Any]) -> Row | str:
    """Runs on a worker. Returns the result, or what was wrong."""
    try:
        return solve(network, threads=1, **options).to_dict()
    except (InputError, SolverError) as error:
        return str(error)


def _read(sources: Iterable[PathLike] | PathLike, output: Path) -> Parts:
    paths = []
    for path in map(
        Path, sources if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    ):
        if path.is_dir() and not sheets.table_files(path):
            inside = (
                p for p in sorted(path.iterdir()) if p.resolve() != output.resolve() and p.name[0] not in ".~"
            )
            paths += [
                p
                for p in inside
                if (
                    sheets.table_files(p)
                    if p.is_dir()
                    else p.suffix.lower() in (".toml", ".json", *grids.WORKBOOKS)
                )
            ]
        else:
            paths.append(path)
    found: list[tuple[Path, str | None, Network | InputError]] = []
    for path in dict.fromkeys(paths):
        if path.parent.resolve() == output.resolve() and "batch" in (_saved(path) or {}):
            continue
        try:
            found += [(path, *named) for named in load_all(path).items()]
        except InputError as error:
            found.append((path, None, error))
    if not found:
        raise InputError("there is no network among the sources")
    taken = Counter(name or path.stem for path, name, _ in found)
    return {
        (name or path.stem)
        if taken[name or path.stem] == 1
        else f"{path}: {name}"
        if name
        else str(path): part
        for path, name, part in found
    }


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


def _saved(path: Path) -> Row | None:
    """A file's contents; None if it is missing or damaged, so that it is made again."""
    try:
        saved = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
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

"""Many networks at once."""

import os
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ssplace.clock import Progress, available_cores
from ssplace.errors import InputError, SolverError
from ssplace.files import grids, sheets
from ssplace.files.atomic import PathLike
from ssplace.files.networks import load_all
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.result_folder import Parts, ResultFolder, Row, saved_result
from ssplace.planning.solving import METHODS, solve
from ssplace.planning.workers import LocalPool, as_finished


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
    report = progress or (lambda _: None)
    parts: Parts = _named(sources) if isinstance(sources, Mapping) else _read(sources, Path(output))
    store = ResultFolder(Path(output), parts, options)
    jobs = {name: (parts[name], options) for name in store.unsolved()}
    report(
        f"{len(parts):,} networks: {len(jobs):,} to solve, "
        f"{len(parts) - len(jobs):,} done before or unreadable"
    )
    start, size = time.monotonic(), min(int(workers or available_cores()), len(jobs))
    with LocalPool(size) if executor is None and jobs else nullcontext(executor) as pool:
        for done, (name, outcome) in enumerate(as_finished(pool, _solve_part, jobs), 1):
            store.record(
                name, f"the worker failed: {outcome!r}" if isinstance(outcome, Exception) else outcome
            )
            left = (time.monotonic() - start) / done * (len(jobs) - done)
            report(f"Solved {done:,} of {len(jobs):,}; about {left:,.0f} s to go")
    return store.summarise()


def _solve_part(network: Network, options: dict[str, Any]) -> Row | str:
    """Runs on a worker. Returns the result, or what was wrong."""
    try:
        return solve(network, threads=1, **options).to_dict()
    except (InputError, SolverError) as error:
        return str(error)


def _named(networks: Mapping[Any, Any]) -> Parts:
    if not all(isinstance(network, Network) for network in networks.values()):
        raise InputError("sources that are given by name must be networks, as from ssplace.load(path)")
    return {str(name): network for name, network in networks.items()}


def _read(sources: Iterable[PathLike] | PathLike, output: Path) -> Parts:
    paths = []
    listed = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    if not all(isinstance(source, str | os.PathLike) for source in listed):
        raise InputError("sources must be paths, or a dict of networks by name")
    for path in map(Path, listed):  # type: ignore[arg-type]
        if path.suffix.lower() == ".csv" and grids.key_of(path.stem) in sheets.TABLES:
            path = path.parent
        if path.is_dir() and not sheets.table_files(path):
            inside = (
                p
                for p in sorted(path.iterdir())
                if os.access(p, os.R_OK) and p.resolve() != output.resolve() and p.name[0] not in ".~"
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
        if path.parent.resolve() == output.resolve() and "batch" in (saved_result(path) or {}):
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

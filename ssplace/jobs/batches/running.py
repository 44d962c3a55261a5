"""`batch`: solve each network that has no result yet."""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import InputError, SolverError
from ssplace.io.atomic import PathLike
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames
from ssplace.jobs.batches.result_folder import ResultFolder, Row
from ssplace.jobs.batches.sources import parts_of
from ssplace.jobs.solving import solve
from ssplace.network.model import Network
from ssplace.problem.options import Job, Options, taking
from ssplace.running.context import Context
from ssplace.running.workers import WorkersLostError, as_finished, executor_for


@taking(Job.BATCH)
def batch(
    sources: Iterable[PathLike] | PathLike | Mapping[str, Network],
    output: PathLike,
    *,
    ignore: Sequence[str] = (),
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    vendors: str | None = None,
    where: Where = None,
    encoding: str | None = None,
    **options: Any,
) -> list[Row]:
    """Solve many networks, and write a result for each and summary.csv into the folder `output`.

    Returns the summary's rows. A network whose result is there already, from the same input and options,
    is not solved again. A bad one gets the status "error", and the rest go on.

    Args:
        sources: files, folders of files, or tables with a `network` column; or networks by name.
        ignore, column, mapping, vendors, where, encoding: how each source is read, as in `load`.
        executor: any `concurrent.futures` executor, or a Dask client. Without one, `workers` processes
            are started, so a script must call this under `if __name__ == "__main__":`.

    The other arguments are those of `solve`, for each network.
    """
    chosen = Options(**options)
    parts = parts_of(
        sources,
        Path(output),
        ignore=ignore,
        column=column,
        mapping=mapping,
        vendors=vendors,
        where=where,
        encoding=encoding,
    )
    for_each = replace(chosen, threads=chosen.threads or 1, progress=None, executor=None, workers=None)
    if chosen.executor is None:
        _check_sendable(for_each)
    folder = ResultFolder(Path(output), parts, for_each)
    jobs = {name: (parts[name], for_each) for name in folder.unsolved()}

    # Every line is passed on, however quickly they follow each other.
    report = chosen.progress or (lambda _: None)
    skipped = len(parts) - len(jobs)
    report(f"{len(parts):,} networks: {len(jobs):,} to solve, {skipped:,} done before or unreadable")
    progress = Context(listener=chosen.progress).progress
    progress.expect(len(jobs))
    try:
        with executor_for(chosen.executor, chosen.workers, len(jobs)) as executor:
            for done, (name, outcome) in enumerate(as_finished(executor, _solve_part, jobs), 1):
                _record(folder, name, outcome)
                report(f"Solved {done:,} of {len(jobs):,}")
                progress.advance(1)
    except WorkersLostError as error:
        folder.give_up(str(error))
    return folder.summarise()


def _record(folder: ResultFolder, name: str, outcome: Row | str | BaseException) -> None:
    if isinstance(outcome, BaseException):
        folder.record_failure(name, f"the worker failed: {outcome!r}")
    elif isinstance(outcome, str):
        folder.record_failure(name, outcome)
    else:
        folder.record(name, outcome)


def _check_sendable(options: Options) -> None:
    try:
        pickle.dumps(options)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "customize cannot be sent to a worker process; define it at the top of a module"
        ) from None


def _solve_part(network: Network, options: Options) -> Row | str:
    """Runs on a worker. Returns the result, or what was wrong."""
    try:
        return solve(network, **vars(options)).to_dict()
    except (InputError, SolverError) as error:
        return str(error)

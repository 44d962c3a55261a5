"""`batch`: solve each network that has no result yet."""

import pickle
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import InputError, SolverError
from ssplace.io.atomic import PathLike
from ssplace.jobs.batches.result_folder import ResultFolder, Row
from ssplace.jobs.batches.sources import parts_of
from ssplace.jobs.solving import solve
from ssplace.network.model import Network
from ssplace.problem.options import Job, Options, taking
from ssplace.running.context import Context
from ssplace.running.workers import LocalPool, WorkersLostError, as_finished, available_cores


@taking(Job.BATCH)
def batch(
    sources: Iterable[PathLike] | PathLike | Mapping[str, Network],
    output: PathLike,
    **options: Any,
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
    chosen, parts = Options(**options), parts_of(sources, Path(output))
    context = Context(listener=chosen.progress)
    report = chosen.progress or (lambda _: None)
    executor, workers = chosen.executor, chosen.workers
    each = replace(chosen, threads=chosen.threads or 1, progress=None, executor=None, workers=None)
    if executor is None:
        _check_sendable(each)
    store = ResultFolder(Path(output), parts, each)
    jobs = {name: (parts[name], each) for name in store.unsolved()}
    report(
        f"{len(parts):,} networks: {len(jobs):,} to solve, "
        f"{len(parts) - len(jobs):,} done before or unreadable"
    )
    context.progress.expect(len(jobs))
    size = min(int(workers or available_cores()), len(jobs))
    try:
        with LocalPool(size) if executor is None and jobs else nullcontext(executor) as pool:
            for done, (name, outcome) in enumerate(as_finished(pool, _solve_part, jobs), 1):
                failed = isinstance(outcome, Exception)
                store.record(name, f"the worker failed: {outcome!r}" if failed else outcome)
                report(f"Solved {done:,} of {len(jobs):,}")
                context.progress.advance(1)
    except WorkersLostError as error:
        store.give_up(str(error))
    return store.summarise()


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

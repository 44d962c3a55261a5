"""`study`: run each trial that has no rows yet."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssplace.errors import InputError, InputWarning, listing
from ssplace.io.atomic import PathLike, check_writable, write_text
from ssplace.jobs import arguments
from ssplace.jobs.batches.sources import parts_of
from ssplace.jobs.cap_ranges import CapRange
from ssplace.jobs.random_networks import SHAPES
from ssplace.jobs.studies import defaults
from ssplace.jobs.studies.design import Conditions, Instance, Trial, a_tightness, random_instances, trials_of
from ssplace.jobs.studies.journal import Journal
from ssplace.jobs.studies.trials import Failure, find_range, row_of, run_trial
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.network.records import MEASURES
from ssplace.problem.options import Options, one_of, whole
from ssplace.reporting.saving import PAGES
from ssplace.reporting.studies.figures import COLUMNS, StudyRow
from ssplace.reporting.studies.page import study_html
from ssplace.running.context import Context
from ssplace.running.progress import Listener
from ssplace.running.workers import WorkersLostError, as_finished, executor_for
from ssplace.solvers.backend import check_installed

Sources = Iterable[PathLike] | PathLike | Mapping[str, Network]

# A trial under a cap takes about this many times as long as one without.
_WORK_UNDER_A_CAP = 4


def study(
    sources: Sources | None = None,
    output: PathLike = defaults.OUTPUT,
    *,
    report: PathLike | None = None,
    shapes: Sequence[str] | None = None,
    sizes: Sequence[int] | None = None,
    seeds: int | None = None,
    resolutions: Sequence[int] = defaults.RESOLUTIONS,
    tightness: Sequence[float] = defaults.TIGHTNESS,
    measure: str | None = None,
    time_limit: float | None = defaults.TIME_LIMIT,
    solver: str = "highs",
    paper: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: Listener | None = None,
) -> list[StudyRow]:
    """Run the DP and the MIP on each instance's tables, at every resolution and tightness of a cap.

    Writes one CSV table with a row for each solver in each trial, and a report. Returns the table's rows.
    Nothing is simulated. A trial that was done before, for the same `output`, input and settings, is not
    run again.

    Args:
        sources: networks, as `batch` takes them. Without any, there is a `random_network` for each of
            the `shapes` and `sizes`, with the seeds from 0 to `seeds` - 1. Files that need `load`'s
            options are given as networks, by name.
        output: a .csv file, or a folder for study.csv.
        report: an .html file; by default the one beside the table.
        resolutions: how fine the tables are, as `solve`'s `resolution`.
        tightness: 0 adds no cap. Any other value, up to 1, puts a cap that share of the way from what the
            free optimum uses down to the least that a plan can use.
        measure: what the cap adds up. By default it is the first of investment, units and stocked_stages
            on which a cap can bind.
        time_limit: seconds for each solver in each trial.
        solver, paper, progress: as in `solve`.
        executor: any `concurrent.futures` executor, or a Dask client. Without one, `workers` processes
            are started, so a script must call this under `if __name__ == "__main__":`.
    """
    conditions = _conditions(measure, Options(time_limit=time_limit, solver=solver, paper=paper))
    running = Options(workers=workers, executor=executor, progress=progress)
    resolutions = arguments.several("resolutions", resolutions, whole(2))
    tightness = arguments.several("tightness", tightness, a_tightness)
    table, page = files_of(output, report)

    unread: list[StudyRow] = []
    if sources is None:
        instances = _random(shapes, sizes, seeds)
    else:
        _refuse_beside_sources(shapes=shapes, sizes=sizes, seeds=seeds)
        instances, unread = _read(sources, table)

    _make_room(output, table, page)
    journal = Journal(table, trials_of(instances, resolutions, tightness, conditions), unread)
    try:
        _Run(journal, running).finish()
    finally:
        write_text(page, study_html(journal.rows(), table))
    return journal.rows()


def files_of(output: PathLike, report: PathLike | None) -> tuple[Path, Path]:
    """The table and the report."""
    if not isinstance(output, str | os.PathLike) or not isinstance(report, str | os.PathLike | None):
        raise InputError("output and report must be paths")
    table = Path(output)
    if table.is_dir() or not table.suffix:
        table /= defaults.OUTPUT
    if table.suffix.lower() != ".csv":
        raise InputError("a study is written to a .csv file, or into a folder", str(output))
    page = table.with_suffix(".html") if report is None else Path(report)
    if page.suffix.lower() not in PAGES:
        raise InputError("a report is an .html file", str(report))
    return table, page


def _make_room(output: PathLike, table: Path, page: Path) -> None:
    if table != Path(output):
        try:
            table.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made a folder: {error.strerror}", str(output)) from None
    check_writable(table)
    check_writable(page)


def _conditions(measure: str | None, options: Options) -> Conditions:
    if measure is not None:
        arguments.check({"measure": (measure, MEASURES)})
    solver = str(options.solver).lower()
    if solver != Options.solver:
        check_installed(solver)
    time_limit = None if options.time_limit is None else float(options.time_limit)
    return Conditions(measure, time_limit, solver, bool(options.paper))


def _random(shapes: object, sizes: object, seeds: object) -> list[Instance]:
    def a_shape(value: object) -> object:
        one_of(*SHAPES)(value)
        return value

    arguments.check(seeds=seeds)
    return random_instances(
        arguments.several("shapes", SHAPES if shapes is None else shapes, a_shape),
        arguments.several("sizes", defaults.SIZES if sizes is None else sizes, whole(1)),
        defaults.SEEDS if seeds is None else numbers.whole(seeds),
    )


def _refuse_beside_sources(**of_random_networks: object) -> None:
    given = [name for name, value in of_random_networks.items() if value is not None]
    if given:
        raise InputError(f"{listing(given)}: for random networks only, and this study has its own")


def _read(sources: Sources, table: Path) -> tuple[list[Instance], list[StudyRow]]:
    """The networks, smallest first; and a row for each source that is none."""
    instances = []
    unread = []
    for name, network in parts_of(sources, table).items():
        if isinstance(network, Network):
            instances.append(Instance(name, network))
        else:
            warnings.warn(f"{name}: {network}", InputWarning, stacklevel=3)
            unread.append(dict.fromkeys(COLUMNS) | {"network": name} | _as_error(str(network)))
    if not instances and not unread:
        raise InputError("there is no network among the sources")
    return sorted(instances, key=lambda instance: len(instance.network.stages)), unread


def _as_error(cause: str) -> dict[str, str]:
    return {"status": "error", "message": " ".join(cause.split())}


class _Run:
    """Works off a journal's pending trials: first the ranges of their caps, and then the trials."""

    def __init__(self, journal: Journal, options: Options) -> None:
        self.journal = journal
        self.options = options
        self.pending = {trial.key: trial for trial in journal.pending()}
        # One trial with a cap for each instance that has any, by the instance's name.
        self.capped = {trial.instance.name: trial for trial in self.pending.values() if trial.tightness}
        self.progress = Context(listener=options.progress).progress
        # Every line is passed on, and Ctrl-C in a listener stops the study.
        self.report = options.progress or (lambda _: None)

    def finish(self) -> None:
        total = len(self.journal.trials)
        left = len(self.pending)
        self.report(f"{total:,} trials: {left:,} to run, {total - left:,} done before")
        self.progress.expect(sum(map(_work, [*self.capped.values(), *self.pending.values()])))
        try:
            with executor_for(self.options.executor, self.options.workers, left) as executor:
                self._run_trials(executor, self._find_ranges(executor))
        except WorkersLostError as error:
            unfinished = self.journal.pending()
            message = f"{error}, with {len(unfinished):,} trials left; run the same study again to resume"
            warnings.warn(message, InputWarning, stacklevel=3)
            for trial in unfinished:
                self.journal.list_only(trial, [row_of(trial, **_as_error(f"not run, as {error}"))])

    def _find_ranges(self, executor: Any) -> dict[str, CapRange | Failure]:
        jobs = {name: (trial.instance, trial.conditions) for name, trial in self.capped.items()}
        ranges = {}
        for name, found in as_finished(executor, find_range, jobs):
            ranges[name] = _or_failure(found)
            self.report(f"Found the range of the cap for {len(ranges):,} of {len(jobs):,} networks")
            self.progress.advance(_work(self.capped[name]))
        return ranges

    def _run_trials(self, executor: Any, ranges: dict[str, CapRange | Failure]) -> None:
        jobs = {}
        for key, trial in self.pending.items():
            span = ranges[trial.instance.name] if trial.tightness else None
            if isinstance(span, Failure):
                self._record(trial, span)
            else:
                jobs[key] = (trial, span)
        for done, (key, found) in enumerate(as_finished(executor, run_trial, jobs), 1):
            self._record(self.pending[key], _or_failure(found))
            self.report(f"Ran {done:,} of {len(jobs):,} trials")

    def _record(self, trial: Trial, found: list[StudyRow] | Failure) -> None:
        self.progress.advance(_work(trial))
        if isinstance(found, Failure):
            warnings.warn(f"{trial.instance.name}: {found.cause}", InputWarning, stacklevel=1)
            self.journal.list_only(trial, [row_of(trial, **_as_error(found.cause))])
        else:
            self.journal.record(trial, found)


def _work(trial: Trial) -> float:
    """For the time left: the work grows with the tables' rows, and is several times more under a cap."""
    rows = len(trial.instance.network.stages) * trial.resolution
    return rows * (_WORK_UNDER_A_CAP if trial.tightness else 1)


def _or_failure(outcome: Any) -> Any:
    if isinstance(outcome, BaseException):
        return Failure(f"the worker failed: {outcome!r}")
    return outcome

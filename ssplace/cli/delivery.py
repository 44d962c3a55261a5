"""What the commands share: calling a job with a command's options, and delivering what it returns."""

import inspect
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.cli.progress import showing_progress
from ssplace.cli.rule_file import RuleFile
from ssplace.errors import InputError
from ssplace.io.atomic import check_writable, write_text
from ssplace.jobs.batches.sources import table_of
from ssplace.network.model import Network
from ssplace.reporting import min_max, saving
from ssplace.reporting.brief import briefly
from ssplace.reporting.diffs.record import Difference
from ssplace.reporting.pages import report_html
from ssplace.reporting.sheets import View, filled
from ssplace.reporting.views import Viewable, view_of
from ssplace.result import FORMAT, Result
from ssplace.running.workers import available_cores, dask_executor

EXIT_STATUS = {"solved": 0, "error": 2, "infeasible": 3, "no_solution": 4}


def best_of(statuses: Iterable[str]) -> str:
    return min(statuses, key=EXIT_STATUS.__getitem__)


def call(job: Callable[..., Any], options: Namespace, *arguments: Any, **own: Any) -> Any:
    """Calls a job with each of its keywords that the command has an option for, or that is in `own`."""
    given = vars(options) | own
    if given.get("customize") is not None:
        given["customize"] = RuleFile.read(options.customize)
    scheduler = given.get("scheduler")
    if given.get("workers") is None:
        given["workers"] = available_cores()
    elif scheduler:
        raise InputError("--workers is for local processes; a --scheduler has workers of its own")

    parameters = inspect.signature(job).parameters.values()
    keywords = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    with ExitStack() as running:
        if scheduler:
            given["executor"] = running.enter_context(dask_executor(scheduler))
        given["progress"] = running.enter_context(showing_progress(options.quiet))
        return job(*arguments, **{name: given[name] for name in keywords if name in given})


def check_outputs(options: Namespace) -> None:
    """Before the work, so that none is lost to a mistyped path."""
    paths = [Path(path) for path in (options.output, options.report) if path is not None]
    for path in paths:
        check_writable(path)
        saving.check_suffix(path)
        spare_the_network(options, path)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("-o and --report name the same file")


def check_min_max(options: Namespace, network: Network) -> None:
    """The same for the file that goes back into the ERP."""
    if getattr(options, "min_max", None) is None:
        if getattr(options, "erp", None) and options.plan is None:
            raise InputError("--erp says how --min-max is written and --plan is read; give one of those")
        return
    path = Path(options.min_max)
    min_max.check_destination(path, options.erp, network)
    spare_the_network(options, path)
    for flag, other in (("-o", options.output), ("--report", options.report), ("--plan", options.plan)):
        if other is not None and Path(other).resolve() == path.resolve():
            raise InputError(f"--min-max and {flag} name the same file")


def spare_the_network(options: Namespace, path: Path) -> None:
    """Refuses to write to a path that is the network, or one of its tables."""
    named = getattr(options, "source", None)
    if not (named and path.exists() and Path(named).exists()):
        return
    source = Path(named)
    folder = source.parent if source.suffix.lower() == ".csv" else source
    is_a_table_of_it = path.parent.samefile(folder) and table_of(path)
    is_its_folder = path.samefile(folder) and table_of(source)
    if path.samefile(source) or is_a_table_of_it or is_its_folder:
        raise InputError("is the network itself, and would be overwritten", str(path))


def deliver(subject: Viewable, options: Namespace, status: str = "solved") -> int:
    """Saves and prints a job's answer, and gives the exit status."""
    on_files = []
    try:
        if options.output is not None:
            saving.save(subject, options.output)
        if options.report is not None:
            write_text(options.report, report_html(subject))
        if isinstance(subject, Result) and getattr(options, "min_max", None) is not None:
            on_files = min_max.written(subject, options.min_max, options.erp)
    finally:
        # A full disk must not cost the user the answer.
        if options.json:
            print(subject.to_json())
            for note in (*getattr(subject, "notes", ()), *on_files):
                print(note, file=sys.stderr)
        else:
            view = _as_asked(subject, options)
            show(replace(view, notes=[*view.notes, *on_files]))
    return EXIT_STATUS[status]


def _as_asked(subject: Viewable, options: Namespace) -> View:
    view = view_of(subject)
    if isinstance(subject, Result) and not options.details:
        return briefly(view, subject)
    if isinstance(subject, Difference):
        # Only a CSV file needs the headings of an empty table.
        return replace(view, sheets=filled(view.sheets))
    return view


def show(view: View) -> None:
    from ssplace.reporting.terminal import print_view

    # A terminal has shown the warnings already, as they arose. A file has not.
    if sys.stdout.isatty():
        view = replace(view, warnings=[])
    print_view(view)


def show_json(**content: Any) -> None:
    print(json.dumps({"format": FORMAT, **content}, indent=2))


def say_written(options: Namespace, what: str) -> int:
    if options.json:
        print(json.dumps({"format": FORMAT, "file": options.out}))
    else:
        print(f"Wrote {what} to {options.out}")
    return 0

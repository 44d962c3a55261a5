"""What the commands share: calling a job with a command's options, and delivering what it returns."""

import inspect
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ssplace.cli.progress import showing_progress
from ssplace.cli.rule_file import RuleFile
from ssplace.documents import FORMAT
from ssplace.errors import InputError
from ssplace.io.atomic import write_text
from ssplace.reporting import min_max, saving
from ssplace.reporting.brief import briefly
from ssplace.reporting.diffs.record import Difference
from ssplace.reporting.pages import report_html
from ssplace.reporting.sheets import View, filled
from ssplace.reporting.views import Viewable, view_of
from ssplace.result import Result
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

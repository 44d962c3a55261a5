"""One function for each command. Each returns the exit status."""

import inspect
import json
import sys
import warnings
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import ssplace
from ssplace.cli.inputs import limited_parts, network_of, number, source_of, start_of
from ssplace.cli.progress import showing_progress
from ssplace.cli.rule_file import RuleFile
from ssplace.errors import InputError, InputWarning
from ssplace.examples import DESCRIPTIONS
from ssplace.io.atomic import check_writable, write_text
from ssplace.jobs.batches.sources import parts_of, table_of
from ssplace.network.checks import listing
from ssplace.network.model import Network
from ssplace.reporting import saving
from ssplace.reporting.pages import report_html
from ssplace.reporting.sheets import Column, Sheet, View, amount, figure, percent
from ssplace.reporting.views import Viewable, view_of
from ssplace.result import FORMAT
from ssplace.running.workers import available_cores, dask_executor

_EXIT = {"solved": 0, "error": 2, "infeasible": 3, "no_solution": 4}


def _run(job: Callable[..., Any], options: Namespace, *arguments: Any, **own: Any) -> Any:
    """Calls a job with each of its keywords that the command has an option for."""
    if getattr(options, "customize", None) is not None:
        own["customize"] = RuleFile.read(options.customize)
    scheduler, workers = getattr(options, "scheduler", None), getattr(options, "workers", None)
    if scheduler and workers is not None:
        raise InputError("--workers is for local processes; a --scheduler has workers of its own")
    with (
        dask_executor(scheduler) if scheduler else nullcontext() as executor,
        showing_progress(options.quiet) as progress,
    ):
        own |= {
            "progress": progress,
            "executor": executor,
            "workers": available_cores() if workers is None else workers,
        }
        given = vars(options) | own
        keywords = (p.name for p in inspect.signature(job).parameters.values() if p.kind is p.KEYWORD_ONLY)
        return job(*arguments, **{name: given[name] for name in keywords if name in given})


def _check_outputs(options: Namespace) -> None:
    """Before the work, so that none is lost to a mistyped path."""
    paths = [Path(path) for path in (options.output, options.report) if path is not None]
    for path in paths:
        check_writable(path)
        saving.check_suffix(path)
        _spare_the_network(options, path)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("-o and --report name the same file")


def _spare_the_network(options: Namespace, path: Path) -> None:
    if (named := getattr(options, "source", None)) and path.exists() and (source := Path(named)).exists():
        folder = source.parent if source.suffix.lower() == ".csv" else source
        is_beside = path.parent.samefile(folder) and table_of(path)
        if is_beside or path.samefile(source) or (path.samefile(folder) and table_of(source)):
            raise InputError("is the network itself, and would be overwritten", str(path))


def _print(view: View) -> None:
    from ssplace.reporting.terminal import print_view

    print_view(view)


def _deliver(subject: Viewable, options: Namespace, status: str = "solved") -> int:
    try:
        if options.output is not None:
            saving.save(subject, options.output)
        if options.report is not None:
            write_text(options.report, report_html(subject))
    finally:  # a full disk must not cost the user the answer
        if options.json:
            print(subject.to_json())
            for note in getattr(subject, "notes", ()):
                print(note, file=sys.stderr)
        else:
            # A terminal has shown the warnings already, as they arose. A file has not.
            view = view_of(subject)
            _print(replace(view, warnings=[]) if sys.stdout.isatty() else view)
    return _EXIT[status]


def _network(options: Namespace) -> Network:
    network = network_of(options)
    _check_outputs(options)
    return network


def _with_plan(options: Namespace) -> tuple[Network, dict[str, Any] | None]:
    """The network gains the warnings from reading the plan, so that they reach the result."""
    network, caught = _network(options), list[warnings.WarningMessage]()
    try:
        with warnings.catch_warnings(record=True) as caught:
            named = {key: getattr(options, key) for key in ("ignore", "column", "mapping")}
            plan = None if options.plan is None else ssplace.load_plan(options.plan, **named)
    finally:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
    return network.with_warnings(*network.warnings, *(str(warning.message) for warning in caught)), plan


def solve(options: Namespace) -> int:
    network, plan = _with_plan(options)
    result = _run(ssplace.solve, options, network, plan=plan, start=start_of(options))
    return _deliver(result, options, result.status)


def evaluate(options: Namespace) -> int:
    return _deliver(_run(ssplace.evaluate, options, *_with_plan(options)), options)


def simulate(options: Namespace) -> int:
    return _deliver(_run(ssplace.simulate, options, *_with_plan(options)), options)


def fit(options: Namespace) -> int:
    from ssplace.jobs.fitting import findings_of

    for path in filter(None, (options.output, options.report)):
        _spare_the_network(options, Path(path))
    found = _run(findings_of, options, source_of(options), options.demand, options.orders)
    if options.json:
        print(json.dumps(found.to_dict() | {"file": options.output}, indent=2))
    else:
        _print(replace(found.view(), warnings=[]) if sys.stdout.isatty() else found.view())
        print(f"Wrote the network to {options.output}" if options.output else "Save the network with -o OUT")
    return 0


def replay(options: Namespace) -> int:
    from ssplace.io.records.inputs import spare

    _check_outputs(options)
    spare([options.output, options.report], [options.demand, options.plan, options.current, options.mapping])
    return _deliver(_run(ssplace.replay, options, source_of(options), options.plan, options.demand), options)


def compare(options: Namespace) -> int:
    found = _run(ssplace.compare, options, _network(options))
    if options.over == "models":
        statuses = found.stochastic_service.status, found.guaranteed_service.status
    else:  # where the MIP ran out of time or room, the DP's plan is still an answer
        statuses = (
            found.mip.status,
            found.dp.status if found.mip.status == "no_solution" else found.mip.status,
        )
    return _deliver(found, options, min(statuses, key=_EXIT.__getitem__))


def frontier(options: Namespace) -> int:
    values = options.values and [number(text, "--values") for text in options.values.split(",")]
    found = _run(ssplace.frontier, options, _network(options), values=values)
    return _deliver(found, options, min((point.status for point in found.points), key=_EXIT.__getitem__))


def export(options: Namespace) -> int:
    usual = {
        "method": "auto",
        "refine": True,
        "time_limit": None,
        "seed": 0,
        "solver": "highs",
        "threads": None,
    }
    for key in (key for key, value in usual.items() if getattr(options, key) != value):
        flag = "no-refine" if key == "refine" else key.replace("_", "-")
        warnings.warn(f"--{flag} has no effect on the model that export writes", InputWarning, stacklevel=1)
    _run(ssplace.export, options, network_of(options), options.out)
    return _wrote(options, "the model")


def convert(options: Namespace) -> int:
    _spare_the_network(options, Path(options.out))
    ssplace.save(network := network_of(options), options.out)
    return _wrote(options, f"{len(network.stages):,} stages and {len(network.links):,} links")


def _wrote(options: Namespace, what: str) -> int:
    saved = json.dumps({"format": FORMAT, "file": options.out})
    print(saved if options.json else f"Wrote {what} to {options.out}")
    return 0


def batch(options: Namespace) -> int:
    parts = parts_of(options.sources, Path(options.output), options.ignore)
    rows = _run(ssplace.batch, options, limited_parts(parts, options), options.output)
    if options.json:
        print(json.dumps({"format": FORMAT, "networks": rows}, indent=2))
    else:
        _print(_batch_view(rows, Path(options.output) / "summary.csv"))
    return min({_EXIT[row["status"]] for row in rows} - {0}, default=0)


def _batch_view(rows: list[dict[str, Any]], summary: Path) -> View:
    columns = [Column("network", "Network"), Column("status", "Status"), Column("targets_met", "Met")]
    columns += [Column("cost", "Cost", amount), Column("investment", "Investment", amount)]
    columns += [
        Column("units", "Base stock", figure),
        Column("fill_rate", "Lowest fill rate", percent),
    ]
    troubled = [row for row in rows if not row["targets_met"]]
    listed, title = rows, "Summary"
    if len(rows) > 60:
        listed = [*troubled, *(row for row in rows if row["targets_met"])][: min(max(len(troubled), 20), 200)]
        title = f"Summary: {len(listed)} of {len(rows):,}, any in trouble first"
    sheet = Sheet("summary", title, columns, [[row[column.key] for column in columns] for row in listed])
    statuses = Counter(row["status"] for row in rows)
    facts = [
        ("Networks", ", ".join(f"{count:,} {status}" for status, count in statuses.items())),
        ("Targets met", f"{len(rows) - len(troubled):,} of {len(rows):,}"),
        ("Total cost", amount(sum(row["cost"] or 0 for row in rows))),
        ("Full table", str(summary)),
    ]
    alike = defaultdict(list)
    for row in (row for row in troubled if row["message"]):
        alike[row["message"]].append(row["network"])
    notes = [f"{listing(names) if names[1:] else names[0]}: {message}" for message, names in alike.items()]
    return View("Batch", facts, [sheet.without_empty_columns()], notes)


def examples(options: Namespace) -> int:
    rows = [[name, len(ssplace.example(name).stages), text] for name, text in DESCRIPTIONS.items()]
    columns = [Column("name", "Name"), Column("stages", "Stages", str), Column("description", "Description")]
    if options.json:
        listed = [{column.key: value for column, value in zip(columns, row, strict=True)} for row in rows]
        print(json.dumps({"format": FORMAT, "examples": listed}, indent=2))
    else:
        hint = (
            "Solve one with: ssplace solve --example NAME. Get its file with: "
            "ssplace convert --example NAME my.toml"
        )
        _print(View("ssplace", [], [Sheet("examples", "Bundled networks", columns, rows)], [hint]))
    return 0


def reproduce(options: Namespace) -> int:
    from ssplace.examples.reproduction import parts as reproduction

    _check_outputs(options)
    with showing_progress(options.quiet) as progress:
        view = reproduction.reproduce(options.parts, options.seed, progress)
    for path, page in ((options.output, False), (options.report, True)):
        if path is not None:
            reproduction.save(view, path, page)
    if options.json:
        print(reproduction.as_json(view))
    else:
        _print(view)
    return 0

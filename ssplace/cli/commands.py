"""One function for each command. Each returns the exit status."""

import json
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ssplace
from ssplace.cli.delivery import (
    EXIT_STATUS,
    best_of,
    call,
    deliver,
    say_written,
    show,
    show_json,
)
from ssplace.cli.inputs import (
    limited_parts,
    network_of,
    number,
    plan_of,
    reading_options,
    source_of,
    start_of,
)
from ssplace.cli.outputs import check_min_max, check_outputs, spare_the_network
from ssplace.cli.parser import WITHOUT_EFFECT
from ssplace.cli.progress import showing_progress
from ssplace.cli.solve_options import flag_of
from ssplace.errors import InputError, InputWarning
from ssplace.examples import DESCRIPTIONS
from ssplace.jobs.batches.sources import parts_of
from ssplace.jobs.studies import defaults
from ssplace.jobs.what_if import supposing
from ssplace.network.model import Network
from ssplace.plans.schedules import ScheduledPlan
from ssplace.problem.options import DEFAULTS
from ssplace.reporting.batches import batch_view
from ssplace.reporting.sheets import Column, Sheet, View, counted
from ssplace.reporting.studies.views import study_view


def _network(options: Namespace) -> Network:
    check_outputs(options)
    network = network_of(options)
    check_min_max(options, network)
    return network


def _network_and_plan(options: Namespace) -> tuple[Network, dict[str, Any] | None]:
    """The network gains the warnings from reading the plan, so that they reach the result."""
    # It holds for a schedule too, and reading a forecast takes it out of the options.
    date_order = getattr(options, "date_order", None)
    network = _network(options)
    if options.plan is None:
        return network, None
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            plan = plan_of(options, options.plan, date_order)
    finally:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
    if isinstance(plan, ScheduledPlan):
        options.date_order = None
    # The argument of a warning is its text, which knows its kind.
    texts = [warning.message.args[0] for warning in caught if isinstance(warning.message, Warning)]
    return network.with_warnings(*network.warnings, *texts), plan


def _warn_of_no_effect(options: Namespace) -> None:
    for name in WITHOUT_EFFECT[options.command]:
        if getattr(options, name) != DEFAULTS[name]:
            warnings.warn(f"{flag_of(name)} has no effect on {options.command}", InputWarning, stacklevel=1)


def solve(options: Namespace) -> int:
    network, plan = _network_and_plan(options)
    result = call(ssplace.solve, options, network, plan=plan, start=start_of(options), min_max=None, erp=None)
    return deliver(result, options, result.status)


def evaluate(options: Namespace) -> int:
    network, plan = _network_and_plan(options)
    return deliver(call(ssplace.evaluate, options, network, plan), options)


def simulate(options: Namespace) -> int:
    network, plan = _network_and_plan(options)
    return deliver(call(ssplace.simulate, options, network, plan), options)


def fit(options: Namespace) -> int:
    from ssplace.jobs.fitting import findings_of

    return _from_records(findings_of, options)


def forecast(options: Namespace) -> int:
    from ssplace.jobs.forecasting import forecast_findings

    return _from_records(forecast_findings, options)


def _from_records(job: Callable[..., Any], options: Namespace) -> int:
    """Runs a job that makes a network from records, and shows its evidence."""
    for path in filter(None, (options.output, options.report)):
        spare_the_network(options, Path(path))
    found = call(job, options, source_of(options), options.demand, options.orders)
    if options.json:
        print(json.dumps(found.to_dict() | {"file": options.output}, indent=2))
        return 0
    show(found.view())
    print(f"Wrote the network to {options.output}" if options.output else "Save the network with -o OUT")
    return 0


def replay(options: Namespace) -> int:
    check_outputs(options)
    return deliver(call(ssplace.replay, options, source_of(options), options.plan, options.demand), options)


def compare(options: Namespace) -> int:
    _warn_of_no_effect(options)
    found = call(ssplace.compare, options, _network(options))
    if options.over == "models":
        status = best_of([found.stochastic_service.status, found.guaranteed_service.status])
    elif found.mip.status == "no_solution":
        # The MIP ran out of time or room, but the DP's plan is still an answer.
        status = found.dp.status
    else:
        status = found.mip.status
    return deliver(found, options, status)


def diff(options: Namespace) -> int:
    check_outputs(options)
    return deliver(ssplace.diff(options.old, options.new), options)


def frontier(options: Namespace) -> int:
    values = _numbers(options.values, "--values")
    found = call(ssplace.frontier, options, _network(options), values=values)
    return deliver(found, options, best_of(point.status for point in found.points))


def tables(options: Namespace) -> int:
    network = _network(options)
    # A mistyped name is refused before the work.
    named = [network.stage(name).name for name in options.stage]
    simulate = options.simulate or options.report is not None
    found = call(ssplace.build_tables, options, network, simulate=simulate)
    status = "solved" if found.program.base_stock else found.program.status
    return deliver(found.only(*named), options, status)


def export(options: Namespace) -> int:
    _warn_of_no_effect(options)
    call(ssplace.export, options, network_of(options), options.out)
    return say_written(options, "the model")


def convert(options: Namespace) -> int:
    spare_the_network(options, Path(options.out))
    network = supposing(network_of(options), options.set, options.service_level)
    ssplace.save(network, options.out)
    return say_written(
        options, f"{counted(len(network.stages), 'stage')} and {counted(len(network.links), 'link')}"
    )


def batch(options: Namespace) -> int:
    reading = reading_options(options)
    parts = limited_parts(parts_of(options.sources, Path(options.output), **reading), options)
    rows = call(ssplace.batch, options, parts, options.output, **dict.fromkeys(reading))
    if options.json:
        show_json(networks=rows)
    else:
        show(batch_view(rows, Path(options.output) / "summary.csv"))
    failures = [row["status"] for row in rows if row["status"] != "solved"]
    return EXIT_STATUS[best_of(failures or ["solved"])]


def study(options: Namespace) -> int:
    from ssplace.jobs.studies.running import files_of

    table, page = files_of(options.output, options.report)
    reading = reading_options(options)
    sources = None
    if options.sources:
        sources = parts_of(options.sources, table, **reading)
    elif given := [f"--{name}" for name, value in reading.items() if value]:
        raise InputError(f"{', '.join(given)}: for reading files, and this study has random networks")
    swept = {
        "shapes": _words(options.shapes),
        "sizes": _numbers(options.sizes, "--sizes"),
        "resolutions": _numbers(options.resolutions, "--resolutions") or defaults.RESOLUTIONS,
        "tightness": _numbers(options.tightness, "--tightness") or defaults.TIGHTNESS,
    }
    rows = call(ssplace.study, options, sources, options.output, **swept)
    if options.json:
        show_json(rows=rows)
    else:
        view = study_view(rows, table)
        show(replace(view, facts=[*view.facts, ("Report", str(page))]))
    has_errors = any(row["status"] == "error" for row in rows)
    return EXIT_STATUS["error" if has_errors else "solved"]


def _words(text: str | None) -> list[str] | None:
    if text is None:
        return None
    return [word.strip() for word in text.split(",")]


def _numbers(text: str | None, flag: str) -> list[float] | None:
    if text is None:
        return None
    return [number(word, flag) for word in text.split(",")]


def examples(options: Namespace) -> int:
    listed = [
        {"name": name, "stages": len(ssplace.example(name).stages), "description": text}
        for name, text in DESCRIPTIONS.items()
    ]
    if options.json:
        show_json(examples=listed)
        return 0
    columns = [Column("name", "Name"), Column("stages", "Stages", str), Column("description", "Description")]
    sheet = Sheet("examples", "Bundled networks", columns, [list(entry.values()) for entry in listed])
    hint = (
        "Solve one with: ssplace solve --example NAME. "
        "Get its file with: ssplace convert --example NAME my.toml"
    )
    show(View("ssplace", [], [sheet], [hint]))
    return 0


def reproduce(options: Namespace) -> int:
    from ssplace.examples.reproduction import parts as reproduction

    check_outputs(options)
    with showing_progress(options.quiet) as progress:
        view = reproduction.reproduce(options.parts, options.seed, progress)
    if options.output is not None:
        reproduction.save(view, options.output, page=False)
    if options.report is not None:
        reproduction.save(view, options.report, page=True)
    if options.json:
        print(reproduction.as_json(view))
    else:
        show(view)
    return 0

"""The network and the plans that a command's options describe."""

import csv
from argparse import Namespace
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.examples import example
from ssplace.io.forecasts import network_with_forecast
from ssplace.io.networks import load
from ssplace.io.plans import load_plan
from ssplace.io.reading import warn
from ssplace.io.tables.mapping import filters_of
from ssplace.io.text import read_document
from ssplace.jobs.opening import RecordOptions
from ssplace.network.model import Network
from ssplace.network.records import Limit
from ssplace.result import Result

_PLAN_OPTIONS = ("ignore", "column", "mapping", "where", "encoding")


def reading_options(options: Namespace) -> dict[str, Any]:
    """The options that say how a network's tables are read, as keywords of `load`."""
    return {name: getattr(options, name) for name in (*_PLAN_OPTIONS, "vendors")}


def network_of(options: Namespace) -> Network:
    """Call it before `plan_of`."""
    # A condition may be meant for the network or for a plan, so they share one set.
    options.where = filters_of(options.where)
    if getattr(options, "forecast", None) is None:
        network = _read(options)
        if options.example is not None and not _plan_files(options):
            _warn_of_no_file(options)
    else:
        network = _with_forecast(source_of(options), options)
        # The job has it in the network, and must not read it again.
        vars(options).update(forecast=None, date_order=None, subset=False)
    if not _plan_files(options):
        options.where.check_all_used()
    return _limited(network, options) if "limit" in options else network


def _warn_of_no_file(options: Namespace) -> None:
    for name, value in reading_options(options).items():
        # A condition that meets no table is an error of its own.
        if value and name != "where":
            warn(f"--{name}", "has no effect, as an example is read from no file")


def source_of(options: Namespace) -> Network | str:
    """For the jobs that read the file themselves, as it may lack what their records supply."""
    if options.source is not None and options.example is None:
        return options.source
    return _read(options)


def _read(options: Namespace) -> Network:
    if (options.source is None) == (options.example is None):
        raise InputError("give either a network file or --example NAME, such as --example bulldozer")
    if options.source is not None:
        return load(
            options.source,
            chain=options.chain,
            instance=options.instance,
            holding_rate=options.holding_rate,
            **reading_options(options),
        )
    if options.chain is not None or options.instance is not None:
        raise InputError("--chain and --instance choose from a file, not from an example")
    network = example(options.example)
    if options.holding_rate is None:
        return network
    return replace(network, holding_rate=options.holding_rate)


def _with_forecast(source: Network | str, options: Namespace) -> Network:
    """Both are read with the same options, and the network may lack the demand that the forecast gives."""
    reading = RecordOptions(
        chain=options.chain,
        instance=options.instance,
        holding_rate=options.holding_rate,
        date_order=options.date_order,
        **reading_options(options),
    )
    with reading.opening(source) as (given, warnings):
        guide = given.guide
        network = network_with_forecast(given.outline, options.forecast, guide, options.subset)
        guide.check_filters()
        for remark in guide.unused():
            warn(options.forecast, remark)
    return network.with_warnings(*warnings)


def _plan_files(options: Namespace) -> list[str]:
    """In the order in which they are read."""
    paths = (getattr(options, name, None) for name in ("plan", "start"))
    return [path for path in paths if path is not None]


def plan_of(options: Namespace, path: str, date_order: str | None = None) -> dict[str, Any]:
    current = options.command == "solve" and path == options.plan
    reading = {name: getattr(options, name) for name in _PLAN_OPTIONS}
    plan = load_plan(
        path, **reading, erp=getattr(options, "erp", None), current=current, date_order=date_order
    )
    if path == _plan_files(options)[-1]:
        options.where.check_all_used()
    return plan


def start_of(options: Namespace) -> Result | dict[str, Any] | None:
    """A saved result says what its plan was made for. Any other plan gives only its levels."""
    if options.start is None:
        return None
    plan = plan_of(options, options.start)
    path = Path(options.start)
    document = read_document(path) if path.suffix.lower() == ".json" else {}
    if not document.get("basis"):
        return plan
    return replace(Result.from_dict(document), base_stock=plan)


def limited_parts(parts: dict[str, Network | InputError], options: Namespace) -> dict[str, Any]:
    """The command's limits hold in each network of a batch. One that they do not fit is a bad one."""
    limited = dict(parts)
    for name, part in parts.items():
        if isinstance(part, Network):
            try:
                limited[name] = _limited(part, options)
            except InputError as error:
                limited[name] = error
    return limited


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a number") from None


def _limited(network: Network, options: Namespace) -> Network:
    """The network with the bounds and the limits that the options add."""
    for name, bounds in _bounds(options).items():
        network = network.with_stage(name, **bounds)
    totals = {"stocked_stages": options.max_stocked, "holding_cost": options.max_holding_cost}
    limits = [Limit(measure, most) for measure, most in totals.items() if most is not None]
    names = {stage.name for stage in network.stages}
    limits += [_limit(text, names) for text in options.limit]
    return network.with_limits(*limits)


def _bounds(options: Namespace) -> dict[str, dict[str, float]]:
    """By stage, and then by key."""
    bounds: dict[str, dict[str, float]] = defaultdict(dict)
    for key, option in (("min_stock", "--min-stock"), ("max_stock", "--max-stock")):
        for text in getattr(options, key):
            name, equals, level = text.rpartition("=")
            if not equals:
                raise InputError(f"{option} takes STAGE=N, not {text!r}")
            bounds[name][key] = number(level, option)
    return bounds


def _limit(text: str, names: set[str]) -> Limit:
    head, colon, group = text.partition(":")
    measure, equals, most = head.partition("=")
    if not equals:
        raise InputError(f"--limit takes MEASURE=MAX or MEASURE=MAX:STAGE,STAGE, not {text!r}")
    stages = _members(group, names) if colon else None
    return Limit(measure.strip(), number(most, "--limit"), stages=stages)


def _members(group: str, names: set[str]) -> list[str]:
    """A name may have a comma in it. An empty list is an empty name, which the network then refuses."""
    if group in names:
        return [group]
    return next(csv.reader([" ".join(group.splitlines())], skipinitialspace=True)) or [""]

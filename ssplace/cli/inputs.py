"""The network that a command's options describe."""

import csv
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.examples import example
from ssplace.io.networks import load
from ssplace.io.plans import load_plan
from ssplace.io.text import read_document
from ssplace.network.model import Network
from ssplace.network.records import Limit
from ssplace.result import Result


def network_of(options: Namespace) -> Network:
    if (options.source is None) == (options.example is None):
        raise InputError("give either a network file or --example NAME, such as --example bulldozer")
    if options.source is not None:
        keys = ("chain", "instance", "holding_rate", "ignore", "column", "mapping", "vendors")
        network = load(options.source, **{key: getattr(options, key) for key in keys})
    elif options.chain is not None or options.instance is not None:
        raise InputError("--chain and --instance choose from a file, not from an example")
    else:
        network = example(options.example)
        if options.holding_rate is not None:
            network = replace(network, holding_rate=options.holding_rate)
    return _limited(network, options) if "limit" in options else network


def source_of(options: Namespace) -> Network | str:
    """For the jobs that read the file themselves, as it may lack what their records supply."""
    return options.source if options.source is not None and options.example is None else network_of(options)


def start_of(options: Namespace) -> Result | dict[str, Any] | None:
    """A saved result says what its plan was made for. Any other plan gives only its levels."""
    if options.start is None:
        return None
    path = Path(options.start)
    plan = load_plan(path, ignore=options.ignore, column=options.column, mapping=options.mapping)
    document = read_document(path) if path.suffix.lower() == ".json" else {}
    return replace(Result.from_dict(document), base_stock=plan) if document.get("basis") else plan


def limited_parts(parts: dict[str, Network | InputError], options: Namespace) -> dict[str, Any]:
    """The command's limits hold in each network of a batch. One that they do not fit is a bad one."""
    limited = dict(parts)
    for name, part in parts.items():
        try:
            limited[name] = _limited(part, options) if isinstance(part, Network) else part
        except InputError as error:
            limited[name] = error
    return limited


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a number") from None


def _limited(network: Network, options: Namespace) -> Network:
    bounds: dict[str, dict[str, float]] = {}
    for key in ("min_stock", "max_stock"):
        for text in getattr(options, key):
            option, (name, equals, level) = f"--{key.replace('_', '-')}", text.rpartition("=")
            if not equals:
                raise InputError(f"{option} takes STAGE=N, not {text!r}")
            bounds.setdefault(name, {})[key] = number(level, option)
    for name, changes in bounds.items():
        network = network.with_stage(name, **changes)

    totals = {"stocked_stages": options.max_stocked, "holding_cost": options.max_holding_cost}
    limits = [Limit(measure, most) for measure, most in totals.items() if most is not None]
    names = {stage.name for stage in network.stages}
    for text in options.limit:
        head, colon, group = text.partition(":")
        measure, equals, most = head.partition("=")
        if not equals:
            raise InputError(f"--limit takes MEASURE=MAX or MEASURE=MAX:STAGE,STAGE, not {text!r}")
        stages = (
            [group]
            if group in names
            else next(csv.reader([" ".join(group.splitlines())], skipinitialspace=True))
        )
        limits.append(
            Limit(measure.strip(), number(most, "--limit"), stages=(stages or [""]) if colon else None)
        )
    return network.with_limits(*limits)

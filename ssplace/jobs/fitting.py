"""`fit`: a network with the demand and the times that its records show."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, check_writable, write_text
from ssplace.io.networks import save_network
from ssplace.io.records import inputs
from ssplace.io.tables.sources import Source
from ssplace.jobs.fits.updating import Sources, fitted, report_own_targets
from ssplace.jobs.opening import RecordOptions, reading_records
from ssplace.network.model import Network
from ssplace.reporting.fits.findings import Findings
from ssplace.reporting.fits.panels import report_html
from ssplace.reporting.forecasts import ForecastFindings

Arguments = ParamSpec("Arguments")


@reading_records
def findings_of(
    network: inputs.NetworkSource,
    demand: Source | None = None,
    orders: Source | None = None,
    *,
    stockouts: Source | None = None,
    drop_stopped: bool = False,
    service_level: float | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
    **options: Any,
) -> Findings:
    """The network with demand and times from records.

    Its `warnings` hold all that was left out or flagged, and each stage keeps its own flags as `doubts`.

    Args:
        network: a Network, or a file or dict that may lack what the records supply.
        demand: `stage`, `date` and `quantity`, or a column for each period: a file, a dict of columns, or
            a DataFrame.
        orders: `stage`, `ordered` and `received`, and `from` for a link.
        stockouts: `stage` and `date`, and `until` for a stretch: the days that had nothing to sell.
        drop_stopped: items whose demand has stopped get none.
        service_level: the target of stages that get demand and have no target.
        output, report: files for the network, and for a page that shows each fit against its data.
    """
    check_destinations(output, report)
    with RecordOptions(**options).opening(network, service_level) as (given, warnings):
        sources = Sources(demand, orders, stockouts).completed(given.guide)
        if sources.demand is None and sources.orders is None:
            raise InputError("there are no records to fit: give --demand FILE, --orders FILE, or both")
        inputs.spare([output, report], [network, *sources, given.guide.source])
        found = fitted(sources, given, drop_stopped)
        if service_level is not None:
            report_own_targets(found.network, service_level)
    found = replace(found, network=found.network.with_warnings(*warnings))
    if output is not None:
        save_network(found.network, output, remarks=found.network.warnings)
    if report is not None:
        write_text(report, report_html(found))
    return found


def check_destinations(output: PathLike | None, report: PathLike | None) -> None:
    """Before the work, so that none is lost. An `output` with no suffix is a folder of CSV files."""
    if output is not None and Path(output).suffix and not Path(output).is_dir():
        check_writable(output)
    if report is not None:
        check_writable(report)


def without_evidence(
    job: Callable[Arguments, Findings | ForecastFindings], name: str
) -> Callable[Arguments, Network]:
    """The command shows the evidence. A caller in Python gets the network alone."""

    @wraps(job, assigned=("__module__", "__doc__"))
    def network_of(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Network:
        return job(*arguments, **keywords).network

    network_of.__name__ = name
    network_of.__qualname__ = name
    vars(network_of)["__signature__"] = inspect.signature(job).replace(return_annotation=Network)
    return network_of


fit = without_evidence(findings_of, "fit")

"""`fit`: a network with the demand and the times that its records show."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import ParamSpec

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, check_writable, write_text
from ssplace.io.networks import save_network
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.io.tables.sources import Source
from ssplace.jobs.fits.updating import Sources, fitted, report_own_targets
from ssplace.network.model import Network
from ssplace.reporting.fits.findings import Findings
from ssplace.reporting.fits.panels import report_html
from ssplace.reporting.forecasts import ForecastFindings

Arguments = ParamSpec("Arguments")


def findings_of(
    network: inputs.NetworkSource,
    demand: Source | None = None,
    orders: Source | None = None,
    *,
    since: Date = None,
    until: Date = None,
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    date_order: str | None = None,
    totals: bool = False,
    drop_stopped: bool = False,
    service_level: float | None = None,
    vendors: str | None = None,
    holding_rate: float | None = None,
    chain: str | int | None = None,
    instance: str | None = None,
    ignore: Sequence[str] = (),
    output: PathLike | None = None,
    report: PathLike | None = None,
    where: Where = None,
    encoding: str | None = None,
    demand_sign: str | None = None,
    subset: bool = False,
    stockouts: Source | None = None,
) -> Findings:
    """The network with demand and times from records.

    Its `warnings` hold all that was left out or flagged, and each stage keeps its own flags as `doubts`.

    Args:
        network: a Network, or a file or dict that may lack what the records supply.
        demand: `stage`, `date` and `quantity`, or a column for each period: a file, a dict of columns, or
            a DataFrame.
        orders: `stage`, `ordered` and `received`, and `from` for a link.
        since, until: the first and the last day to use.
        column: headings that cannot be guessed, as in `{"quantity": "Order Qty"}`.
        mapping: a file that names tables, columns and units.
        date_order: "dmy", "mdy" or "ymd", or "ym" or "yw" for 202403, where the dates do not show it.
        totals: each line of demand is the total of its week or month, and not one order.
        drop_stopped: items whose demand has stopped get none.
        service_level: the target of stages that get demand and have no target.
        vendors, holding_rate, chain, instance, ignore, where, encoding: as in `load`.
        output, report: files for the network, and for a page that shows each fit against its data.
        demand_sign: "positive" or "negative", where the quantities do not show which lines are demand.
        subset: go on though most lines are left out, as where the network has only some of the items.
        stockouts: `stage` and `date`, and `until` for a stretch: the days that had nothing to sell.
    """
    if report is not None:
        check_writable(report)
    with inputs.reading_all(ignore) as notes:
        guide = guide_for(
            network,
            mapping,
            column,
            where,
            date_order=date_order,
            service_level=service_level,
            vendors=vendors,
            encoding=encoding,
            demand_sign=demand_sign,
        )
        sources = Sources(demand, orders, stockouts).completed(guide)
        if sources.demand is None and sources.orders is None:
            raise InputError("there are no records to fit: give --demand FILE, --orders FILE, or both")
        inputs.spare([output, report], [network, *sources, guide.source])
        span = Span.of(since, until, guide.settings.get("date_order"))
        outline = inputs.outline_of(network, guide, holding_rate, chain, instance)
        notes += outline.warnings
        found = fitted(sources, inputs.Inputs(outline, guide, span, totals, subset), drop_stopped)
        if service_level is not None:
            report_own_targets(found.network, service_level)
    found = found.with_warnings(notes)
    if output is not None:
        save_network(found.network, output, remarks=found.network.warnings)
    if report is not None:
        write_text(report, report_html(found))
    return found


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

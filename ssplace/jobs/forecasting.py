"""`forecast`: a network with the demand that its records lead one to expect, and the error of that."""

from dataclasses import replace
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, write_text
from ssplace.io.networks import save_network
from ssplace.io.records import inputs
from ssplace.io.records.demand import read_demand
from ssplace.io.records.forecasts import read_forecast
from ssplace.io.records.orders import read_orders
from ssplace.io.tables.sources import Source
from ssplace.jobs import arguments
from ssplace.jobs.fits.keys import keys_in_days
from ssplace.jobs.fits.times import fit_times
from ssplace.jobs.fits.updating import Sources, report_own_targets
from ssplace.jobs.fitting import check_destinations, without_evidence
from ssplace.jobs.forecasts import calendar, records
from ssplace.jobs.forecasts.ahead import forecast_ahead
from ssplace.jobs.forecasts.planner import Planner
from ssplace.jobs.opening import RecordOptions, reading_records
from ssplace.network.model import Outline
from ssplace.reporting.fits.findings import account_sheet, times_sheet
from ssplace.reporting.forecasts import ForecastFindings
from ssplace.reporting.sheets import filled


@reading_records
def forecast_findings(
    network: inputs.NetworkSource,
    demand: Source | None = None,
    orders: Source | None = None,
    *,
    forecast: Source | None = None,
    replan: str | None = None,
    stockouts: Source | None = None,
    drop_stopped: bool = False,
    service_level: float | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
    **options: Any,
) -> ForecastFindings:
    """The network with a forecast for the year after the records, so that `solve` gives levels by period.

    Each stage's `demand_sd` and `forecast_cv` are the error that such forecasts had over its lead time.

    Args:
        network: a Network, or a file or dict that may lack what the records supply.
        demand: `stage`, `date` and `quantity`, or a column for each period: a file, a dict of columns, or
            a DataFrame.
        orders, stockouts, drop_stopped, service_level: as in `fit`.
        forecast: the user's own, laid out as `demand` is. Its periods after the records are kept, and the
            earlier ones give its error.
        replan: "week", "month" or "quarter": how long a forecast has to last. By default a month.
        output, report: files for the network, and for a page that shows the largest stages' forecasts.
    """
    if replan is not None:
        arguments.check({"replan": (replan, calendar.CADENCES)})
    check_destinations(output, report)
    with RecordOptions(**options).opening(network, service_level) as (given, warnings):
        guide = given.guide
        sources = Sources(demand, orders, stockouts).completed(guide)
        if sources.demand is None:
            raise InputError("there is no demand to forecast from: give --demand FILE")
        if forecast is None:
            forecast = inputs.mapped_file("forecast", guide)
        inputs.spare([output, report], [network, *sources, forecast, guide.source])
        unit = given.unit
        ordered = None if sources.orders is None else read_orders(sources.orders, given)
        sold = records.as_dated(read_demand(sources.demand, given, sources.stockouts), unit, given.span.end)
        own = None if forecast is None else read_forecast(forecast, given)
        inputs.check_all_used(guide)
        if replan is not None:
            calendar.check_cadence(replan, sold.period, sold.source)

        # Times come first, as errors are measured over them.
        document = keys_in_days(given.outline)
        times = fit_times(document, ordered, unit) if ordered else {}
        timed = replace(given, outline=Outline.from_dict(document))
        found = forecast_ahead(Planner(timed, sold, replan or "month", own), own, drop_stopped)
        if service_level is not None:
            report_own_targets(found.network, service_level)

    statements = [each.statement for each in (sold, ordered) if each]
    read = filled([account_sheet(statements), times_sheet(times)])
    found = replace(found, network=found.network.with_warnings(*warnings), sheets=read)
    if output is not None:
        save_network(found.network, output, remarks=found.network.warnings)
    if report is not None:
        write_text(report, found.html())
    return found


forecast = without_evidence(forecast_findings, "forecast")

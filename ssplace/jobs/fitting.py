"""`fit`: a network with the demand and the times that its records show."""

from collections.abc import Sequence
from typing import Any

from ssplace.errors import InputError
from ssplace.fitting.estimates import Estimate, estimates_of
from ssplace.fitting.lead_times import LeadTime, fit_times
from ssplace.io.atomic import PathLike, check_writable, write_text
from ssplace.io.networks import save_network
from ssplace.io.places import Stages
from ssplace.io.reading import warn
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span, unit_days
from ssplace.io.records.demand import Demand, read_demand
from ssplace.io.records.lines import Source
from ssplace.io.records.orders import Leg, Orders, read_orders
from ssplace.io.tables.guide import aimless
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.network.checks import listing
from ssplace.network.model import Network, Outline
from ssplace.network.times import parse_time
from ssplace.reporting.fits.findings import Findings
from ssplace.reporting.fits.panels import report_html


def fit(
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
) -> Network:
    """The network with demand and times from records. Its `warnings` hold all that was left out or flagged.

    Args:
        network: a Network, or a file or dict that may lack what the records supply.
        demand: `stage`, `date` and `quantity`, or a column for each period: a file, or a dict of columns.
        orders: `stage`, `ordered` and `received`, and `from` for a link.
        since, until: the first and the last day to use.
        column: headings that cannot be guessed, as in `{"quantity": "Order Qty"}`.
        mapping: a file that names tables, columns and units.
        date_order: "dmy", "mdy" or "ymd", where the dates do not show it.
        totals: each line of demand is the total of its week or month, and not one order.
        drop_stopped: items whose demand has stopped get none.
        service_level: the target of stages that get demand and have no target.
        vendors, holding_rate, chain, instance, ignore: as in `load`.
        output, report: files for the network, and for a page that shows each fit against its data.
    """
    return findings_of(**locals()).network


def findings_of(
    network: inputs.NetworkSource,
    demand: Source | None,
    orders: Source | None,
    *,
    since: Date,
    until: Date,
    column: ColumnNames,
    mapping: PathLike | None,
    date_order: str | None,
    totals: bool,
    drop_stopped: bool,
    service_level: float | None,
    vendors: str | None,
    holding_rate: float | None,
    chain: str | int | None,
    instance: str | None,
    ignore: Sequence[str],
    output: PathLike | None,
    report: PathLike | None,
) -> Findings:
    """Does what `fit` does, and keeps the evidence."""
    if report is not None:
        check_writable(report)
    with inputs.reading_all(ignore) as notes:
        settings: dict[str, Any] = {
            "date_order": date_order,
            "service_level": service_level,
            "vendors": vendors,
        }
        guide = guide_for(network, mapping, column, **settings)
        if demand is None and orders is None:
            demand, orders = (inputs.mapped_file(table, guide) for table in ("demand", "orders"))
        if demand is None and orders is None:
            raise InputError("there are no records to fit: give --demand FILE, --orders FILE, or both")
        inputs.spare([output, report], [network, demand, orders, guide.source])
        span = Span.of(since, until, guide.settings.get("date_order"))
        outline = inputs.outline_of(network, guide, holding_rate, chain=chain, instance=instance)
        notes += outline.warnings
        stages, unit = Stages(stage.name for stage in outline.stages), unit_days(outline.time_unit)
        placed = None if orders is None else read_orders(orders, outline, stages, guide, span)
        sold = None if demand is None else read_demand(demand, stages, guide, span, unit, totals)
        inputs.check_all_used(guide)

        # Times come first, as they set the scale at which demand's variance is measured.
        document = outline.to_dict() | {"time_unit": outline.time_unit or "day"}
        times, estimates = list[LeadTime](), list[Estimate]()
        if placed:
            _set_times(document, placed, times := fit_times(placed, outline, unit))
        if sold:
            estimates = estimates_of(sold, Outline.from_dict(document), unit)
            kept = [each for each in estimates if not (drop_stopped and "stopped" in each.flags)]
            _set_demand(document, sold, kept)
        if rows := aimless(document := guide.completed(document)):
            raise InputError(
                f"there is demand but no service_level at {listing(row['name'] for row in rows)}; "
                "give one in the network, or add --service-level 0.95"
            )
        fitted = Network.from_dict(document)
    found = Findings(fitted.with_warnings(*notes), sold, estimates, times)
    if output is not None:
        save_network(found.network, output, remarks=found.network.warnings)
    if report is not None:
        write_text(report, report_html(found))
    return found


def _set_times(document: dict[str, Any], orders: Orders, times: list[LeadTime]) -> None:
    rows: dict[tuple[str, str | None], dict[str, Any]] = {
        (row["name"], None): row for row in document["stages"]
    }
    rows |= {(row["to"], row["from"]): row for row in document.get("links", ())}
    fallbacks: dict[str, list[str]] = {}
    for time in times:
        rows[time.leg.stage, time.leg.supplier][time.leg.key] = time.fitted.to_spec()
        if time.fallback:
            fallbacks.setdefault(time.fallback, []).append(str(time.leg))
    for fallback, names in fallbacks.items():
        warn(orders.source, f"there are few orders for {listing(names)}, so {fallback}")

    def where(key: str, other: str | None = None) -> list[str]:
        legs: list[Leg] = [time.leg for time in times if time.leg.key == key]
        return [str(leg) for leg in legs if not other or parse_time(rows[leg.stage, None].get(other, 0)).mean]

    if names := where("supply_time", "processing_time"):
        warn(
            orders.source, f"gives the supply_time of {listing(names)}, and the processing_time comes on top"
        )
    if names := where("processing_time") + where("transit_time"):
        warn(
            orders.source,
            f"any wait for a supplier's stock is in the times of {listing(names)}, and counts twice",
        )
    if passing := [time for time in times if time.overtakes]:
        warn(
            orders.source,
            f"{sum(time.overtakers for time in passing):,} orders overtake an earlier one, at "
            f"{listing(str(time.leg) for time in passing)}; "
            "the model keeps their order, which needs more stock",
        )


def _set_demand(document: dict[str, Any], demand: Demand, estimates: list[Estimate]) -> None:
    by_name, named = {estimate.stage: estimate for estimate in estimates}, set(demand.named.tolist())
    idle, stated = [], []
    for k, row in enumerate(document["stages"]):
        if estimate := by_name.get(row["name"]):
            row |= {"demand_rate": estimate.demand_rate, "demand_sd": estimate.demand_sd}
        elif k in named:
            row |= {"demand_rate": None, "demand_sd": None}
            idle.append(row["name"])
        elif row.get("demand_rate"):
            stated.append(row["name"])
    if idle:
        warn(demand.source, f"has no demand to plan for at {listing(idle)}, so the network has none there")
    if stated:
        warn(demand.source, f"has no line for {listing(stated)}, so the stated demand stands")
    selling = {row["name"] for row in document["stages"] if row.get("demand_rate")}
    for group in (group for group in document.get("service_groups", ()) if "stages" in group):
        if gone := [name for name in group["stages"] if name not in selling]:
            warn(demand.source, f"with no demand, {listing(gone)} leave the service group {group['name']!r}")
            group["stages"] = [name for name in group["stages"] if name in selling]
    document["service_groups"] = [g for g in document.get("service_groups", ()) if g.get("stages") != []]

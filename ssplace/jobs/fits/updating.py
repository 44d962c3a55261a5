"""Reading the records, and bringing a network up to date with them."""

from typing import NamedTuple, Self

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.io.reading import warn
from ssplace.io.records.demand import read_demand
from ssplace.io.records.inputs import Inputs, check_all_used, mapped_file
from ssplace.io.records.orders import read_orders
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.sources import Source
from ssplace.jobs.fits.demand import fit_demand
from ssplace.jobs.fits.keys import keys_in_days, whole_network
from ssplace.jobs.fits.times import fit_times
from ssplace.network.model import Network
from ssplace.reporting.fits.findings import Findings


class Sources(NamedTuple):
    demand: Source | None
    orders: Source | None
    stockouts: Source | None

    def completed(self, guide: Guide) -> Self:
        """With the records that a mapping file names, where no option names any."""
        found = self
        if self.demand is None and self.orders is None:
            found = self._replace(demand=mapped_file("demand", guide), orders=mapped_file("orders", guide))
        if self.stockouts is None and found.demand is not None:
            found = found._replace(stockouts=mapped_file("stockouts", guide))
        return found


def fitted(sources: Sources, inputs: Inputs, drop_stopped: bool) -> Findings:
    """Call it inside a reading, which collects the warnings."""
    if sources.stockouts is not None and sources.demand is None:
        raise InputError("--stockouts says which days of demand to leave out, so it needs --demand FILE")
    orders = None if sources.orders is None else read_orders(sources.orders, inputs)
    demand = None if sources.demand is None else read_demand(sources.demand, inputs, sources.stockouts)
    check_all_used(inputs.guide)

    document = keys_in_days(inputs.outline)
    # Times come first, as they set the scale at which demand's variance is measured.
    times = fit_times(document, orders, inputs.unit) if orders else {}
    target = inputs.guide.settings.get("service_level")
    estimates = fit_demand(document, demand, inputs.unit, drop_stopped, target) if demand else []
    statements = [records.statement for records in (demand, orders) if records]
    return Findings(whole_network(document, inputs.guide), demand, estimates, times, statements)


def report_own_targets(network: Network, level: float) -> None:
    """`--service-level` only fills gaps, and a user may take it to set every target."""
    others = [stage.name for stage in network.stages if stage.demand_rate and stage.service_level != level]
    if others:
        message = (
            f"has no effect at {listing(others)}: it is for stages with no target, and these have their own"
        )
        warn(f"--service-level {level:g}", message, CaveatKind.DOUBT)

"""What a fit found, as tables and as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssplace.documents import FORMAT
from ssplace.fitting.estimates import DemandFit
from ssplace.fitting.flags import Flag
from ssplace.fitting.lead_times import LeadTime
from ssplace.io.records.account import Statement
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.records.orders import Leg
from ssplace.io.tables import dates
from ssplace.network.model import Network
from ssplace.reporting.sheets import Column, Sheet, View, amount, count, counted, figure, filled, percent

_SHOWN_ROWS = 25
_TWO_YEARS = 730


@dataclass(frozen=True)
class Findings:
    """A fitted network, with the evidence for it."""

    network: Network
    demand: RecordedDemand | None
    estimates: list[DemandFit]
    times: dict[Leg, LeadTime]
    # What became of the lines of each file.
    statements: list[Statement]

    @property
    def largest_first(self) -> list[DemandFit]:
        return sorted(self.estimates, key=lambda estimate: -estimate.units)

    def view(self) -> View:
        title = f"{self.network.name}: fit to its records" if self.network.name else "Fit to the records"
        return View(title, self._facts(), filled(self._sheets()), self._notes(), list(self.network.warnings))

    def to_dict(self) -> dict[str, Any]:
        tables = {sheet.name: sheet.records() for sheet in self._sheets()}
        return {"format": FORMAT, **tables, "warnings": list(self.network.warnings)}

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("Time unit", str(self.network.time_unit))]
        if demand := self.demand:
            first = dates.text_of(demand.edges[0])
            last = dates.text_of(demand.edges[-1] - 1)
            flagged = sum(bool(estimate.flags) for estimate in self.estimates)
            lines = demand.statement.used.lines
            facts.append(("Span", f"{first} to {last}, by {demand.period}"))
            stages = counted(len(self.estimates), "stage")
            facts.append(("Demand", f"{stages} from {counted(lines, 'line')}, {flagged:,} flagged"))
        if self.times:
            orders = sum(time.deliveries.orders for time in self.times.values())
            facts.append(("Times", f"{len(self.times):,} from {orders:,} orders"))
        return facts

    def _notes(self) -> list[str]:
        if self.demand is None:
            return []
        notes = [
            "The plan will suit demand that goes on as it did in this span. To see how far it does, "
            "fit --until a date, solve, and replay --since the day after."
        ]
        if self.demand.edges[-1] - self.demand.edges[0] < _TWO_YEARS:
            notes.append("The span is under two years, so a season cannot be told from a trend.")
        return notes

    def _sheets(self) -> list[Sheet]:
        return [account_sheet(self.statements), self._demand(), times_sheet(self.times)]

    def _demand(self) -> Sheet:
        period = self.demand.period if self.demand else "period"
        columns = [
            Column("stage", "Stage"),
            Column("units", "Units", count),
            Column("demand_rate", "Rate", amount),
            Column("demand_sd", "SD", amount),
            Column("forecast_cv", "Error in the rate", percent),
            Column("window", f"{period.capitalize()}s in a sum", count),
            Column("single_sd", f"SD from single {period}s", amount),
            Column("flags", "Flags"),
        ]
        rows = [
            [
                fit.stage,
                fit.units,
                fit.demand_rate,
                fit.demand_sd,
                fit.forecast_cv,
                fit.rate.window,
                fit.single_sd,
                flags_text(fit.flags) or None,
            ]
            for fit in self.largest_first
        ]
        return Sheet("demand", "Demand, largest first", columns, rows, _SHOWN_ROWS)


def account_sheet(statements: list[Statement]) -> Sheet:
    """The lines of each file that were read, used and left out."""
    columns = [
        Column("file", "File"),
        Column("outcome", "Outcome"),
        Column("lines", "Lines", count),
        Column("units", "Units", figure),
        Column("reason", "Reason"),
    ]
    rows: list[list[Any]] = []
    for statement in statements:
        file = Path(statement.source).name
        rows += [[file, part.what, part.lines, part.units, None] for part in (statement.read, statement.used)]
        rows += [[file, "left out", part.lines, part.units, part.what] for part in statement.left_out]
    return Sheet("account", "What was read", columns, rows)


def times_sheet(times: Mapping[Leg, LeadTime]) -> Sheet:
    columns = [
        Column("stage", "Stage"),
        Column("from", "From"),
        Column("time", "Time"),
        Column("orders", "Orders", count),
        Column("mean", "Mean", amount),
        Column("sd", "SD", amount),
        Column("stated", "Stated mean", amount),
        Column("flags", "Flags"),
    ]
    rows = [
        [
            leg.stage,
            leg.supplier,
            leg.key,
            time.deliveries.orders,
            time.fitted.mean,
            time.fitted.sd,
            time.stated.mean or None,
            flags_text(time.flags) or None,
        ]
        for leg, time in times.items()
    ]
    return Sheet("times", "Times", columns, rows, _SHOWN_ROWS)


def flags_text(flags: Mapping[Flag, str]) -> str:
    return ", ".join(f"{flag} ({details})" for flag, details in flags.items())

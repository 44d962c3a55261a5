"""What a fit found, as tables and as JSON."""

from dataclasses import dataclass
from typing import Any

from ssplace.fitting.estimates import Estimate
from ssplace.fitting.lead_times import LeadTime
from ssplace.io.records.demand import Demand
from ssplace.io.tables import dates
from ssplace.network.model import Network
from ssplace.reporting.sheets import Column, Sheet, View, amount, count
from ssplace.result import FORMAT

_SHOWN_ROWS = 25


@dataclass(frozen=True)
class Findings:
    network: Network
    demand: Demand | None
    estimates: list[Estimate]
    times: list[LeadTime]

    def view(self) -> View:
        facts, notes = [("Time unit", str(self.network.time_unit))], []
        if demand := self.demand:
            first, end = demand.edges[[0, -1]].tolist()
            flagged = sum(bool(estimate.flags) for estimate in self.estimates)
            facts += [
                ("Span", f"{dates.text_of(first)} to {dates.text_of(end - 1)}, by {demand.period}"),
                (
                    "Demand",
                    f"{len(self.estimates):,} stages from {len(demand.stage):,} lines, {flagged:,} flagged",
                ),
            ]
            notes.append(
                "The plan will suit demand that goes on as it did in this span. To see how far it does, "
                "fit --until a date, solve, and replay --since the day after."
            )
            notes += ["The span is under two years, so a season cannot be told from a trend."] * (
                end - first < 730
            )
        if self.times:
            orders = sum(len(time.observed) for time in self.times)
            facts.append(("Times", f"{len(self.times):,} from {orders:,} orders"))
        sheets = [sheet.without_empty_columns() for sheet in (self._demand(), self._times()) if sheet.rows]
        title = f"{self.network.name}: fit to its records" if self.network.name else "Fit to the records"
        return View(title, facts, sheets, notes, list(self.network.warnings))

    def to_dict(self) -> dict[str, Any]:
        tables = {
            sheet.name: [
                dict(zip((column.key for column in sheet.columns), row, strict=True)) for row in sheet.rows
            ]
            for sheet in (self._demand(), self._times())
        }
        return {"format": FORMAT, **tables, "warnings": list(self.network.warnings)}

    def _demand(self) -> Sheet:
        period = self.demand.period if self.demand else "period"
        columns = [Column("stage", "Stage"), Column("units", "Units", count)]
        columns += [Column("demand_rate", "Rate", amount), Column("demand_sd", "SD", amount)]
        columns += [Column("window", f"{period.capitalize()}s in a sum", count)]
        columns += [Column("single_sd", f"SD from single {period}s", amount), Column("flags", "Flags")]
        rows = [
            [e.stage, e.units, e.demand_rate, e.demand_sd, e.rate.window, e.single_sd, flags_of(e) or None]
            for e in sorted(self.estimates, key=lambda estimate: -estimate.units)
        ]
        return Sheet("demand", "Demand, largest first", columns, rows, _SHOWN_ROWS)

    def _times(self) -> Sheet:
        columns = [Column("stage", "Stage"), Column("from", "From"), Column("time", "Time")]
        columns += [
            Column("orders", "Orders", count),
            Column("mean", "Mean", amount),
            Column("sd", "SD", amount),
        ]
        columns += [Column("stated", "Stated mean", amount), Column("flags", "Flags")]
        rows = [
            [
                *(t.leg.stage, t.leg.supplier, t.leg.key, len(t.observed), t.fitted.mean, t.fitted.sd),
                *(t.stated.mean or None, flags_of(t) or None),
            ]
            for t in self.times
        ]
        return Sheet("times", "Times", columns, rows, _SHOWN_ROWS)


def flags_of(fit: Estimate | LeadTime) -> str:
    if isinstance(fit, Estimate):
        return ", ".join(f"{flag} ({size})" for flag, size in fit.flags.items())
    flags = [f"few orders: {fit.fallback}"] * bool(fit.fallback)
    return ", ".join(flags + [f"{fit.overtakers:,} overtake"] * fit.overtakes)

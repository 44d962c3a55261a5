"""What `forecast` found, as tables, as JSON and as a page."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssplace.documents import FORMAT
from ssplace.network.model import Network
from ssplace.reporting.pages import PAGE_WIDTH, page_html, picture
from ssplace.reporting.plots import BLUE, ORANGE, as_dates, with_commas
from ssplace.reporting.sheets import Column, Sheet, View, amount, count, filled, percent

_SHOWN_ROWS = 25
_CHARTS = 12


class PastSales(NamedTuple):
    """The record that was forecast from, in weeks or longer periods."""

    # The first day of each period, and of the one after, as ordinals.
    edges: np.ndarray
    # By stage.
    totals: dict[str, np.ndarray]


@dataclass(frozen=True)
class ForecastFindings:
    """A network with its forecast, and how that was made."""

    network: Network
    past: PastSales
    # What became of the lines of each file, and of any times.
    sheets: list[Sheet]
    # How the forecast was made, in words.
    smoothing: str
    season: str
    # The factor on every deviation; the days that were replayed for it, and their fill rate and its target.
    factor: float
    replayed_days: int
    fill_rate: float | None
    service_level: float | None
    # By stage: why the records can promise it little.
    no_promise: dict[str, str]
    notes: list[str]

    def view(self) -> View:
        title = f"{self.network.name}: forecast" if self.network.name else "Forecast"
        sheets = filled([*self.sheets, self._demand()])
        return View(title, self._facts(), sheets, self.notes, list(self.network.warnings))

    def to_dict(self) -> dict[str, Any]:
        assert self.network.forecast
        tables = {sheet.name: sheet.records() for sheet in [*self.sheets, self._demand()]}
        keys = ["smoothing", "season", "factor", "replayed_days", "fill_rate", "service_level", "notes"]
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in keys},
            **tables,
            "forecast": self.network.forecast.to_dict(),
            "warnings": list(self.network.warnings),
        }

    def html(self) -> str:
        largest = [row[0] for row in self._demand().rows[:_CHARTS]]
        pictures = [picture(name, "", (PAGE_WIDTH, 2.2), partial(self._plot, name)) for name in largest]
        return page_html(self.view(), pictures)

    def _facts(self) -> list[tuple[str, str]]:
        forecast = self.network.forecast
        assert forecast
        first, end = self.past.edges[[0, -1]].tolist()
        factor = f"{self.factor:.2f}"
        if self.fill_rate is not None and self.service_level is not None:
            factor += (
                f", at which a replay of the last {self.replayed_days:,} days fills "
                f"{self.fill_rate:.1%} for a target of {self.service_level:.1%}"
            )
        return [
            ("Records", f"{date.fromordinal(first)} to {date.fromordinal(end - 1)}"),
            ("Forecast", f"{forecast.dates[0]} to {forecast.until}, in {len(forecast.dates):,} periods"),
            ("Smoothing", self.smoothing),
            ("Season", self.season),
            ("Factor on the errors", factor),
        ]

    def _demand(self) -> Sheet:
        assert self.network.forecast
        totals = self.network.forecast.demand
        columns = [
            Column("stage", "Stage"),
            Column("first_period", "First period", amount),
            Column("highest_period", "Highest", amount),
            Column("total", "Total", count),
            Column("demand_rate", "Mean rate", amount),
            Column("demand_sd", "SD", amount),
            Column("forecast_cv", "Error in the rate", percent),
            Column("no_promise", "No promise"),
        ]
        rows: list[list[Any]] = []
        for stage in self.network.stages:
            if own := totals.get(stage.name):
                errors = [stage.demand_rate, stage.demand_sd, stage.forecast_cv]
                rows.append(
                    [stage.name, own[0], max(own), sum(own), *errors, self.no_promise.get(stage.name)]
                )
        rows.sort(key=lambda row: -row[3])
        return Sheet("demand", "Forecast, largest first", columns, rows, _SHOWN_ROWS)

    def _plot(self, name: str, ax: Any) -> None:
        """By the day, since the record's periods and the forecast's may differ."""
        forecast = self.network.forecast
        assert forecast
        series = (
            ("Recorded", self.past.edges, self.past.totals[name], BLUE),
            ("Forecast", np.array(forecast.edges), np.array(forecast.demand[name]), ORANGE),
        )
        for heading, edges, totals, colour in series:
            days = list(map(date.fromordinal, edges.tolist()))
            rates = totals / np.diff(edges)
            ax.step(days, [*rates, rates[-1]], where="post", color=colour, label=heading, linewidth=1.2)
        ax.set(ylabel="Units a day", ylim=(0, None))
        as_dates(ax.xaxis)
        with_commas(ax.yaxis)
        ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))

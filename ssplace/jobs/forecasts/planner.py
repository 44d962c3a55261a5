"""One turn of the planning cycle: a forecast, its errors and its levels, from the records before a day."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.fitting.forecasts.candidates import Recipe
from ssplace.fitting.forecasts.errors import ForecastErrors
from ssplace.fitting.forecasts.forecaster import Forecaster, LeadPeriods
from ssplace.fitting.supply import lead_times_of
from ssplace.io.forecasts import period_edges
from ssplace.io.reading import muted
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.records.inputs import Inputs
from ssplace.io.tables import dates
from ssplace.io.tables.dates import DAY
from ssplace.jobs.forecasts import calendar, records
from ssplace.jobs.forecasts.networks import StageForecasts, network_with, stated_targets
from ssplace.jobs.replays.recorded import between, clock_of, dated_demand
from ssplace.network.outlook import Outlook
from ssplace.network.periods import Forecast
from ssplace.optimize.lots.solve import with_best_lots
from ssplace.optimize.replanning.calibrating import Calibration, Rehearsal, calibrate
from ssplace.optimize.replanning.shapes import tail_factors
from ssplace.optimize.replanning.sizing import Expectation, Sizer
from ssplace.optimize.replanning.tuning import REPLAN_TUNING
from ssplace.optimize.schedule.lone import lone_stages
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.forward.cumulative import TICKS_A_DAY

# A lead time is short beside the records' period below this share of it. A month may be given as 28 days.
_SHORT_LEAD = 0.9


class Belief(NamedTuple):
    """What the records before one day say, before any factor. Arrays have one entry an item."""

    known: int
    recipe: Recipe
    errors: ForecastErrors
    tails: np.ndarray
    # About how many lead times with a sale the errors were measured on.
    evidence: np.ndarray
    # The first day of the forecasts that were like this one.
    comparable_since: int


@dataclass(frozen=True)
class Turn:
    """All that is decided on one day."""

    day: int
    belief: Belief
    # For the year ahead.
    forecasts: StageForecasts
    calibration: Calibration
    sizer: Sizer


class Levels(NamedTuple):
    """A plan's periods, by their first days. The others are by stage, with an entry for each period."""

    starts: np.ndarray
    base_stock: dict[str, np.ndarray]
    demand: dict[str, np.ndarray]


class Planner:
    """Plans on any day from the records before it. What it keeps between days only saves time.

    Args:
        every: "week", "month" or "quarter": how often plans are made, and so how stale a forecast gets.
        given: a user's own forecast, which is used wherever it has a figure.
    """

    def __init__(
        self,
        inputs: Inputs,
        demand: RecordedDemand,
        every: str,
        given: Forecast | None = None,
    ) -> None:
        tuning = REPLAN_TUNING
        self.inputs = inputs
        self.demand = demand
        self.tuning = tuning
        everyone = [stage.name for stage in inputs.outline.stages]
        by_user = np.array([k for k, name in enumerate(everyone) if given and name in given.demand], int)
        stages = np.union1d(demand.stage, by_user)
        # The items: the stages that have a record or a user's forecast.
        self.names = [everyone[k] for k in stages]
        self.sales = records.sales_of(demand, stages)
        self.targets = stated_targets(inputs, self.names)

        leads = lead_times_of(inputs.outline)
        self.leads = np.array([leads[name] for name in self.names]) * inputs.unit
        # These two are of the network, since later records decide which stages are items.
        suppliers = {link.source for link in inputs.outline.links}
        ends = [own.if_suppliers_have_stock for name, own in leads.items() if name not in suppliers]
        self.longest = inputs.unit * max(own.if_none_has_stock for own in leads.values())
        if not self.sales.in_lumps and inputs.unit * np.median(ends) < _SHORT_LEAD * self.sales.days:
            # A replay spreads each total evenly, which hides most of what such a lead time has to cover.
            self.tuning = tuning.never_lowering()
        self.reach = math.ceil(tuning.leads_ahead * self.longest + self.sales.days)
        ahead = max(tuning.horizon, given.edges[-1] - self.sales.end if given else 0)
        self.calendar = calendar.extended(demand.edges, demand.period, ahead + self.reach)
        soonest = demand.edges[0] + tuning.least_days
        # The last plan is made for its whole span, wherever the records end.
        *routine, self.next_routine = calendar.routine_days(self.sales, every)
        self.routine = [day for day in routine if self.sales.before(day).end >= soonest]
        self.forecaster = Forecaster(
            self.sales,
            self.calendar,
            origins=sorted({self.sales.periods_before(day) for day in self.routine}),
            leads=LeadPeriods(*self.leads.T / self.sales.days),
            given=records.given_totals(given, self.names, self.calendar) if given else None,
        )
        self.clock = clock_of(demand, inputs.unit)
        self.dated = dated_demand(demand, everyone, inputs.unit, demand.edges[[0, -1]])

        # Each stage's lot in the first plan in which demand reaches it. Later plans keep it.
        self.lots: dict[str, int] = {}
        self._factor = 1.0
        self._beliefs: dict[int, Belief] = {}
        # By a plan's first day, its end and a factor: its lone stages' levels, as [period, item].
        self._lone: dict[tuple[int, int, float], np.ndarray] = {}

    def turn(self, day: int) -> Turn:
        """The forecast on this day, with the factor that a replay of the earlier plans asks for."""
        belief = self.belief(day)
        year = self.forecasts(day, day + self.tuning.horizon, reach=0)
        if not year.totals.any():
            cause = f"has no demand before {dates.text_of(day)}, so there is nothing to forecast from"
            raise InputError(cause, self.demand.source)
        problem = self._problem(year)

        end = self.sales.before(day).end
        start = end - self.tuning.replayed_days - self.longest
        oldest = max((each for each in self.routine if each <= start), default=0)
        oldest = max(oldest, belief.comparable_since)
        spans = list(pairwise([*(each for each in self.routine if oldest <= each < end), day]))
        is_linked = ~lone_stages(problem)[self._places(problem)]
        past = [self._past_forecasts(span, is_linked, belief.recipe) for span in spans]
        expected = [self._expectation(problem, each) for each in past]
        sizer = Sizer(problem, [*expected, self._expectation(problem, year)])

        def levels_at(factor: float) -> np.ndarray:
            lone = [
                self._lone_levels(sizer, span, each, factor)
                for span, each in zip(spans, expected, strict=True)
            ]
            return np.vstack(lone) + np.vstack([sizer.linked(each, factor) for each in expected])

        calibration = Calibration()
        if past:
            calibration = calibrate(self._rehearsal(problem, past, end), levels_at, self._factor)
        self._factor = calibration.factor
        return Turn(day, belief, year, calibration, sizer)

    def levels(self, turn: Turn, day: int, end: int) -> Levels:
        """The levels of the plan made on `day`, until `end`, with the factor of this or a later turn."""
        sizer = turn.sizer
        chain = sizer.problem.chain
        forecasts = self.forecasts(day, end, self.reach)
        expected = self._expectation(sizer.problem, forecasts)
        levels = sizer.levels(expected, turn.calibration.factor)
        totals = expected.outlook.totals[: expected.periods]
        return Levels(
            forecasts.days[: expected.periods],
            base_stock=dict(zip(chain.names, levels.T, strict=True)),
            demand=dict(zip(chain.names, totals.T, strict=True)),
        )

    def belief(self, day: int) -> Belief:
        known = self.sales.periods_before(day)
        if not known:
            cause = f"has no whole {self.demand.period} before {dates.text_of(day)} to forecast from"
            raise InputError(cause, self.demand.source)
        if known not in self._beliefs:
            found = self.forecaster.prospect(known)
            tails = tail_factors(found.windows, found.errors, self.targets, self.sales.in_lumps, self.tuning)
            since = int(self.calendar[found.comparable_since])
            self._beliefs[known] = Belief(
                known, found.recipe, found.errors, tails, found.windows.evidence, since
            )
        return self._beliefs[known]

    def forecasts(self, day: int, end: int, reach: int) -> StageForecasts:
        """As made on `day`: for the periods until `end`, and then for `reach` days more."""
        is_daily = self.demand.period == "day"
        # Without a further reach, the last period is a whole one.
        last = int(np.searchsorted(self.calendar, end + reach))
        starts = calendar.period_starts(self.calendar, is_daily, day, end)
        later = np.zeros(0)
        if reach:
            later = calendar.period_starts(self.calendar, is_daily, end, self.calendar[last])
        days = np.concatenate([starts, later, self.calendar[[last]]]).astype(int)
        belief = self.belief(day)
        return StageForecasts(
            self.names, days, len(starts), self.totals(day, days), belief.errors, belief.tails
        )

    def totals(self, day: int, days: np.ndarray, recipe: Recipe | None = None) -> np.ndarray:
        """As made on `day`, for the periods between these `days`. The first may have begun already.

        The `recipe` is by default the one that was chosen on that day.
        """
        belief = self.belief(day)
        last = int(np.searchsorted(self.calendar, days[-1]))
        edges = self.calendar[belief.known : last + 1]
        totals = self.forecaster.totals(belief.known, recipe or belief.recipe, last)
        to_come = np.diff(np.maximum(days, edges[0])) / np.diff(days)
        return calendar.totals_between(totals, edges, days) / to_come

    def _past_forecasts(self, span: tuple[int, int], is_linked: np.ndarray, recipe: Recipe) -> StageForecasts:
        """Those of an earlier plan. Linked items get today's errors, which hold only of today's `recipe`."""
        made = self.forecasts(*span, self.reach)
        if not is_linked.any():
            return made
        alike = self.totals(span[0], made.days, recipe)
        return replace(made, totals=np.where(is_linked[:, None], alike, made.totals))

    def _problem(self, year: StageForecasts) -> Problem:
        with muted():
            problem = build_problem(network_with(self.inputs, year, self.sales.before(year.days[0]).has_sold))
        chain = problem.chain
        if new := [name for name in chain.names_where(chain.rate > 0) if name not in self.lots]:
            chosen = with_best_lots(problem, Options(), Context()).chain
            best = chosen.plan(chosen.lot)
            self.lots |= {name: best[name] for name in new}
        return with_lots(problem, self.lots)

    def _expectation(self, problem: Problem, forecasts: StageForecasts) -> Expectation:
        """A stage whose demand is stated, and not forecast, has it in every period."""
        chain = problem.chain
        demand = chain.demand
        edges = period_edges(forecasts.days.tolist(), self.inputs.unit)
        rates = np.tile(demand.rate, (len(edges) - 1, 1))
        dispersion = np.divide(demand.variance, demand.rate, out=np.ones(len(chain)), where=demand.present)
        cv = demand.cv.copy()
        tails = np.full(len(chain), np.nan)

        stages = self._places(problem)
        items = self._is_forecast(problem)
        rates[:, stages[items]] = (forecasts.totals[items] / np.diff(edges)).T
        dispersion[stages[items]] = forecasts.errors.dispersion[items]
        cv[stages[items]] = forecasts.errors.cv[items]
        tails[stages[items]] = forecasts.tails[items]
        outlook = Outlook(edges, rates, 1 / self.inputs.unit)
        return Expectation(outlook, forecasts.periods, dispersion, cv, tails)

    def _is_forecast(self, problem: Problem) -> np.ndarray:
        """Marks the items whose demand in the problem is a forecast, and not the network's own."""
        forecast = problem.chain.network.forecast
        assert forecast
        return np.array([name in forecast.demand for name in self.names])

    def _places(self, problem: Problem) -> np.ndarray:
        """Each item's number in the problem's chain."""
        number = {name: k for k, name in enumerate(problem.chain.names)}
        return np.array([number[name] for name in self.names])

    def _lone_levels(
        self, sizer: Sizer, span: tuple[int, int], expected: Expectation, factor: float
    ) -> np.ndarray:
        """A lone stage's past levels owe nothing to later records, so every later turn can use them."""
        stages = self._places(sizer.problem)
        if (*span, factor) not in self._lone:
            self._lone[*span, factor] = sizer.lone(expected, factor)[:, stages]
        levels = np.zeros((expected.periods, len(sizer.problem.chain)))
        levels[:, stages] = self._lone[*span, factor]
        return levels

    def _rehearsal(self, problem: Problem, past: list[StageForecasts], end: int) -> Rehearsal:
        """The demand from the first of the `past` plans until the day `end`."""
        since = self.clock(np.concatenate([each.days[: each.periods] for each in past]) * DAY)
        start = since[0]
        selling = set(problem.chain.names_where(problem.chain.demand.present))
        demand = between(self.dated, selling, start, np.array([start, self.clock(np.array(end * DAY))]))

        is_planned = np.array([each.totals.any(axis=1) for each in past])
        first_plan = self.clock(np.array([each.days[0] for each in past]) * DAY)[is_planned.argmax(axis=0)]
        arrival = first_plan - start + self.leads[:, 1] * TICKS_A_DAY
        counts_from = np.full(len(problem.chain), np.inf)
        counts_from[self._places(problem)] = np.where(is_planned.any(axis=0), arrival, np.inf)
        shortages = float(self.belief(end).evidence @ (1 - self.targets))
        return Rehearsal(problem, demand, since - start, counts_from, shortages, self.tuning)

"""`solve` and `simulate` for demand that follows a forecast."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ssplace.errors import Fault, InputError, listing
from ssplace.evaluators.forecast import ScheduleEvaluation, evaluated, lead_times
from ssplace.io.forecasts import forecast_doubts, network_with_forecast, outlook_of
from ssplace.io.records import inputs
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.mapping import guide_for
from ssplace.io.tables.sources import Source
from ssplace.jobs import arguments, given_plans
from ssplace.network.model import Network
from ssplace.network.periods import Forecast
from ssplace.optimize.schedule.solve import solve_schedule
from ssplace.optimize.schedule.steady import at_mean_rates
from ssplace.optimize.schedule.tuning import SCHEDULE_TUNING
from ssplace.plans.schedules import DatedLevels
from ssplace.plans.stated import Role, StatedPlan
from ssplace.problem.options import DEFAULTS, Options
from ssplace.problem.planned import as_it_is, orderings_of
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING
from ssplace.reporting.building.schedules import schedule_report, tried_result
from ssplace.reporting.building.today import PlanFigures, todays_plan
from ssplace.result import OtherPlan, Result
from ssplace.running.context import Context
from ssplace.simulation.forward.trial import ForecastTrial

ForecastSource = Source | Forecast

# The options that a schedule cannot honour, each with the reason.
_REFUSED_OPTIONS = {
    "customize": "rules speak of one level for each stage",
    "maximize_service": "it needs fixed targets",
    "model": "guaranteed service times are for steady demand",
}
_REFUSED_ARGUMENTS = {
    "start": "a schedule is made afresh from its forecast",
    "keep_within": "levels move every period",
}
# `solve` never draws these laps, so that even its own seed gives an independent check of its schedule.
_INDEPENDENT_LAPS = 99
# The reader's errors name the command's flags, of which Python's `solve` and `simulate` have only two.
_IN_PYTHON = (
    "In Python, --date-order and --subset are the keywords date_order and subset. In place of any other "
    "flag, pass the forecast as a DataFrame or a dict, with the columns stage, date and quantity."
)
_TODAY_NOT_RUN = "Today's plan is not shown, as no schedule was run to set it beside."


def given_forecast(
    network: Network, forecast: ForecastSource | None, date_order: str | None = None, subset: bool = False
) -> Network:
    """The network with this forecast in place of its own, if one is given. The rest say how it is read."""
    if forecast is None and (date_order is not None or subset):
        raise InputError("--date-order and --subset say how a forecast is read; add --forecast FILE")
    if forecast is None or not isinstance(network, Network):
        return network
    with inputs.reading_all(()) as notes:
        guide = guide_for(None, date_order=date_order)
        try:
            network = network_with_forecast(network, forecast, guide, subset)
        except InputError as error:
            error.add_note(_IN_PYTHON)
            raise
    return network.with_warnings(*network.warnings, *notes)


def solved_by_period(
    network: Network, options: Options, context: Context, plan: given_plans.Plan | None
) -> Result:
    """`plan` is today's, to set beside the schedule."""
    problem = arguments.problem_for(network, options, is_dated=True)
    _refuse_what_needs_steady_demand(problem, options)
    today = None
    if plan is not None:
        problem, today = given_plans.stated(problem, plan, Role.TODAY)
    problem = arguments.warned(problem, forecast_doubts(problem.chain.network))
    network = problem.chain.network

    with context.deadline.catching_interrupts():
        answer = solve_schedule(problem, outlook_of(problem.chain), options, context)
        if today is None:
            return schedule_report(answer, network, context)
        if answer.evaluation is None:
            result = schedule_report(answer, network, context)
            return replace(result, notes=[*result.notes, _TODAY_NOT_RUN])
        current = _beside(answer.evaluation, today, options, context)
        return replace(schedule_report(answer, network, context), baselines={"current": current})


def _beside(new: ScheduleEvaluation, today: StatedPlan, options: Options, context: Context) -> OtherPlan:
    """Today's levels, held through the forecast. The stages that it lacks follow the new schedule."""
    problem = new.trial.problem
    old = as_it_is(problem, orderings_of(problem.chain, new.levels[0]) | today.orderings)
    levels = np.where(np.isin(problem.chain.names, today.new), new.levels, old.levels)
    trial = ForecastTrial(old.problem, new.trial.outlook, new.trial.lead, options.threads)
    tried = trial.check(levels, new.key, context, new.laps)
    theirs = PlanFigures.by_period(evaluated(trial, levels, tried, new.key, context))
    return replace(
        todays_plan(today, theirs, PlanFigures.by_period(new)), approximated=list(today.erp_levels)
    )


def refuse_beside_a_forecast(**given: object) -> None:
    """Raises an InputError for those of `solve`'s own arguments that are given."""
    _refuse({name: _REFUSED_ARGUMENTS[name] for name, value in given.items() if value is not None})


def _refuse(reasons: Mapping[str, str], beside: str = "a forecast") -> None:
    if reasons:
        raise InputError(Fault(name, f"does not work with {beside}: {why}") for name, why in reasons.items())


def _refuse_what_needs_steady_demand(problem: Problem, options: Options) -> None:
    reasons = {
        name: why for name, why in _REFUSED_OPTIONS.items() if getattr(options, name) != DEFAULTS[name]
    }
    _refuse(reasons | _steady_constraints(problem))


def refuse_in_replanning(problem: Problem) -> None:
    """Raises an InputError for the constraints that levels by period cannot keep."""
    _refuse(_steady_constraints(problem), "--replan")


def _steady_constraints(problem: Problem) -> dict[str, str]:
    """Each constraint that needs steady demand, with the reason."""
    reasons = {}
    for cap in problem.constraints.caps:
        if cap.quantity == HOLDING:
            reasons[f"the limit {cap.name!r}"] = "no level can take away the stock that a peak leaves behind"
    for key in ("max_mean_delay", "max_delay_variance"):
        capped = problem.chain.names_where(np.isfinite(getattr(problem.constraints, key)))
        if capped:
            reasons[f"{key} of {listing(capped)}"] = "levels by period are sized and verified for fill rates"
    return reasons


def simulated_by_period(
    problem: Problem,
    plan: given_plans.Plan,
    replications: int | None,
    seed: int,
    threads: int | None,
    context: Context,
) -> Result:
    """For a network with a forecast, or a plan with a schedule, or both."""
    problem = arguments.warned(problem, forecast_doubts(problem.chain.network))
    plan, schedule = given_plans.without_schedule(plan)
    problem, stated = given_plans.stated(problem, plan, Role.JUDGED)
    network = problem.chain.network
    forecast = network.forecast
    assert forecast
    # Lead times set how finely demand is drawn, so they must not come from rates that the forecast replaces.
    problem = at_mean_rates(problem, outlook_of(problem.chain), SCHEDULE_TUNING)
    problem, first, _ = as_it_is(problem, stated.orderings)
    chain = problem.chain
    outlook = outlook_of(chain, forecast)
    levels = np.tile(first, (len(outlook), 1))
    if schedule:
        period = np.searchsorted(schedule.days, forecast.edges[:-1], side="right") - 1
        levels = schedule.levels(chain, first)[np.maximum(period, 0)]

    trial = ForecastTrial(problem, outlook, lead_times(problem, levels.mean(axis=0).round()), threads)
    if refusal := trial.refusal():
        raise InputError(refusal)
    key = (seed, _INDEPENDENT_LAPS)
    tried = trial.check(levels, key, context, replications)
    result = tried_result(evaluated(trial, levels, tried, key, context), network, seed)
    return replace(result, seconds=context.stopwatch.by_name())


def network_for_plan(network: Network, plan: given_plans.Plan) -> Network:
    """With the forecast that a plan's schedule is to be simulated on, cut wherever its levels change.

    That is the network's, or else the one that the schedule was made for.
    """
    _, schedule = given_plans.without_schedule(plan)
    if schedule is None or not isinstance(network, Network):
        return network
    with inputs.reading_all(()) as notes:
        if network.forecast is None:
            network = network_with_forecast(network, _forecast_of(schedule, notes), Guide())
        forecast = network.forecast
        assert forecast
        if forecast.dates[0] < schedule.dates[0] or forecast.until > (schedule.until or forecast.until):
            notes.append("the forecast goes beyond the schedule, so its first or last levels hold there")
    return replace(network, forecast=forecast.cut_at(schedule.dates)).with_warnings(*network.warnings, *notes)


def _forecast_of(schedule: DatedLevels, notes: list[str]) -> Forecast:
    if schedule.forecast:
        notes.append("the network has no forecast, so the one that the schedule was made for is used")
        return schedule.forecast
    raise InputError(
        "has levels by date, but there is no forecast to try them on; add --forecast FILE",
        "the plan",
    )

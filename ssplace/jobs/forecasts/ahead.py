"""The forecast for the periods after the records, as `forecast` hands it over."""

from dataclasses import replace

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.fitting.flags import Flag
from ssplace.fitting.forecasts.candidates import NO_SEASON
from ssplace.fitting.forecasts.sales import YEAR
from ssplace.fitting.lead_times import rounded
from ssplace.fitting.lives import life_of
from ssplace.fitting.tuning import FIT_TUNING
from ssplace.io.reading import warn
from ssplace.io.tables import dates
from ssplace.jobs.fits import doubts
from ssplace.jobs.forecasts.networks import StageForecasts, network_with
from ssplace.jobs.forecasts.planner import Planner, Turn
from ssplace.jobs.replays.promises import thin_records
from ssplace.network.model import Network
from ssplace.network.periods import Forecast
from ssplace.optimize.replanning.shapes import scales_of
from ssplace.reporting.forecasts import ForecastFindings, PastSales

# A replay that is late by this many times what its targets allow is worth a warning.
_CLEAR_MISS = 1.2
# A stated rate that a forecast replaces is named if the two differ by this share.
_OTHER_RATE = 0.1
_STOPPED = "demand has stopped, so its forecast fades, but it keeps some stock"


def forecast_ahead(planner: Planner, given: Forecast | None, drop_stopped: bool) -> ForecastFindings:
    """Call it inside a reading, which collects the warnings."""
    source = planner.demand.source
    turn = planner.turn(planner.sales.end)
    ahead = turn.forecasts if given is None else _in_own_periods(planner, turn, given)
    is_given = np.array([given is not None and name in given.demand for name in planner.names])
    is_stopped = _stopped(planner) & ~is_given
    totals = ahead.totals.copy()
    totals[~is_given] = np.vectorize(rounded, otypes=[float])(totals[~is_given])
    if drop_stopped:
        totals[is_stopped] = 0
    if not totals.any():
        raise InputError("leaves no demand to plan for", source)
    errors = ahead.errors.scaled(scales_of(ahead.tails, turn.calibration.factor))
    network = network_with(
        planner.inputs, replace(ahead, totals=totals, errors=errors), planner.sales.has_sold
    )

    thin = thin_records(planner.sales, planner.sales.periods)
    no_promise = {planner.names[item]: reason for item, reason in thin.items() if totals[item].any()}
    _report_stages(planner, network, is_stopped & (not drop_stopped), no_promise)
    _report_errors(planner, turn, given)
    calibration = turn.calibration
    weekly = planner.sales.by_week()
    return ForecastFindings(
        network=_without_old_doubts(network),
        past=PastSales(
            np.maximum(weekly.edges, planner.sales.edges[0]),
            dict(zip(planner.names, weekly.totals, strict=True)),
        ),
        sheets=[],
        smoothing="your own forecast" if is_given.all() else _smoothing_text(planner, turn),
        season="your own forecast" if is_given.all() else _season_text(planner, turn),
        factor=calibration.factor,
        replayed_days=round(calibration.days),
        fill_rate=calibration.fill_rate if calibration.days else None,
        service_level=calibration.target if calibration.days else None,
        no_promise=no_promise,
        notes=[
            "The errors are those of a forecast that is renewed as often as --replan says, by default each "
            "month. Later periods are an outlook: forecast and solve again before they come.",
            "To see what this cycle would have delivered, use replay --replan month --since DATE.",
        ],
    )


def _in_own_periods(planner: Planner, turn: Turn, given: Forecast) -> StageForecasts:
    """The periods of a user's forecast that are not over, with its own totals wherever it has them."""
    edges = np.array(given.edges)
    first = max(int(np.searchsorted(edges, turn.day, side="right")) - 1, 0)
    if first == len(given.dates):
        raise InputError(
            f"the forecast ends on {given.until}, and the records on {dates.text_of(turn.day - 1)}, so "
            "it has no period to plan for; add some, or end the records earlier with --until"
        )
    days = edges[first:]
    totals = planner.totals(turn.day, days)
    for item, name in enumerate(planner.names):
        if name in given.demand:
            totals[item] = given.demand[name][first:]
    return replace(turn.forecasts, days=days, periods=len(days) - 1, totals=totals)


def _stopped(planner: Planner) -> np.ndarray:
    """Marks the items whose quiet end their own pauses cannot explain."""
    sales = planner.sales
    is_stopped = np.zeros(len(sales.totals), bool)
    for item in np.flatnonzero(sales.has_sold).tolist():
        series = np.where(sales.exposure[item] > 0, sales.totals[item], np.nan)
        _, end = life_of(series, sales.days, FIT_TUNING)
        is_stopped[item] = (series[end:] == 0).any()
    return is_stopped


def _without_old_doubts(network: Network) -> Network:
    """What an earlier fit said of a stage's demand does not hold of its forecast."""
    assert network.forecast
    outdated = {doubts.DOUBTS[flag] for flag in doubts.DEMAND_FLAGS - {Flag.PASSED_ON}}
    if not any(stage.doubts for stage in network.stages):
        return network
    stages = []
    for stage in network.stages:
        if stage.name in network.forecast.demand:
            stage = replace(stage, doubts=[doubt for doubt in stage.doubts if doubt not in outdated])
        stages.append(stage)
    return replace(network, stages=stages)


def _report_stages(
    planner: Planner, network: Network, is_stopped: np.ndarray, no_promise: dict[str, str]
) -> None:
    assert network.forecast
    source = planner.demand.source
    forecast = network.forecast.demand
    if is_stopped.any():
        names = listing(name for name, stopped in zip(planner.names, is_stopped, strict=True) if stopped)
        warn(source, f"at {names}, {_STOPPED}; to plan for none, add --drop-stopped", CaveatKind.DOUBT)
    if no_promise:
        warn(source, f"has too few sales at {listing(no_promise)} to promise any fill rate", CaveatKind.DOUBT)

    stated = {stage.name: stage.demand_rate for stage in planner.inputs.outline.stages if stage.demand_rate}
    rates = {stage.name: stage.demand_rate for stage in network.stages}
    if kept := [name for name in stated if rates[name] and name not in forecast]:
        warn(source, f"has no sale at {listing(kept)}, so the stated demand stands")
    if idle := [name for name in planner.names if not rates[name]]:
        warn(source, f"has no demand to plan for at {listing(idle)}, so the network has none there")
    if not planner.inputs.outline.forecast:
        changed = [
            name for name in stated if name in forecast and abs(rates[name] / stated[name] - 1) > _OTHER_RATE
        ]
        if changed:
            warn(source, f"its forecast replaces the stated demand_rate at {listing(changed)}")
    else:
        warn(source, "its forecast replaces the network's own; to keep one, give it as --forecast FILE")


def _report_errors(planner: Planner, turn: Turn, given: Forecast | None) -> None:
    source = planner.demand.source
    calibration = turn.calibration
    is_short = 1 - calibration.fill_rate > _CLEAR_MISS * (1 - calibration.target)
    if not turn.belief.evidence.any():
        cause = "is too short to test a forecast on, so the errors are assumed and not measured"
        warn(source, cause, CaveatKind.DOUBT)
    elif calibration.days and is_short:
        cause = (
            f"a replay of its last {calibration.days:,.0f} days fills only {calibration.fill_rate:.1%} at a "
            f"factor of {calibration.factor:.2f}, so expect to miss the targets"
        )
        warn(source, cause, CaveatKind.DOUBT)
    if given is None:
        return
    if turn.day - given.edges[0] < planner.forecaster.tuning.least_comparable_days:
        cause = (
            "has too few past periods to show its error, so that of ssplace's own forecast stands in; "
            "add the forecasts that were made for the months that the records cover"
        )
        warn("the forecast", cause, CaveatKind.DOUBT)
    if others := [name for name in planner.names if name not in given.demand]:
        warn("the forecast", f"has no line for {listing(others)}, so they are forecast from their records")


def _smoothing_text(planner: Planner, turn: Turn) -> str:
    tuning = planner.forecaster.tuning
    recipe = turn.belief.recipe
    quick = f"a half-life of {tuning.quick_half_lives[recipe.half_life]:g} days"
    slow = f"{tuning.slow_half_life:g} days"
    share = tuning.quick_shares[recipe.share]
    if share == 1:
        return quick
    if share > 1:
        return f"{quick}, plus {share - 1:.0%} of that mean's lead over the one with {slow}"
    return f"{share:.0%} with {quick}, and {1 - share:.0%} with {slow}"


def _season_text(planner: Planner, turn: Turn) -> str:
    season = turn.belief.recipe.season
    if season == NO_SEASON:
        if planner.sales.end - planner.sales.edges[0] <= YEAR + 1:
            return "none, as it takes over a year of records to show one"
        return "none helped in a backtest"
    if season == NO_SEASON + 1:
        return "one for all the stages"
    return "one for all the stages, and each one's own departure from it"

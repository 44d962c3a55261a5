"""Program P from start to end: place the grid and solve the tables, or make do with a heuristic."""

from dataclasses import replace

from ssplace.clock import Clock
from ssplace.errors import InputError
from ssplace.formulas import two_moment
from ssplace.models.size import check_fits
from ssplace.models.tables import InfeasibleStageError, Prices
from ssplace.network.chain import Chain
from ssplace.optimize.propose.heuristic import generous_plan
from ssplace.optimize.propose.placing import guesses, place
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.settings import TUNING, Outcome, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom
from ssplace.solvers.solution import Solution


def solve_program(
    chain: Chain, settings: Settings, clock: Clock, hints: Plans = (), goal: Prices = Prices()
) -> Outcome:
    """Minimise `goal`, by default the cost. `hints` are plans that the tables should hold exactly."""
    zoom = Zoom(chain, settings.resolution, settings.paper)
    try:
        if chain.is_ruled:
            from ssplace.optimize.propose.under_rules import solve_under_rules

            return solve_under_rules(chain, settings, clock, hints, goal, solve_program)
        if settings.method == "heuristic":
            # Only under limits does a search gain from a polished start.
            return _by_heuristic(zoom, goal, hints, clock, bool(chain.caps) or not settings.is_start)
        if clock.remaining <= settings.patience:
            return _by_tables(zoom, settings, goal, hints, clock)
        with clock.at_most(settings.patience):
            outcome = _by_tables(zoom, settings, goal, hints, clock)
        return (
            _by_heuristic(zoom, goal, hints, clock) if outcome.solution.status == "no_solution" else outcome
        )
    except InfeasibleStageError as error:
        return Outcome(Solution("infeasible"), reason=str(error))


def _by_tables(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, clock: Clock) -> Outcome:
    engine = engine_for(zoom, settings, goal, clock)
    # There the DP only places the grid. The MIP then gets the whole tables, and nothing else.
    plain_mip = engine.phase == "tables"
    check_fits(
        zoom.chain, settings.resolution, with_model=plain_mip or not (engine.well_placed or engine.phase)
    )
    clock.report("Building the tables")
    with clock.timing("tables"):
        placed = place(zoom, settings, goal, hints, clock)
    outcome = solve_in_rounds(zoom, placed, engine, clock)
    if not (plain_mip and outcome.tables):
        return outcome

    from ssplace.solvers import mip

    return replace(outcome, solution=mip.solve_tables(outcome.tables, goal, settings.solver, clock))


def _by_heuristic(zoom: Zoom, goal: Prices, hints: Plans, clock: Clock, polished: bool = True) -> Outcome:
    clock.report("Looking for a starting plan")
    with clock.timing("solve"):
        found = [*guesses(zoom, goal, clock, polished)[0], *map(zoom.off_grid, hints)]
        pins = tuple(plan.levels for plan in found)
        if not any(two_moment.meets_constraints(zoom.chain, plan) for plan in found):
            found.append(generous_plan(zoom.chain, zoom.paper))
    if not (valid := zoom.ranked(list(filter(zoom.is_valid, found)), goal)):
        return Outcome(Solution("no_solution"), pins=pins)
    cost = float(valid[0].cost(zoom.chain))
    return Outcome(Solution("heuristic", valid[0].levels, cost, cost=cost), pins=pins)


def tables_for_model(
    chain: Chain,
    settings: Settings,
    clock: Clock,
    hints: Plans = (),
    spare_levels: bool = False,
    pins: Plans = (),
) -> Outcome:
    """An outcome that holds the tables for a model that someone else will solve, fine around any `pins`."""
    check_fits(chain, settings.resolution, with_model=True)
    zoom, goal = Zoom(chain, settings.resolution, settings.paper, spare_levels), Prices()
    try:
        placed = place(zoom, settings, goal, (*pins, *hints), clock)
        if chain.loop_links or pins:
            return Outcome(Solution("no_solution"), zoom.final(placed, TUNING.cautions[0]))
        # Where the DP can help, these are the very tables that `solve` would end with.
        return solve_in_rounds(zoom, placed, engine_for(zoom, settings, goal, clock), clock)
    except InfeasibleStageError as error:
        raise InputError(f"there is no model to build. {error}") from None

"""Placing the grid: the plans around which the final tables are fine."""

from dataclasses import replace

from ssplace.formulas.performance import Performance
from ssplace.models.tables import Prices, Tables
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.settings import TUNING, Method, Plans, Settings
from ssplace.optimize.propose.zoom import Placement, Zoom, distinct
from ssplace.running.context import Context
from ssplace.solvers.dp import TreeProgram
from ssplace.solvers.lagrange import relax


def place(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> Placement:
    """The tables will hold `hints` exactly, and be fine around the first."""
    problem = zoom.problem
    if problem.chain.loop_links:
        found, prices = guesses(zoom, goal, context)
        return zoom.around((*hints, *(plan.levels for plan in found[:2])), prices)
    coarse = zoom.coarse(goal, settings.memo if goal == Prices() else None)
    if not problem.constraints.caps:
        placed = _zoomed(zoom, coarse, goal, context)
        return replace(placed, pins=(*hints, *placed.pins))
    # The very plan that the network has without its limits, so that a slack limit changes nothing.
    unlimited = Zoom(problem.with_caps(), zoom.resolution, zoom.paper)
    placed = _zoomed(unlimited, replace(coarse, problem=unlimited.problem), goal, context)
    engine = engine_for(unlimited, Settings(Method.DP, zoom.resolution), goal, context)
    levels = solve_in_rounds(unlimited, placed, engine, context).solution.levels
    free = placed.pins[0] if levels is None else levels
    if zoom.within_limits(zoom.off_grid(free)):
        return zoom.around((*hints, free), goal)
    placed = _under_limits(zoom, coarse, goal, context)
    return replace(placed, pins=(*hints, *placed.pins, free))


def _zoomed(zoom: Zoom, coarse: Tables, goal: Prices, context: Context) -> Placement:
    rows = TreeProgram(coarse).solve(goal)[1]
    steps = zoom.steps(start := zoom.problem.constraints.min_stock if rows is None else coarse.levels(rows))
    return Placement((zoom.search(start, steps, goal, context)[0].levels,), steps[-1], goal)


def _under_limits(zoom: Zoom, tables: Tables, goal: Prices, context: Context) -> Placement:
    """Zoom in on the limits' own prices, so that the tables are fine where the limited optimum lies."""
    placed, steps, found = None, None, list[Performance]()
    for last in (False, True):
        if (relaxed := relax(TreeProgram(tables), goal, context)) is None:
            break
        starts = [tables.levels(rows) for rows in (*relaxed.support, relaxed.incumbent) if rows]
        steps = steps or zoom.steps(starts[0])
        found += [*map(zoom.settled, starts), *zoom.search(starts[0], steps, relaxed.prices, context)]
        # The best plans at the limits' prices, and the best that are within the limits.
        within = zoom.ranked([plan for plan in found if zoom.within_limits(plan)], goal)
        best = zoom.ranked(found, relaxed.prices)[:3] + within[:2]
        placed = Placement(distinct(plan.levels for plan in best), steps[-1], relaxed.prices)
        if last or context.deadline.expired:
            break
        tables = zoom.final(placed, TUNING.cautions[0])
    return placed or zoom.around((zoom.settled(zoom.problem.constraints.min_stock).levels,), goal)


def guesses(
    zoom: Zoom, goal: Prices, context: Context, polished: bool = True
) -> tuple[list[Performance], Prices]:
    """Heuristic plans under ever higher prices on the limits that they pass, last first; and those prices."""
    found, prices = [zoom.guess(goal, context, polished)], goal
    size = goal.of_plans(found[0].cost(zoom.problem.chain), found[0].levels, found[0].holding) or 1.0
    price = dict.fromkeys(zoom.problem.constraints.caps, 0.0)
    while not zoom.within_limits(found[0]) and len(found) < 7 and not context.deadline.expired:
        for cap in price:
            if (used := cap.usage(found[0].levels, found[0].holding)) > cap.allowed:
                price[cap] = 5 * price[cap] or 0.05 * size / used
        prices = Prices(goal.cost, (*goal.limits, *price.items()))
        found.insert(0, zoom.guess(prices, context, polished))
    return found, prices

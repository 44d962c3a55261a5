"""Placing the grid: the plans around which the final tables are fine."""

from dataclasses import replace

from ssplace.clock import Clock
from ssplace.formulas.performance import Performance
from ssplace.models.tables import Prices, Tables
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.settings import TUNING, Plans, Settings
from ssplace.optimize.propose.zoom import Placement, Zoom, distinct
from ssplace.solvers.dp import TreeProgram
from ssplace.solvers.lagrange import relax


def place(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, clock: Clock) -> Placement:
    """The tables will hold `hints` exactly, and be fine around the first."""
    chain = zoom.chain
    if chain.loop_links:
        found, prices = guesses(zoom, goal, clock)
        return zoom.around((*hints, *(plan.levels for plan in found[:2])), prices)
    coarse = zoom.coarse(goal, settings.memo if goal == Prices() else None)
    if not chain.caps:
        placed = _zoomed(zoom, coarse, goal, clock)
        return replace(placed, pins=(*hints, *placed.pins))
    # The very plan that the network has without its limits, so that a slack limit changes nothing.
    unlimited = Zoom(chain.with_caps(), zoom.resolution, zoom.paper)
    placed = _zoomed(unlimited, replace(coarse, chain=unlimited.chain), goal, clock)
    engine = engine_for(unlimited, Settings("dp", zoom.resolution), goal, clock)
    levels = solve_in_rounds(unlimited, placed, engine, clock).solution.levels
    free = placed.pins[0] if levels is None else levels
    if zoom.within_limits(zoom.off_grid(free)):
        return zoom.around((*hints, free), goal)
    placed = _under_limits(zoom, coarse, goal, clock)
    return replace(placed, pins=(*hints, *placed.pins, free))


def _zoomed(zoom: Zoom, coarse: Tables, goal: Prices, clock: Clock) -> Placement:
    rows = TreeProgram(coarse).solve(goal)[1]
    steps = zoom.steps(start := zoom.chain.min_stock if rows is None else coarse.levels(rows))
    return Placement((zoom.search(start, steps, goal, clock)[0].levels,), steps[-1], goal)


def _under_limits(zoom: Zoom, tables: Tables, goal: Prices, clock: Clock) -> Placement:
    """Zoom in on the limits' own prices, so that the tables are fine where the limited optimum lies."""
    placed, steps, found = None, None, list[Performance]()
    for last in (False, True):
        if (relaxed := relax(TreeProgram(tables), goal, clock)) is None:
            break
        starts = [tables.levels(rows) for rows in (*relaxed.support, relaxed.incumbent) if rows]
        steps = steps or zoom.steps(starts[0])
        found += [*map(zoom.settled, starts), *zoom.search(starts[0], steps, relaxed.prices, clock)]
        # The best plans at the limits' prices, and the best that are within the limits.
        within = zoom.ranked([plan for plan in found if zoom.within_limits(plan)], goal)
        best = zoom.ranked(found, relaxed.prices)[:3] + within[:2]
        placed = Placement(distinct(plan.levels for plan in best), steps[-1], relaxed.prices)
        if last or clock.expired:
            break
        tables = zoom.final(placed, TUNING.cautions[0])
    return placed or zoom.around((zoom.settled(zoom.chain.min_stock).levels,), goal)


def guesses(
    zoom: Zoom, goal: Prices, clock: Clock, polished: bool = True
) -> tuple[list[Performance], Prices]:
    """Heuristic plans under ever higher prices on the limits that they pass, last first; and those prices."""
    found, prices = [zoom.guess(goal, clock, polished)], goal
    size = goal.of_plans(found[0].cost(zoom.chain), found[0].levels, found[0].holding) or 1.0
    price = dict.fromkeys(zoom.chain.caps, 0.0)
    while not zoom.within_limits(found[0]) and len(found) < 7 and not clock.expired:
        for cap in price:
            if (used := cap.usage(found[0].levels, found[0].holding)) > cap.allowed:
                price[cap] = 5 * price[cap] or 0.05 * size / used
        prices = Prices(goal.cost, (*goal.limits, *price.items()))
        found.insert(0, zoom.guess(prices, clock, polished))
    return found, prices

"""Placing the grid: the plans around which the final tables are fine."""

from dataclasses import replace

import numpy as np

from ssplace.formulas.performance import Performance
from ssplace.models.tables import Prices, Tables
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Placement, Zoom, distinct
from ssplace.running.context import Context
from ssplace.solvers.dp import TreeProgram
from ssplace.solvers.lagrange import relax


def place(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> Placement:
    """Where the optimum is likely to be. The tables will hold `hints` exactly, and be fine at the first."""
    problem = zoom.problem
    if problem.chain.loop_links:
        found, prices = guesses(zoom, goal, context)
        return zoom.around((*hints, *(plan.levels for plan in found[:2])), prices)

    memo = settings.memo if goal == Prices() else None
    coarse = zoom.coarse(goal, memo)
    if not problem.constraints.caps:
        placed = _zoomed(zoom, coarse, goal, context)
        return replace(placed, pins=(*hints, *placed.pins))

    free = _free_plan(zoom, coarse, goal, context)
    if zoom.within_limits(zoom.off_grid(free)):
        return zoom.around((*hints, free), goal)
    placed = _under_limits(zoom, coarse, goal, context)
    return replace(placed, pins=(*hints, *placed.pins, free))


def _zoomed(zoom: Zoom, coarse: Tables, goal: Prices, context: Context) -> Placement:
    """Zoom in from the best plan of the coarse tables, with no regard to limits."""
    _, rows = TreeProgram(coarse).solve(goal)
    start = zoom.problem.constraints.min_stock if rows is None else coarse.levels(rows)
    steps = zoom.steps(start)
    best, *_ = zoom.search(start, steps, goal, context)
    return Placement((best.levels,), steps[-1], goal)


def _free_plan(zoom: Zoom, coarse: Tables, goal: Prices, context: Context) -> np.ndarray:
    """The very plan that the network has without its limits, so that a slack limit changes nothing."""
    free = replace(zoom, problem=zoom.problem.with_caps(), spare_levels=False)
    placed = _zoomed(free, replace(coarse, problem=free.problem), goal, context)
    engine = engine_for(free, Settings(Method.DP, zoom.resolution), goal, context)
    levels = solve_in_rounds(free, placed, engine, context).solution.levels
    return placed.pins[0] if levels is None else levels


def _under_limits(zoom: Zoom, tables: Tables, goal: Prices, context: Context) -> Placement:
    """Zoom in on the limits' own prices, so that the tables are fine where the limited optimum lies."""
    tuning = zoom.tuning
    placed = None
    steps = None
    found: list[Performance] = []
    for is_last in (False, True):
        relaxed = relax(TreeProgram(tables), goal, context)
        if relaxed is None:
            break
        starts = [tables.levels(rows) for rows in (*relaxed.support, relaxed.incumbent) if rows]
        steps = steps or zoom.steps(starts[0])
        found += map(zoom.settled, starts)
        found += zoom.search(starts[0], steps, relaxed.prices, context)

        by_price = zoom.ranked(found, relaxed.prices)
        within = zoom.ranked(list(filter(zoom.within_limits, found)), goal)
        best = by_price[: tuning.priced_pins] + within[: tuning.pins_within_limits]
        placed = Placement(distinct(plan.levels for plan in best), steps[-1], relaxed.prices)
        if is_last or context.deadline.expired:
            break
        tables = zoom.final(placed, tuning.cautions[0])
    if placed is None:
        leanest = zoom.settled(zoom.problem.constraints.min_stock)
        return zoom.around((leanest.levels,), goal)
    return placed


def guesses(
    zoom: Zoom, goal: Prices, context: Context, polished: bool = True
) -> tuple[list[Performance], Prices]:
    """Heuristic plans under ever higher prices on the limits that they pass, last first; and those prices."""
    tuning = zoom.tuning
    plan = zoom.guess(goal, context, polished)
    size = goal.of_plans(plan.cost(zoom.problem.chain), plan.levels, plan.holding) or 1.0
    found = [plan]
    prices = goal
    price = dict.fromkeys(zoom.problem.constraints.caps, 0.0)
    while not zoom.within_limits(plan) and len(found) < tuning.most_guesses and not context.deadline.expired:
        for cap in price:
            used = cap.usage(plan.levels, plan.holding)
            if used > cap.allowed:
                price[cap] = tuning.price_growth * price[cap] or tuning.first_price * size / used
        prices = Prices(goal.cost, (*goal.limits, *price.items()))
        plan = zoom.guess(prices, context, polished)
        found.insert(0, plan)
    return found, prices

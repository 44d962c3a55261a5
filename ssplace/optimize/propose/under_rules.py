"""Program P under rules and service groups, which only the MIP can hold."""

from collections.abc import Callable
from dataclasses import replace

from ssplace.clock import Clock
from ssplace.formulas import two_moment
from ssplace.models.size import check_fits, row_count
from ssplace.models.tables import Prices
from ssplace.network.chain import Chain
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.ruled import abiding, aiming_at, guide_for, objective_if_kept, prices_of
from ssplace.optimize.propose.settings import Method, Outcome, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom, distinct
from ssplace.solvers.solution import Solution

Solve = Callable[[Chain, Settings, Clock, Plans, Prices], Outcome]


def solve_under_rules(
    chain: Chain, settings: Settings, clock: Clock, hints: Plans, goal: Prices, without_rules: Solve
) -> Outcome:
    """Solve without the rules, move that plan to keep them, and then solve the MIP if it is small."""
    chain = chain if goal == Prices() else aiming_at(chain, goal)
    zoom, guide = Zoom(chain, settings.resolution, settings.paper, spare_levels=True), guide_for(chain)
    plain, prices, priced_in_full = guide.each_on_its_own(), prices_of(guide)[0], prices_of(chain)[1]
    quickest: Method = "heuristic" if chain.loop_links else "mip" if plain.caps else "dp"
    base = without_rules(plain, replace(settings, method=quickest, accelerate=True), clock, hints, prices)
    if (plain.target == chain.target).all() and len(guide.rules.upper) == len(chain.rules.upper):
        if base.reason:
            return base
        # Rules that the optimum keeps anyway leave it the optimum.
        if base.solution.status == "optimal" and priced_in_full and settings.method == quickest:
            assert base.solution.levels is not None
            if (value := objective_if_kept(chain, zoom.off_grid(base.solution.levels))) is not None:
                return replace(base, solution=replace(base.solution, objective=value, bound=value))

    clock.report("Looking for a starting plan that keeps the rules")
    with clock.timing("solve"):
        own = [plan for plan in (base.solution.levels, *base.pins[:1], *hints) if plan is not None]
        extremes = [chain.min_stock, two_moment.generous(plain, settings.paper).levels[0]]
        plans = abiding(chain, distinct([*own, *extremes]), settings.paper)
    outcome = Outcome(Solution("no_solution"), pins=tuple(plans), method="heuristic")
    for plan in map(zoom.off_grid, plans):
        if (value := objective_if_kept(chain, plan)) is not None:
            outcome = replace(outcome, solution=Solution("heuristic", plan.levels, value))
            break
    if row_count(chain, settings.resolution) > settings.rule_rows:
        return outcome

    check_fits(chain, settings.resolution, with_model=True)
    settings = replace(settings, method="mip")
    placed = zoom.around(distinct([*plans[:2], *own, chain.min_stock]), prices)
    with clock.at_most(settings.patience):
        solved = solve_in_rounds(zoom, placed, engine_for(zoom, settings, Prices(), clock), clock)
    if solved.solution.levels is None and outcome.solution.levels is not None:
        return outcome
    return replace(solved, method="mip")

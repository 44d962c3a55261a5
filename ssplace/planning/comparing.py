"""The DP and the MIP, side by side on one set of tables."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ssplace.clock import Clock
from ssplace.models.size import check_fits
from ssplace.models.tables import Prices
from ssplace.network.model import Network
from ssplace.pipeline import arguments
from ssplace.pipeline.options import Keywords, Options, taking
from ssplace.pipeline.problem import Problem, problem_of
from ssplace.pipeline.steps import solve_problem
from ssplace.program.settings import Outcome
from ssplace.refinement.refiners import Refiner
from ssplace.refinement.tuning import TIME
from ssplace.result import Comparison, Program, Result
from ssplace.solvers import mip
from ssplace.solvers.dp import require_tree, solve_tree
from ssplace.solvers.lagrange import solve_priced


@taking(but=("method", "accelerate", "service_measure", "workers", "executor"))
def compare(network: Network, **options: Unpack[Keywords]) -> Comparison:
    """Solve a tree by the DP and by the MIP, which gets no start and no pruning from it.

    Under limits there are three answers: the DP without them, the DP with a price on each, and the MIP.
    The arguments are those of `solve`; `time_limit` applies to each answer.
    """
    chosen = replace(Options(**options), method="mip")
    chain = arguments.chain_of(network, chosen.budget, chosen.max_units)
    require_tree(chain)
    problem = problem_of(chain, chosen)
    check_fits(chain, problem.settings.resolution, with_model=True)
    with (clock := Clock(chosen.time_limit, chosen.progress)).catching_interrupts():
        return _compared(problem, clock)


def _compared(problem: Problem, clock: Clock) -> Comparison:
    chain, settings = problem.chain, problem.settings
    with clock.timing("tables"):
        placed = problem.refiner.program(
            chain, settings if chain.caps or chain.is_ruled else replace(settings, method="dp"), clock
        )
    placing = clock.seconds["tables"]

    def by(method: Any, **changes: Any) -> Problem:
        clock.restart(problem.options.time_limit)
        clock.seconds["tables"] = placing
        return replace(problem, settings=replace(settings, method=method), advises=False, **changes)

    free = by("dp", chain=replace(chain.without_rules(), caps=(), groups=()), reading=None)
    if chain.stated:
        free = replace(free, refiner=problem_of(free.chain, replace(problem.options, customize=None)).refiner)
    if chain.is_ruled:
        free = replace(
            free, notes=("It leaves out the rules and service groups, which only the MIP can hold.",)
        )
    if (tables := placed.tables) is None:
        return Comparison(dp=solve_problem(free, clock, placed), mip=solve_problem(by("mip"), clock, placed))
    with clock.timing("solve"):
        least = solve_tree(tables)
    dp = solve_problem(free, clock, Outcome(least, tables, reached=placed.reached))

    exact = by("mip")
    with clock.share(TIME.program if problem.options.refine else 1):
        best = mip.solve_tables(tables, Prices(), settings.solver, clock)
    by_mip = solve_problem(exact, clock, replace(placed, solution=best))
    if chain.is_ruled:
        price = None if chain.rules.has_objective else _excess(best.objective, least.objective)
        return Comparison(dp=dp, mip=by_mip, price_of_limits=price)
    if not chain.caps:
        return Comparison(dp=dp, mip=by_mip)

    lagrangian = by("lagrangian", refiner=Refiner())
    with clock.timing("solve"):
        priced = solve_priced(tables, clock)
    # Where no plan exists, the bound only shows how high the prices were allowed to go.
    bound = None if priced.bound is None or best.status == "infeasible" else float(priced.bound)
    if priced.levels is None:
        cause = "Stopped before any price" if clock.expired else "No price"
        notes, seconds = [f"{cause} on the limits gave a plan within them."], dict(clock.seconds)
        program = Program("lagrangian", "no_solution", bound=bound, rows=tables.rows)
        by_prices = Result(status="no_solution", program=program, notes=notes, seconds=seconds)
    else:
        by_prices = solve_problem(lagrangian, clock, Outcome(priced, tables))
    price, gap = _excess(best.objective, least.objective), _excess(best.objective, bound)
    return Comparison(dp=dp, lagrangian=by_prices, mip=by_mip, price_of_limits=price, duality_gap=gap)


def _excess(value: float | None, base: float | None) -> float | None:
    if value is None or base is None:
        return None
    return 0.0 if np.isclose(value, base, rtol=1e-12, atol=0) else value - base

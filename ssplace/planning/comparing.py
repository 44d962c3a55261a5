"""The DP and the MIP, side by side on one set of tables."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssplace.clock import Clock, Progress
from ssplace.models.size import check_fits
from ssplace.models.tables import Prices, Tables
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.job import Job
from ssplace.planning.solving import settings_for
from ssplace.result import Comparison, Program, Result
from ssplace.solvers.conflicts import with_second_try
from ssplace.solvers.dp import TreeProgram, require_tree
from ssplace.solvers.lagrange import relax
from ssplace.solvers.program import Outcome, solve_program
from ssplace.solvers.solution import Solution


def compare(
    network: Network,
    *,
    paper: bool = False,
    resolution: int | None = None,
    refine: bool = True,
    budget: float | None = None,
    max_units: float | None = None,
    solver: str = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Solve a tree by the DP and by the MIP, which gets no start and no pruning from it.

    Under limits there are three answers: the DP without them, the DP with a price on each, and the MIP.
    The arguments are those of `solve`; `time_limit` applies to each answer.
    """
    arguments.check(time_limit=time_limit, seed=seed, threads=threads)
    chain = arguments.chain_of(network, budget, max_units)
    require_tree(chain)
    settings = settings_for(chain, "mip", resolution, paper, solver)[0]
    check_fits(chain, settings.resolution, with_model=True)
    clock = Clock(time_limit, progress)
    with clock.catching_interrupts():
        return _compared(
            Job(chain, settings, clock, "search" if refine else None, int(seed), threads), time_limit
        )


def _compared(base: Job, time_limit: float | None) -> Comparison:
    from ssplace.solvers import mip

    chain, settings, clock = base.chain, base.settings, base.clock
    with clock.timing("tables"):
        placing_with = settings if chain.caps else replace(settings, method="dp")
        attempt = partial(solve_program, chain, placing_with, clock, None)
        placed = with_second_try(chain, placing_with, clock, attempt)
    placing = clock.seconds["tables"]

    def job(method: str, limited: bool = True) -> Job:
        clock.restart(time_limit)
        clock.seconds["tables"] = placing
        own = replace(settings, method=method)  # type: ignore[arg-type]
        return replace(base, chain=chain if limited else chain.with_caps(), settings=own, notes=[], hints=[])

    if (tables := placed.tables) is None:
        return Comparison(dp=job("dp", limited=False).finish(placed), mip=job("mip").finish(placed))
    free = job("dp", limited=False)
    with clock.timing("solve"):
        least, rows = TreeProgram(tables).solve()
    solution = (
        Solution("infeasible") if rows is None else Solution("optimal", tables.levels(rows), least, least)
    )
    dp = free.finish(Outcome(solution, tables))

    exact = job("mip")
    clock.report(f"Solving the MIP over {tables.rows:,} rows")
    with clock.share(0.7 if base.refinement else 1):
        solution = mip.solve_tables(tables, Prices(), settings.solver, clock)
    by_mip = exact.finish(replace(placed, solution=solution))
    if not chain.caps:
        return Comparison(dp=dp, mip=by_mip)

    priced = _lagrangian(replace(job("lagrangian"), refinement=None), tables, solution.status == "infeasible")
    best, bound = solution.objective, priced.program.bound if priced.program else None
    return Comparison(
        dp=dp,
        lagrangian=priced,
        mip=by_mip,
        price_of_limits=None if best is None else _excess(best, least),
        duality_gap=None if best is None or bound is None else _excess(best, bound),
    )


def _excess(value: float, base: float) -> float:
    return 0.0 if np.isclose(value, base, rtol=1e-12, atol=0) else value - base


def _lagrangian(job: Job, tables: Tables, infeasible: bool) -> Result:
    with job.clock.timing("solve"):
        relaxed = relax(TreeProgram(tables), Prices(), job.clock)
    if relaxed is None or relaxed.incumbent is None:
        # Where no plan exists, the bound only shows how high the prices were allowed to go.
        bound = float(relaxed.bound) if relaxed and not infeasible else None
        program = Program("lagrangian", "no_solution", bound=bound, rows=tables.rows)
        cause = "Stopped before any price" if job.clock.expired else "No price"
        notes = [f"{cause} on the limits gave a plan within them."]
        return Result(status="no_solution", program=program, notes=notes, seconds=dict(job.clock.seconds))
    closed = np.isclose(relaxed.objective, relaxed.bound, rtol=1e-9, atol=0)
    levels = tables.levels(relaxed.incumbent)
    return job.finish(
        Outcome(
            Solution("optimal" if closed else "heuristic", levels, relaxed.objective, relaxed.bound), tables
        )
    )

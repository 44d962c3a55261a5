"""The DP and the MIP, side by side on one set of tables."""

from dataclasses import replace

import numpy as np

from ssplace.clock import Clock, Progress
from ssplace.models.size import check_fits
from ssplace.models.tables import Prices, Tables
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.job import Job
from ssplace.planning.solving import settings_for
from ssplace.result import Comparison, Program, Result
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
    from ssplace.solvers import mip

    arguments.check(time_limit=time_limit, seed=seed, threads=threads)
    chain = arguments.chain_of(network, budget, max_units)
    require_tree(chain)
    settings = settings_for(chain, "mip", resolution, paper, solver)[0]
    check_fits(chain, settings.resolution, with_model=True)
    placing = Clock(time_limit, progress)
    with placing.timing("tables"):
        placed = solve_program(chain, settings if chain.caps else replace(settings, method="dp"), placing)

    def job(method: str, limited: bool, refined: bool = refine) -> Job:
        clock = Clock(time_limit, progress)
        clock.seconds["tables"] = placing.seconds["tables"]
        own = replace(settings, method=method)  # type: ignore[arg-type]
        return Job(
            chain if limited else chain.with_caps(),
            own,
            clock,
            "search" if refined else None,
            int(seed),
            threads,
        )

    free = job("dp", limited=False)
    if (tables := placed.tables) is None:
        return Comparison(dp=free.finish(placed), mip=job("mip", limited=True).finish(placed))
    with free.clock.catching_interrupts():
        with free.clock.timing("solve"):
            objective, rows = TreeProgram(tables).solve()
        solution = (
            Solution("infeasible")
            if rows is None
            else Solution("optimal", tables.levels(rows), objective, objective)
        )
        dp = free.finish(Outcome(solution, tables))
    exact = job("mip", limited=True)
    with exact.clock.catching_interrupts():
        exact.clock.report(f"Solving the MIP over {tables.rows:,} rows")
        with exact.clock.share(0.7 if refine else 1):
            solution = mip.solve_tables(tables, Prices(), settings.solver, exact.clock)
        by_mip = exact.finish(replace(placed, solution=solution))
    if not chain.caps:
        return Comparison(dp=dp, mip=by_mip)

    priced = _lagrangian(job("lagrangian", limited=True, refined=False), tables)
    best, least = solution.objective, dp.program.objective if dp.program else None
    bound = priced.program.bound if priced.program else None
    return Comparison(
        dp=dp,
        lagrangian=priced,
        mip=by_mip,
        price_of_limits=None if best is None or least is None else _excess(best, least),
        duality_gap=None if best is None or bound is None else _excess(best, bound),
    )


def _excess(value: float, base: float) -> float:
    return 0.0 if np.isclose(value, base, rtol=1e-12, atol=0) else value - base


def _lagrangian(job: Job, tables: Tables) -> Result:
    with job.clock.timing("solve"):
        relaxed = relax(TreeProgram(tables), Prices(), job.clock)
    if relaxed is None or relaxed.incumbent is None:
        program = Program(
            "lagrangian", "no_solution", bound=float(relaxed.bound) if relaxed else None, rows=tables.rows
        )
        notes = ["No price on the limits gave a plan within them."]
        return Result(status="no_solution", program=program, notes=notes, seconds=dict(job.clock.seconds))
    closed = np.isclose(relaxed.objective, relaxed.bound, rtol=1e-9, atol=0)
    levels = tables.levels(relaxed.incumbent)
    return job.finish(
        Outcome(
            Solution("optimal" if closed else "heuristic", levels, relaxed.objective, relaxed.bound), tables
        )
    )

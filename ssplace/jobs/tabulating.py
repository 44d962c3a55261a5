"""`build_tables`: the tables that a solve ends with, for a reader."""

from dataclasses import replace
from typing import Any

from ssplace.errors import InfeasibleError, InputError
from ssplace.jobs import arguments, simulating
from ssplace.jobs.posing import pose, with_fixed_lots
from ssplace.models.size import check_fits
from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.models.tabulate import tabulate
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.optimize.explain import wording
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.zoom import Zoom
from ssplace.optimize.route import choose_route
from ssplace.problem.options import Job, Options, taking
from ssplace.problem.problem import Problem
from ssplace.reporting.building.report import program_of
from ssplace.reporting.tables.program_tables import ProgramTables
from ssplace.running.context import Context
from ssplace.running.progress import Listener
from ssplace.solvers.solution import Status

_UNPROVEN = "The chosen rows are the best plan that was found, and not a proven optimum of these tables."


@taking(Job.BUILD_MODEL)
def build_tables(
    network: Network,
    *,
    simulate: bool = False,
    seed: int = 0,
    progress: Listener | None = None,
    **options: Any,
) -> ProgramTables:
    """The tables of H_k and f_k that the DP and the MIP both solve, with the optimum's rows marked.

    The plan and its objective are those of `solve(network, refine=False)`. Read the tables with
    `.rows(stage)`, `.optimum()` and `.value_functions(stage)`, or pass them to `save` or `plot_table`.

    Args:
        simulate: also simulates that plan, so that every stage's delay can be set beside its row.
        seed: fixes the random numbers of that simulation.
        progress: called with a line of text at each step.
    """
    chosen = Options(refine=False, seed=seed, progress=progress, **options)
    problem = pose(with_fixed_lots(arguments.problem_for(network, chosen), chosen), chosen).problem
    route = choose_route(problem, chosen)
    context = Context(listener=progress)
    with context.deadline.catching_interrupts():
        proposal = route.proposer.propose(problem, context)

    tables = _tables_of(problem, proposal)
    rows = proposal.outcome.solution.rows
    if proposal.levels is not None and not proposal.promises:
        rows = tables.rows_near(proposal.levels)
    shown = replace(proposal, outcome=replace(proposal.outcome, tables=tables))
    found = ProgramTables(
        network=problem.chain.network,
        program=program_of(problem, shown, chosen.model),
        stages=problem.chain.names,
        notes=_notes(proposal),
        _tables=tables,
        _rows=rows,
        _promises=proposal.promises,
    )
    if simulate:
        return _with_simulation(found, problem.chain, seed, progress)
    return found


def _tables_of(problem: Problem, proposal: Proposal) -> Tables:
    """The proposal's tables, with the end stages' spare levels, which a solve skips as never the best."""
    outcome = proposal.outcome
    tables = outcome.tables
    if tables and proposal.promises:
        return tables
    if tables and (outcome.solution.rows or proposal.levels is None):
        assert tables.grid
        return tabulate(tables.problem, replace(tables.grid, spare_levels=True), tables.prices)

    # A heuristic had the last word, so the tables are made for its plan, or for those that it tried.
    plans = outcome.pins[:1] if proposal.levels is None else (proposal.levels,)
    if not plans:
        refusal = InfeasibleError if proposal.status is Status.INFEASIBLE else InputError
        raise refusal(" ".join(["there are no tables to show.", *_notes(proposal)]))
    settings = proposal.settings
    check_fits(problem, settings.resolution, with_model=False)
    zoom = Zoom(problem, settings.resolution, settings.paper, spare_levels=True, tuning=settings.tuning)
    try:
        return zoom.final(zoom.around(plans, Prices()), settings.tuning.cautions[0])
    except InfeasibleStageError as error:
        raise InputError(f"there are no tables to show. {error}") from None


def _notes(proposal: Proposal) -> list[str]:
    if proposal.levels is None:
        return [note.text for note in wording.on_no_plan(proposal)]
    notes = [note.text for note in proposal.notes]
    if proposal.status is not Status.OPTIMAL:
        notes.append(_UNPROVEN)
    return notes


def _with_simulation(
    tables: ProgramTables, chain: Chain, seed: int, progress: Listener | None
) -> ProgramTables:
    """The plan runs in the tables' own lots. A network that the simulator refuses still has its tables."""
    levels = tables.program.base_stock
    if levels is None:
        return tables
    lots = chain.plan(chain.lot)
    chosen_lots = {name: lots[name] for name in chain.names_where(chain.order_cost > 0)}
    plan = {"base_stock": levels, "order_quantity": chosen_lots}
    try:
        simulated = simulating.simulate(tables.network, plan, seed=seed, progress=progress)
    except InputError as error:
        return replace(tables, notes=[*tables.notes, f"The plan was not simulated: {error}."])
    return replace(tables, simulated=simulated)

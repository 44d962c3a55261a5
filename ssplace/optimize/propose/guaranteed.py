"""The guaranteed-service model as a proposer. Its tables are exact, so one round is all that it takes."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.errors import Fault, InputError, listing
from ssplace.formulas.overruns import in_steps
from ssplace.models.guaranteed import Grain, tabulate_promises
from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.notes import Note, NoteKind
from ssplace.optimize.explain.diagnosis import diagnose
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import DELAY, FILL
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp
from ssplace.solvers.allowance import Allowance
from ssplace.solvers.solution import Solution, Status

NO_EXPEDITING = (
    "The guaranteed-service model assumes that demand beyond its bound is expedited. The simulator has no "
    "expediting: such demand waits, so the plan can deliver less than the model promises."
)


@dataclass(frozen=True)
class ByGuaranteedService:
    settings: Settings
    grain: Grain

    def propose(self, problem: Problem, context: Context) -> Proposal:
        settings = self.settings
        held = as_guaranteed(problem)
        try:
            with context.stopwatch.timing(Phase.TABLES):
                promises = tabulate_promises(held, self.grain)
        except InfeasibleStageError as error:
            return Proposal(Outcome(Solution(Status.INFEASIBLE), reason=str(error)), settings)

        solution = _solve(promises.tables, Prices(), settings, context)
        proposal = Proposal(Outcome(solution, promises.tables), settings, promises=promises)
        if solution.levels is not None:
            return replace(proposal, notes=_assumptions(problem, self.grain))
        if solution.status is not Status.INFEASIBLE:
            return proposal
        return replace(proposal, diagnosis=diagnose(held, _GuaranteedTrials(self, context)))


def as_guaranteed(problem: Problem) -> Problem:
    """The problem as this model can hold it. Whatever it cannot hold is refused by name."""
    chain = problem.chain
    constraints = problem.constraints
    stated_rules = problem.as_stated.constraints.rules
    faults = []

    def refuse(what: str, where: np.ndarray, advice: str = "") -> None:
        if where.any():
            faults.append(
                Fault("", f"{what}, at {listing(chain.names_where(where))}, is not part of it{advice}")
            )

    refuse(
        "max_mean_delay", np.isfinite(constraints.max_mean_delay), "; cap the promise with max_service_time"
    )
    refuse("order_quantity", chain.lot > 1)
    refuse("review_period", chain.review > 0)
    refuse("max_delay_variance", np.isfinite(constraints.max_delay_variance))
    on_service = stated_rules.touched[DELAY] | stated_rules.touched[FILL]
    hidden_delay = ""
    if (stated_rules.touched[DELAY] & (chain.backorder > 0)).any():
        hidden_delay = "; with a backorder_cost, total_cost holds the delay, so use total_holding_cost"
    refuse("a rule on mean_delay or fill_rate", on_service, hidden_delay)
    if faults:
        raise InputError(faults, "the guaranteed-service model")

    target = problem.each_on_its_own().constraints.target
    stated = problem.stated and problem.stated.constrained(target=target, groups=())
    return replace(problem.constrained(target=target, groups=()), stated=stated)


def _assumptions(problem: Problem, grain: Grain) -> tuple[Note, ...]:
    chain = problem.chain
    times = [*chain.processing, *chain.supply, *(arc.time for arc in chain.arcs)]
    fixed = [time.mean for time in times if grain.mean_times or not time.variance]
    rounded = sum(in_steps(time, grain.step) * grain.step > time * (1 + 1e-9) for time in fixed)

    texts = [NO_EXPEDITING]
    if rounded:
        texts.append(f"Times were rounded up to whole steps of {grain.step:g}: {rounded:,} of them.")
    if problem.constraints.groups:
        texts.append("Each stage in a service group gets the group's level as its own.")
    if ((problem.constraints.target == 0) & (chain.backorder > 0)).any():
        texts.append("A backorder cost b sets its stage's safety factor, at the level b / (b + h).")
    return tuple(Note(NoteKind.ASSUMPTION, text) for text in texts)


def _solve(tables: Tables, goal: Prices, settings: Settings, context: Context) -> Solution:
    if settings.method is Method.DP:
        with context.stopwatch.timing(Phase.SOLVE):
            return dp.solve_tables(tables, context, goal, settings.effort)

    from ssplace.solvers import mip

    constraints = tables.problem.constraints
    allowance = Allowance(settings.mip_effort)
    if constraints.caps and settings.accelerate and not constraints.rules:
        return mip.solve_with_elimination(tables, goal, settings.solver, context, allowance=allowance)
    return mip.solve_tables(tables, goal, settings.solver, context, allowance=allowance)


@dataclass(frozen=True)
class _GuaranteedTrials:
    proposer: ByGuaranteedService
    context: Context

    def has_plan(self, problem: Problem) -> bool:
        return self._solution(problem, Prices(cost=0)).status is not Status.INFEASIBLE

    def least_use(self, problem: Problem, cap: Cap) -> float | None:
        # The tables list the rows that save on a limit only if the problem has it, so it stays, out of reach.
        slack = replace(cap, max=np.inf)
        return self._solution(problem, Prices(cost=0, limits=((cap, 1.0),)), slack).objective

    def _solution(self, problem: Problem, goal: Prices, *listed_for: Cap) -> Solution:
        constraints = problem.constraints
        try:
            promises = tabulate_promises(
                problem.with_caps(*constraints.caps, *listed_for), self.proposer.grain
            )
        except InfeasibleStageError:
            return Solution(Status.INFEASIBLE)
        method = Method.MIP if constraints.has_shared else Method.DP
        settings = replace(self.proposer.settings, method=method)
        return _solve(replace(promises.tables, problem=problem), goal, settings, self.context)

"""The last step of a solve: whether there is a plan to give, and what has to be said of it."""

from dataclasses import replace

import numpy as np

from ssplace.evaluators.breaches import breaches
from ssplace.evaluators.formulas import ExactEvaluator, formula_evaluator
from ssplace.evaluators.simulation import SimulatedEvaluation, performance_of
from ssplace.notes import Note, NoteKind
from ssplace.optimize.answer import Answer, AnswerStatus, FinalPlan
from ssplace.optimize.confirm import Verdict
from ssplace.optimize.explain import wording
from ssplace.optimize.explain.diagnosis import Culprit, overspent
from ssplace.optimize.improve.candidate import Candidate, Improvement
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.route import Route
from ssplace.optimize.standing import RuleStanding, rule_standing
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.deadline import Deadline
from ssplace.simulation.simulator import Simulator
from ssplace.solvers.solution import Status


def conclude(
    problem: Problem,
    route: Route,
    proposal: Proposal,
    verdict: Verdict,
    simulator: Simulator,
    deadline: Deadline,
) -> Answer:
    candidate = verdict.candidate
    performance = performance_of(simulator, candidate.levels, verdict.measurement)
    simulated = SimulatedEvaluation(performance, simulator, verdict.measurement)
    too_dear = [] if candidate.needed is None else overspent(problem, candidate.needed)

    if proposal.levels is None:
        # The model is an approximation and may be too strict, so simulation has the last word.
        keeps_all = candidate.keeps_rules and not too_dear and not breaches(problem, performance)
        if not (keeps_all and verdict.measurement.all_passed):
            return _without_plan(problem, route, proposal, too_dear)
    elif candidate.improvement:
        # Only simulated holding cost can pass a limit here. By a hair, that is noise, and gets a note.
        caps = problem.constraints.caps
        usage = [float(cap.usage(performance.levels, performance.holding)) for cap in caps]
        tolerated = 1 + route.tuning.confirm.holding_tolerance
        if any(used > tolerated * cap.max for used, cap in zip(usage, caps, strict=True)):
            return _over_the_limits(problem, route, proposal, too_dear or overspent(problem, usage), deadline)

    plan = _final_plan(problem, route, candidate, simulated)
    answer = _with_plan(problem, route, proposal, plan, deadline)
    if verdict.measurement.all_passed:
        return answer
    return replace(answer, culprits=tuple(too_dear))


def conclude_unverified(
    problem: Problem, route: Route, proposal: Proposal, deadline: Deadline, refusal: str | None = None
) -> Answer:
    """Where nothing was simulated: there is no plan, or the simulator has given this `refusal`."""
    if refusal:
        note = Note(NoteKind.STOPPED, f"The plan was neither refined nor verified: {refusal}.")
        route = replace(route, notes=(*route.notes, note), can_advise=False)
    if proposal.levels is None:
        return _without_plan(problem, route, proposal, too_dear=[])
    plan = _final_plan(problem, route, Candidate(proposal.levels), simulated=None)
    return _with_plan(problem, route, proposal, plan, deadline)


def _final_plan(
    problem: Problem, route: Route, candidate: Candidate, simulated: SimulatedEvaluation | None
) -> FinalPlan:
    # These evaluations are quick, and no part of the solve's timing.
    untimed = Context()
    estimate = formula_evaluator(route.options.paper).evaluate(problem, candidate.levels, untimed).performance
    plan = FinalPlan(candidate, estimate, simulated)
    if route.is_exact and candidate.improvement:
        plan = replace(plan, exact=ExactEvaluator().evaluate(problem, candidate.levels, untimed).performance)
    if problem.stated:
        plan = replace(plan, standing=_standing(problem, route, plan))
    return plan


def _standing(problem: Problem, route: Route, plan: FinalPlan) -> RuleStanding:
    performance = plan.performance
    halfwidth = np.zeros(len(problem.chain))
    verdicts = {}
    if plan.simulated:
        measurement = plan.simulated.measurement
        passed = zip(problem.constraints.groups, measurement.groups.passed, strict=True)
        verdicts = {group.name: bool(ok) for group, ok in passed if group.is_rule}
        if plan.exact and plan.candidate.improvement is Improvement.EXACT:
            performance = plan.exact
        else:
            halfwidth[problem.chain.customers] = measurement.stages.halfwidth
    return rule_standing(problem.as_stated, performance, halfwidth, verdicts, route.tuning.confirm)


def _with_plan(
    problem: Problem, route: Route, proposal: Proposal, plan: FinalPlan, deadline: Deadline
) -> Answer:
    as_routed = proposal.outcome.method in (None, route.settings.method)
    notes = (
        *(note for note in route.notes if as_routed or note.kind is not NoteKind.METHOD),
        *proposal.notes,
        *wording.on_best_service(problem, proposal, plan),
        *wording.on_targets(problem, proposal, plan, deadline),
        *breaches(problem, plan.performance),
        *wording.on_rules(plan),
        *wording.on_stopping(route, proposal, deadline),
    )
    return Answer(problem, route, proposal, AnswerStatus.SOLVED, plan, notes=notes)


def _without_plan(problem: Problem, route: Route, proposal: Proposal, too_dear: list[Culprit]) -> Answer:
    """`too_dear` are the limits that the search's thriftiest plan on target passes."""
    diagnosis = proposal.diagnosis
    culprits = {culprit.name: culprit for culprit in diagnosis.culprits}
    for limit in too_dear:
        known = culprits.get(limit.name, limit)
        culprits[limit.name] = replace(known, searched_use=limit.searched_use)

    status = AnswerStatus.NO_SOLUTION
    if diagnosis.is_proven or proposal.status is Status.INFEASIBLE:
        status = AnswerStatus.INFEASIBLE
    notes = (*route.notes, *proposal.notes, *wording.on_no_plan(proposal))
    return Answer(problem, route, proposal, status, culprits=tuple(culprits.values()), notes=notes)


def _over_the_limits(
    problem: Problem, route: Route, proposal: Proposal, culprits: list[Culprit], deadline: Deadline
) -> Answer:
    status = AnswerStatus.NO_SOLUTION if deadline.cut_short else AnswerStatus.INFEASIBLE
    notes = (*route.notes, *proposal.notes, *map(wording.on_culprit, culprits))
    return Answer(problem, route, proposal, status, culprits=tuple(culprits), notes=notes)

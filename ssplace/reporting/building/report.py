"""From a solve's `Answer` to its `Result`. Each function here gives some of its fields."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ssplace.evaluators.simulation import SimulatedEvaluation
from ssplace.optimize.answer import Answer, FinalPlan
from ssplace.optimize.explain.diagnosis import Culprit
from ssplace.optimize.improve.baselines import NAMES
from ssplace.optimize.pricing import PriceList
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.saved import carry_over, fingerprint
from ssplace.optimize.propose.settings import Method
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import estimate_of, plan_result, question_of, with_causes
from ssplace.reporting.building.part_uses import part_fields
from ssplace.reporting.building.saved_options import options_of
from ssplace.reporting.building.simulated import other_plans, simulation_of
from ssplace.result import Basis, Conflict, Kept, OtherPlan, Program, Promise, Refinement, Result
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase

if TYPE_CHECKING:
    from ssplace.rules.reading import Reading

_PHASES = (Phase.TABLES, Phase.BUILD, Phase.SOLVE, Phase.REFINE, Phase.SIMULATE)


def report(
    answer: Answer, context: Context, reading: "Reading | None" = None, today: OtherPlan | None = None
) -> Result:
    """`reading` is the Pyomo model that the problem's rules came from, and `today` a plan to show beside."""
    problem = answer.problem
    network = problem.chain.network
    options = answer.route.options
    plan = answer.plan
    fields: dict[str, Any] = {
        "name": network.name,
        "network": network,
        "warnings": list(network.warnings),
        "what_if": list(network.what_if),
        "inputs": question_of(network, options_of(answer)),
        "service_measure": options.measure and options.measure.value,
        "program": program_of(problem, answer.proposal, options.model),
        "targets_met": answer.targets_met,
        "conflicts": [_conflict(culprit) for culprit in answer.culprits],
        "notes": [note.text for note in answer.notes],
        "seconds": {phase.value: round(context.stopwatch.seconds[phase], 4) for phase in _PHASES},
        "baselines": {},
    }
    if reading:
        from ssplace.reporting.building.rule_uses import in_own_terms, rule_fields

        fields |= rule_fields(reading, plan)
        if not options.maximize_service:
            fields["program"] = in_own_terms(fields["program"], reading)
    if plan:
        fields |= _plan_fields(answer, plan) | part_fields(answer, plan)
    if plan and answer.targets_met and not context.deadline.cut_short:
        fields["basis"] = _basis(answer, plan)
    if kept := answer.keeping:
        fields["kept"] = Kept(kept.within, kept.changed, kept.compared, kept.changed_by_best, kept.extra_cost)
    if today:
        fields["baselines"]["current"] = today

    if plan:
        result = replace(plan_result(problem, plan.performance, fields["inputs"]), **fields)
        result = with_causes(result, problem, plan.performance)
        return _with_prices(_with_promised_safety_stock(result), answer.prices)
    return Result(status=answer.status.value, **fields)


def _with_prices(result: Result, prices: PriceList) -> Result:
    limits = [replace(limit, price=prices.limits.get(limit.name)) for limit in result.limits]
    rules = []
    for rule in result.rules:
        has_a_bound = rule.min is not None or rule.max is not None
        rules.append(replace(rule, price=prices.rules.get(rule.name) if has_a_bound else None))
    return replace(result, limits=limits, rules=rules, why_no_price=prices.reason and prices.reason.value)


def program_of(problem: Problem, proposal: Proposal, model: str) -> Program:
    settings = proposal.settings
    solution = proposal.outcome.solution
    tables = proposal.outcome.tables

    rows = None
    if tables:
        rows = tables.rows
    elif proposal.curves:
        rows = proposal.curves.options
    service_times = None
    promises = _promises(problem, proposal)
    if promises:
        service_times = {name: promise.service_time for name, promise in promises.items()}
    used_a_solver = (proposal.outcome.method or settings.method) in (Method.MIP, Method.CURVES)
    return Program(
        method=proposal.method.value,
        status=solution.status.value,
        objective=solution.objective,
        bound=None if solution.bound is None else float(solution.bound),
        gap=solution.gap,
        base_stock=None if solution.levels is None else problem.chain.plan(solution.levels),
        solver=settings.solver if used_a_solver else None,
        resolution=settings.resolution if tables and not proposal.promises else None,
        rows=rows,
        variables=solution.variables,
        constraints=solution.constraints,
        model=model,
        service_times=service_times,
        promises=promises,
        nonzeros=solution.nonzeros,
        nodes=solution.nodes,
    )


def _promises(problem: Problem, proposal: Proposal) -> dict[str, Promise] | None:
    rows = proposal.outcome.solution.rows
    if not (proposal.promises and rows):
        return None
    stages = proposal.promises.stages(rows)
    numbers = problem.chain.by_name(np.arange(len(stages)))
    return {name: Promise(**stages[k]._asdict()) for name, k in numbers.items()}


def _with_promised_safety_stock(result: Result) -> Result:
    """A stage that may deliver late covers less than its lead time, so the usual figure would be negative."""
    promises = result.program and result.program.promises
    if not promises:
        return result
    stages = {}
    for name, stage in result.stages.items():
        stages[name] = replace(stage, safety_stock=promises[name].safety_stock)
    return replace(result, stages=stages)


def _conflict(culprit: Culprit) -> Conflict:
    return Conflict(
        name=culprit.name,
        together_with=list(culprit.together_with),
        measure=culprit.measure,
        max=None if culprit.max is None else float(culprit.max),
        smallest=culprit.smallest,
        smallest_simulated=culprit.smallest_simulated,
    )


def _plan_fields(answer: Answer, plan: FinalPlan) -> dict[str, Any]:
    problem = answer.problem
    fields: dict[str, Any] = {"estimate": estimate_of(problem, plan.estimate, "two-moment")}
    if plan.exact:
        fields["exact"] = estimate_of(problem, plan.exact, "exact")
    if not plan.simulated:
        return fields

    simulation = simulation_of(plan.simulated)
    fields["simulation"] = simulation
    if answer.route.options.measure:
        halfwidth = simulation.fill_rate_halfwidth
        fields["best_service"] = {
            name: max(rate - halfwidth[name], 0) for name, rate in simulation.fill_rate.items()
        }
    if plan.candidate.improvement:
        fields |= _improvement_fields(plan.simulated, plan.candidate.improvement.value)
    return fields


def _improvement_fields(simulated: SimulatedEvaluation, method: str) -> dict[str, Any]:
    start, *baselines = other_plans(simulated.simulator, simulated.measurement.first)
    final = simulated.simulator.problem.chain.plan(simulated.performance.levels)
    changes = {name: level - start.base_stock[name] for name, level in final.items()}
    return {
        "refinement": Refinement(method, start, {name: units for name, units in changes.items() if units}),
        "baselines": dict(zip(NAMES, baselines, strict=False)),
    }


def _basis(answer: Answer, plan: FinalPlan) -> Basis | None:
    """What a later solve needs to carry this plan over, if it could."""
    if answer.route.drift is None:
        return None
    chain = answer.problem.chain
    sizing = carry_over(answer.problem, plan.candidate.levels)
    return Basis(
        fingerprint=fingerprint(answer.problem, sizing.levels),
        change=answer.route.drift,
        mean=chain.by_name(sizing.mean),
        sd=chain.by_name(sizing.sd),
        fill_rate=chain.by_name(sizing.fill_rate),
    )

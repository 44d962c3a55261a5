"""The last step of a solve: its result, with a plan or with the reasons why there is none."""

from dataclasses import replace

import numpy as np

from ssplace.formulas import two_moment
from ssplace.optimize.confirm import Verified
from ssplace.optimize.explain import explanations
from ssplace.optimize.improve.baselines import NAMES
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.route import Setup
from ssplace.reporting.building.describe import estimate_of, plan_result
from ssplace.reporting.building.part_uses import with_parts
from ssplace.reporting.building.simulated import other_plans, performance_of, simulated_result
from ssplace.result import Conflict, Program, Refinement, Result
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase

_PHASES = (Phase.TABLES, Phase.BUILD, Phase.SOLVE, Phase.REFINE, Phase.SIMULATE)


def result_of(setup: Setup, outcome: Outcome, verified: Verified | None, context: Context) -> Result:
    problem, settings, levels = setup.problem, setup.settings, outcome.solution.levels
    if levels is None:
        result = _without_program_plan(setup, outcome, verified, context)
    elif verified is None:
        result = plan_result(problem, two_moment.evaluate(problem, levels[None], settings.paper)[0])
    else:
        result = _verified_result(verified, context)
    if setup.reading:
        result = _with_rules(setup, result, verified)
    notes = [*setup.notes, *outcome.notes, *result.notes]
    if result.status == "solved":
        found = two_moment.evaluate(problem, problem.chain.levels(result.base_stock)[None], settings.paper)[0]
        result = replace(result, estimate=estimate_of(problem, found, "two-moment"))
        notes += explanations.why_stopped(outcome.solution.status == "time_limit", settings, context)
    if result.status == "solved" and (setup.options.measure or problem.constraints.groups or outcome.curves):
        result = with_parts(result, problem, setup.options.measure, outcome)
    if setup.options.measure and (seen := result.simulation):
        lowest = {k: max(rate - seen.fill_rate_halfwidth[k], 0) for k, rate in seen.fill_rate.items()}
        result = replace(result, best_service=lowest)
    return replace(
        result,
        name=problem.chain.network.name,
        network=problem.chain.network,
        service_measure=setup.options.measure,
        program=program_of(setup, outcome),
        notes=notes,
        warnings=list(problem.chain.network.warnings),
        seconds={phase.value: round(context.stopwatch.seconds[phase], 4) for phase in _PHASES},
    )


def program_of(setup: Setup, outcome: Outcome) -> Program:
    settings, solution, promises = setup.settings, outcome.solution, outcome.promises
    objective, bound, gap = solution.objective, solution.bound, None
    if objective is not None and bound is not None:
        gap = float(abs(objective - bound) / (max(abs(objective), abs(bound)) or 1))
    method = outcome.method or (
        "heuristic" if (settings.method, solution.status) == ("mip", "heuristic") else settings.method
    )
    return Program(
        method=method,
        status=solution.status,
        objective=objective,
        bound=None if bound is None else float(bound),
        gap=gap,
        base_stock=None if solution.levels is None else setup.problem.chain.plan(solution.levels),
        solver=settings.solver if {"mip", "curves"} & {method, settings.method} else None,
        resolution=settings.resolution if outcome.tables and not promises else None,
        rows=outcome.tables.rows if outcome.tables else outcome.curves.options if outcome.curves else None,
        variables=solution.variables,
        constraints=solution.constraints,
        model=setup.options.model,
        service_times=setup.problem.chain.by_name(promises.service_times(solution.rows))
        if promises and solution.rows
        else None,
    )


def _verified_result(verified: Verified, context: Context) -> Result:
    refined, search = verified.refined, verified.refined.search
    problem, plans = search.problem, refined.plans
    result = simulated_result(search.simulator, plans[0], verified.measurement)
    if refined.method is None:
        return result
    overspent = [] if refined.needed is None else explanations.overspent(problem, refined.needed)
    # Only simulated holding cost can pass a limit here. By a hair, that is noise, and gets a note.
    holding = performance_of(search.simulator, plans[0], verified.measurement).holding
    usage = [float(cap.usage(plans[0], holding)) for cap in problem.constraints.caps]
    if any(
        used > (1 + SEARCH_TUNING.holding_tolerance) * cap.max
        for used, cap in zip(usage, problem.constraints.caps, strict=True)
    ):
        conflicts = overspent or explanations.overspent(problem, usage)
        status = "no_solution" if context.deadline.cut_short else "infeasible"
        return Result(status=status, conflicts=conflicts, notes=list(map(explanations.sentence, conflicts)))
    if not result.targets_met and refined.needed is not None:
        result = replace(result, conflicts=overspent, notes=[explanations.OUT_OF_REACH, *result.notes])
    elif not result.targets_met and refined.on_target:
        calibrated = refined.method == "calibration" and not context.deadline.cut_short
        result = replace(result, notes=[*explanations.why_missed(problem, result, calibrated), *result.notes])
    exact = estimate_of(problem, search.exact.model.evaluate(plans[:1])[0], "exact") if search.exact else None
    start, *baselines = other_plans(search.simulator, plans, verified.measurement)
    changes = {name: level - start.base_stock[name] for name, level in result.base_stock.items()}
    refinement = Refinement(refined.method, start, {name: units for name, units in changes.items() if units})
    baselines_by_name = dict(zip(NAMES, baselines, strict=False))
    return replace(result, exact=exact, refinement=refinement, baselines=baselines_by_name)


def _without_program_plan(
    setup: Setup, outcome: Outcome, verified: Verified | None, context: Context
) -> Result:
    """Program P is an approximation, and may be too strict, so simulation may have had the last word."""
    status = outcome.solution.status
    if status == "no_solution" and (outcome.method or setup.settings.method) != "heuristic":
        return Result(status=status, notes=["Stopped before any plan was found."])
    simulated = {}
    if verified and verified.refined.needed is not None:
        simulated = {c.name: c for c in explanations.overspent(setup.problem, verified.refined.needed)}
    elif (
        verified
        and (found := _verified_result(verified, context)).targets_met
        and not found.notes
        and verified.refined.keeps_rules
    ):
        return replace(found, notes=["Program P has no plan, but the search on simulation found one."])
    conflicts = [
        Conflict(c.name, c.together_with, *((c.cap.measure, float(c.cap.max), c.smallest) if c.cap else ()))
        for c in outcome.culprits
    ]
    notes = explanations.why_none(outcome, conflicts)
    merged = {c.name: c for c in conflicts}
    for name, conflict in simulated.items():
        merged[name] = replace(merged.get(name, conflict), smallest_simulated=conflict.smallest_simulated)
    return Result(
        status="infeasible" if outcome.proven else status, conflicts=list(merged.values()), notes=notes
    )


def _with_rules(setup: Setup, result: Result, verified: Verified | None) -> Result:
    """Also leaves the plan in the user's model."""
    from ssplace.reporting.building.rule_uses import load_formulas, with_rules

    problem, reading, paper = setup.problem, setup.reading, setup.settings.paper
    assert reading
    if result.status != "solved":
        reading.load(None)
        return result
    levels, halfwidth, verdicts = problem.chain.levels(result.base_stock), np.zeros(len(problem.chain)), {}
    found, method = two_moment.evaluate(problem, levels[None], paper)[0], None
    if verified:
        search, method, measured = verified.refined.search, verified.refined.method, verified.measurement
        verdicts = {
            g.name: ok
            for g, ok in zip(problem.constraints.groups, measured.groups.passed, strict=True)
            if g.is_rule
        }
        if method == "exact" and search.exact:
            found = search.exact.model.evaluate(levels[None])[0]
        else:
            found, halfwidth[problem.chain.customers] = (
                performance_of(search.simulator, levels, measured),
                measured.stages.halfwidth,
            )
    result = with_rules(result, reading, found, halfwidth, verdicts)
    if method in (None, "calibration"):
        load_formulas(reading, levels, paper)
    return result

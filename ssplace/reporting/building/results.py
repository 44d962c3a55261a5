"""The last step of a solve: its result, with a plan or with the reasons why there is none."""

from dataclasses import replace

import numpy as np

from ssplace.clock import Clock
from ssplace.formulas import two_moment
from ssplace.optimize.confirm import Verified
from ssplace.optimize.explain import explanations
from ssplace.optimize.improve.baselines import NAMES
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.settings import Outcome
from ssplace.optimize.route import Problem
from ssplace.reporting.building.describe import estimate_of, plan_result
from ssplace.reporting.building.part_uses import with_parts
from ssplace.reporting.building.simulated import other_plans, performance_of, simulated_result
from ssplace.result import Conflict, Program, Refinement, Result

_PHASES = ("tables", "build", "solve", "refine", "simulate")


def result_of(problem: Problem, outcome: Outcome, verified: Verified | None, clock: Clock) -> Result:
    chain, settings, levels = problem.chain, problem.settings, outcome.solution.levels
    if levels is None:
        result = _without_program_plan(problem, outcome, verified, clock)
    elif verified is None:
        result = plan_result(chain, two_moment.evaluate(chain, levels[None], settings.paper)[0])
    else:
        result = _verified_result(verified, clock)
    if problem.reading:
        result = _with_rules(problem, result, verified)
    notes = [*problem.notes, *outcome.notes, *result.notes]
    if result.status == "solved":
        found = two_moment.evaluate(chain, chain.levels(result.base_stock)[None], settings.paper)[0]
        result = replace(result, estimate=estimate_of(chain, found, "two-moment"))
        notes += explanations.why_stopped(outcome.solution.status == "time_limit", settings, clock)
    if result.status == "solved" and (problem.options.measure or chain.groups or outcome.curves):
        result = with_parts(result, chain, problem.options.measure, outcome)
    if problem.options.measure and (seen := result.simulation):
        lowest = {k: max(rate - seen.fill_rate_halfwidth[k], 0) for k, rate in seen.fill_rate.items()}
        result = replace(result, best_service=lowest)
    return replace(
        result,
        name=chain.network.name,
        network=chain.network,
        service_measure=problem.options.measure,
        program=program_of(problem, outcome),
        notes=notes,
        warnings=list(chain.network.warnings),
        seconds={phase: round(clock.seconds[phase], 4) for phase in _PHASES},
    )


def program_of(problem: Problem, outcome: Outcome) -> Program:
    settings, solution, promises = problem.settings, outcome.solution, outcome.promises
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
        base_stock=None if solution.levels is None else problem.chain.plan(solution.levels),
        solver=settings.solver if {"mip", "curves"} & {method, settings.method} else None,
        resolution=settings.resolution if outcome.tables and not promises else None,
        rows=outcome.tables.rows if outcome.tables else outcome.curves.options if outcome.curves else None,
        variables=solution.variables,
        constraints=solution.constraints,
        model=problem.options.model,
        service_times=problem.chain.by_name(promises.service_times(solution.rows))
        if promises and solution.rows
        else None,
    )


def _verified_result(verified: Verified, clock: Clock) -> Result:
    refined, search = verified.refined, verified.refined.search
    chain, plans = search.chain, refined.plans
    result = simulated_result(search.simulator, plans[0], verified.measurement)
    if refined.method is None:
        return result
    overspent = [] if refined.needed is None else explanations.overspent(chain, refined.needed)
    # Only simulated holding cost can pass a limit here. By a hair, that is noise, and gets a note.
    holding = performance_of(search.simulator, plans[0], verified.measurement).holding
    usage = [float(cap.usage(plans[0], holding)) for cap in chain.caps]
    if any(
        used > (1 + SEARCH_TUNING.holding_tolerance) * cap.max
        for used, cap in zip(usage, chain.caps, strict=True)
    ):
        conflicts = overspent or explanations.overspent(chain, usage)
        status = "no_solution" if clock.cut_short else "infeasible"
        return Result(status=status, conflicts=conflicts, notes=list(map(explanations.sentence, conflicts)))
    if not result.targets_met and refined.needed is not None:
        result = replace(result, conflicts=overspent, notes=[explanations.OUT_OF_REACH, *result.notes])
    elif not result.targets_met and refined.on_target:
        calibrated = refined.method == "calibration" and not clock.cut_short
        result = replace(result, notes=[*explanations.why_missed(chain, result, calibrated), *result.notes])
    exact = estimate_of(chain, search.exact.model.evaluate(plans[:1])[0], "exact") if search.exact else None
    start, *baselines = other_plans(search.simulator, plans, verified.measurement)
    changes = {name: level - start.base_stock[name] for name, level in result.base_stock.items()}
    refinement = Refinement(refined.method, start, {name: units for name, units in changes.items() if units})
    baselines_by_name = dict(zip(NAMES, baselines, strict=False))
    return replace(result, exact=exact, refinement=refinement, baselines=baselines_by_name)


def _without_program_plan(
    problem: Problem, outcome: Outcome, verified: Verified | None, clock: Clock
) -> Result:
    """Program P is an approximation, and may be too strict, so simulation may have had the last word."""
    status = outcome.solution.status
    if status == "no_solution" and (outcome.method or problem.settings.method) != "heuristic":
        return Result(status=status, notes=["Stopped before any plan was found."])
    simulated = {}
    if verified and verified.refined.needed is not None:
        simulated = {c.name: c for c in explanations.overspent(problem.chain, verified.refined.needed)}
    elif (
        verified
        and (found := _verified_result(verified, clock)).targets_met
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


def _with_rules(problem: Problem, result: Result, verified: Verified | None) -> Result:
    """Also leaves the plan in the user's model."""
    from ssplace.reporting.building.rule_uses import load_formulas, with_rules

    chain, reading, paper = problem.chain, problem.reading, problem.settings.paper
    assert reading
    if result.status != "solved":
        reading.load(None)
        return result
    levels, halfwidth, verdicts = chain.levels(result.base_stock), np.zeros(len(chain)), {}
    found, method = two_moment.evaluate(chain, levels[None], paper)[0], None
    if verified:
        search, method, measured = verified.refined.search, verified.refined.method, verified.measurement
        verdicts = {
            g.name: ok for g, ok in zip(chain.groups, measured.groups.passed, strict=True) if g.is_rule
        }
        if method == "exact" and search.exact:
            found = search.exact.model.evaluate(levels[None])[0]
        else:
            found, halfwidth[chain.customers] = (
                performance_of(search.simulator, levels, measured),
                measured.stages.halfwidth,
            )
    result = with_rules(result, reading, found, halfwidth, verdicts)
    if method in (None, "calibration"):
        load_formulas(reading, levels, paper)
    return result

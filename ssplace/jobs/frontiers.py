"""Cost against service level, service against budget, and cost against a limit."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ssplace.errors import InputError, listing
from ssplace.jobs import arguments
from ssplace.jobs.cap_ranges import named_cap, new_cap, proposal_for, range_of, usual_caps, with_cap
from ssplace.jobs.posing import Posed, pose
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.notes import NoteKind
from ssplace.optimize.answer import Answer
from ssplace.optimize.improve.baselines import baseline_plans
from ssplace.optimize.lots.solve import refuse_order_costs, solve_with_lots
from ssplace.optimize.pricing import PriceList
from ssplace.optimize.propose.program import ByProgram
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.propose.solving import solve_program
from ssplace.optimize.propose.zoom import distinct
from ssplace.optimize.route import Earlier, SharedWork, choose_route
from ssplace.problem.constraints import Cap
from ssplace.problem.options import Job, Measure, Options, ServiceModel, check_values, one_of, taking, whole
from ssplace.problem.problem import Problem
from ssplace.reporting.building.report import report
from ssplace.reporting.frontiers import Frontier, FrontierPoint
from ssplace.result import Result
from ssplace.running.context import Context

# The default range of service levels, and of the budgets that program P spends on them.
_LOWEST_LEVEL = 0.8
_HIGHEST_LEVEL = 0.99
# The largest default budget is at least this many times the smallest.
_LEAST_RANGE = 1.2
# Over a limit, the plans of at most so many points go into every point's tables.
_SKETCHED_POINTS = 8


class Over(StrEnum):
    """What a frontier varies."""

    SERVICE = "service"
    BUDGET = "budget"
    LIMIT = "limit"


@taking(Job.FRONTIER)
def frontier(
    network: Network,
    *,
    over: str = "service",
    points: int = 6,
    values: Sequence[float] | None = None,
    vary: str | None = None,
    **options: Any,
) -> Frontier:
    """A plan for each of several service levels, budgets or caps, with the service that simulation confirms.

    Over "service", every demand stage, or the service group that stands in for it, gets the same target.
    Over "budget", each budget takes the place of any limit on total investment, and buys the best service
    it can. Over "limit" the targets stay, and each point also has program P's optimum, its Lagrangian bound
    and the limit's price. The options hold for each point.

    Args:
        over: "service", "budget" or "limit".
        values: the service levels, budgets or caps. Without them, `points` values span the range of interest.
        vary: over "limit", the name of the limit where there are several; or a measure, for a new one.
    """
    check_values({"over": (over, one_of(*Over)), "points": (points, whole(1))})
    varied = Over(over)
    chosen = replace(Options(**options), maximize_service=varied is Over.BUDGET)
    if varied is Over.BUDGET and chosen.is_guaranteed:
        raise InputError(f"a frontier over budget is for the model {ServiceModel.STOCHASTIC} only")
    if vary is not None and varied is not Over.LIMIT:
        raise InputError(f"vary: is for a frontier over limit, and this one is over {over}")
    if chosen.service_level is not None and varied is Over.SERVICE:
        raise InputError(
            "service_level: a frontier over service sets the targets itself; list them as values"
        )
    problem = arguments.problem_for(network, chosen)
    if varied is not Over.SERVICE:
        refuse_order_costs(problem, f"a frontier over {over}")
    if varied is Over.LIMIT:
        return _over_limit(problem, vary, values, int(points), chosen)
    if varied is Over.BUDGET:
        problem = _without_budget(problem)

    if values is not None:
        asked = _checked(values, varied)
    elif varied is Over.SERVICE:
        asked = _service_levels(int(points))
    else:
        asked = _budgets(problem, chosen, int(points))
    return _trace(problem, varied, partial(_at, problem, varied), asked, chosen)


def _over_limit(
    problem: Problem, name: str | None, values: Sequence[float] | None, count: int, options: Options
) -> Frontier:
    options.check_combination()
    caps = _caps_to_vary(problem, name)
    cap = caps[0]
    opening = []
    known: Plans = ()
    context = Context(options.time_limit, options.progress)
    if values is not None:
        asked = _checked(values, Over.LIMIT)
    else:
        context.progress.begin_job("Finding the limit's range: ", before=0, after=count)
        span = range_of(problem, caps, options, context)
        cap = span.cap
        known = span.plans
        asked = sorted({span.at(tightness) for tightness in np.linspace(0, 1, count).tolist()})
        if not span.can_bind:
            opening.append(f"No plan was found that uses less of {cap.name!r} than the cheapest one does.")

    problem_at = partial(with_cap, problem, cap)
    if options.time_limit is None:
        context.progress.begin_job("Sketching the curve: ", before=0, after=len(asked))
        known = _sketch(problem_at, asked, known, options, context)
    traced = _trace(problem, Over.LIMIT, problem_at, asked, options, cap, known)
    return replace(traced, notes=[*opening, *traced.notes], limit=cap.name, limit_measure=cap.measure)


def _sketch(
    problem_at: Callable[[float], Problem],
    values: list[float],
    known: Plans,
    options: Options,
    context: Context,
) -> Plans:
    """The `known` plans, and program P's at several of the values.

    Each point has tables of its own. With all these plans in each, their optima and bounds make one curve.
    """
    route = choose_route(pose(problem_at(values[0]), options).problem, options)
    if not isinstance(route.proposer, ByProgram):
        return known
    step = math.ceil(len(values) / _SKETCHED_POINTS)
    proposals = [proposal_for(problem_at(value), options, context, known) for value in values[::step]]
    return distinct([*known, *(each.levels for each in proposals if each.levels is not None)])


def _caps_to_vary(problem: Problem, name: str | None) -> list[Cap]:
    """The one that is meant; or, where there is no limit at all, the new ones to choose from."""
    caps = list(problem.constraints.caps)
    if name is not None:
        return [named_cap(problem, name)]
    if len(caps) > 1:
        raise InputError(f"vary: say which limit, of {listing(cap.name for cap in caps)}")
    return caps or usual_caps(problem)


def _trace(
    problem: Problem,
    varied: Over,
    problem_at: Callable[[float], Problem],
    values: list[float],
    options: Options,
    cap: Cap | None = None,
    held: Plans = (),
) -> Frontier:
    """Solves at each value in turn, starting from the plan before.

    Over a limit, `cap` is that limit, and `held` are plans that every point's tables should hold exactly.
    """
    points = []
    values_by_note = defaultdict(list)
    earlier = Earlier(held=held, shared=SharedWork())
    closing = []
    for done, value in enumerate(values, 1):
        context = Context(options.time_limit, options.progress)
        context.progress.begin_job(f"Point {done} of {len(values)}: ", done - 1, len(values) - done)
        with context.deadline.catching_interrupts():
            posed = pose(problem_at(value), options)
            answer = solve_with_lots(posed.problem, options, context, earlier)
        result = report(answer, context, posed.reading)
        point = _point(varied, result, value)
        if cap is not None:
            point = _with_limit(point, cap, _prices(answer, posed), result)
        points.append(point)
        for note in answer.notes:
            if note.kind is not NoteKind.METHOD:
                values_by_note[note.text].append(f"{value:,.10g}")
        if answer.plan:
            earlier = replace(earlier, starts=(answer.plan.candidate.levels,))
        if context.deadline.interrupted:
            closing.append(f"Interrupted after {done} of {len(values)} points.")
            break
    notes = [f"At {' and '.join(where)}: {text}" for text, where in values_by_note.items()]
    network = problem.chain.network
    return Frontier(
        name=network.name,
        over=varied.value,
        points=points,
        notes=notes + closing,
        service_measure=options.measure and options.measure.value,
        warnings=list(network.warnings),
        what_if=list(network.what_if),
    )


def _checked(values: Sequence[float], varied: Over) -> list[float]:
    check = numbers.share if varied is Over.SERVICE else numbers.amount
    return sorted(arguments.several("values", values, check))


def _service_levels(count: int) -> list[float]:
    """Evenly spaced in log odds."""
    log_odds = np.linspace(special.logit(_LOWEST_LEVEL), special.logit(_HIGHEST_LEVEL), count)
    return [round(float(level), 3) for level in special.expit(log_odds)]


def _budgets(problem: Problem, options: Options, count: int) -> list[float]:
    """Evenly spaced, up to the option `budget` or to what high service costs."""
    chain = problem.chain
    if options.measure is Measure.LOWEST:
        least, most = _spend_of_program(problem, options)
        most = max(most, _LEAST_RANGE * least) if options.budget is None else options.budget
        budgets = np.linspace(most, min(least, most / _LEAST_RANGE), count)[::-1].tolist()
    else:
        # Plans that take no optimising show what high service costs, on a network of any size.
        ample = baseline_plans(problem.with_targets(_HIGHEST_LEVEL * chain.demand.present))
        most = float((ample @ chain.value).min()) if options.budget is None else options.budget
        budgets = [most * (i + 1) / count for i in range(count)]
    return [min(float(f"{budget:.4g}"), most) for budget in budgets]


def _spend_of_program(problem: Problem, options: Options) -> tuple[float, float]:
    """What program P invests at the lowest and at the highest default level, with no limits."""
    chain = problem.chain
    free = problem.constrained(caps=(), groups=())
    settings = choose_route(free, Options(resolution=options.resolution, paper=options.paper)).settings
    outcomes = [
        solve_program(free.with_targets(level * chain.demand.present), settings, Context())
        for level in (_LOWEST_LEVEL, _HIGHEST_LEVEL)
    ]
    spends = [float(outcome.pins[0] @ chain.value) for outcome in outcomes if outcome.pins]
    if not spends:
        raise InputError(f"no budgets to try; give some values. {outcomes[0].reason}")
    return spends[0], spends[-1]


def _without_budget(problem: Problem) -> Problem:
    chain = problem.chain
    if unvalued := chain.names_where(np.isnan(chain.value)):
        raise InputError(f"a frontier over budget needs an added_cost or unit_value at {listing(unvalued)}")

    def is_total_investment(cap: Cap) -> bool:
        return cap.measure == "investment" and bool((cap.weight == chain.value).all())

    return problem.with_caps(*(cap for cap in problem.constraints.caps if not is_total_investment(cap)))


def _at(problem: Problem, varied: Over, value: float) -> Problem:
    constraints = problem.constraints
    if varied is Over.SERVICE:
        has_own_target = problem.chain.demand.present & ((constraints.target > 0) | ~constraints.in_a_group)
        return problem.with_targets(np.append(value * has_own_target, [value] * len(constraints.groups)))
    return with_cap(problem, new_cap(problem, "investment", "budget"), value)


def _prices(answer: Answer, posed: Posed) -> PriceList:
    """With their bound in the terms of the objective that the user wrote."""
    prices = answer.prices
    if prices.bound is None:
        return prices
    objective = answer.problem.constraints.rules.objective
    return replace(prices, bound=posed.restated(objective.sign * prices.bound + objective.constant))


def _with_limit(point: FrontierPoint, cap: Cap, prices: PriceList, result: Result) -> FrontierPoint:
    """With the plan's use of the limit, and program P's own figures."""
    assert result.program
    return replace(
        point,
        used=next((limit.used for limit in result.limits if limit.name == cap.name), None),
        program_status=result.program.status,
        objective=result.program.objective,
        bound=prices.bound,
        price=prices.limits.get(cap.name),
    )


def _point(varied: Over, result: Result, value: float) -> FrontierPoint:
    point = FrontierPoint(
        service_level=value if varied is Over.SERVICE else None,
        budget=value if varied is Over.BUDGET else None,
        limit=value if varied is Over.LIMIT else None,
        status=result.status,
        investment=result.investment,
        targets_met=result.targets_met,
        base_stock=result.base_stock,
    )
    if result.ordering_cost is not None:
        lots = {name: stage.order_quantity or 1 for name, stage in result.stages.items()}
        point = replace(point, order_quantity=lots, ordering_cost=result.ordering_cost)
    found = result.simulation
    if not found:
        return point
    # The stages with a target, or all demand stages if none has one.
    served = list(found.verdict or found.fill_rate)
    lower_limits = [found.fill_rate[name] - found.fill_rate_halfwidth[name] for name in served]
    return replace(
        point,
        cost=found.cost,
        cost_halfwidth=found.cost_halfwidth,
        fill_rate=min(found.fill_rate[name] for name in served),
        confirmed_service=max(min(lower_limits), 0),
        overall_fill_rate=found.overall_fill_rate,
        backorders=found.backorders,
        bound=result.bound,
    )

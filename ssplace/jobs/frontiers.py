"""Cost against service level, and service against budget."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
from scipy import special

from ssplace.errors import Fault, InputError
from ssplace.jobs import arguments
from ssplace.models.tabulate import Memo
from ssplace.network import numbers
from ssplace.network.checks import listing
from ssplace.network.model import Network
from ssplace.optimize.improve.baselines import baseline_plans
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.propose.solving import solve_program
from ssplace.optimize.route import setup_of
from ssplace.optimize.solve import solve_problem
from ssplace.problem.constraints import Cap
from ssplace.problem.options import MODELS, Keywords, Options, taking
from ssplace.problem.problem import Problem
from ssplace.result import Frontier, FrontierPoint, Result
from ssplace.running.context import Context

# The default range of service levels, and of the budgets that program P spends on them.
_SPAN = (0.8, 0.99)


@taking(but=("maximize_service",))
def frontier(
    network: Network,
    *,
    over: str = "service",
    points: int = 6,
    values: Sequence[float] | None = None,
    **options: Unpack[Keywords],
) -> Frontier:
    """A plan for each of several service levels or budgets, with the service that simulation confirms.

    Over "service", every demand stage, or the service group that stands in for it, gets the same target.
    Over "budget", each budget takes the place of any
    limit on total investment, and buys the best service it can. `values` lists the levels or budgets;
    without it there are `points` of them. The other arguments are those of `solve`, for each point.
    """
    arguments.check({"over": (over, ("service", "budget"))}, points=points)
    chosen = replace(Options(**options), maximize_service=over == "budget")
    if over == "budget" and chosen.model != MODELS[0]:
        raise InputError(f"a frontier over budget is for the model {MODELS[0]} only")
    problem = arguments.problem_of(network, chosen.budget, chosen.max_units)
    if over == "budget":
        problem = _without_budget(problem)
    if values is not None:
        asked = _checked(values, over)
    elif over == "service":
        low, high = special.logit(_SPAN)
        asked = [round(float(special.expit(odds)), 3) for odds in np.linspace(low, high, int(points))]
    elif chosen.measure != "lowest":
        # Plans that take no optimising show what high service costs, on a network of any size.
        ample = (
            baseline_plans(problem.with_targets(_SPAN[1] * problem.chain.demand.present))
            @ problem.chain.value
        )
        most = float(ample.min()) if chosen.budget is None else chosen.budget
        asked = [min(float(f"{most * (i + 1) / points:.4g}"), most) for i in range(int(points))]
    else:
        plain = problem.constrained(caps=(), groups=())
        free = setup_of(plain, Options(resolution=chosen.resolution, paper=chosen.paper)).settings
        ends = [
            solve_program(plain.with_targets(level * problem.chain.demand.present), free, Context())
            for level in _SPAN
        ]
        spends = [float(end.pins[0] @ problem.chain.value) for end in ends if end.pins]
        if not spends:
            raise InputError(f"no budgets to try; give some values. {ends[0].reason}")
        most = max(spends[-1], 1.2 * spends[0]) if chosen.budget is None else chosen.budget
        spread = np.linspace(most, min(spends[0], most / 1.2), int(points))[::-1]
        asked = [min(float(f"{spend:.4g}"), most) for spend in spread]

    found: list[FrontierPoint] = []
    notes, remarks = list[str](), defaultdict[str, list[str]](list)
    hints, memo, setup = Plans(), Memo(), None
    for value in asked:
        context = Context(chosen.time_limit, chosen.progress)
        context.progress.begin_job(
            f"Point {len(found) + 1} of {len(asked)}: ", len(found), len(asked) - len(found) - 1
        )
        with context.deadline.catching_interrupts():
            fresh = setup_of(_at(problem, over, value), chosen)
            setup = fresh.sharing(setup or fresh)
            # The points share the tables that do not depend on the targets.
            settings = replace(setup.settings, memo=memo)
            result = solve_problem(
                replace(setup, settings=settings, notes=(), hints=hints, advises=False), context
            )
        found.append(_point(result, over, value))
        for note in result.notes:
            remarks[note].append(f"{value:,.10g}")
        if result.status == "solved":
            hints = (problem.chain.levels(result.base_stock),)
        if context.deadline.interrupted:
            notes.append(f"Interrupted after {len(found)} of {len(asked)} points.")
            break
    notes = [*(f"At {' and '.join(where)}: {note}" for note, where in remarks.items()), *notes]
    return Frontier(
        name=network.name,
        over=over,
        points=found,
        notes=notes,
        service_measure=chosen.measure,
        warnings=list(problem.chain.network.warnings),
    )


def _checked(values: Sequence[float], over: str) -> list[float]:
    checked, faults = [], []
    for value in values if isinstance(values, Iterable) else [values]:
        try:
            checked.append((numbers.share if over == "service" else numbers.amount)(value))
        except ValueError as error:
            faults.append(Fault("values", str(error)))
    if faults or not checked:
        raise InputError(faults or [Fault("values", "must not be empty")])
    return sorted(checked)


def _without_budget(problem: Problem) -> Problem:
    if unvalued := [
        name for name, value in problem.chain.by_name(problem.chain.value).items() if np.isnan(value)
    ]:
        raise InputError(f"a frontier over budget needs an added_cost or unit_value at {listing(unvalued)}")
    return problem.with_caps(
        *(
            c
            for c in problem.constraints.caps
            if c.measure != "investment" or (c.weight != problem.chain.value).any()
        )
    )


def _at(problem: Problem, over: str, value: float) -> Problem:
    if over == "service":
        grouped = (
            sum((group.weight for group in problem.constraints.groups), 0 * problem.chain.demand.rate) > 0
        )
        own = problem.chain.demand.present & ((problem.constraints.target > 0) | ~grouped)
        return problem.with_targets(np.append(value * own, [value] * len(problem.constraints.groups)))
    name = "budget" + "'" * sum(cap.name.startswith("budget") for cap in problem.constraints.caps)
    return problem.with_caps(*problem.constraints.caps, Cap(name, "investment", value, problem.chain.value))


def _point(result: Result, over: str, value: float) -> FrontierPoint:
    point = FrontierPoint(
        service_level=value if over == "service" else None,
        budget=value if over == "budget" else None,
        status=result.status,
        investment=result.investment,
        targets_met=result.targets_met,
        base_stock=result.base_stock,
    )
    if not (found := result.simulation):
        return point
    served = found.verdict or found.fill_rate
    return replace(
        point,
        cost=found.cost,
        overall_fill_rate=found.overall_fill_rate,
        backorders=found.backorders,
        bound=result.bound,
        cost_halfwidth=found.cost_halfwidth,
        fill_rate=min(found.fill_rate[name] for name in served),
        confirmed_service=max(
            min(found.fill_rate[name] - found.fill_rate_halfwidth[name] for name in served), 0
        ),
    )

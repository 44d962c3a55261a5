"""`solve`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.jobs import arguments, given_plans, schedules
from ssplace.jobs.posing import pose
from ssplace.jobs.today import beside, check_erp_options, with_min_max, with_note_on_lots
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.optimize.explain.advice import with_advice
from ssplace.optimize.keep.solve import solve_keeping
from ssplace.optimize.lots.solve import solve_with_lots
from ssplace.optimize.propose.saved import SavedPlan, Sizing, fingerprint
from ssplace.optimize.route import Earlier
from ssplace.plans.stated import Role
from ssplace.problem.options import Job, Options, check_values, taking
from ssplace.problem.problem import Problem
from ssplace.reporting.building.report import report
from ssplace.result import Result
from ssplace.running.context import Context


@taking(Job.SOLVE)
def solve(
    network: Network,
    *,
    plan: given_plans.Plan | None = None,
    start: given_plans.Plan | None = None,
    keep_within: float | None = None,
    min_max: PathLike | None = None,
    erp: str | None = None,
    forecast: schedules.ForecastSource | None = None,
    date_order: str | None = None,
    subset: bool = False,
    **options: Any,
) -> Result:
    """The base-stock levels that meet the service targets at the least cost found.

    Solves program P, refines its plan on simulation, and verifies the outcome on fresh random numbers.
    Where stages have an `order_cost`, it chooses their lots too.
    Limits that cannot be met give a result with the status "infeasible", not an exception. With more than
    one of `workers`, a script must call this under `if __name__ == "__main__":`.

    Args:
        plan: today's plan, to simulate beside the new one as `baselines["current"]`.
        start: an earlier result for these stages, to solve again quickly after demand or times have changed.
        keep_within: change as few of the levels of `plan` as can be, at a cost that is at most this share
            above that of the cheapest plan found. The result's `kept` says which changed.
        min_max: a .csv or .xlsx file for the plan as an ERP imports it. The result's notes say how.
        erp: "odoo", "odoo18" or "erpnext": the system whose rule that file and today's plan follow.
        forecast: demand by period, as a file or as columns by their headings. With it, or with the
            network's own, the result has levels by period in `schedule`.
        date_order: "dmy", "mdy", "ymd", "ym" or "yw", where the forecast's dates do not show it.
        subset: go on though the forecast has stages that the network lacks.
    """
    chosen = Options(**options)
    if keep_within is not None:
        _check_keep_within(keep_within, plan)
    context = Context(chosen.time_limit, chosen.progress)
    network = schedules.given_forecast(network, forecast, date_order, subset)
    check_erp_options(network, plan, min_max, erp)
    if plan is not None:
        plan = given_plans.from_erp(plan, erp)
    if isinstance(network, Network) and network.forecast:
        schedules.refuse_beside_a_forecast(start=start, keep_within=keep_within)
        result = schedules.solved_by_period(network, chosen, context, plan)
    else:
        result = _solved_steady(network, chosen, context, plan, start, keep_within)
    return with_min_max(with_note_on_lots(result), min_max, erp)


def _solved_steady(
    network: Network,
    options: Options,
    context: Context,
    plan: given_plans.Plan | None,
    start: given_plans.Plan | None,
    keep_within: float | None,
) -> Result:
    problem = arguments.problem_for(network, options)
    today = None
    if plan is not None:
        problem, today = given_plans.todays(problem, plan)
    posed = pose(problem, options)
    problem = posed.problem
    earlier = Earlier()
    if start is not None:
        problem, saved = _saved_plan(given_plans.with_lots_of(problem, start), start)
        earlier = Earlier(saved)

    with context.deadline.catching_interrupts():
        if today is None or keep_within is None:
            answer = solve_with_lots(problem, options, context, earlier)
        else:
            answer = solve_keeping(problem, options, context, earlier, today, float(keep_within))
        answer = with_advice(answer, context)
        current = None if today is None else beside(answer, today)
        return report(answer, context, posed.reading, current)


def _check_keep_within(share: object, plan: given_plans.Plan | None) -> None:
    check_values({"keep_within": (share, _a_share_of_cost)})
    if plan is None:
        raise InputError("keep_within needs today's plan, whose levels it keeps: give --plan FILE")


def _a_share_of_cost(value: object) -> None:
    share = numbers.amount(value)
    if share > 1:
        raise ValueError(f"is a share of the cost, and at most 1; write {share / 100:g} for {share:g}%")


def _saved_plan(problem: Problem, start: given_plans.Plan) -> tuple[Problem, SavedPlan]:
    """The problem, with the warnings from reading the start; and the start, with the problem's lots."""
    names = problem.chain.names
    lots = problem.chain.lot
    basis = None
    if isinstance(start, Result):
        basis = start.basis
        # Stages may have come or gone since it was saved.
        if not start.base_stock.keys().isdisjoint(names):
            start = replace(start, base_stock={name: start.base_stock.get(name, 0) for name in names})
    try:
        problem, levels = given_plans.planned(problem, start, Role.START)
    except InputError as error:
        raise InputError(error.faults, "the start") from None
    if basis is None:
        return problem, SavedPlan(levels, lots)
    if basis.fingerprint != fingerprint(problem, levels):
        return problem, SavedPlan(levels, lots, has_basis=True)

    def by_stage(values: dict[str, float]) -> np.ndarray:
        return np.array([numbers.amount(values[name]) for name in names], float)

    try:
        sizing = Sizing(levels, by_stage(basis.mean), by_stage(basis.sd), by_stage(basis.fill_rate))
        return problem, SavedPlan(levels, lots, sizing, has_basis=True, drift=numbers.amount(basis.change))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "the start's basis is damaged; remove it from the file, or solve without a start"
        ) from None

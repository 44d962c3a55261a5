"""From a plan that a user gives, as a result or a mapping, to how each stage of a problem orders."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.formulas import daily_check
from ssplace.io.records.calendar import days_in
from ssplace.io.schedules import has_schedule, scheduled_plan
from ssplace.jobs.arguments import warned
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.plans.erps import as_erp_means
from ssplace.plans.policies import AnnotatedPlan, Policy, policies_of
from ssplace.plans.schedules import DatedLevels, ScheduledPlan
from ssplace.plans.stated import Role, StatedPlan, stated_plan
from ssplace.problem.building import with_lots
from ssplace.problem.planned import in_lots, orderings_of
from ssplace.problem.problem import Problem
from ssplace.result import Result

Plan = Mapping[str, Any] | Result


def planned(problem: Problem, plan: Plan, role: Role = Role.JUDGED) -> tuple[Problem, np.ndarray]:
    """A plan's levels, and the problem with the plan's own lots and its warnings. Not for today's plan."""
    problem, found = stated(problem, plan, role)
    if role is Role.START:
        return problem, np.array([found.orderings[name].level for name in problem.chain.names], float)
    judged = in_lots(problem, found.orderings)
    return warned(judged.problem, _on_min_max(judged.approximated)), judged.levels


def with_lots_of(problem: Problem, plan: Plan) -> Problem:
    """With a plan's own lots at the stages with an order cost, as far as the network allows them."""
    network = problem.chain.network
    chosen = [stage for stage in network.stages if stage.order_cost]
    if not chosen or not isinstance(plan, Result | Mapping):
        return problem
    policies = policies_of(_plan_in(plan, network, Role.JUDGED) if isinstance(plan, Result) else plan)
    lots = {}
    for stage in chosen:
        lot = policies.get(stage.name, Policy()).order_quantity
        if isinstance(lot, int) and lot > 0:
            lots[stage.name] = math.ceil(lot / stage.order_quantity) * stage.order_quantity
    return with_lots(problem, lots)


def todays(problem: Problem, plan: Plan) -> tuple[Problem, StatedPlan]:
    """Today's plan, for a solve. The problem keeps its lots, and gains the warnings."""
    problem, today = stated(problem, plan, Role.TODAY)
    unstocked = orderings_of(problem.chain, np.zeros(len(problem.chain)))
    approximated = in_lots(problem, unstocked | today.orderings).approximated
    return warned(problem, _on_min_max(approximated)), today


def stated(problem: Problem, plan: Plan, role: Role) -> tuple[Problem, StatedPlan]:
    """How each stage orders, by a result, a plan file's contents or a mapping. The problem gains warnings."""
    network = problem.chain.network
    if without_schedule(plan)[1]:
        cause = "has a schedule, which only simulate and replay take, as their plan; give one period's levels"
        raise InputError(cause, "the plan")
    if isinstance(plan, Result):
        plan = _plan_in(plan, network, role)
    if not isinstance(plan, Mapping):
        raise InputError(
            f"a plan maps stage names to levels, as from ssplace.load_plan(path), not {numbers.shown(plan)}"
        )
    found = stated_plan(network, plan, role)
    if found.erp_levels:
        found = _as_reorder_points(problem, found)
    return warned(problem, found.warnings), found


def _as_reorder_points(problem: Problem, plan: StatedPlan) -> StatedPlan:
    """With the reorder points that serve as ERPNext's levels do."""
    chain = with_lots(problem, {name: ordering.lot for name, ordering in plan.orderings.items()}).chain
    day = 1 / days_in(chain.network.time_unit)
    orderings = dict(plan.orderings)
    for name, point in daily_check.reorder_points_for(chain, plan.erp_levels, day).items():
        orderings[name] = orderings[name]._replace(level=point + orderings[name].lot)
    warning = (
        "ERPNext looks once a day, so its levels are approximated by the reorder points that serve alike"
    )
    return replace(plan, orderings=orderings, warnings=[*plan.warnings, warning])


def from_erp(plan: Plan, erp: str | None) -> Plan:
    """The plan as that ERP means it. A result is in our terms already."""
    return as_erp_means(plan, erp) if isinstance(plan, Mapping) else plan


def without_schedule(plan: Plan) -> tuple[Plan, DatedLevels | None]:
    """A plan's first period, and its levels by date if it has any."""
    if isinstance(plan, Result) and plan.schedule:
        saved = {"schedule": vars(plan.schedule)}
        return replace(plan, schedule=None), scheduled_plan(saved, "the plan").schedule
    if isinstance(plan, Mapping) and has_schedule(plan):
        plan = scheduled_plan(plan, "the plan")
    if isinstance(plan, ScheduledPlan):
        return AnnotatedPlan(plan.current_policies()), plan.schedule
    return plan, None


def _plan_in(result: Result, network: Network, role: Role) -> Mapping[str, Any]:
    """A result's levels, with its lots at the stages where they count."""
    if result.status != "solved":
        raise InputError(f"the result holds no plan: its status is {result.status!r}")
    if role is Role.START:
        return result.base_stock
    lots = {name: stage.order_quantity for name, stage in result.stages.items()}
    if role is Role.JUDGED:
        chosen = [stage.name for stage in network.stages if stage.order_cost]
        lots = {name: lots.get(name) for name in chosen}
    return {"base_stock": result.base_stock, "order_quantity": lots}


def _on_min_max(approximated: list[str]) -> list[str]:
    if not approximated:
        return []
    return [
        f"the minimum and maximum at {listing(approximated)} are approximated by a fixed lot that gives "
        "the same mean stock position; replay runs them as they are"
    ]

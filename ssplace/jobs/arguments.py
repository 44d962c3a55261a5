"""From the arguments that the public functions share to a problem and its plans."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.errors import Fault, InputError, InputWarning, listing
from ssplace.formulas import daily_check
from ssplace.io.networks.edits import Typed
from ssplace.io.records.calendar import days_in
from ssplace.io.schedules import has_schedule, scheduled_plan
from ssplace.jobs.what_if import supposing
from ssplace.network import numbers
from ssplace.network.doubts import doubts
from ssplace.network.model import Network
from ssplace.network.records import Limit
from ssplace.plans.erps import as_erp_means
from ssplace.plans.policies import AnnotatedPlan, Policy, policies_of
from ssplace.plans.schedules import DatedLevels, ScheduledPlan
from ssplace.plans.stated import Role, StatedPlan, stated_plan
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.options import Check, Options, a_seed, check_values, one_of, whole
from ssplace.problem.planned import in_lots, orderings_of
from ssplace.problem.problem import Problem
from ssplace.result import Result

Plan = Mapping[str, Any] | Result

STEADY_ONLY = (
    "only solve, simulate and batch follow a forecast; for this job take it out of the network, "
    "whose demand_rate then holds"
)

# For the arguments of jobs that take no `Options`.
_CHECKS: dict[str, Check] = {
    "replications": whole(2),
    "seeds": whole(1),
    "threads": whole(1),
    "seed": a_seed,
}


def check(choices: Mapping[str, tuple[object, tuple[str, ...]]] | None = None, /, **values: object) -> None:
    """`choices` maps an argument to its value and the words that it may be. Only a seed may not be None."""
    checked = {name: (value, one_of(*words)) for name, (value, words) in (choices or {}).items()}
    for name, value in values.items():
        if value is not None or name == "seed":
            checked[name] = (value, _CHECKS[name])
    check_values(checked)


def several(name: str, values: object, check: Callable[[Any], Any]) -> list[Any]:
    """The different values of one argument, as `check` returns them. One value may stand for a list."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    checked = []
    faults = []
    for value in values:
        try:
            checked.append(check(value))
        except ValueError as error:
            faults.append(Fault(name, str(error)))
    if faults or not checked:
        raise InputError(faults or [Fault(name, "must not be empty")])
    return list(dict.fromkeys(checked))


def problem_for(network: Network, options: Options, is_dated: bool = False) -> Problem:
    """The problem that a network states, once the options have changed its values and added limits."""
    return problem_of(
        network, options.budget, options.max_units, options.set, options.service_level, is_dated
    )


def problem_of(
    network: Network,
    budget: float | None = None,
    max_units: float | None = None,
    edits: Typed | None = None,
    service_level: float | None = None,
    is_dated: bool = False,
) -> Problem:
    """The problem that a network states. A budget and a cap on units come on top of its own limits.

    The problem's network gains the doubts as warnings, so that they reach every result. Only a job that
    `is_dated` takes a network with a forecast.
    """
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, as from ssplace.load(path), not {numbers.shown(network)}")
    if network.forecast and not is_dated:
        raise InputError(STEADY_ONLY, "forecast")
    network = supposing(network, edits, service_level)
    taken = {limit.name for limit in network.limits}
    limits = []
    for name, measure, most in (("budget", "investment", budget), ("max_units", "units", max_units)):
        if most is not None:
            limits.append(Limit(measure, most, name=None if name in taken else name))
    try:
        limited = network.with_limits(*limits)
    except InputError as error:
        # The network was valid, and a cap on units needs nothing of it.
        raise InputError(Fault("budget", fault.cause) for fault in error.faults) from None
    problem = build_problem(limited)
    return warned(problem, doubts(problem.chain))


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


def warned(problem: Problem, messages: list[str]) -> Problem:
    """Gives the warnings, and keeps them with the problem for its result."""
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=4)
    network = problem.chain.network
    network = network.with_warnings(*network.warnings, *messages)
    return replace(problem, chain=replace(problem.chain, network=network))

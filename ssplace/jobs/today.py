"""Today's plan beside a new one, and the new one on its way back into the ERP."""

from dataclasses import replace

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.io.atomic import PathLike
from ssplace.network.model import Network
from ssplace.optimize.answer import Answer
from ssplace.optimize.improve.keys import SampleKey
from ssplace.plans.stated import StatedPlan
from ssplace.problem.planned import in_lots, orderings_of
from ssplace.problem.problem import Problem
from ssplace.reporting.building.today import PlanFigures, todays_plan
from ssplace.reporting.min_max import check_destination, written
from ssplace.result import OtherPlan, Result
from ssplace.running.context import Context
from ssplace.simulation import verdict

# For today's plan, where there is no new one whose verdict would have set the number.
_REPLICATIONS = 20_000


def beside(answer: Answer, today: StatedPlan) -> OtherPlan:
    """Today's plan, simulated on the new one's random numbers, so that small differences are real.

    The stages that it lacks run as in the new plan, and count in neither's figures.
    """
    options = answer.route.options
    plan = answer.plan
    count = plan.simulated.measurement.first.count if plan and plan.simulated else _REPLICATIONS
    evaluator = SimulationEvaluator(int(options.seed), options.threads)

    def sampled(problem: Problem, *plans: np.ndarray) -> list[PlanFigures]:
        simulator = evaluator.simulator(problem)
        key = (SampleKey.VERIFICATION, 0)
        sample = verdict.measure(simulator, np.array(plans), count, key, Context(), futures=True).first
        return [PlanFigures.sampled(simulator, sample, row) for row in range(len(plans))]

    problem = answer.problem
    levels = plan.candidate.levels if plan else np.zeros(len(problem.chain))
    old = in_lots(problem, orderings_of(problem.chain, levels) | today.orderings)
    if plan and plan.simulated and old.problem is problem and np.array_equal(levels, old.levels):
        # One plan must not show two costs.
        measured = plan.simulated.measurement
        figures = PlanFigures.sampled(plan.simulated.simulator, measured.first, 0)
        ours = figures._replace(problem=problem, fill_rate=measured.stages.fill_rate)
        theirs = ours
    elif old.problem is problem:
        ours, theirs = sampled(problem, levels if plan else old.levels, old.levels)
    else:
        (theirs,) = sampled(old.problem, old.levels)
        (ours,) = sampled(problem, levels) if plan else [theirs]
    return replace(todays_plan(today, theirs, ours), approximated=[*old.approximated, *today.erp_levels])


def with_note_on_lots(result: Result) -> Result:
    """Says where the new plan gains on today's by smaller lots whose further orders cost nothing."""
    today = result.baselines.get("current")
    if not (today and today.reorder_point and result.network and result.stages):
        return result
    smaller = []
    for stage in result.network.stages:
        if stage.order_cost or stage.name not in today.reorder_point:
            continue
        todays_lot = today.base_stock[stage.name] - today.reorder_point[stage.name]
        if stage.order_quantity < todays_lot:
            smaller.append(stage.name)
    if not smaller:
        return result
    note = (
        f"The new plan orders smaller lots than today's at {listing(smaller)}, and the comparison charges "
        "nothing for the further orders. Give an order_quantity or an order_cost there."
    )
    return replace(result, notes=[*result.notes, note])


def check_erp_options(network: Network, plan: object, min_max: PathLike | None, erp: str | None) -> None:
    """Before the work, so that none is lost."""
    if min_max is not None:
        check_destination(min_max, erp, network)
    elif erp is not None and plan is None:
        raise InputError("erp says how min_max is written and today's plan is read; give one of those")


def with_min_max(result: Result, min_max: PathLike | None, erp: str | None) -> Result:
    """Writes the file, if one is asked for and there is a plan. The result gains the notes on it."""
    if min_max is None:
        return result
    return replace(result, notes=[*result.notes, *written(result, min_max, erp)])

"""From a simulation of today's plan and the new one to their comparison."""

from typing import NamedTuple

import numpy as np

from ssplace.evaluators.forecast import ScheduleEvaluation
from ssplace.plans.stated import StatedPlan
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import investment_of
from ssplace.reporting.building.simulated import keeps_limits
from ssplace.result import OtherPlan
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.simulator import Sample, Simulator
from ssplace.simulation.tallies import HOLDING, ON_HAND, OWN_BACKORDERS


class PlanFigures(NamedTuple):
    """What a simulation has shown of one plan, by stage. `fill_rate` has an entry for each customer."""

    problem: Problem
    levels: np.ndarray
    fill_rate: np.ndarray
    on_hand: np.ndarray
    holding: np.ndarray
    ordering: np.ndarray
    cost: float
    cost_by_stage: np.ndarray

    @classmethod
    def sampled(cls, simulator: Simulator, sample: Sample, row: int) -> "PlanFigures":
        """Of one of the plans in a sample."""
        chain = simulator.problem.chain
        costs, _ = cost_of(simulator, sample)
        holding = sample.mean(HOLDING)[row]
        return cls(
            problem=simulator.problem,
            levels=sample.levels[row],
            fill_rate=sample.tallies.on_time.total[:, row] / sample.count,
            on_hand=sample.mean(ON_HAND)[row],
            holding=holding,
            ordering=chain.ordering,
            cost=costs[row],
            cost_by_stage=holding + sample.mean(OWN_BACKORDERS)[row] * chain.backorder + chain.ordering,
        )

    @classmethod
    def by_period(cls, evaluation: ScheduleEvaluation) -> "PlanFigures":
        """Means over a forecast. A customer with no demand in it has missed none."""
        problem = evaluation.trial.problem
        means = evaluation.performance
        assert means.orders is not None
        return cls(
            problem=problem,
            levels=means.levels,
            fill_rate=np.nan_to_num(means.fill_rate[problem.chain.customers], nan=1),
            on_hand=means.on_hand,
            holding=means.holding,
            ordering=means.orders * problem.chain.order_cost,
            cost=evaluation.cost_by_stage.sum(),
            cost_by_stage=evaluation.cost_by_stage,
        )

    def cost_without(self, left_out: np.ndarray) -> float:
        """The plan's cost, less that of the stages that are marked."""
        return max(float(self.cost - self.cost_by_stage[left_out].sum()), 0.0)


def todays_plan(stated: StatedPlan, today: PlanFigures, new: PlanFigures) -> OtherPlan:
    """Today's figures over the stages that both plans have, and what the new plan saves on those."""
    problem = today.problem
    chain = problem.chain
    is_new = np.isin(chain.names, stated.new)
    shared = np.flatnonzero(~is_new)
    is_counted = ~is_new[chain.customers]
    customers = chain.customers[is_counted]
    fill_rates = today.fill_rate[is_counted]
    overall = None
    if len(customers):
        overall = float(np.average(fill_rates, weights=chain.demand.rate[customers]))

    orderings = {name: stated.orderings[name] for name in chain.by_name(shared, shared)}
    levels = {name: ordering.level for name, ordering in orderings.items()}
    cost = today.cost_without(is_new)
    on_hand = today.on_hand
    return OtherPlan(
        base_stock=levels,
        cost=cost,
        fill_rate=chain.by_name(fill_rates, customers),
        within_limits=keeps_limits(problem, today.levels, today.holding),
        saving=1 - new.cost_without(is_new) / cost if cost else 0.0,
        investment=investment_of(chain, np.array([levels.get(name, 0) for name in chain.names])),
        overall_fill_rate=overall,
        on_hand=chain.by_name(on_hand[shared], shared),
        holding_cost=chain.by_name(today.holding[shared], shared),
        reorder_point={name: ordering.reorder_point for name, ordering in orderings.items()},
        multiple={name: ordering.step for name, ordering in orderings.items()},
        ordering_cost=chain.by_name(today.ordering[shared], shared) if chain.order_cost.any() else None,
        new=stated.new,
        delisted=stated.delisted,
        ids=stated.ids or None,
        erp_levels=stated.erp_levels or None,
        stock_value=investment_of(chain, np.where(is_new, 0, on_hand)),
        new_stock_value=investment_of(chain, np.where(is_new, 0, new.on_hand)),
    )

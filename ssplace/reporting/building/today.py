"""From a simulation of today's plan and the new one to their comparison."""

from typing import NamedTuple

import numpy as np

from ssplace.network.plans import StatedPlan
from ssplace.reporting.building.describe import investment_of
from ssplace.reporting.building.simulated import keeps_limits
from ssplace.result import OtherPlan
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Sample, Simulator
from ssplace.simulation.tallies import HOLDING, ON_HAND, OWN_BACKORDERS


class SampledPlan(NamedTuple):
    """One of the plans in a sample."""

    simulator: Simulator
    sample: Sample
    row: int

    def mean(self, tally: int) -> np.ndarray:
        return self.sample.mean(tally)[self.row]

    def cost_without(self, left_out: np.ndarray) -> float:
        """The plan's cost, less that of the stages that are marked."""
        chain = self.simulator.problem.chain
        costs, _ = verdict.cost_of(self.simulator, self.sample)
        by_stage = self.mean(HOLDING) + self.mean(OWN_BACKORDERS) * chain.backorder + chain.ordering
        return max(float(costs[self.row] - by_stage[left_out].sum()), 0.0)


def todays_plan(stated: StatedPlan, today: SampledPlan, new: SampledPlan) -> OtherPlan:
    """Today's figures over the stages that both plans have, and what the new plan saves on those."""
    problem = today.simulator.problem
    chain = problem.chain
    is_new = np.isin(chain.names, stated.new)
    shared = np.flatnonzero(~is_new)
    is_counted = ~is_new[chain.customers]
    customers = chain.customers[is_counted]
    fill_rates = today.sample.tallies.on_time.total[is_counted, today.row] / today.sample.count
    overall = None
    if len(customers):
        overall = float(np.average(fill_rates, weights=chain.demand.rate[customers]))

    orderings = {name: stated.orderings[name] for name in chain.by_name(shared, shared)}
    levels = {name: ordering.level for name, ordering in orderings.items()}
    cost = today.cost_without(is_new)
    on_hand = today.mean(ON_HAND)
    return OtherPlan(
        base_stock=levels,
        cost=cost,
        fill_rate=chain.by_name(fill_rates, customers),
        within_limits=keeps_limits(problem, today.sample.levels[today.row], today.mean(HOLDING)),
        saving=1 - new.cost_without(is_new) / cost if cost else 0.0,
        investment=investment_of(chain, np.array([levels.get(name, 0) for name in chain.names])),
        overall_fill_rate=overall,
        on_hand=chain.by_name(on_hand[shared], shared),
        holding_cost=chain.by_name(today.mean(HOLDING)[shared], shared),
        reorder_point={name: ordering.reorder_point for name, ordering in orderings.items()},
        multiple={name: ordering.step for name, ordering in orderings.items()},
        ordering_cost=chain.by_name(chain.ordering[shared], shared) if chain.order_cost.any() else None,
        new=stated.new,
        delisted=stated.delisted,
        ids=stated.ids or None,
        erp_levels=stated.erp_levels or None,
        stock_value=investment_of(chain, np.where(is_new, 0, on_hand)),
        new_stock_value=investment_of(chain, np.where(is_new, 0, new.mean(ON_HAND))),
    )

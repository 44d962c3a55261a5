"""What levels by period come to on a forecast: the verdict's fill rates, and stock and cost by period."""

from dataclasses import dataclass

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.forward.laps import Key, RoughLeads
from ssplace.simulation.forward.trial import WHOLE, ForecastTrial, Tried

# The entry that sets the key of the laps that measure stock apart from the verdict's.
_STOCK = 77


@dataclass(frozen=True)
class ScheduleEvaluation:
    """The performance is a mean over the whole forecast, but its levels are the first period's."""

    trial: ForecastTrial
    tried: list[Tried]
    # As [period, stage].
    levels: np.ndarray
    performance: Performance
    # The mean cost in each period, and of each stage.
    costs: np.ndarray
    cost_by_stage: np.ndarray
    # The mean units owed to outside customers; then the squared standard errors of that and of the mean cost.
    backorders: float
    backorders_variance: float
    cost_variance: float
    # The laps that measured stock, and the key of their random numbers.
    laps: int
    key: Key

    @property
    def all_passed(self) -> bool:
        return all(tried.passed for tried in self.tried)


def lead_times(problem: Problem, levels: np.ndarray) -> RoughLeads:
    """By formula, under steady levels, with the wait for a review and the suppliers' delays."""
    chain = problem.chain
    times = list(zip(chain.supply, chain.processing, strict=True))
    mean = np.array([supply.mean + processing.mean for supply, processing in times])
    variance = np.array([supply.variance + processing.variance for supply, processing in times])

    def note(model: StageModel, lead: Moments) -> np.ndarray:
        mean[model.stage] = lead.mean[0]
        variance[model.stage] = lead.variance[0]
        return levels[[model.stage]]

    if chain.arcs:
        two_moment.follow(problem, 1, note)
    return RoughLeads(mean + chain.review / 2, variance + chain.review**2 / 12)


def evaluated(
    trial: ForecastTrial, levels: np.ndarray, tried: list[Tried], key: Key, context: Context
) -> ScheduleEvaluation:
    """Measures the stock under `levels`, of which `tried` has the verdict."""
    chain = trial.problem.chain
    outlook = trial.outlook
    weights = outlook.lengths / outlook.edges[-1]
    events = sum(part.laps.events for part in trial.parts)
    count = int(np.clip(trial.tuning.stock_events / events, 2, trial.tuning.stock_laps))

    # A stage that no demand reaches is in no part, and holds what it has been told to.
    idle = np.maximum.accumulate(levels) * (chain.rate == 0)
    on_hand = weights @ idle
    holding = chain.holding * on_hand
    costs = idle @ chain.holding
    cost_by_stage = holding.copy()
    on_order, owed, orders, asked, waited = np.zeros((5, len(chain)))
    # For each lap. Laps of different parts are independent, so they may be paired in any way.
    lap_costs, lap_backorders = np.zeros((2, count))
    with context.stopwatch.timing(Phase.SIMULATE):
        for part in trial.parts:
            batches = part.laps.batches(count)
            for number, laps in enumerate(np.split(np.arange(count), np.cumsum(batches)[:-1])):
                for stock in part.laps.stock(levels, len(laps), (*key, _STOCK, part.laps.stages[0], number)):
                    k = stock.stage
                    pairs = (
                        (on_hand, stock.on_hand),
                        (holding, stock.holding),
                        (on_order, stock.on_order),
                        (owed, stock.owed),
                        (orders, stock.orders),
                    )
                    for total, means in pairs:
                        total[k] += (means @ weights).sum() / count
                    asked[k] += stock.asked / count / outlook.edges[-1]
                    waited[k] += stock.waited * len(laps) / count
                    cost = stock.holding + chain.backorder[k] * stock.owed_outside
                    cost += chain.order_cost[k] * stock.orders
                    costs += cost.sum(axis=0) / count
                    cost_by_stage[k] += (cost @ weights).sum() / count
                    lap_costs[laps] += cost @ weights
                    lap_backorders[laps] += stock.owed_outside @ weights

    fill_rate = np.full(len(chain), np.nan)
    for own in tried:
        for k, sums in zip(own.part.laps.customers, own.outcome.sums, strict=False):
            if sums.demand[WHOLE]:
                fill_rate[k] = 1 - sums.misses.share[WHOLE]
    performance = Performance(
        levels=levels[0],
        on_hand=on_hand,
        holding=holding,
        # By Little's law.
        mean_delay=np.divide(owed, asked, out=np.zeros(len(chain)), where=asked > 0),
        delay_variance=np.full(len(chain), np.nan),
        fill_rate=fill_rate,
        on_order=on_order,
        off_the_shelf=np.where(chain.service_time > 0, np.minimum(1 - waited, fill_rate), fill_rate),
        orders=orders,
    )
    return ScheduleEvaluation(
        trial=trial,
        tried=tried,
        levels=levels,
        performance=performance,
        costs=costs,
        cost_by_stage=cost_by_stage,
        backorders=float(lap_backorders.mean()),
        backorders_variance=float(lap_backorders.var(ddof=1) / count),
        cost_variance=float(lap_costs.var(ddof=1) / count),
        laps=count,
        key=key,
    )

"""The best lots by other means than the solve's: the yardsticks for choosing them."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import stats

import ssplace
from ssplace.formulas.exact import ExactModel, why_not_exact
from ssplace.problem.building import build_problem, with_lots


class PoissonStage:
    """One stage with Poisson demand and a constant lead time. It uses nothing of ssplace."""

    def __init__(self, rate, lead_time, holding, order_cost, backorder=0.0):
        self.rate = rate
        self.holding = holding
        self.order_cost = order_cost
        self.backorder = backorder
        self.demand = stats.poisson(rate * lead_time)

    def position_costs(self, positions):
        """G(y): the holding and backorder cost that follows from each inventory position."""
        mean = self.demand.mean()
        owed = mean * self.demand.sf(positions - 1) - positions * self.demand.sf(positions)
        return self.holding * (positions - mean + owed) + self.backorder * owed

    def cost(self, point, lot):
        positions = np.arange(point + 1, point + lot + 1)
        return (self.order_cost * self.rate + self.position_costs(positions).sum()) / lot

    def fill_rate(self, point, lot):
        return self.demand.cdf(np.arange(point, point + lot)).mean()

    def federgruen_zheng(self):
        """The optimal (r, Q). The range of positions grows by its cheaper neighbour, while that pays."""
        best = int(self.demand.ppf(self.backorder / (self.backorder + self.holding)))
        point = best - 1
        lot = 1
        total = self.order_cost * self.rate + self.position_costs(np.array([best]))[0]
        while True:
            below, above = self.position_costs(np.array([point, point + lot + 1]))
            if min(below, above) >= total / lot:
                return point, lot
            total += min(below, above)
            point -= int(below <= above)
            lot += 1

    def best_for_target(self, target, lots, highest=np.inf):
        """The cheapest (r, Q) among these lots with this fill rate, and a level no higher than `highest`."""
        top = int(self.demand.isf(1e-9)) + max(lots) + 1
        positions = np.arange(-max(lots), top)
        served = np.cumsum(self.demand.cdf(positions - 1))
        costs = np.cumsum(self.position_costs(positions))
        found = []
        for lot in lots:
            points = positions[:-lot]
            cost = (self.order_cost * self.rate + costs[lot:] - costs[:-lot]) / lot
            serves = (served[lot:] - served[:-lot] >= target * lot) & (points + lot <= highest)
            found += zip(cost[serves], points[serves].tolist(), itertools.repeat(lot))
        _, point, lot = min(found)
        return point, lot


def exact_cost(network, result):
    return ssplace.evaluate(network, result, method="exact").estimate.cost


def best_by_exact_search(network, choices):
    """The least cost and its lots, over all the `choices` of lots by stage and all levels.

    It is for the trees that the exact evaluation covers, and skips the lots that it does not. No supplier's
    lot is below its customer's.
    """
    base = build_problem(network)
    found = []
    for values in itertools.product(*choices.values()):
        lots = dict(zip(choices, values, strict=True))
        if any(lots[link.source] < lots[link.target] for link in network.links):
            continue
        problem = with_lots(base, lots)
        if not why_not_exact(problem):
            found.append((_lower_bound(problem), lots, problem))

    best = (np.inf, {})
    for bound, lots, problem in sorted(found, key=lambda each: each[0]):
        if bound < best[0]:
            cost = _least_exact_cost(problem) + problem.chain.ordering.sum()
            best = min(best, (cost, lots), key=lambda each: each[0])
    return best


def _lower_bound(problem):
    """Ordering, and what the end stages' lots would cost if nothing were random."""
    chain = problem.chain
    served = np.maximum(problem.constraints.target**2, chain.backorder / (chain.backorder + chain.holding))
    return chain.ordering.sum() + (chain.holding * served) @ np.maximum(chain.lot - 2, 0) / 2


def _least_exact_cost(problem):
    """Given the levels upstream, each end stage is on its own. So all go through their levels at once."""
    chain = problem.chain
    ends = chain.is_end
    tops = np.ceil(chain.volume + 3 * np.sqrt(chain.volume) + 2).astype(int)
    upstream = np.array(list(itertools.product(*(range(top) for top in tops[~ends]))))
    plans = np.zeros((len(upstream), tops[ends].max(), len(chain)))
    plans[:, :, ~ends] = upstream[:, None]
    plans[:, :, ends] = np.arange(plans.shape[1])[:, None]
    found = ExactModel(problem).evaluate(plans.reshape(-1, len(chain)))

    costs = (found.holding + found.mean_delay * chain.delay_cost).reshape(plans.shape)
    costs[(found.fill_rate < problem.constraints.target).reshape(plans.shape)] = np.inf
    return costs.min(axis=1).sum(axis=1).min()


def with_fixed_lots(network, lots):
    """The network with these lots as its own, and no order costs."""
    stages = [replace(stage, order_quantity=lots[stage.name], order_cost=None) for stage in network.stages]
    return replace(network, stages=stages)


def lots_in(result):
    return {name: stage.order_quantity for name, stage in result.stages.items()}


def best_by_solving(network, sets_of_lots):
    """The least simulated cost and its lots, by a whole solve for each of these sets of lots."""
    found = []
    for lots in sets_of_lots:
        result = ssplace.solve(with_fixed_lots(network, lots))
        ordering = with_lots(build_problem(network), lots).chain.ordering.sum()
        if result.targets_met:
            found.append((result.simulation.cost + ordering, lots))
    return min(found, key=lambda each: each[0])

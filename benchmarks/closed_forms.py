"""Closed forms for one stage, and for a depot with equal shops. They share no code with ssplace."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import stats

from ssplace import Link, Network, Stage

TIMES = ("constant", "gamma", "lognormal", "uniform", "discrete")
# Units in a mean lead time, and their variance over their mean.
DEMANDS = {
    "Poisson": (8, 1),
    "slow": (0.4, 1),
    "lumpy": (2, 5),
    "regular": (10, 0.3),
    "busy": (4000, 1),
    "busy and lumpy": (6000, 6),
    "busy and regular": (3000, 0.4),
}


@dataclass(frozen=True)
class Lead:
    spec: object
    values: np.ndarray
    chances: np.ndarray


def lead_time(family, mean, nodes=4000):
    """A time as a network states it, and as values with their chances."""
    if family == "constant":
        return Lead(mean, np.array([mean]), np.ones(1))
    if family == "discrete":
        values = mean * np.array([0.9, 1.2, 4])
        chances = np.array([0.7, 0.29997, 0.00003])
        return Lead({"values": values.tolist(), "probabilities": chances.tolist()}, values, chances)
    spec, law = {
        "gamma": ({"mean": mean, "cv": 0.5}, stats.gamma(4, scale=mean / 4)),
        "lognormal": ({"mean": mean, "cv": 0.4}, stats.lognorm(np.log(1.16) ** 0.5, scale=mean / 1.16**0.5)),
        "uniform": ({"low": mean / 2, "high": 1.5 * mean}, stats.uniform(mean / 2, mean)),
    }[family]
    scores = np.linspace(-6, 9, nodes)
    density = stats.norm.pdf(scores)
    return Lead({"distribution": family, **spec}, law.isf(stats.norm.sf(scores)), density / density.sum())


def counts(mean, dispersion, extra=0):
    """Poisson or negative binomial. With `extra` 1, the size-biased law less one."""
    if dispersion == 1:
        return stats.poisson(mean)
    return stats.nbinom(mean / (dispersion - 1) + extra, 1 / dispersion)


def places(dispersion):
    """The chance that a unit is the first of its batch, the second, and so on."""
    if dispersion == 1:
        return np.ones(1)
    sizes = stats.logser.pmf(np.arange(1, 32 * dispersion), 1 - 1 / dispersion)
    at_least = np.cumsum(sizes[::-1])[::-1]
    return at_least / at_least.sum()


def lowest(enough):
    low = -1
    high = 1
    while not enough(high):
        low = high
        high *= 2
    while high - low > 1:
        middle = (low + high) // 2
        if enough(middle):
            high = middle
        else:
            low = middle
    return high


def shop(name, rate, dispersion, backorder, target, **more):
    demand = {"demand_rate": rate, "demand_sd": (rate * dispersion) ** 0.5}
    aim = {"service_level": target} if target else {"backorder_cost": backorder}
    return Stage(name, holding_cost=1, **demand, **aim, **more)


@dataclass(frozen=True)
class Single:
    lead: Lead
    rate: float
    dispersion: float
    backorder: float = 0
    target: float = 0

    @property
    def network(self):
        given = self.rate, self.dispersion, self.backorder, self.target
        return Network([shop("Shop 0", *given, supply_time=self.lead.spec)])

    def cost(self, plan):
        level = plan["Shop 0"]
        mean = self.rate * self.lead.values
        spread = self.dispersion
        if spread < 1:  # by Little's law, from the sum of `level` gamma gaps
            gaps = partial(stats.gamma.cdf, mean, scale=spread)
            owed = mean * gaps(level / spread) - level * gaps(level / spread + 1) if level else mean
        else:
            owed = mean * counts(mean, spread, 1).sf(level - 1) - level * counts(mean, spread).sf(level)
        return (level - mean + (1 + self.backorder) * owed) @ self.lead.chances

    def shortfall(self, plan):
        level = plan["Shop 0"]
        mean = self.rate * self.lead.values
        spread = self.dispersion
        if spread < 1:
            return stats.gamma.cdf(mean, level / spread, scale=spread) @ self.lead.chances if level else 1
        place = places(spread)
        return place @ counts(mean, spread).sf(level - 1 - np.arange(len(place))[:, None]) @ self.lead.chances

    @cached_property
    def best(self):
        def enough(level):
            if self.target:
                return self.shortfall({"Shop 0": level}) <= 1 - self.target
            return self.cost({"Shop 0": level + 1}) >= self.cost({"Shop 0": level})

        return {"Shop 0": lowest(enough)}


@dataclass(frozen=True)
class TwoLevels:
    """A depot and equal shops. Several shops have Poisson demand, so each is owed a binomial share."""

    supply: Lead
    transit: Lead
    shops: int
    rate: float
    dispersion: float
    backorder: float = 0
    target: float = 0
    depot_holding: float = 0.4
    most: int = 500  # units on order, far beyond any that matter

    @property
    def network(self):
        given = self.rate, self.dispersion, self.backorder, self.target
        depot = Stage("Depot", holding_cost=self.depot_holding, supply_time=self.supply.spec)
        shops = [shop(f"Shop {i}", *given) for i in range(self.shops)]
        links = [Link("Depot", stage.name, transit_time=self.transit.spec) for stage in shops]
        return Network([depot, *shops], links)

    @cached_property
    def laws(self):
        units = np.arange(self.most)[:, None]
        at_depot, in_transit = (
            counts(rate * lead.values, self.dispersion).pmf(units) @ lead.chances
            for rate, lead in ((self.shops * self.rate, self.supply), (self.rate, self.transit))
        )
        return at_depot, in_transit, stats.binom.pmf(units, units.T, 1 / self.shops)

    def curves(self, depot):
        """The depot's cost, and a shop's cost and shortfall at each of its levels."""
        at_depot, in_transit, share = self.laws
        units = np.arange(self.most)
        owed = np.bincount(np.maximum(units - depot, 0), at_depot, self.most)
        on_order = np.convolve(share @ owed, in_transit)[: self.most]
        at_least = np.cumsum(on_order[::-1])[::-1]
        backorders = np.append(np.cumsum(at_least[:0:-1])[::-1], 0)
        cost = units - units @ on_order + (1 + self.backorder) * backorders
        shortfall = np.cumsum(np.convolve(on_order, places(self.dispersion))[::-1])[::-1][: self.most]
        return self.depot_holding * np.maximum(depot - units, 0) @ at_depot, cost, shortfall

    def cost(self, plan):
        depot, cost, _ = self.curves(plan["Depot"])
        return depot + sum(cost[plan[f"Shop {i}"]] for i in range(self.shops))

    def shortfall(self, plan):
        return max(self.curves(plan["Depot"])[2][plan[f"Shop {i}"]] for i in range(self.shops))

    @cached_property
    def best(self):
        options = []
        for depot in range(self.most // 2):
            held, cost, shortfall = self.curves(depot)
            level = int(np.argmin(np.where(shortfall <= 1 - self.target + (not self.target), cost, np.inf)))
            options.append((held + self.shops * cost[level], depot, level))
        _, depot, level = min(options)
        return {"Depot": depot} | {f"Shop {i}": level for i in range(self.shops)}


def aim(rng, by_target):
    if by_target:
        return {"target": float(rng.choice([0.9995, 0.9999, 0.99999]))}
    return {"backorder": float(rng.choice([1e3, 1e5, 1e6, 1e8]))}


def single(demand, family, rng, **aimed):
    units, dispersion = DEMANDS[demand]
    mean = float(rng.uniform(2, 20))
    return Single(lead_time(family, mean), units * rng.uniform(0.7, 1.4) / mean, dispersion, **aimed)


def two_levels(shops, dispersion, family, rng, **aimed):
    supply = lead_time(family, float(rng.uniform(3, 6)), 400)
    transit = lead_time(str(rng.choice(["constant", "gamma"])), float(rng.uniform(1, 2)), 400)
    return TwoLevels(supply, transit, shops, rng.uniform(1, 3) / shops, dispersion, **aimed)


def covers(case, result):
    found = result.simulation
    return abs(found.cost - case.cost(result.base_stock)) <= found.cost_halfwidth

"""Exact evaluation of serial and distribution trees under Poisson demand (Svoronos and Zipkin 1991).

A stage's outstanding orders are its share of its supplier's backorders, which is binomial, plus the demand
during its own transit and processing. Both are whole distributions here, so nothing is fitted or sampled.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ssplace.delays.mixtures import Slack, demand_during, most_demand, spend, trimmed
from ssplace.delays.performance import Performance
from ssplace.network.chain import Chain
from ssplace.network.times import Time

MOST_UNITS = 5000
_CACHED_UNITS = 400


@dataclass(frozen=True, eq=False)
class Supply:
    """A stage's lot, given the levels upstream of it. None of it depends on the stage's own level."""

    upstream: "Supply | None"
    upstream_level: int
    # Distributions: the stage's share of its supplier's backorders, and all its outstanding orders.
    inherited: np.ndarray
    outstanding: np.ndarray
    # Rows for stock on hand, backorders B, E(B (B - 1)) and the fill rate; a column for each level from 0.
    curves: np.ndarray

    def at(self, level: np.ndarray) -> np.ndarray:
        """The curves at any levels, also past their end and below 0."""
        index = np.minimum(np.maximum(level, 0), self.curves.shape[1] - 1)
        values = self.curves[:, index.astype(np.intp)]
        values[0] += np.maximum(level - index, 0)
        values[1] += np.maximum(-level, 0)
        values[3] *= level >= 0
        return values


def _times(chain: Chain, k: int) -> tuple[Time, Time]:
    return chain.processing[k], chain.inbound[k][0].time if chain.inbound[k] else chain.supply[k]


def unit_counts(chain: Chain) -> np.ndarray:
    """The most orders that can be outstanding at each stage, but for a negligible tail."""
    units = np.zeros(len(chain))
    for k, arcs in enumerate(chain.inbound):
        inherited = sum(units[arc.supplier] * chain.rate[k] / chain.rate[arc.supplier] for arc in arcs)
        units[k] = inherited + sum(most_demand(time, chain.rate[k]) for time in _times(chain, k))
    return units


def why_not_exact(chain: Chain) -> str | None:
    for k, (name, arcs) in enumerate(zip(chain.names, chain.inbound, strict=True)):
        if len(arcs) > 1 or (arcs and chain.supply[k].mean):
            return (
                f"stage {name!r} is an assembly: it waits for several suppliers, whose delays are correlated"
            )
        if arcs and arcs[0].quantity > 1:
            return (
                f"stage {name!r} uses a quantity of {arcs[0].quantity}, "
                "so its supplier's demand is not Poisson"
            )
        if chain.demand_variance[k] != chain.demand[k]:
            return f"stage {name!r} has a demand_sd, so its demand is not Poisson"
    if (units := unit_counts(chain)).max() > MOST_UNITS:
        name = chain.names[units.argmax()]
        return f"stage {name!r} can have more than {MOST_UNITS:,} units on order, too many to list one by one"
    return None


def _binomial(size: int, share: float) -> np.ndarray:
    """P(j of n backorders are this customer's), as [n, j]."""
    kept = np.arange(min(size, int(size * share + 8 * np.sqrt(size * share)) + 16))
    log_factorial, lost = special.gammaln(np.arange(size) + 1), np.arange(size)[:, None] - kept
    ways = log_factorial[:, None] - log_factorial[kept] - log_factorial[np.abs(lost)]
    return np.exp(np.where(lost >= 0, ways + kept * np.log(share) + lost * np.log1p(-share), -np.inf))


_cached_binomial = lru_cache(256)(_binomial)


def _share(pmf: np.ndarray, share: float) -> np.ndarray:
    if share >= 1:
        return pmf
    size = -(-len(pmf) // 32) * 32
    return trimmed(pmf @ (_cached_binomial if size <= _CACHED_UNITS else _binomial)(size, share)[: len(pmf)])


def _beyond(pmf: np.ndarray, level: float) -> np.ndarray:
    """The distribution of (N - level)+."""
    return np.append(pmf[: int(level) + 1].sum(), pmf[int(level) + 1 :])


def _added(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    longer, shorter = (a.copy(), b) if len(a) >= len(b) else (b.copy(), a)
    longer[: len(shorter)] += shorter
    return longer


class ExactModel:
    """Plans that agree upstream of a stage share the work for it."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.supplier = [arcs[0].supplier if arcs else -1 for arcs in chain.inbound]
        self.own = []
        for k, rate in enumerate(chain.rate):
            processing, delivery = _times(chain, k)
            self.own.append(np.convolve(demand_during(processing, rate), demand_during(delivery, rate)))
        self.overruns = {k: self._overruns(k) for k in chain.customers.tolist()}
        self._known: dict[tuple[int, Supply | None, int], Supply] = {}

    def _overruns(self, k: int) -> list[tuple[int, np.ndarray]]:
        """Upstream from a customer: demand in the part of each stage's time that passes the service time."""
        allowed = self.chain.service_time[k]
        slack, overruns = Slack(np.array([allowed]), np.ones(1)), []
        while k >= 0 and len(slack.left):
            rate, (processing, delivery) = self.chain.rate[k], _times(self.chain, k)
            early, slack = spend(slack, processing, rate, allowed)
            overrun = np.convolve(early, demand_during(delivery, rate))
            if len(slack.left):
                late, slack = spend(slack, delivery, rate, allowed)
                overrun = _added(overrun, late)
            overruns.append((k, overrun))
            k = self.supplier[k]
        return overruns[::-1]

    def groups(self, plans: np.ndarray) -> Iterator[tuple[int, np.ndarray, Supply]]:
        """For each stage, each set of plans that agree upstream of it, with their supply."""
        if len(self._known) > 50_000:
            self._known.clear()
        passed_on: dict[int, list[tuple[np.ndarray, Supply | None, int]]] = {
            -1: [(np.arange(len(plans)), None, 0)]
        }
        for k, i in enumerate(self.supplier):
            passed_on[k] = []
            for rows, upstream, level in passed_on[i]:
                if (supply := self._known.get((k, upstream, level))) is None:
                    supply = self._known[k, upstream, level] = self._work_out(k, upstream, level)
                yield k, rows, supply
                if self.chain.outbound[k]:
                    own = plans[rows, k]
                    passed_on[k] += [(rows[own == s], supply, int(s)) for s in set(own.tolist())]

    def _work_out(self, k: int, upstream: Supply | None, level: int) -> Supply:
        rate = self.chain.rate
        inherited = np.ones(1)
        if upstream:
            inherited = _share(_beyond(upstream.outstanding, level), rate[k] / rate[self.supplier[k]])
        outstanding = trimmed(np.convolve(inherited, self.own[k]))
        path = [(inherited, level)]
        above = upstream
        while above and len(path) < len(self.overruns.get(k, ())):
            path.append((above.inherited, above.upstream_level))
            above = above.upstream
        # The demands ahead of one that is still unfilled when it falls due.
        ahead = np.zeros(0)
        for (j, overrun), (share, cover) in zip(self.overruns.get(k, ()), path[::-1], strict=False):
            if len(ahead := ahead[cover:]):
                ahead = _share(ahead, rate[j] / rate[self.supplier[j]])
            ahead = _added(ahead, np.convolve(overrun, share))
        curves = np.zeros((4, max(len(outstanding), len(ahead)) + 1))
        chance = _added(outstanding, curves[0])
        curves[0, 1:] = chance.cumsum().cumsum()[:-1]
        curves[1, :-1] = chance[::-1].cumsum().cumsum()[-2::-1]
        curves[2, :-1] = 2 * curves[1, :0:-1].cumsum()[::-1]
        curves[3, : len(ahead)] = np.minimum(ahead[::-1].cumsum()[::-1], 1)
        curves[3] = 1 - curves[3]
        return Supply(upstream, level, inherited, outstanding, curves)

    def evaluate(self, plans: np.ndarray) -> Performance:
        chain, values = self.chain, np.empty((4, *plans.shape))
        for k, rows, supply in self.groups(plans):
            values[:, rows, k] = supply.at(plans[rows, k])
        on_hand, backorders, pairs, fill = values
        rate = np.where(chain.rate > 0, chain.rate, 1)
        variance = np.maximum(pairs - backorders**2, 0) / rate**2
        fill[:, chain.demand == 0] = np.nan
        return Performance(plans, on_hand, on_hand * chain.holding, backorders / rate, variance, fill)

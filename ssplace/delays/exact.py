"""Exact evaluation of serial and distribution trees under Poisson demand (Svoronos and Zipkin 1991).

A stage's outstanding orders are its share of its supplier's backorders, which is binomial, plus the demand
during its own transit and processing. Both are whole distributions here, so nothing is fitted or sampled.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.delays.mixtures import Slack, demand_during, most_demand, spend, trimmed
from ssplace.delays.performance import Performance
from ssplace.network.chain import Chain
from ssplace.network.times import Time

MOST_UNITS = 5000
_CACHED_UNITS = 400


class Supply(NamedTuple):
    """A stage's lot, given the levels upstream of it. None of it depends on the stage's own level."""

    outstanding: np.ndarray
    # By level, from 0 until further stock only adds to `on_hand`.
    on_hand: np.ndarray
    backorders: np.ndarray
    fill_rate: np.ndarray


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
        self._known: dict[tuple[int, int, float], tuple[int, np.ndarray, Supply]] = {}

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

    def supplies(self, levels: np.ndarray) -> list[Supply]:
        if len(self._known) > 50_000 + len(levels):
            self._known.clear()
        found: list[tuple[int, np.ndarray, Supply]] = []
        for k, i in enumerate(self.supplier):
            key = (k, found[i][0], levels[i]) if i >= 0 else (k, -1, 0)
            if key not in self._known:
                self._known[key] = len(self._known), *self._work_out(k, levels, found)
            found.append(self._known[key])
        return [supply for _, _, supply in found]

    def _work_out(
        self, k: int, levels: np.ndarray, found: list[tuple[int, np.ndarray, Supply]]
    ) -> tuple[np.ndarray, Supply]:
        rate, i = self.chain.rate, self.supplier[k]
        inherited = (
            _share(_beyond(found[i][2].outstanding, levels[i]), rate[k] / rate[i]) if i >= 0 else np.ones(1)
        )
        outstanding = trimmed(np.convolve(inherited, self.own[k]))
        # The demands ahead of one that is still unfilled when it falls due.
        ahead = np.zeros(1)
        for j, overrun in self.overruns.get(k, ()):
            if (i := self.supplier[j]) >= 0 and len(ahead := ahead[int(levels[i]) :]):
                ahead = _share(ahead, rate[j] / rate[i])
            ahead = _added(ahead, np.convolve(overrun, inherited if j == k else found[j][1]))
        size = max(len(outstanding), len(ahead)) + 1
        chance, ahead = _added(outstanding, np.zeros(size)), _added(ahead, np.zeros(size))
        on_hand = np.append(0, np.cumsum(np.cumsum(chance))[:-1])
        backorders = np.append(np.cumsum(np.cumsum(chance[::-1]))[-2::-1], 0)
        fill = np.clip(1 - np.cumsum(ahead[::-1])[::-1], 0, 1)
        return inherited, Supply(outstanding, on_hand, backorders, fill)

    def evaluate(self, plans: np.ndarray) -> Performance:
        chain = self.chain
        on_hand, backorders, spread, fill = np.zeros((4, *plans.shape))
        for row, levels in enumerate(plans):
            for k, supply in enumerate(self.supplies(levels)):
                at = int(min(levels[k], len(supply.on_hand) - 1))
                on_hand[row, k] = supply.on_hand[at] + levels[k] - at
                backorders[row, k], fill[row, k] = supply.backorders[at], supply.fill_rate[at]
                spread[row, k] = 2 * supply.backorders[at + 1 :].sum()  # E(B (B - 1))
        rate = np.where(chain.rate > 0, chain.rate, 1)
        variance = np.maximum(spread - backorders**2, 0) / rate**2
        fill[:, chain.demand == 0] = np.nan
        return Performance(plans, on_hand, on_hand * chain.holding, backorders / rate, variance, fill)

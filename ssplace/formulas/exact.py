"""Exact evaluation of serial and distribution trees under Poisson demand (Svoronos and Zipkin 1991).

A stage's outstanding orders are its share of its supplier's backorders, which is binomial, plus the demand
during its own transit and processing. Both are whole distributions here, so nothing is fitted or sampled.
A lot adds the demand that is not ordered yet, and a review the demand since the last one. Where a supplier
receives orders in lots, `series` or `warehouse` works out what it owes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy import special

from ssplace.formulas.mixtures import Slack, demand_during, demand_in, spend, trimmed
from ssplace.formulas.performance import Performance
from ssplace.formulas.scope import lots_below, retailers_of, sees_lots, times_of, unit_counts, why_not_exact
from ssplace.formulas.series import Series
from ssplace.formulas.warehouse import Retailer, Warehouse
from ssplace.problem.problem import Problem

__all__ = ["ExactModel", "Supply", "unit_counts", "why_not_exact"]

_CACHED_UNITS = 400


@dataclass(frozen=True, eq=False)
class Supply:
    """A stage's prospects, given the levels upstream of it. None of it depends on the stage's own level."""

    upstream: "Supply | None"
    upstream_level: int
    # Distributions: the demand that no supplier has shipped for yet, and all that is not in stock yet.
    inherited: np.ndarray
    outstanding: np.ndarray
    # Rows for stock on hand, backorders B, E(B (B - 1)) and the fill rate; a column for each level from 0.
    curves: np.ndarray
    # In a series with lots, what the next stage starts from.
    state: np.ndarray | None = None

    def at(self, level: np.ndarray) -> np.ndarray:
        """The curves at any levels, also past their end and below 0."""
        index = np.minimum(np.maximum(level, 0), self.curves.shape[1] - 1)
        values = self.curves[:, index.astype(np.intp)]
        values[0] += np.maximum(level - index, 0)
        values[1] += np.maximum(-level, 0)
        values[3] *= level >= 0
        return values

    def in_stock(self, level: np.ndarray) -> np.ndarray:
        """The chance that there is stock on hand."""
        below = np.append(0, self.outstanding.cumsum())
        return below[np.clip(level, 0, len(below) - 1).astype(np.intp)].clip(max=1)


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

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.supplier = [arcs[0].supplier if arcs else -1 for arcs in problem.chain.inbound]
        self.own = [
            reduce(np.convolve, [demand_during(time, rate) for time in times_of(problem, k)])
            for k, rate in enumerate(problem.chain.rate)
        ]
        self.lumpy = sees_lots(problem)
        self.series: dict[int, Series] = {}
        self.warehouses: dict[int, Warehouse] = {}
        for k in np.flatnonzero(self.lumpy).tolist():
            if len(problem.chain.outbound[k]) > 1:
                retailers = list(retailers_of(problem, k).values())
                self.warehouses[k] = Warehouse(retailers, int(problem.chain.lot[k]), self.own[k])
            elif k not in self.series:
                lots = lots_below(problem, self.lumpy, k)
                self.series |= dict.fromkeys(lots, Series(lots))
        self.overruns = {k: self._overruns(k) for k in problem.chain.customers.tolist()}
        self._known: dict[tuple[int, Supply | None, int], Supply] = {}
        self._cells = 0

    def _overruns(self, k: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """Upstream from a customer: demand in the part of each stage's time that passes the service time.

        With it comes the unordered demand ahead of a unit whose lot is not complete when it must be ordered.
        """
        allowed = self.problem.chain.service_time[k]
        slack, overruns = Slack(np.array([allowed]), np.ones(1)), []
        while k >= 0 and len(slack.left) and not self.lumpy[k]:
            rate, (first, *others) = self.problem.chain.rate[k], times_of(self.problem, k)
            overrun, slack = spend(slack, first, rate, allowed)
            for time in others:
                overrun = np.convolve(overrun, demand_during(time, rate))
                if len(slack.left):
                    late, slack = spend(slack, time, rate, allowed)
                    overrun = _added(overrun, late)
            unordered, lot = np.zeros(0), int(self.problem.chain.lot[k])
            if len(slack.left) and lot > 1:
                unordered = _added(demand_in(slack, rate), np.zeros(lot))[: lot - 1].cumsum()[::-1] / lot
            overruns.append((k, overrun, unordered))
            k = self.supplier[k]
        return overruns[::-1]

    def groups(self, plans: np.ndarray) -> Iterator[tuple[int, np.ndarray, Supply]]:
        """For each stage, each set of plans that agree upstream of it, with their supply."""
        if len(self._known) > 50_000 or self._cells > 2e7:
            self._known, self._cells = {}, 0
        passed_on: dict[int, list[tuple[np.ndarray, Supply | None, int]]] = {
            -1: [(np.arange(len(plans)), None, 0)]
        }
        for k, i in enumerate(self.supplier):
            passed_on[k] = []
            for rows, upstream, level in passed_on[i]:
                if (supply := self._known.get((k, upstream, level))) is None:
                    supply = self._known[k, upstream, level] = self._work_out(k, upstream, level)
                yield k, rows, supply
                if self.problem.chain.outbound[k]:
                    own = plans[rows, k]
                    passed_on[k] += [(rows[own == s], supply, int(s)) for s in set(own.tolist())]

    def _inherited(self, k: int, upstream: Supply | None, level: int) -> np.ndarray:
        problem, supplier = self.problem, self.supplier[k]
        lot = int(problem.chain.lot[k]) if problem.chain.rate[k] else 1
        if supplier in self.warehouses:
            return self.warehouses[supplier].unsent(Retailer(lot, float(problem.chain.rate[k])), level)
        if upstream:
            return _share(
                _beyond(upstream.outstanding, level), problem.chain.rate[k] / problem.chain.rate[supplier]
            )
        return np.full(lot, 1 / lot)

    def _work_out(self, k: int, upstream: Supply | None, level: int) -> Supply:
        rate, series, state = self.problem.chain.rate, self.series.get(k), None
        if series:
            sent = series.sent(k, upstream.state if upstream else None, level)
            inherited = sent.sum(axis=0)
        else:
            inherited = self._inherited(k, upstream, level)
        if k in self.warehouses:
            outstanding = self.warehouses[k].outstanding
        elif series and self.lumpy[k]:
            state = series.after(sent, self.own[k])
            outstanding = series.outstanding(k, state)
            self._cells += state.size
        else:
            outstanding = trimmed(np.convolve(inherited, self.own[k]))
        path = [(inherited, level)]
        above = upstream
        while above and len(path) < len(self.overruns.get(k, ())):
            path.append((above.inherited, above.upstream_level))
            above = above.upstream
        # The demands ahead of one that is still unfilled when it falls due.
        ahead = np.zeros(0)
        for (j, overrun, unordered), (share, cover) in zip(
            self.overruns.get(k, ()), path[::-1], strict=False
        ):
            if len(ahead := ahead[cover:]):
                ahead = _share(ahead, rate[j] / rate[self.supplier[j]])
            ahead = _added(ahead if len(ahead) else unordered, np.convolve(overrun, share))
        curves = np.zeros((4, max(len(outstanding), len(ahead)) + 1))
        chance = _added(outstanding, curves[0])
        curves[0, 1:] = chance.cumsum().cumsum()[:-1]
        curves[1, :-1] = chance[::-1].cumsum().cumsum()[-2::-1]
        curves[2, :-1] = 2 * curves[1, :0:-1].cumsum()[::-1]
        curves[3, : len(ahead)] = np.minimum(ahead[::-1].cumsum()[::-1], 1)
        curves[3] = 1 - curves[3]
        return Supply(upstream, level, inherited, outstanding, curves, state)

    def evaluate(self, plans: np.ndarray) -> Performance:
        problem, values = self.problem, np.empty((4, *plans.shape))
        stocked = np.zeros(plans.shape)
        for k, rows, supply in self.groups(plans):
            values[:, rows, k] = supply.at(plans[rows, k])
            if problem.chain.service_time[k]:
                stocked[rows, k] = supply.in_stock(plans[rows, k])
        on_hand, backorders, pairs, fill = values
        rate = np.where(problem.chain.rate > 0, problem.chain.rate, 1)
        variance = np.maximum(pairs - backorders**2, 0) / rate**2
        if (problem.chain.lot > 1).any():
            variance = self._variance_with_lots(plans, pairs - backorders**2) / rate**2
        fill[:, problem.chain.demand.rate == 0] = np.nan
        return Performance(
            plans, on_hand, on_hand * problem.chain.holding, backorders / rate, variance, fill,
            self._on_order(plans, on_hand, backorders), self._off_the_shelf(plans, fill, stocked),
        )  # fmt: skip

    def _variance_with_lots(self, plans: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """Backorders give a delay's variance only if demand is Poisson and no unit waits for later ones."""
        lacking = np.maximum(self.problem.chain.lot - 1 - plans, 0) * (self.problem.chain.rate > 0)
        waits = lacking > 0
        for k, i in enumerate(self.supplier):
            if i >= 0:
                waits[:, k] |= waits[:, i]
        # With no supplier, that wait adds twice the mean of (U - level)+, for U uniform below the lot.
        spread = np.maximum(spread + lacking * (lacking + 1) / self.problem.chain.lot, 0)
        return np.where(self.lumpy | waits & (np.array(self.supplier) >= 0), np.nan, spread)

    def _on_order(self, plans: np.ndarray, on_hand: np.ndarray, backorders: np.ndarray) -> np.ndarray:
        """The mean inventory position, less the net stock."""
        return np.maximum(plans - self._unordered - on_hand + backorders, 0)

    @cached_property
    def _unordered(self) -> np.ndarray:
        held = [(s.lot - s.grain) / 2 if s else 0.0 for s in self.problem.chain.streams]
        return held + self.problem.chain.rate * self.problem.chain.review / 2

    def _off_the_shelf(self, plans: np.ndarray, fill: np.ndarray, stocked: np.ndarray) -> np.ndarray:
        if self._at_once:
            return self._at_once.evaluate(plans).fill_rate
        return np.where(
            (self.problem.chain.service_time > 0) & (self.problem.chain.demand.present), stocked, fill
        )

    @cached_property
    def _at_once(self) -> "ExactModel | None":
        """A model with no service times, where a stage that takes no time can serve at once with no stock."""
        problem = self.problem
        for k in problem.chain.customers[problem.chain.service_time[problem.chain.customers] > 0]:
            if all(0 in time.values for time in times_of(problem, k)):
                return ExactModel(
                    replace(
                        problem, chain=replace(problem.chain, service_time=0 * problem.chain.service_time)
                    )
                )
        return None

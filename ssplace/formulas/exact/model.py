"""The walk downstream that works out each stage's `Supply`, and from those a plan's performance."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ssplace.formulas.exact import pmfs
from ssplace.formulas.exact.mixtures import Slack, demand_during, demand_in, spend
from ssplace.formulas.exact.scope import lots_below, retailer_at, retailers_of, sees_lots, times_of
from ssplace.formulas.exact.series import Series
from ssplace.formulas.exact.supply import CURVES, Supply, curves_of
from ssplace.formulas.exact.warehouse import Warehouse
from ssplace.formulas.performance import Performance
from ssplace.problem.problem import Problem

# Stands for the supplier of a stage that has none.
_OUTSIDE = -1
# What has been worked out is forgotten once it passes this many supplies, or cells of joint distributions.
_MOST_SUPPLIES = 50_000
_MOST_CELLS = 2e7


class _Overrun(NamedTuple):
    """One stage on the way upstream from a customer, while some of the service time may be left."""

    stage: int
    # The demand in the part of this stage's time that passes the service time.
    demand: np.ndarray
    # The unordered demand ahead of a unit whose lot is not complete when it must be ordered.
    unordered: np.ndarray


class _Alike(NamedTuple):
    """Plans that agree at a stage and upstream of it."""

    rows: np.ndarray
    supply: Supply | None
    level: int


class ExactModel:
    """Evaluates plans for a problem that `why_not_exact` accepts.

    Plans that agree upstream of a stage share the work for it, also from one call to the next.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.chain = chain = problem.chain
        self.supplier = [arcs[0].supplier if arcs else _OUTSIDE for arcs in chain.inbound]
        # The distribution of each stage's demand during its own times.
        self.own = [
            reduce(np.convolve, [demand_during(time, rate) for time in times_of(chain, k)])
            for k, rate in enumerate(chain.rate)
        ]
        self.lumpy = sees_lots(chain)
        self.series: dict[int, Series] = {}
        self.warehouses: dict[int, Warehouse] = {}
        for k in np.flatnonzero(self.lumpy).tolist():
            if len(chain.outbound[k]) > 1:
                self.warehouses[k] = Warehouse(retailers_of(chain, k), int(chain.lot[k]), self.own[k])
            elif k not in self.series:
                lots = lots_below(chain, self.lumpy, k)
                self.series |= dict.fromkeys(lots, Series(lots))
        self.overruns = {k: self._overruns(k) for k in chain.customers.tolist()}
        self._known: dict[tuple[int, Supply | None, int], Supply] = {}
        self._cells = 0

    def evaluate(self, plans: np.ndarray) -> Performance:
        """The performance of `plans`, given as [plan, stage]."""
        chain = self.chain
        values = np.empty((len(CURVES), *plans.shape))
        in_stock = np.zeros(plans.shape)
        for k, rows, supply in self.groups(plans):
            values[:, rows, k] = supply.at(plans[rows, k])
            if chain.service_time[k]:
                in_stock[rows, k] = supply.in_stock(plans[rows, k])
        on_hand, backorders, pairs, fill_rate = values
        fill_rate[:, ~chain.demand.present] = np.nan

        rate = np.where(chain.rate > 0, chain.rate, 1)
        mean_position = plans - self._unordered
        return Performance(
            levels=plans,
            on_hand=on_hand,
            holding=on_hand * chain.holding,
            mean_delay=backorders / rate,
            delay_variance=self._unexplained(plans, pairs - backorders**2) / rate**2,
            fill_rate=fill_rate,
            on_order=np.maximum(mean_position - on_hand + backorders, 0),
            off_the_shelf=self._off_the_shelf(plans, fill_rate, in_stock),
        )

    def groups(self, plans: np.ndarray) -> Iterator[tuple[int, np.ndarray, Supply]]:
        """Each stage, with the rows of each set of plans that agree upstream of it, and their supply."""
        if len(self._known) > _MOST_SUPPLIES or self._cells > _MOST_CELLS:
            self._known = {}
            self._cells = 0
        alike = {_OUTSIDE: [_Alike(np.arange(len(plans)), None, 0)]}
        for k, supplier in enumerate(self.supplier):
            alike[k] = []
            for rows, upstream, level in alike[supplier]:
                key = (k, upstream, level)
                if key not in self._known:
                    self._known[key] = self._work_out(k, upstream, level)
                supply = self._known[key]
                yield k, rows, supply
                if self.chain.outbound[k]:
                    levels = plans[rows, k]
                    alike[k] += [_Alike(rows[levels == s], supply, int(s)) for s in set(levels.tolist())]

    def _work_out(self, k: int, upstream: Supply | None, level: int) -> Supply:
        """Stage k's supply, from its supplier's supply and level."""
        series = self.series.get(k)
        if series:
            sent = series.sent(k, upstream.state if upstream else None, level)
            inherited = sent.sum(axis=0)
        else:
            inherited = self._inherited(k, upstream, level)

        state = None
        if k in self.warehouses:
            outstanding = self.warehouses[k].outstanding
        elif series and self.lumpy[k]:
            state = series.after(sent, self.own[k])
            outstanding = series.outstanding(k, state)
            self._cells += state.size
        else:
            outstanding = pmfs.trimmed(np.convolve(inherited, self.own[k]))
        ahead = self._ahead_of_a_late_demand(k, inherited, upstream, level)
        return Supply(upstream, level, inherited, outstanding, curves_of(outstanding, ahead), state)

    def _inherited(self, k: int, upstream: Supply | None, level: int) -> np.ndarray:
        """The distribution of stage k's demand that is unordered, or that its supplier still owes."""
        chain = self.chain
        supplier = self.supplier[k]
        if supplier in self.warehouses:
            return self.warehouses[supplier].unsent(retailer_at(chain, k), level)
        if upstream:
            owed = pmfs.beyond(upstream.outstanding, level)
            return pmfs.thinned(owed, chain.rate[k] / chain.rate[supplier])
        lot = int(chain.lot[k]) if chain.rate[k] else 1
        return np.full(lot, 1 / lot)

    def _ahead_of_a_late_demand(
        self, k: int, inherited: np.ndarray, upstream: Supply | None, level: int
    ) -> np.ndarray:
        """The demands ahead of one whose own order has not come by its due time, jointly with that."""
        overruns = self.overruns.get(k, [])
        # What each of those stages inherits, and its supplier's level, from stage k upstream.
        path = [(inherited, level)]
        while upstream and len(path) < len(overruns):
            path.append((upstream.inherited, upstream.upstream_level))
            upstream = upstream.upstream

        rate = self.chain.rate
        ahead = np.zeros(0)
        for overrun, (owed, cover) in zip(overruns, reversed(path), strict=False):
            ahead = ahead[cover:]
            if len(ahead):
                ahead = pmfs.thinned(ahead, rate[overrun.stage] / rate[self.supplier[overrun.stage]])
            else:
                ahead = overrun.unordered
            ahead = pmfs.added(ahead, np.convolve(overrun.demand, owed))
        return ahead

    def _overruns(self, customer: int) -> list[_Overrun]:
        """The stages in whose times this customer's service time may run out, the furthest upstream first."""
        chain = self.chain
        allowed = chain.service_time[customer]
        slack = Slack.certain(allowed)
        overruns = []
        k = customer
        while k != _OUTSIDE and not slack.is_gone and not self.lumpy[k]:
            rate = chain.rate[k]
            last_time, *earlier_times = times_of(chain, k)
            demand, slack = spend(slack, last_time, rate, allowed)
            for time in earlier_times:
                demand = np.convolve(demand, demand_during(time, rate))
                if not slack.is_gone:
                    late, slack = spend(slack, time, rate, allowed)
                    demand = pmfs.added(demand, late)
            overruns.append(_Overrun(k, demand, _unordered_ahead(slack, rate, int(chain.lot[k]))))
            k = self.supplier[k]
        return overruns[::-1]

    def _unexplained(self, plans: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """The delay's variance times the squared rate, from `spread` = V(B) - E(B). NaN where unknown.

        Backorders give that variance only if demand is Poisson and no unit waits for later ones.
        """
        chain = self.chain
        if (chain.lot == 1).all():
            return np.maximum(spread, 0)
        lacking = np.maximum(chain.lot - 1 - plans, 0) * (chain.rate > 0)
        waits = lacking > 0
        has_supplier = np.array(self.supplier) != _OUTSIDE
        for k in np.flatnonzero(has_supplier):
            waits[:, k] |= waits[:, self.supplier[k]]
        # With no supplier, that wait adds twice the mean of (U - level)+, for U uniform below the lot.
        spread = np.maximum(spread + lacking * (lacking + 1) / chain.lot, 0)
        return np.where(self.lumpy | (waits & has_supplier), np.nan, spread)

    @cached_property
    def _unordered(self) -> np.ndarray:
        """The mean demand that waits for each stage's lot or review."""
        chain = self.chain
        for_a_lot = [(stream.lot - stream.grain) / 2 if stream else 0.0 for stream in chain.streams]
        return for_a_lot + chain.rate * chain.review / 2

    def _off_the_shelf(self, plans: np.ndarray, fill_rate: np.ndarray, in_stock: np.ndarray) -> np.ndarray:
        if self._at_once:
            return self._at_once.evaluate(plans).fill_rate
        may_wait = (self.chain.service_time > 0) & self.chain.demand.present
        return np.where(may_wait, in_stock, fill_rate)

    @cached_property
    def _at_once(self) -> "ExactModel | None":
        """A model with no service times, where a stage that takes no time can serve at once with no stock."""
        chain = self.chain
        for k in chain.customers:
            if chain.service_time[k] and all(0 in time.values for time in times_of(chain, k)):
                impatient = replace(chain, service_time=np.zeros(len(chain)))
                return ExactModel(replace(self.problem, chain=impatient))
        return None


def _unordered_ahead(slack: Slack, rate: float, lot: int) -> np.ndarray:
    """For each j, the chance that j unordered units are ahead, and their lot is not complete in time."""
    if slack.is_gone or lot == 1:
        return np.zeros(0)
    later = pmfs.added(demand_in(slack, rate), np.zeros(lot))
    return later[: lot - 1].cumsum()[::-1] / lot

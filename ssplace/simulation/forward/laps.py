"""Many runs through a forecast, as *laps* of one long replay on drawn demand.

Each lap has a warm-up, in which the first period's levels hold. It opens with one order that is large enough
to use up whatever the lap before has left, and lasts until that order has passed through. So each lap starts
as if its first levels had long been in force, and owes nothing to the one before.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.network.chain import Chain
from ssplace.network.outlook import Outlook
from ssplace.network.times import Time
from ssplace.simulation.blocks import Key
from ssplace.simulation.forward.cumulative import TICKS_A_DAY, Cumulative
from ssplace.simulation.forward.drawing import DemandDrawer, stratified
from ssplace.simulation.forward.policies import OrderingPolicy, stage_policy
from ssplace.simulation.forward.replayer import DatedDemand, Replayer, StageFlows
from ssplace.simulation.forward.tuning import REPLAY_TUNING, LapTuning

# The order that opens a lap has up to this many lots more, which leaves every stage anywhere in its lot.
_SHUFFLED_LOTS = 16
# Between two laps, so that rounding to ticks cannot make them overlap.
_SPARE_TICKS = 4
# The last entry of the key of the demand's random numbers, and of the times'.
_DEMAND = 0
_TIMES = 1


class RoughLeads(NamedTuple):
    """About each stage's time from a demand to its replacement in stock."""

    mean: np.ndarray
    variance: np.ndarray


class Served(NamedTuple):
    """One stage's outside demand, and what was late of it, as [lap, piece]."""

    demand: np.ndarray
    late: np.ndarray


class StageStock(NamedTuple):
    """One stage's means over time, as [lap, period]; and then two totals over all the laps."""

    stage: int
    on_hand: np.ndarray
    on_order: np.ndarray
    owed: np.ndarray
    owed_outside: np.ndarray
    holding: np.ndarray
    # Placed in one unit of time.
    orders: np.ndarray
    asked: float
    # The outside demand that had to wait at all, as a share.
    waited: float


class Laps:
    """Runs the `stages` of a chain, which no link may leave. `lead` has every stage's lead time."""

    def __init__(
        self, chain: Chain, outlook: Outlook, stages: list[int], lead: RoughLeads, tuning: LapTuning
    ) -> None:
        self.chain = chain
        self.outlook = outlook
        self.stages = stages
        self.tuning = tuning
        self.customers = [k for k in stages if chain.demand.present[k]]
        self.unit = TICKS_A_DAY / outlook.day
        self.warm_up = _longest_passage(chain, stages, tuning.tail)
        # The last demand has until the end of its service time, in which more may come and fill a lot.
        self.end = outlook.edges[-1] + chain.service_time[stages].max()
        self.drawers = {k: self._drawer(k, lead.mean[k], lead.variance[k]) for k in self.customers}

        # A late unit has mostly had a long lead time. A *piece* lies in one period, and one level serves it.
        self.lags = np.maximum(lead.mean + np.sqrt(lead.variance) - chain.service_time, 0)
        self.cuts = {k: self._cuts(self.lags[k]) for k in self.customers}

        received: dict[int, float] = {}
        for k in reversed(stages):
            own = self.drawers[k].events if k in self.drawers else 0
            ordered = sum(self._sent(received, arc.customer) for arc in chain.outbound[k])
            received[k] = own + len(outlook) + ordered
        # About the orders that all stages receive in one lap.
        self.events = float(sum(received.values()))

    def batches(self, count: int) -> list[int]:
        """The laps in each of the replays that make up this many."""
        most = np.clip(self.tuning.batch_events // self.events, 1, self.tuning.most_laps_in_a_batch)
        return [len(batch) for batch in np.array_split(np.arange(count), np.ceil(count / most))]

    def pieces(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """For each of a customer's pieces, its period, and the period of the level that serves it."""
        middles = (self.cuts[k][:-1] + self.cuts[k][1:]) / 2
        later_edges = self.outlook.edges[1:-1]
        return np.searchsorted(later_edges, middles), np.searchsorted(later_edges, middles - self.lags[k])

    def service(self, levels: np.ndarray, count: int, key: Key) -> dict[int, Served]:
        """For each customer. `levels` are as [period, stage]; plans with one `key` meet the same demand."""
        replayer, starts = self._replayer(levels, count, key)
        served = {}
        for flows in replayer.flows((*key, _TIMES)):
            k = flows.stage
            if k in self.cuts:
                cuts = self._ticks(starts, self.cuts[k])
                demand = replayer.demand[k]
                late = _steps(demand, replayer.late(flows))
                served[k] = Served(_between(demand, cuts), _between(late, cuts))
        return served

    def stock(self, levels: np.ndarray, count: int, key: Key) -> Iterator[StageStock]:
        replayer, starts = self._replayer(levels, count, key)
        ends = self._ticks(starts, self.outlook.edges[[0, -1]])
        for flows in replayer.flows((*key, _TIMES)):
            yield self._stock(replayer, flows, ends)

    def _stock(self, replayer: Replayer, flows: StageFlows, ends: np.ndarray) -> StageStock:
        def by_lap(means: np.ndarray) -> np.ndarray:
            """Without the interval from the end of each lap's forecast to the start of the next."""
            return np.append(means, 0).reshape(len(ends), -1)[:, :-1]

        k = flows.stage
        run = replayer.measured(flows)
        demand = replayer.demand[k]
        waited = _between(_steps(demand, replayer.late(flows, within=0)), ends).sum()
        placed = np.diff(np.searchsorted(replayer.orders[k].times, replayer.edges))
        orders = placed / np.diff(replayer.edges) * self.unit
        return StageStock(
            stage=k,
            on_hand=by_lap(run.on_hand),
            on_order=by_lap(run.on_order),
            owed=by_lap(run.owed),
            owed_outside=by_lap(run.owed_outside),
            holding=by_lap(run.holding),
            orders=by_lap(orders),
            asked=_between(replayer.books[k].asked, ends).sum(),
            waited=waited / (_between(demand, ends).sum() or 1),
        )

    def _replayer(self, levels: np.ndarray, count: int, key: Key) -> tuple[Replayer, np.ndarray]:
        """Also gives the time at which each lap's first period starts."""
        chain = self.chain
        rng = np.random.default_rng((*key, _DEMAND))
        # A pause of random length lets the reviews fall anywhere in a period.
        pause = chain.review[self.stages].max() * rng.random(count)
        # Each customer's opening order takes a tick of its own.
        pause += (len(self.customers) + _SPARE_TICKS) / self.unit
        starts = np.cumsum(self.warm_up + self.end + pause) - self.end
        opening = self._ticks(starts, np.array([-self.warm_up]))[:, 0] - len(self.customers) - 1

        factors = self._factors(count, rng)
        flushes = self._flushes(levels)
        by_stage = {}
        for turn, k in enumerate(self.customers):
            drawn = self.drawers[k].draw(factors[k], rng)
            leftover, lot = flushes[k]
            flush = np.ceil(leftover) + np.floor(rng.random(count) * np.ceil(_SHUFFLED_LOTS * lot))
            first = np.searchsorted(drawn.lap, np.arange(count))
            times = np.insert(np.rint((starts[drawn.lap] + drawn.time) * self.unit), first, opening + turn)
            units = np.insert(drawn.units, first, flush)
            by_stage[chain.names[k]] = Cumulative(np.maximum.accumulate(times), np.cumsum(units))

        since = self._ticks(starts, self.outlook.edges[:-1])
        since[:, 0] = opening
        since[0, 0] = 0
        policies = {k: self._policy(k, levels[:, k], since) for k in self.stages}
        demand = DatedDemand(by_stage, self.unit, self._ticks(starts, self.outlook.edges).ravel())
        tuning = replace(REPLAY_TUNING, most_cycles=count * self.tuning.most_cycles)
        return Replayer(chain, demand, policies, tuning, self.stages), starts

    def _policy(self, k: int, levels: np.ndarray, since: np.ndarray) -> OrderingPolicy:
        changes = np.diff(levels, prepend=-1) != 0
        return stage_policy(
            self.chain, k, self.unit, np.tile(levels[changes], len(since)), since[:, changes].ravel()
        )

    def _factors(self, count: int, rng: np.random.Generator) -> dict[int, np.ndarray]:
        """Each customer's true rate over the forecast's, in each lap. It holds for the whole lap."""
        demand = self.chain.demand
        groups, column = np.unique(demand.group[self.customers], return_inverse=True)
        quantiles = stratified(count, len(groups), rng)
        factors = {}
        for k, own in zip(self.customers, quantiles[:, column].T, strict=True):
            factors[k] = np.ones(count)
            if demand.cv[k]:
                shape = demand.cv[k] ** -2.0
                factors[k] = np.maximum(special.gammaincinv(shape, own) / shape, np.finfo(float).tiny)
        return factors

    def _flushes(self, levels: np.ndarray) -> dict[int, tuple[float, float]]:
        """In each stage's units: the most that it and its suppliers have left over, and their largest lot."""
        found: dict[int, tuple[float, float]] = {}
        for k in self.stages:
            upstream = [np.divide(found[arc.supplier], arc.quantity) for arc in self.chain.inbound[k]]
            leftover, lot = np.max([np.zeros(2), *upstream], axis=0)
            own_lot = self.chain.lot[k] - 1
            if leftover:
                leftover += own_lot
            found[k] = (leftover + levels[:, k].max() - levels[0, k], max(lot, own_lot))
        return found

    def _drawer(self, k: int, lead: float, lead_variance: float) -> DemandDrawer:
        outlook = self.outlook
        demand = self.chain.demand
        # The first levels are for what is to come, so a warm-up at more than that would start them short.
        week = self.tuning.start_days * outlook.day
        weeks = np.arange(0, self.warm_up + week, week)
        lowest = np.min((outlook.sold_by(k, weeks + week) - outlook.sold_by(k, weeks)) / week)
        rates = np.array([lowest, *outlook.rates[:, k], outlook.later_rates[k]]).clip(0)
        knots = np.array([-self.warm_up, *outlook.edges, self.end])

        dispersion = demand.variance[k] / demand.rate[k]
        variance = dispersion * rates * lead + rates**2 * (lead_variance + (demand.cv[k] * lead) ** 2)
        lumps = self.tuning.lump * np.sqrt(variance)
        if self.chain.order_cost[k] and not self.chain.review[k]:
            # Several lots that one lump fills would count as one order.
            lumps = np.minimum(lumps, self.chain.lot[k] / 2)
        return DemandDrawer(knots, rates, lumps, dispersion, self.tuning.most_lumps)

    def _cuts(self, lag: float) -> np.ndarray:
        edges = self.outlook.edges
        shifted = edges[1:-1] + lag
        return np.union1d(edges, shifted[shifted < edges[-1]])

    def _sent(self, received: dict[int, float], k: int) -> float:
        """About the orders that a stage places in one lap."""
        length = self.warm_up + self.end
        most = self.chain.rate[k] * length / self.chain.lot[k] + len(self.outlook)
        if self.chain.review[k]:
            most = min(most, length / self.chain.review[k])
        return min(received[k], most)

    def _ticks(self, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The instants of these times in each lap, as [lap, time]."""
        return np.rint((starts[:, None] + times) * self.unit)


def _steps(like: Cumulative, amounts: np.ndarray) -> Cumulative:
    return Cumulative(like.times, np.cumsum(amounts))


def _between(flow: Cumulative, cuts: np.ndarray) -> np.ndarray:
    """What passes from each of a lap's cuts until the next, as [lap, interval]."""
    return np.diff(flow.at(cuts.ravel() - 1).reshape(cuts.shape), axis=1)


def _longest_passage(chain: Chain, stages: list[int], tail: float) -> float:
    """A time within which an order as good as surely gets through, though no stage has stock."""

    def of(time: Time) -> np.ndarray:
        """The mean, and the square of what a rare value adds to it. Both add up along a route."""
        return np.array([time.mean, (time.span(tail)[1] - time.mean) ** 2])

    passage: dict[int, np.ndarray] = {}
    for k in stages:
        routes = [passage[arc.supplier] + of(arc.time) for arc in chain.inbound[k]]
        ready = np.max([of(chain.supply[k]), *routes], axis=0)
        passage[k] = ready + of(chain.processing[k]) + [chain.review[k], 0]
    return max(mean + np.sqrt(square) for mean, square in passage.values())

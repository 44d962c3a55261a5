"""The guaranteed-service model of Graves and Willems (2000) as tables, whose states are service times.

Each stage has two junctions: SI, by when its parts are there, and S, its own promise. With a constant time T,

    minimise    sum over stages of h a sqrt(SI + T - S)       a stage's table has a row for each SI - S
    subject to  SI >= a supplier's S plus the transit time    an `Order` for each link
                0 <= S <= SI + T, and S <= its cap

Times are counted in whole steps. The states of SI are counted from the earliest that the parts can be there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.errors import InputError
from ssplace.formulas.clark import Moments
from ssplace.formulas.overruns import Duration, durations, in_steps
from ssplace.models.tables import InfeasibleStageError, Order, Table, Tables
from ssplace.network.building import total_variances
from ssplace.network.chain import Chain
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import LEVEL, STOCKED

# Keeps a time or a level that is whole but for rounding error from being rounded a whole step.
_ROUNDING = 1e-9
# A safety factor lies between the normal quantiles of these levels.
_LOWEST_LEVEL = 0.5
_HIGHEST_LEVEL = 1 - 1e-9
_TINY = 1e-300


@dataclass(frozen=True)
class PromiseTuning:
    # The latest service time. The DP's work at a stage grows with the square of this.
    most_steps: int = 20_000
    # A rule can ask for units on top of what a stage's promise needs: this many more than twice the most
    # that any promise needs, and never more than the second number.
    spare_surplus: int = 100
    most_surplus: int = 2000


PROMISE_TUNING = PromiseTuning()


@dataclass(frozen=True)
class Grain:
    """How the model sees time: the length of a step, and whether random times count as their means."""

    step: float = 1.0
    mean_times: bool = False


class DemandBounds(NamedTuple):
    """By stage. Demand over a time t is taken to stay below its mean plus `bound` times sqrt(t)."""

    bound: np.ndarray
    # The safety factor z that this amounts to.
    factor: np.ndarray


class StageTimes(NamedTuple):
    """A stage's times, in steps but for `duration`."""

    # The time on each inbound arc.
    transit: list[int]
    # The range of SI.
    earliest: int
    latest: int
    # The time T that the stage takes once its parts are there.
    duration: Duration


class Cover(NamedTuple):
    """What a stage holds for each of several promises."""

    level: np.ndarray
    holding: np.ndarray


class Promises(NamedTuple):
    """The tables, and what it takes to read service times off their rows."""

    tables: Tables
    step: float
    # By stage: the number of its table, and its times.
    own: list[int]
    times: list[StageTimes]

    def service_times(self, rows: list[int]) -> np.ndarray:
        """Each stage keeps its row's SI - S, and promises as early as its suppliers then allow."""
        promise = np.zeros(len(self.own))
        for k, arcs in enumerate(self.tables.problem.chain.inbound):
            times = self.times[k]
            arrivals = [promise[arc.supplier] + time for arc, time in zip(arcs, times.transit, strict=True)]
            ready = max([times.earliest, *arrivals])
            lag = self.tables.tables[self.own[k]].lag
            assert lag is not None
            promise[k] = max(ready - times.earliest - lag[rows[self.own[k]]], 0)
        return promise * self.step


def inbound_junction(k: int) -> int:
    """The number of the junction for stage k's SI."""
    return 2 * k


def promise_junction(k: int) -> int:
    """The number of the junction for stage k's S."""
    return 2 * k + 1


def demand_bounds(problem: Problem) -> DemandBounds:
    """A bound's square is the sum over customers of (units needed by all routes * their own z * sd)^2."""
    chain = problem.chain
    target = problem.constraints.target
    critical_ratio = chain.backorder / np.maximum(chain.backorder + chain.holding, _TINY)
    level = np.where(target > 0, target, critical_ratio)
    z = special.ndtri(np.clip(level, _LOWEST_LEVEL, _HIGHEST_LEVEL))
    has_loops = bool(chain.loop_links)
    squares = total_variances(chain.demand.rate, z * z * chain.demand.variance, chain.outbound, has_loops)
    by_variance = np.sqrt(squares / np.maximum(chain.variance, _TINY))

    # Demand that never varies still needs a safety factor against random times: its customers' mean one.
    weighted = z * chain.demand.rate
    for k in reversed(range(len(chain))):
        weighted[k] += sum(arc.quantity * weighted[arc.customer] for arc in chain.outbound[k])
    by_rate = weighted / np.maximum(chain.rate, _TINY)
    return DemandBounds(np.sqrt(squares), np.where(chain.variance > 0, by_variance, by_rate))


def tabulate_promises(
    problem: Problem, grain: Grain, for_rules: bool = False, tuning: PromiseTuning = PROMISE_TUNING
) -> Promises:
    """`for_rules` gives tables for a user's model, whose rules may change.

    They also list the rows that only a rule could want, and those that a rule lifted to a bound forbids.
    """
    builder = _PromiseTables(problem, grain, for_rules, tuning)
    for k in range(len(problem.chain)):
        builder.add_stage(k)
    tables = Tables(problem, tuple(builder.tables), tuple(builder.junctions), tuple(builder.orders))
    return Promises(tables, grain.step, builder.own, builder.times)


class _PromiseTables:
    """Collects the tables stage by stage, suppliers first."""

    def __init__(self, problem: Problem, grain: Grain, for_rules: bool, tuning: PromiseTuning) -> None:
        chain = problem.chain
        constraints = problem.constraints
        self.problem = problem
        self.grain = grain
        self.tuning = tuning
        self.bounds = demand_bounds(problem)
        # The stock bounds that every listed row keeps.
        self.listed = problem.as_stated.constraints if for_rules else constraints

        customers_wait = np.where(chain.demand.present, chain.service_time, np.inf)
        longest_promise = np.minimum(constraints.max_service_time, customers_wait)
        self.promise_cap = np.floor(longest_promise / grain.step + _ROUNDING)
        has_limits = bool(constraints.caps or np.isfinite(constraints.max_stock).any())
        self.is_constrained = for_rules or has_limits or bool(constraints.rules)

        self.tables: list[Table] = []
        self.junctions: list[Moments] = []
        self.orders: list[Order] = []
        self.own: list[int] = []
        self.times: list[StageTimes] = []
        self.latest_promise: list[int] = []

    def add_stage(self, k: int) -> None:
        times = self._times(k)
        slack, cover = self._rows(k, times)
        latest_promise = int(min(max(times.latest + slack.max(), 0), self.promise_cap[k]))

        self.times.append(times)
        self.latest_promise.append(latest_promise)
        self.junctions.append(_steps(times.earliest, times.latest))
        self.junctions.append(_steps(0, latest_promise))
        for arc, transit in zip(self.problem.chain.inbound[k], times.transit, strict=True):
            lag = transit - times.earliest
            self.orders.append(Order(promise_junction(arc.supplier), inbound_junction(k), lag))

        self.own.append(len(self.tables))
        table = Table(
            stage=k,
            junctions=(inbound_junction(k), promise_junction(k)),
            states=(),
            has_output=True,
            holding=cover.holding,
            cost=cover.holding,
            level=cover.level,
            lag=-slack - times.earliest,
        )
        self.tables.append(table)
        if self._may_need_surplus(k):
            self.tables.append(self._surplus(k, cover.level.max()))

    def _times(self, k: int) -> StageTimes:
        chain = self.problem.chain
        (supply, *transit), duration = durations(chain, k, self.grain.step, self.grain.mean_times)
        earliest = max([supply, *transit])
        latest = earliest
        for arc, time in zip(chain.inbound[k], transit, strict=True):
            latest = max(latest, self.latest_promise[arc.supplier] + time)
        return StageTimes(transit, earliest, latest, duration)

    def _rows(self, k: int, times: StageTimes) -> tuple[np.ndarray, Cover]:
        """Each *slack* S - SI worth listing, from the latest promise to the earliest, and its stock."""
        name = self.problem.chain.names[k]
        longest = in_steps(times.duration.longest, self.grain.step)
        if times.latest + longest > self.tuning.most_steps:
            raise InputError(
                f"service times at {name!r} could run to {times.latest + longest:,} steps, "
                f"and the most is {self.tuning.most_steps:,}; give a larger time_step"
            )
        most_slack = min(longest, self.promise_cap[k] - times.earliest)
        slack = np.arange(most_slack, -times.latest - 1, -1)
        slack, cover = self._covers(k, times.duration, slack)

        max_stock = self.listed.max_stock[k]
        kept = cover.level <= max_stock
        # Only a limit or a rule can want a promise later than the one that costs least.
        if not (self.is_constrained or times.duration.is_constant):
            kept[: cover.holding.argmin()] = False
        if not kept.any():
            raise InfeasibleStageError(
                f"Stage {name!r} cannot keep its promise with max_stock {max_stock:g}: "
                f"the guaranteed-service model needs {cover.level.min():.0f}."
            )
        return slack[kept].astype(np.int64), Cover(cover.level[kept], cover.holding[kept])

    def _covers(self, k: int, duration: Duration, slack: np.ndarray) -> tuple[np.ndarray, Cover]:
        """Where a rule has raised `min_stock`, a slack may be listed twice: with that rule, and without."""
        time = slack * self.grain.step
        min_stock = self.problem.constraints.min_stock[k]
        cover = _cover(self.problem.chain, self.bounds, k, duration, time, min_stock)
        # A surplus on top of a row without the rule would be charged a fraction of a unit less.
        if self.listed.min_stock[k] == min_stock or self._may_need_surplus(k):
            return slack, cover
        without = _cover(self.problem.chain, self.bounds, k, duration, time, self.listed.min_stock[k])
        differs = without.level < min_stock
        level = np.append(cover.level, without.level[differs])
        holding = np.append(cover.holding, without.holding[differs])
        return np.append(slack, slack[differs]), Cover(level, holding)

    def _may_need_surplus(self, k: int) -> bool:
        """Whether a rule speaks of the stage's level. `stocked` would not see a surplus, so it bars one."""
        constraints = self.problem.constraints
        touched = constraints.rules.touched
        in_a_count = any(cap.quantity == STOCKED and cap.weight[k] for cap in constraints.caps)
        return bool(touched[LEVEL, k]) and not (touched[STOCKED, k] or in_a_count)

    def _surplus(self, k: int, most_needed: float) -> Table:
        """A second table for the stage: the units that it holds on top of what its promise needs."""
        room = max(self.problem.constraints.max_stock[k] - most_needed, 0)
        most = min(2 * most_needed + self.tuning.spare_surplus, self.tuning.most_surplus, room)
        units = np.arange(most + 1)
        holding = self.problem.chain.holding[k] * units
        return Table(
            stage=k,
            junctions=(),
            states=(),
            has_output=False,
            holding=holding,
            cost=holding,
            level=units,
            is_first=False,
        )


def _steps(first: int, last: int) -> Moments:
    """The states of a junction: each whole time from `first` to `last`, with no variance."""
    times = np.arange(first, last + 1.0)
    return Moments(times, np.zeros(len(times)))


def _cover(
    chain: Chain, bounds: DemandBounds, k: int, duration: Duration, slack: np.ndarray, min_stock: float
) -> Cover:
    """Stage k's stock for each time `slack` = S - SI that it has for its work."""
    rate = chain.rate[k]
    net_time, variance = duration.overrun(slack)
    bound = bounds.bound[k]
    safety = np.sqrt(bound * bound * net_time + (bounds.factor[k] * rate) ** 2 * variance)
    needed = rate * net_time + safety

    held = safety
    if not duration.is_constant:
        # What is finished before its promise waits here too (Humair and others 2013).
        held = held + np.maximum(rate * (net_time - duration.mean + slack), 0)
    held = held + np.maximum(min_stock - needed, 0)
    # Adding 0 turns -0.0 into 0.0.
    level = np.maximum(np.ceil(needed - _ROUNDING), min_stock) + 0.0
    return Cover(level, chain.holding[k] * held)

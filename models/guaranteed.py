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

from ssplace.errors import InputError
from ssplace.formulas.moments import Moments
from ssplace.formulas.overruns import Duration, durations, in_steps
from ssplace.models.safety_stock import Cover, DemandBounds, cover_for, demand_bounds
from ssplace.models.tables import InfeasibleStageError, Order, Table, Tables
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import LEVEL, STOCKED

# Keeps a time that is whole but for rounding error from being rounded a whole step.
_ROUNDING = 1e-9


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


class StageTimes(NamedTuple):
    """A stage's times, in steps but for `duration`."""

    # The time on each inbound arc.
    transit: list[int]
    # The range of SI.
    earliest: int
    latest: int
    # The time T that the stage takes once its parts are there.
    duration: Duration


class PromisedStage(NamedTuple):
    """One stage of a solution, in the model's own terms and the network's unit of time."""

    inbound_service_time: float
    # The mean of T.
    own_time: float
    service_time: float
    net_replenishment_time: float
    safety_stock: float
    # What is finished before its promise, and what `min_stock` or a rule asks for on top.
    other_stock: float
    cost: float


class Promises(NamedTuple):
    """The tables, and what it takes to read service times off their rows."""

    tables: Tables
    step: float
    # By stage: the number of its table, and its times.
    own: list[int]
    times: list[StageTimes]
    bounds: DemandBounds

    def service_times(self, rows: list[int]) -> np.ndarray:
        """Each stage keeps its row's SI - S, and promises as early as its suppliers then allow."""
        promise = np.zeros(len(self.own))
        for k, arcs in enumerate(self.tables.problem.chain.inbound):
            times = self.times[k]
            arrivals = [promise[arc.supplier] + time for arc, time in zip(arcs, times.transit, strict=True)]
            ready = max([times.earliest, *arrivals])
            promise[k] = max(ready + self._slack(k, rows), 0)
        return promise * self.step

    def stages(self, rows: list[int]) -> list[PromisedStage]:
        """A solution stage by stage. The costs add up to its cost in the tables."""
        problem = self.tables.problem
        chain = problem.chain
        levels = self.tables.levels(rows)
        stages = []
        for k, promise in enumerate(self.service_times(rows).tolist()):
            duration = self.times[k].duration
            slack = self._slack(k, rows) * self.step
            min_stock = problem.constraints.min_stock[k]
            cover = cover_for(chain, self.bounds, k, duration, np.array([slack]), min_stock)
            surplus = levels[k] - cover.level.item()
            held = float(cover.held.item() + surplus)
            stage = PromisedStage(
                inbound_service_time=promise - slack,
                own_time=float(duration.mean),
                service_time=promise,
                net_replenishment_time=cover.net_time.item(),
                safety_stock=cover.safety.item(),
                other_stock=held - cover.safety.item(),
                cost=float(chain.holding[k] * held),
            )
            stages.append(stage)
        return stages

    def _slack(self, k: int, rows: list[int]) -> int:
        """Stage k's S - SI in a solution, in steps."""
        lag = self.tables.tables[self.own[k]].lag
        assert lag is not None
        return -int(lag[rows[self.own[k]]]) - self.times[k].earliest


def inbound_junction(k: int) -> int:
    """The number of the junction for stage k's SI."""
    return 2 * k


def promise_junction(k: int) -> int:
    """The number of the junction for stage k's S."""
    return 2 * k + 1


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
    return Promises(tables, grain.step, builder.own, builder.times, builder.bounds)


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
        self.is_constrained = for_rules or constraints.limits_stock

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
        holding = self.problem.chain.holding[k] * cover.held
        table = Table(
            stage=k,
            junctions=(inbound_junction(k), promise_junction(k)),
            states=(),
            has_output=True,
            holding=holding,
            cost=holding,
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
        chain = self.problem.chain
        longest = in_steps(times.duration.longest, self.grain.step)
        if times.latest + longest > self.tuning.most_steps:
            raise InputError(
                f"service times at {chain.names[k]!r} could run to {times.latest + longest:,} steps, "
                f"and the most is {self.tuning.most_steps:,}; give a larger time_step"
            )
        most_slack = min(longest, self.promise_cap[k] - times.earliest)
        slack, cover = self._covers(k, times.duration, np.arange(most_slack, -times.latest - 1, -1))

        max_stock = self.listed.max_stock[k]
        kept = cover.level <= max_stock
        # Only a limit or a rule can want a promise later than the one that costs least.
        if not (self.is_constrained or times.duration.is_constant):
            kept[: np.argmin(chain.holding[k] * cover.held)] = False
        if not kept.any():
            raise InfeasibleStageError(
                f"Stage {chain.names[k]!r} cannot keep its promise with max_stock {max_stock:g}: "
                f"the guaranteed-service model needs {cover.level.min():.0f}."
            )
        return slack[kept].astype(np.int64), cover.only(kept)

    def _covers(self, k: int, duration: Duration, slack: np.ndarray) -> tuple[np.ndarray, Cover]:
        """Where a rule has raised `min_stock`, a slack may be listed twice: with that rule, and without."""
        chain = self.problem.chain
        min_stock = self.problem.constraints.min_stock[k]
        cover = cover_for(chain, self.bounds, k, duration, slack * self.grain.step, min_stock)
        # A surplus on top of a row without the rule would be charged a fraction of a unit less.
        if self.listed.min_stock[k] == min_stock or self._may_need_surplus(k):
            return slack, cover
        without = cover_for(
            chain, self.bounds, k, duration, slack * self.grain.step, self.listed.min_stock[k]
        )
        differs = without.level < min_stock
        both = Cover(*np.hstack([cover, without.only(differs)]))
        return np.append(slack, slack[differs]), both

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

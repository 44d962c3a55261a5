"""The guaranteed-service model of Graves and Willems (2000) as tables, whose states are service times.

Each stage has two junctions: SI, by when its parts are there, and S, its own promise. With a constant time T,

    minimise    sum over stages of h a sqrt(SI + T - S)       a stage's table has a row for each SI - S
    subject to  SI >= a supplier's S plus the transit time    an `Order` for each link
                0 <= S <= SI + T, and S <= its cap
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
from ssplace.problem.problem import Problem
from ssplace.problem.rules import LEVEL, STOCKED

# A message takes the square of this many steps.
MOST_STEPS = 20_000
# The most units that a rule can ask for on top of what a stage's promise needs.
MOST_SURPLUS = 2000
_TIMES = Moments(np.arange(MOST_STEPS + 1.0), np.zeros(MOST_STEPS + 1))


@dataclass(frozen=True)
class Grain:
    step: float = 1.0
    mean_times: bool = False


class Promises(NamedTuple):
    """The tables, and what it takes to read service times off their rows. Times are in `step`s."""

    tables: Tables
    step: float
    # By stage: the number of its table, the earliest that its parts can be there, and its links' times.
    own: list[int]
    earliest: list[int]
    transit: list[list[int]]

    def service_times(self, rows: list[int]) -> np.ndarray:
        """Each stage keeps its row's SI - S, and promises as early as its suppliers then allow."""
        promise = np.zeros(len(self.own))
        for k, arcs in enumerate(self.tables.problem.chain.inbound):
            ready = max(
                [
                    self.earliest[k],
                    *(promise[a.supplier] + t for a, t in zip(arcs, self.transit[k], strict=True)),
                ]
            )
            lag = self.tables.tables[self.own[k]].lag
            assert lag is not None
            promise[k] = max(ready - self.earliest[k] - lag[rows[self.own[k]]], 0)
        return promise * self.step


def demand_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each stage a, and the safety factor z that it amounts to.

    a^2 adds up (units needed by all routes * z * sd)^2 over the customers, each with its own z.
    """
    critical = problem.chain.backorder / np.maximum(problem.chain.backorder + problem.chain.holding, 1e-300)
    z = special.ndtri(
        np.clip(np.where(problem.constraints.target > 0, problem.constraints.target, critical), 0.5, 1 - 1e-9)
    )
    squares = total_variances(
        problem.chain.demand.rate,
        z * z * problem.chain.demand.variance,
        problem.chain.outbound,
        bool(problem.chain.loop_links),
    )
    spread, pull = problem.chain.variance, z * problem.chain.demand.rate
    for k in reversed(range(len(problem.chain))):
        pull[k] += sum(arc.quantity * pull[arc.customer] for arc in problem.chain.outbound[k])
    # Demand that never varies still needs a safety factor against random times.
    by_rate = pull / np.maximum(problem.chain.rate, 1e-300)
    return np.sqrt(squares), np.where(spread > 0, np.sqrt(squares / np.maximum(spread, 1e-300)), by_rate)


def tabulate_promises(problem: Problem, grain: Grain, for_rules: bool = False) -> Promises:
    """`for_rules` lists the rows that only rules, added later, could want."""
    (bound, factor), step = demand_bounds(problem), grain.step
    cap = np.floor(
        np.minimum(
            problem.constraints.max_service_time,
            np.where(problem.chain.demand.present, problem.chain.service_time, np.inf),
        )
        / step
        + 1e-9
    )
    # Only a limit or a rule can want a promise later than the one that costs least.
    limited = bool(
        for_rules
        or problem.constraints.caps
        or problem.constraints.rules
        or np.isfinite(problem.constraints.max_stock).any()
    )
    counted = (
        sum(
            (c.weight for c in problem.constraints.caps if c.quantity == STOCKED),
            problem.constraints.rules.touched[STOCKED],
        )
        > 0
    )
    tables, junctions, orders = list[Table](), list[Moments](), list[Order]()
    own, earliest, transit, latest = list[int](), list[int](), list[list[int]](), list[int]()
    for k, arcs in enumerate(problem.chain.inbound):
        (supply, *links), duration = durations(problem.chain, k, step, grain.mean_times)
        first = max([supply, *links])
        last = max([first, *(latest[arc.supplier] + time for arc, time in zip(arcs, links, strict=True))])
        longest = in_steps(duration.longest, step)
        if last + longest > MOST_STEPS:
            raise InputError(
                f"service times at {problem.chain.names[k]!r} could run to {last + longest:,} steps, "
                f"and the most is {MOST_STEPS:,}; give a larger time_step"
            )
        # S - SI, from the latest promise to the earliest.
        slack = np.arange(min(longest, cap[k] - first), -last - 1, -1)
        level, holding = _stock(problem, k, duration, slack * step, bound[k], factor[k])
        kept = level <= problem.constraints.max_stock[k]
        if not (limited or duration.is_constant):
            kept[: holding.argmin()] = False
        if not kept.any():
            raise InfeasibleStageError(
                f"Stage {problem.chain.names[k]!r} cannot keep its promise with "
                f"max_stock {problem.constraints.max_stock[k]:g}: "
                f"the guaranteed-service model needs {level.min():.0f}."
            )
        slack, level, holding = slack[kept].astype(np.int64), level[kept], holding[kept]
        latest.append(int(min(max(last + slack[0], 0), cap[k])))
        junctions += [_TIMES.take(slice(first, last + 1)), _TIMES.take(slice(latest[k] + 1))]
        orders += [
            Order(2 * arc.supplier + 1, 2 * k, time - first) for arc, time in zip(arcs, links, strict=True)
        ]
        own.append(len(tables))
        earliest.append(first)
        transit.append(links)
        tables.append(Table(k, (2 * k, 2 * k + 1), (), True, holding, holding, level, lag=-slack - first))
        if problem.constraints.rules and problem.constraints.rules.touched[LEVEL, k] and not counted[k]:
            surplus = np.arange(
                min(2 * level.max() + 100, MOST_SURPLUS, problem.constraints.max_stock[k] - level.max()) + 1
            )
            holding = problem.chain.holding[k] * surplus
            tables.append(Table(k, (), (), False, holding, holding, surplus, is_first=False))
    return Promises(
        Tables(problem, tuple(tables), tuple(junctions), tuple(orders)), step, own, earliest, transit
    )


def _stock(
    problem: Problem, k: int, duration: Duration, slack: np.ndarray, bound: float, factor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The base stock and its holding cost, for each time `slack` = S - SI that the stage has for its work."""
    rate, (late, variance) = problem.chain.rate[k], duration.overrun(slack)
    safety = np.sqrt(bound * bound * late + (factor * rate) ** 2 * variance)
    # What is finished before its promise waits here too (Humair and others 2013).
    needed, early = rate * late + safety, 0 if duration.is_constant else rate * (late - duration.mean + slack)
    holding = problem.chain.holding[k] * (
        safety + np.maximum(early, 0) + np.maximum(problem.constraints.min_stock[k] - needed, 0)
    )
    return np.maximum(np.ceil(needed - 1e-9), problem.constraints.min_stock[k]) + 0.0, holding

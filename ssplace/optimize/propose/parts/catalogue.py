"""All parts' curves side by side, so that a price on each quantity picks a plan for all at once."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import SolverError
from ssplace.network.model import Network
from ssplace.network.parts import connected_parts
from ssplace.network.records import Link, ServiceGroup, Stage
from ssplace.optimize.propose.parts.curves import (
    TUNING,
    CurvePoints,
    Curves,
    CurveTuning,
    curves_of,
    is_exact,
    plan_count,
)
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import QUANTITIES, Quantities, by_quantity
from ssplace.running.context import Context
from ssplace.running.workers import LocalPool, as_finished

# The part of a stage that no demand reaches.
NO_PART = -1
# The rounding errors of a fill rate, and of a delay as a share.
_FILL_ROUNDING = 1e-12
_DELAY_ROUNDING = 1e-9


def part_of(problem: Problem) -> np.ndarray:
    """The number of each stage's part, from 0."""
    chain = problem.chain
    component = connected_parts(chain)

    in_use = chain.rate > 0
    part = np.full(len(chain), NO_PART)
    _, part[in_use] = np.unique(component[in_use], return_inverse=True)
    return part


def networks_of(problem: Problem) -> Iterator[Network]:
    """Each part on its own, with the problem's stock bounds and lots."""
    chain = problem.chain
    part = chain.by_name(part_of(problem))
    min_stock = chain.by_name(problem.constraints.min_stock)
    max_stock = chain.by_name(problem.constraints.max_stock)
    lot = chain.plan(chain.lot)

    numbers = range(max(part.values()) + 1)
    stages: list[list[Stage]] = [[] for _ in numbers]
    links: list[list[Link]] = [[] for _ in numbers]
    for stage in chain.network.stages:
        if part[stage.name] != NO_PART:
            highest = max_stock[stage.name] if max_stock[stage.name] < np.inf else None
            bounded = replace(stage, min_stock=min_stock[stage.name], max_stock=highest)
            stages[part[stage.name]].append(replace(bounded, order_quantity=lot[stage.name], order_cost=None))
    for link in chain.network.links:
        if part[link.target] != NO_PART:
            links[part[link.target]].append(link)

    # A curve serves any target, but a network must have one.
    groups = [ServiceGroup("all", 0)]
    holding_rate = chain.network.holding_rate
    for number in numbers:
        yield Network(stages[number], links[number], holding_rate=holding_rate, service_groups=groups)


def can_be_listed(problem: Problem, count: int, tuning: CurveTuning = TUNING) -> bool:
    """Whether each of the `count` parts has few enough plans for its curves to hold them all."""
    for part in map(build_problem, networks_of(problem)):
        if count == 1 and not is_exact(part):
            return False
        if plan_count(part, tuning) > tuning.most_plans(count):
            return False
    return True


def work_out(
    problem: Problem,
    seed: int,
    executor: Any,
    workers: int | None,
    context: Context,
    tuning: CurveTuning = TUNING,
) -> "Catalogue":
    """Every part's curves: on `executor`, or else on so many local `workers` if they are worth starting."""
    networks = list(networks_of(problem))
    count = len(networks)
    size = tuning.parts_in_a_job
    jobs = {
        str(first): _CurveJob(networks[first : first + size], count, seed, tuning.most_plans(count), tuning)
        for first in range(0, count, size)
    }
    workers = workers or 1
    starts_workers = executor is None and workers > 1 and len(jobs) >= tuning.fewest_jobs

    done = {}
    context.progress.expect(len(jobs))
    with LocalPool(workers) if starts_workers else nullcontext(executor) as pool:
        for name, found in _finished(pool, jobs):
            done[name] = found
            context.progress.report(
                f"Working out curves: {min(len(done) * size, count):,} of {count:,} parts"
            )
            context.progress.advance(1)
            if context.deadline.expired:
                break
    context.progress.count_afresh()

    curves = []
    for name, job in jobs.items():
        # Out of time, the other parts get only a few plans each.
        curves += done.get(name) or _run(job._replace(most_plans=tuning.hurried_plans))
    return Catalogue.of(problem, curves)


class _CurveJob(NamedTuple):
    networks: list[Network]
    # The number of parts in all jobs together.
    parts: int
    seed: int
    most_plans: int
    tuning: CurveTuning


def _run(job: _CurveJob) -> list[Curves]:
    return [curves_of(network, job.parts, job.seed, job.most_plans, job.tuning) for network in job.networks]


def _finished(pool: Any, jobs: dict[str, _CurveJob]) -> Iterator[tuple[str, list[Curves]]]:
    """Each job's name and curves as it ends. With no pool, the jobs run here."""
    if not pool:
        for name, job in jobs.items():
            yield name, _run(job)
        return
    for name, found in as_finished(pool, _run, {name: (job,) for name, job in jobs.items()}):
        if isinstance(found, Exception):
            raise SolverError(f"a worker failed: {found!r}")
        yield name, found


class Cheapest(NamedTuple):
    # The options of the cheapest solution.
    options: np.ndarray
    # By option: how much dearer the cheapest solution with that option is.
    regret: np.ndarray


@dataclass(frozen=True, eq=False)
class Catalogue:
    """An *option* is a level for one stage, in one plan of one part. They are sorted by plan and stage.

    A solution takes one plan of each part, and in that plan one option for each stage.
    """

    # By option.
    stage: np.ndarray
    plan: np.ndarray
    values: Quantities
    # By plan: its part.
    part: np.ndarray
    # The flat quantities of the stages that are in no part.
    idle: np.ndarray
    # By stage: the replications behind its figures.
    replications: np.ndarray
    # The error of each fill rate and of each stage's backorders, or None unless every curve is exact.
    error: float | None

    @classmethod
    def of(cls, problem: Problem, curves: list[Curves]) -> "Catalogue":
        chain = problem.chain
        index = {name: k for k, name in enumerate(chain.names)}
        stages = []
        plans = []
        parts: list[int] = []
        replications = np.full(len(chain), np.inf)
        for number, part in enumerate(curves):
            own = np.array([index[name] for name in part.names], np.int32)
            listed, plan = np.unique(part.plan, return_inverse=True)
            stages.append(own[part.stage])
            plans.append((plan + len(parts)).astype(np.int32))
            parts += [number] * len(listed)
            replications[own] = part.replications

        points = CurvePoints(*np.hstack([part.points for part in curves]))
        idle = problem.constraints.min_stock * (chain.rate == 0)
        errors = [part.error for part in curves if part.error is not None]
        return cls(
            stage=np.concatenate(stages),
            plan=np.concatenate(plans),
            values=Quantities(points.level, points.level > 0, points.holding, points.delay, points.fill),
            part=np.array(parts),
            idle=by_quantity(len(chain), level=idle, stocked=idle > 0, holding=idle * chain.holding),
            replications=replications,
            error=max(errors) if len(errors) == len(curves) else None,
        )

    @property
    def size(self) -> int:
        """The number of stages."""
        return len(self.replications)

    @cached_property
    def slot(self) -> np.ndarray:
        """By option: the number of its pair of plan and stage."""
        return np.cumsum(_is_new(self.stage) | _is_new(self.plan)) - 1

    @cached_property
    def _first_options(self) -> np.ndarray:
        """By slot."""
        return _starts(self.slot)

    @cached_property
    def _first_slots(self) -> np.ndarray:
        """By plan."""
        return _starts(self.plan[self._first_options])

    @cached_property
    def _first_plans(self) -> np.ndarray:
        """By part."""
        return _starts(self.part)

    def allowed(self, problem: Problem) -> np.ndarray:
        """Whether each option meets its stage's own target and cap on the mean delay."""
        target = problem.constraints.target[self.stage]
        cap = problem.constraints.max_mean_delay[self.stage]
        on_target = self.values.fill >= target - _FILL_ROUNDING
        return on_target & (self.values.delay <= cap * (1 + _DELAY_ROUNDING))

    def priced(self, prices: np.ndarray, options: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From a flat vector with a price for each quantity of each stage, to a price for each option."""
        stages = self.stage[options]
        price_of = Quantities.of(prices, self.size)
        total = np.zeros(len(stages))
        for quantity in QUANTITIES:
            if price_of[quantity].any():
                total += price_of[quantity][stages] * self.values[quantity][options]
        return total

    def cheapest(self, prices: np.ndarray, allowed: np.ndarray) -> Cheapest | None:
        """The cheapest solution of the `allowed` options. None says that some part has none."""
        cost = np.where(allowed, self.priced(prices), np.inf)
        of_slot = np.minimum.reduceat(cost, self._first_options)
        of_plan = np.add.reduceat(of_slot, self._first_slots)
        of_part = np.minimum.reduceat(of_plan, self._first_plans)
        if np.isinf(of_part).any():
            return None

        plan_regret = of_plan - of_part[self.part]
        # A slot with no allowed option would subtract infinity from itself.
        least_in_slot = np.where(np.isinf(of_slot), 0, of_slot)
        regret = cost - least_in_slot[self.slot] + plan_regret[self.plan]

        # Of plans that tie in a part, and of options that tie in a slot, the first is taken.
        best_plans = np.flatnonzero(plan_regret == 0)
        is_taken = np.zeros(len(of_plan), bool)
        is_taken[best_plans[_starts(self.part[best_plans])]] = True
        options = np.flatnonzero((regret == 0) & is_taken[self.plan])
        return Cheapest(options[_starts(self.slot[options])], regret)

    def quantities(self, options: np.ndarray) -> np.ndarray:
        """The flat quantities of a solution."""
        x = self.idle.copy()
        for own, values in zip(Quantities.of(x, self.size), self.values, strict=True):
            own[self.stage[options]] = values[options]
        return x


def _is_new(labels: np.ndarray) -> np.ndarray:
    """Whether each label differs from the one before it."""
    return np.diff(labels, prepend=-1) != 0


def _starts(labels: np.ndarray) -> np.ndarray:
    """Where each run of equal labels starts."""
    return np.flatnonzero(_is_new(labels))

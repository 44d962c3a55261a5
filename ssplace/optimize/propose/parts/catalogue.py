"""All parts' curves side by side, so that a price on each quantity picks a plan for all at once."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ssplace.errors import SolverError
from ssplace.network.model import Network
from ssplace.network.records import ServiceGroup
from ssplace.optimize.propose.parts.curves import TUNING, Curves, curves_of, is_exact, most_plans, plan_count
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, QUANTITIES
from ssplace.running.context import Context
from ssplace.running.workers import LocalPool, as_finished

# Parts in one job, so that sending it takes little time beside running it. Fewer are not worth a process.
_CHUNK = 40


def part_of(problem: Problem) -> np.ndarray:
    """The number of each stage's part. Stages that no demand reaches are in none, and get -1."""
    pairs = np.array([arc[:2] for arcs in problem.chain.inbound for arc in arcs], int).reshape(-1, 2).T
    links = sparse.coo_array(
        (np.ones(pairs.shape[1]), tuple(pairs)), (len(problem.chain), len(problem.chain))
    )
    labels = np.where(problem.chain.rate > 0, connected_components(links, directed=False)[1], -1)
    return np.unique(np.append(labels, -1), return_inverse=True)[1][:-1] - 1


def networks_of(problem: Problem) -> Iterator[Network]:
    """Each part on its own, with the chain's stock bounds."""
    part, network = (
        dict(zip(problem.chain.names, part_of(problem).tolist(), strict=True)),
        problem.chain.network,
    )
    bounds = dict(
        zip(
            problem.chain.names,
            zip(problem.constraints.min_stock, problem.constraints.max_stock, strict=True),
            strict=True,
        )
    )
    members: dict[int, tuple[list, list]] = {number: ([], []) for number in sorted({*part.values(), -1})}
    for stage in network.stages:
        low, high = bounds[stage.name]
        members[part[stage.name]][0].append(
            replace(stage, min_stock=low, max_stock=high if high < np.inf else None)
        )
    for link in network.links:
        members[part[link.target]][1].append(link)
    # A curve serves any target, but a network must have one.
    common: dict[str, Any] = {
        "holding_rate": network.holding_rate,
        "service_groups": [ServiceGroup("all", 0)],
    }
    return (Network(*records, **common) for number, records in members.items() if number >= 0)


def curves_serve(problem: Problem, measure: str | None) -> bool:
    """Whether the parts' curves are a better way to the plan than one search over the whole network."""
    pooled = measure in ("overall", "backorders") or problem.constraints.groups
    if problem.constraints.rules or not (pooled or problem.constraints.caps):
        return False
    if (count := part_of(problem).max() + 1) >= TUNING.many_parts:
        return True
    parts = map(build_problem, networks_of(problem) if pooled else ())
    return bool(pooled) and all(
        (count > 1 or is_exact(p)) and plan_count(p) <= most_plans(count) for p in parts
    )


def _chunk_curves(networks: list[Network], parts: int, seed: int, most: int) -> list[Curves]:
    return [curves_of(network, parts, seed, most) for network in networks]


def work_out(
    problem: Problem, seed: int, executor: Any, workers: int | None, context: Context
) -> "Catalogue":
    networks = list(networks_of(problem))
    count, done = len(networks), dict[str, list[Curves]]()
    jobs = {
        str(i): (networks[i : i + _CHUNK], count, seed, most_plans(count)) for i in range(0, count, _CHUNK)
    }
    local = executor is None and (workers or 1) > 1 and len(jobs) > 2
    context.progress.expect(len(jobs))
    with LocalPool(workers or 1) if local else nullcontext(executor) as pool:
        finished = (
            as_finished(pool, _chunk_curves, jobs) if pool else ((k, _chunk_curves(*jobs[k])) for k in jobs)
        )
        for name, curves in finished:
            if isinstance(curves, Exception):
                raise SolverError(f"a worker failed: {curves!r}")
            done[name] = curves
            context.progress.report(
                f"Working out curves: {min(len(done) * _CHUNK, count):,} of {count:,} parts"
            )
            context.progress.advance(1)
            if context.deadline.expired:
                break
    context.progress.count_afresh()
    # Out of time, the other parts get only a few plans each.
    every = (done.get(name) or _chunk_curves(*jobs[name][:-1], 4) for name in jobs)
    return Catalogue.of(problem, [curves for chunk in every for curves in chunk])


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Each row is an *option*: a level for one stage, in one plan of one part.

    A solution takes one plan of each part, and in that plan one option for each stage.
    """

    stage: np.ndarray
    plan: np.ndarray
    # By quantity and option.
    values: np.ndarray
    # By plan: its part.
    part: np.ndarray
    # The quantities of stages that are in no part, and the replications behind each stage's figures.
    idle: np.ndarray
    replications: np.ndarray
    # The error of each fill rate and of each stage's backorders, or None unless every curve is exact.
    error: float | None

    @classmethod
    def of(cls, problem: Problem, curves: list[Curves]) -> "Catalogue":
        index, stages, plans, parts = (
            {name: k for k, name in enumerate(problem.chain.names)},
            [],
            [],
            list[int](),
        )
        replications = np.full(len(problem.chain), np.inf)
        for number, part in enumerate(curves):
            own = np.array([index[name] for name in part.names], np.int32)
            listed, plan = np.unique(part.plan, return_inverse=True)
            stages.append(own[part.stage])
            plans.append((plan + len(parts)).astype(np.int32))
            parts += [number] * len(listed)
            replications[own] = part.replications
        level, *measured = np.hstack([part.values for part in curves])
        idle = problem.constraints.min_stock * (problem.chain.rate == 0)
        errors = [part.error for part in curves if part.error is not None]
        return cls(
            stage=np.concatenate(stages),
            plan=np.concatenate(plans),
            values=np.array([level, level > 0, *measured]),
            part=np.array(parts),
            idle=np.concatenate([idle, idle > 0, idle * problem.chain.holding, 0 * idle, 0 * idle]),
            replications=replications,
            error=max(errors) if len(errors) == len(curves) else None,
        )

    @cached_property
    def slot(self) -> np.ndarray:
        """By option: the number of its pair of plan and stage."""
        return np.cumsum((np.diff(self.stage, prepend=-1) != 0) | (np.diff(self.plan, prepend=-1) != 0)) - 1

    @cached_property
    def _starts(self) -> tuple[np.ndarray, ...]:
        """Where slots start among the options, plans among the slots, and parts among the plans."""
        slots = _starts(self.slot)
        return slots, _starts(self.plan[slots]), _starts(self.part)

    def allowed(self, problem: Problem) -> np.ndarray:
        """The options that meet their stage's own target and cap on the mean delay."""
        on_target = self.values[FILL] >= problem.constraints.target[self.stage] - 1e-12
        return on_target & (self.values[DELAY] <= problem.constraints.max_mean_delay[self.stage] * (1 + 1e-9))

    def priced(self, prices: np.ndarray, options: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From a price for each quantity of each stage to one for each option."""
        total, by_stage = np.zeros(len(self.stage[options])), prices.reshape(len(QUANTITIES), -1)
        for quantity in QUANTITIES:
            if by_stage[quantity].any():
                total += by_stage[quantity][self.stage[options]] * self.values[quantity, options]
        return total

    def cheapest(self, prices: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The cheapest solution's options, and each option's regret. None if a part has no solution."""
        slots, plans, parts = self._starts
        cost = np.where(allowed, self.priced(prices), np.inf)
        of_slot = np.minimum.reduceat(cost, slots)
        of_plan = np.add.reduceat(of_slot, plans)
        of_part = np.minimum.reduceat(of_plan, parts)
        if np.isinf(of_part).any():
            return None
        plan_regret = of_plan - of_part[self.part]
        regret = cost - np.where(np.isinf(of_slot), 0, of_slot)[self.slot] + plan_regret[self.plan]
        taken, best = np.zeros(len(of_plan), bool), np.flatnonzero(plan_regret == 0)
        taken[best[_starts(self.part[best])]] = True
        options = np.flatnonzero((regret == 0) & taken[self.plan])
        return options[_starts(self.slot[options])], regret

    def quantities(self, options: np.ndarray) -> np.ndarray:
        x = self.idle.reshape(len(QUANTITIES), -1).copy()
        x[:, self.stage[options]] = self.values[:, options]
        return x.ravel()


def _starts(labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(labels, prepend=-1))

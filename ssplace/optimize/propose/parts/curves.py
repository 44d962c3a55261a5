"""One part's curves: its plans upstream, and behind each what every end stage does at every level."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.exact import unit_counts, why_not_exact
from ssplace.network.model import Network
from ssplace.optimize.improve.judges import ExactJudge, Judge, Observation, SampleJudge
from ssplace.optimize.improve.search import FINAL
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator


@dataclass(frozen=True)
class Tuning:
    # Plans upstream for all parts together, and the fewest and the most for one. Each takes about 1 ms.
    plans: int = 300_000
    part_plans: tuple[int, int] = (150, 4000)
    # Simulated curves share these rough seconds of one core, within the bounds on a part's replications.
    seconds: float = 150
    replications: tuple[int, int] = (4000, 400_000)
    # A curve ends where a stage's backorders fall below this, or below that much less if they are dear.
    tail: float = 1e-7
    # The error of the exact evaluation where it integrates numerically.
    integration_error: float = 2e-5
    # Past this many levels, an end stage's curve lists only some.
    levels: int = 400
    # Where a part has too many plans to list, program P gives one for each of these targets.
    targets: tuple[float, ...] = (0.2, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)
    # Rough seconds of one core for the figures of a plan that has no target to verify.
    report_seconds: float = 40
    # Enough to pass a stage that is exactly on its target. Only undecided stages are simulated this far.
    most_replications: int = 400_000
    # With this many parts, even rough curves beat one search over all of them.
    many_parts: int = 10


TUNING = Tuning()


class Curves(NamedTuple):
    """A row for each plan, stage and level, in that order. A stage upstream has one level in each plan."""

    names: tuple[str, ...]
    plan: np.ndarray
    stage: np.ndarray
    # The level, the holding cost, the mean delay and the fill rate.
    values: np.ndarray
    # Infinite where the figures are exact.
    replications: float
    # The most by which a plan that is not listed can do better, or None if the curves are not exact.
    error: float | None


def is_listed(problem: Problem) -> np.ndarray:
    """The end stages whose every level can be read off one observation."""
    return problem.chain.is_end & np.isinf(problem.constraints.max_delay_variance)


def is_exact(problem: Problem) -> bool:
    return why_not_exact(problem) is None and unit_counts(problem).max() <= SEARCH_TUNING.most_exact_units


def most_plans(parts: int) -> int:
    return int(np.clip(TUNING.plans // parts, *TUNING.part_plans))


def level_ranges(problem: Problem) -> np.ndarray:
    """Each stage's lowest level, and the one at which it as good as never delays with no stock upstream."""
    empty = np.zeros((1, len(problem.chain)))
    if is_exact(problem):
        model, tops = ExactJudge(problem).model, empty[0].copy()
        dearest = max(1.0, float((problem.chain.backorder / np.maximum(problem.chain.holding, 1e-300)).max()))
        for k, _, supply in model.groups(empty):
            backorders = supply.at(np.arange(2.0 * SEARCH_TUNING.most_exact_units))[1]
            tops[k] = np.argmax(backorders <= TUNING.tail / dearest) + 1
    else:
        on_order = problem.chain.rate * two_moment.evaluate(problem, empty).mean_delay[0]
        tops = np.ceil(
            on_order
            + problem.chain.lot
            + problem.chain.rate * problem.chain.review
            + 6 * spread_of(problem, empty[0])
        )
    return np.array(
        [
            problem.constraints.min_stock,
            np.clip(tops, problem.constraints.min_stock, problem.constraints.max_stock),
        ]
    )


def plan_count(problem: Problem) -> float:
    low, high = level_ranges(problem)[:, ~is_listed(problem)]
    return math.prod(high - low + 1)


def curves_of(network: Network, parts: int, seed: int, most: int) -> Curves:
    """Runs on a worker. `network` is one of so many `parts`, and gets at most `most` plans."""
    problem = build_problem(network)
    (low, high), listed = level_ranges(problem), is_listed(problem)
    plans, complete = _upstream_plans(problem, low, high, most)
    judge: Judge
    if is_exact(problem):
        judge = ExactJudge(problem)
        # An observation lists single units for 32 on each side of the level, and ever fewer beyond.
        centres = np.arange(32, min((high - low)[listed].max(initial=0), TUNING.levels) + 33, 65)
        complete &= (high - low)[listed].max(initial=0) <= TUNING.levels
        seen = [judge.observe(np.where(listed, low + centre, plans)) for centre in centres]
    else:
        simulator = Simulator(problem, seed, threads=1)
        count = int(np.clip(TUNING.seconds / parts / simulator.work(len(plans)), *TUNING.replications))
        # The histograms are finest near the level that is observed, so that is one of some use.
        plans = np.where(listed, two_moment.settle(problem.with_targets(0.8 * listed), plans).levels, plans)
        judge = SampleJudge(simulator, count, (FINAL,), spread_of(problem, plans[len(plans) // 2]), Context())
        seen, complete = [judge.observe(plans)], False
    times = [
        *problem.chain.processing,
        *problem.chain.supply,
        *(arc.time for arcs in problem.chain.inbound for arc in arcs),
    ]
    closed_form = not (problem.chain.service_time + problem.chain.review).any() and all(
        time.values or time.family == "gamma" for time in times
    )
    error = 10 * TUNING.tail if closed_form else TUNING.integration_error
    return Curves(problem.chain.names, *_rows(problem, seen, high), judge.count, error if complete else None)


def _upstream_plans(
    problem: Problem, low: np.ndarray, high: np.ndarray, most: int
) -> tuple[np.ndarray, bool]:
    """Also says whether they are all that there are."""
    counts = np.where(is_listed(problem), 1, high - low + 1)
    complete, free = math.prod(counts) <= most, np.count_nonzero(counts > 1)
    if complete or free <= 2:
        counts = counts if complete else np.minimum(counts, max(int(most ** (1 / free)), 2))
        axes = (np.rint(np.linspace(a, b, int(count))) for a, b, count in zip(low, high, counts, strict=True))
        return np.array(list(itertools.product(*axes))), complete
    settings = Settings(Method.HEURISTIC if problem.chain.loop_links else Method.DP, 8)
    plans = [low, two_moment.generous(problem).levels[0]]
    for target in TUNING.targets:
        plan = solve_program(
            problem.with_targets(target * problem.chain.demand.present), settings, Context()
        ).solution.levels
        if plan is not None:
            # Program P thins the tails of delays, so a little more upstream is often better.
            plans += [
                np.rint(plan + step * (plan > 0) * spread_of(problem, plan)) for step in (-0.3, 0, 0.3, 0.7)
            ]
    return np.unique(
        np.where(is_listed(problem), low, np.clip(plans, low, problem.constraints.max_stock)), axis=0
    ), False


def _rows(
    problem: Problem, seen: list[Observation], high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, column, listed, parts = (
        seen[0],
        np.cumsum(problem.chain.demand.present) - 1,
        is_listed(problem),
        [],
    )
    # A cap on a delay's variance holds or not for a plan as a whole.
    steady = ~(first.delay_variance > problem.constraints.max_delay_variance * (1 + 1e-9)).any(axis=1)
    for k in range(len(problem.chain)):
        if listed[k]:
            values = np.concatenate([_curve(problem, k, column[k], each) for each in seen], axis=-1)
            level, _, delay, _ = values
            # Behind a well stocked supplier, a stage needs far fewer levels than behind an empty one.
            ample = np.where(
                delay * problem.chain.rate[k] <= (delay * (level >= high[k])).max() * problem.chain.rate[k],
                level,
                np.inf,
            )
            wanted = (level >= problem.constraints.min_stock[k]) & (level <= problem.constraints.max_stock[k])
            wanted &= level <= np.maximum(ample.min(axis=1, keepdims=True), problem.constraints.min_stock[k])
        else:
            fill = 0 * first.levels[:, k]
            if problem.chain.demand.rate[k]:
                fill = first.fill_at[:, column[k], first.at.shape[-1] // 2]
            values = np.array([first.levels[:, k], first.holding[:, k], first.mean_delay[:, k], fill])[
                ..., None
            ]
            wanted = np.ones(values.shape[1:], bool)
        plan = np.nonzero(wanted := wanted & steady[:, None])[0]
        parts.append(np.vstack([plan, 0 * plan + k, values[:, wanted]]))
    rows = np.unique(np.hstack(parts), axis=1)
    return rows[0].astype(np.int32), rows[1].astype(np.int32), rows[2:]


def _curve(problem: Problem, k: int, column: int, seen: Observation) -> np.ndarray:
    """By value, plan and level. The lowest level that the stage may have is always among them."""
    at = seen.at[:, column]
    holding = seen.holding[:, k, None] + problem.chain.holding[k] * (
        seen.on_hand_at[:, column] - seen.on_hand[:, k, None]
    )
    values = np.array(
        [at, holding, seen.backorders_at[:, column] / problem.chain.rate[k], seen.fill_at[:, column]]
    )
    low = problem.constraints.min_stock[k]
    if not (at == low).any(axis=1).all():
        lowest = [
            [[np.interp(low, levels, own)] for levels, own in zip(at, curve, strict=True)] for curve in values
        ]
        values = np.concatenate([np.where(np.arange(4)[:, None, None], lowest, low), values], axis=-1)
    return values

"""One part's curves: its plans upstream, and behind each what every end stage does at every level.

A *part* is a piece of the network that no link joins to the rest. Its *listed* stages are the end stages,
whose level affects no other. A *plan* here fixes the levels of all the others.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.exact import unit_counts, why_not_exact
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.optimize.improve.judges import ExactJudge, Observation, SampleJudge
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator

# A part with more units on order than this is simulated, as its exact curves would be too long.
_MOST_EXACT_UNITS = 2000


@dataclass(frozen=True)
class CurveTuning:
    # Parts in one job, so that sending it takes little time beside running it, and the fewest jobs that are
    # worth starting processes for.
    parts_in_a_job: int = 40
    fewest_jobs: int = 3

    # Plans for all parts together, the fewest and the most for one, and those for one once time has run out.
    # Each takes about 1 ms.
    plans: int = 300_000
    part_plans: tuple[int, int] = (150, 4000)
    hurried_plans: int = 4
    # Too many plans are thinned out evenly if they differ at no more than this many stages.
    most_on_a_grid: int = 2
    # Otherwise program P gives a plan for each of these targets, at this resolution. It thins the tails of
    # delays, so each is also moved by these numbers of spreads, and mostly up.
    targets: tuple[float, ...] = (0.2, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)
    resolution: int = 8
    shifts: tuple[float, ...] = (-0.3, 0, 0.3, 0.7)

    # Past this many levels, an end stage's curve lists only some.
    levels: int = 400
    # An exact curve ends where a stage's backorders fall below this, or that much less if they are dear.
    tail: float = 1e-7
    # The error of the exact evaluation where it has closed forms, in tails, and where it integrates.
    closed_form_error: float = 10
    integration_error: float = 2e-5

    # A simulated curve ends this many spreads above the mean, and is finest at the level for this fill rate.
    spreads: float = 6
    finest_at: float = 0.8
    # Simulated curves share these rough seconds of one core, within the bounds on a part's replications.
    seconds: float = 150
    replications: tuple[int, int] = (4000, 400_000)

    def most_plans(self, parts: int) -> int:
        """The plans that each of so many parts may have."""
        return int(np.clip(self.plans // parts, *self.part_plans))


TUNING = CurveTuning()

# An observation lists single units for this many on each side of the level, and ever fewer beyond.
_SINGLE_UNITS = 32
_ROUNDING = 1e-9
_TINY = 1e-300


class CurvePoints(NamedTuple):
    """Arrays of one shape, with an entry for each point."""

    level: np.ndarray
    holding: np.ndarray
    delay: np.ndarray
    fill: np.ndarray


class Curves(NamedTuple):
    """A point for each plan, stage and level, in that order. A stage upstream has one level in each plan."""

    names: tuple[str, ...]
    plan: np.ndarray
    stage: np.ndarray
    points: CurvePoints
    # Infinite where the figures are exact.
    replications: float
    # The most by which a plan that is not listed can do better, or None if the curves are not exact.
    error: float | None


def is_exact(problem: Problem) -> bool:
    return why_not_exact(problem) is None and unit_counts(problem).max() <= _MOST_EXACT_UNITS


def highest_levels(problem: Problem, tuning: CurveTuning) -> np.ndarray:
    """The level at which each stage as good as never delays with no stock upstream, within its bounds."""
    chain = problem.chain
    no_stock = np.zeros((1, len(chain)))
    if is_exact(problem):
        dearest = max(1.0, float((chain.backorder / np.maximum(chain.holding, _TINY)).max()))
        levels = np.arange(2.0 * _MOST_EXACT_UNITS)
        ample = np.zeros(len(chain))
        for k, _, supply in ExactJudge(problem).model.groups(no_stock):
            backorders = supply.at(levels)[1]
            ample[k] = np.argmax(backorders <= tuning.tail / dearest) + 1
    else:
        on_order = chain.rate * two_moment.evaluate(problem, no_stock).mean_delay[0]
        safety = tuning.spreads * spread_of(problem, no_stock[0])
        ample = np.ceil(on_order + chain.lot + chain.rate * chain.review + safety)
    return np.clip(ample, problem.constraints.min_stock, problem.constraints.max_stock)


def plan_count(problem: Problem, tuning: CurveTuning) -> float:
    """How many plans the part has in all."""
    return math.prod(_level_counts(problem, highest_levels(problem, tuning)))


def _level_counts(problem: Problem, high: np.ndarray) -> np.ndarray:
    """The number of levels that each stage has among all plans."""
    return np.where(problem.has_curves, 1, high - problem.constraints.min_stock + 1)


def curves_of(network: Network, parts: int, seed: int, most_plans: int, tuning: CurveTuning) -> Curves:
    """Runs on a worker. `network` is one of so many `parts`."""
    problem = build_problem(network)
    low = problem.constraints.min_stock
    high = highest_levels(problem, tuning)
    plans = _plans(problem, high, most_plans, tuning)
    if not is_exact(problem):
        return _simulated_curves(problem, plans, high, parts, seed, tuning)

    listed = problem.has_curves
    widest = (high - low)[listed].max(initial=0)
    last_centre = min(widest, tuning.levels) + _SINGLE_UNITS
    centres = np.arange(_SINGLE_UNITS, last_centre + 1, 2 * _SINGLE_UNITS + 1)
    judge = ExactJudge(problem)
    seen = [judge.observe(np.where(listed, low + centre, plans)) for centre in centres]

    is_complete = math.prod(_level_counts(problem, high)) <= most_plans and widest <= tuning.levels
    error = _exact_error(problem.chain, tuning) if is_complete else None
    return _curves(problem, seen, high, judge.count, error)


def _simulated_curves(
    problem: Problem, plans: np.ndarray, high: np.ndarray, parts: int, seed: int, tuning: CurveTuning
) -> Curves:
    simulator = Simulator(problem, seed, threads=1)
    affordable = tuning.seconds / parts / simulator.work(len(plans))
    replications = int(np.clip(affordable, *tuning.replications))

    # The histograms are finest near the level that is observed, so that is one of some use.
    listed = problem.has_curves
    settled = two_moment.settle(problem.with_targets(tuning.finest_at * listed), plans).levels
    plans = np.where(listed, settled, plans)
    spread = spread_of(problem, plans[len(plans) // 2])
    judge = SampleJudge(simulator, replications, (SampleKey.FINAL,), spread, Context())
    return _curves(problem, [judge.observe(plans)], high, judge.count, error=None)


def _exact_error(chain: Chain, tuning: CurveTuning) -> float:
    times = [*chain.processing, *chain.supply, *(arc.time for arc in chain.arcs)]
    has_closed_forms = all(time.values or time.family == "gamma" for time in times)
    if has_closed_forms and not (chain.service_time + chain.review).any():
        return tuning.closed_form_error * tuning.tail
    return tuning.integration_error


def _plans(problem: Problem, high: np.ndarray, most: int, tuning: CurveTuning) -> np.ndarray:
    """By plan and stage: all plans if there are at most `most`, or else a choice of them."""
    counts = _level_counts(problem, high)
    if math.prod(counts) > most:
        varied = np.count_nonzero(counts > 1)
        if varied > tuning.most_on_a_grid:
            return _plans_of_program(problem, tuning)
        counts = np.minimum(counts, max(int(most ** (1 / varied)), 2))
    ranges = zip(problem.constraints.min_stock, high, counts, strict=True)
    axes = [np.rint(np.linspace(first, last, int(count))) for first, last, count in ranges]
    return np.array(list(itertools.product(*axes)))


def _plans_of_program(problem: Problem, tuning: CurveTuning) -> np.ndarray:
    chain = problem.chain
    low = problem.constraints.min_stock
    settings = Settings(Method.HEURISTIC if chain.loop_links else Method.DP, tuning.resolution)
    plans = [low, two_moment.generous(problem).levels[0]]
    for target in tuning.targets:
        aimed = problem.with_targets(target * chain.demand.present)
        plan = solve_program(aimed, settings, Context()).solution.levels
        if plan is not None:
            spread = (plan > 0) * spread_of(problem, plan)
            plans += [np.rint(plan + shift * spread) for shift in tuning.shifts]
    within_bounds = np.clip(plans, low, problem.constraints.max_stock)
    return np.unique(np.where(problem.has_curves, low, within_bounds), axis=0)


def _curves(
    problem: Problem, seen: list[Observation], high: np.ndarray, replications: float, error: float | None
) -> Curves:
    """`seen` holds observations of the same plans, at different levels of the listed stages."""
    # A cap on a delay's variance holds or not for a plan as a whole.
    cap = problem.constraints.max_delay_variance * (1 + _ROUNDING)
    is_steady = ~(seen[0].delay_variance > cap).any(axis=1)
    listed = problem.has_curves

    blocks = []
    for k in range(len(problem.chain)):
        if listed[k]:
            values = np.concatenate([_listed_points(problem, k, each) for each in seen], axis=-1)
            wanted = _is_of_use(problem, k, CurvePoints(*values), high[k])
        else:
            values = _upstream_point(problem.chain, k, seen[0])
            wanted = np.ones(values.shape[1:], bool)
        wanted &= is_steady[:, None]
        plan, _ = np.nonzero(wanted)
        blocks.append(np.vstack([plan, np.full(len(plan), k), values[:, wanted]]))

    # This sorts the points, and drops those that two observations share.
    plan, stage, *points = np.unique(np.hstack(blocks), axis=1)
    plan = plan.astype(np.int32)
    stage = stage.astype(np.int32)
    return Curves(problem.chain.names, plan, stage, CurvePoints(*points), replications, error)


def _is_of_use(problem: Problem, k: int, points: CurvePoints, high: float) -> np.ndarray:
    """By plan and point. Behind a well stocked supplier, a stage needs far fewer levels than `high`."""
    low = problem.constraints.min_stock[k]
    rate = problem.chain.rate[k]
    negligible = (points.delay * (points.level >= high)).max() * rate
    if high >= problem.constraints.max_stock[k]:
        # The bound has cut `high` short, so the delay that is left there need not be small.
        negligible = 0
    is_ample = points.delay * rate <= negligible
    ample = np.where(is_ample, points.level, np.inf).min(axis=1, keepdims=True)
    highest = np.minimum(np.maximum(ample, low), problem.constraints.max_stock[k])
    return (points.level >= low) & (points.level <= highest)


def _upstream_point(chain: Chain, k: int, seen: Observation) -> np.ndarray:
    """By field of `CurvePoints`, plan and point, of which there is one."""
    fill = np.zeros(len(seen.levels))
    if chain.demand.present[k]:
        own_level = seen.at.shape[-1] // 2
        fill = seen.fill_at[:, np.searchsorted(chain.customers, k), own_level]
    point = CurvePoints(seen.levels[:, k], seen.holding[:, k], seen.mean_delay[:, k], fill)
    return np.array(point)[..., None]


def _listed_points(problem: Problem, k: int, seen: Observation) -> np.ndarray:
    """By field of `CurvePoints`, plan and point. The lowest level that the stage may have is among them."""
    chain = problem.chain
    customer = np.searchsorted(chain.customers, k)
    more_on_hand = seen.on_hand_at[:, customer] - seen.on_hand[:, k, None]
    points = CurvePoints(
        level=seen.at[:, customer],
        holding=seen.holding[:, k, None] + chain.holding[k] * more_on_hand,
        delay=seen.backorders_at[:, customer] / chain.rate[k],
        fill=seen.fill_at[:, customer],
    )
    low = problem.constraints.min_stock[k]
    if (points.level == low).any(axis=1).all():
        return np.array(points)

    def at_low(curves: np.ndarray) -> np.ndarray:
        pairs = zip(points.level, curves, strict=True)
        return np.array([np.interp(low, levels, curve) for levels, curve in pairs])

    level = np.full(len(points.level), low)
    lowest = CurvePoints(level, at_low(points.holding), at_low(points.delay), at_low(points.fill))
    return np.concatenate([np.array(lowest)[..., None], points], axis=-1)

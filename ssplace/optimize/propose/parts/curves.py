"""One part's curves: its plans upstream, and behind each what every end stage does at every level."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.clock import Clock
from ssplace.formulas import two_moment
from ssplace.formulas.exact import unit_counts, why_not_exact
from ssplace.network.chain import Chain, compile_network
from ssplace.network.model import Network
from ssplace.optimize.improve.judges import ExactJudge, Judge, Observation, SampleJudge
from ssplace.optimize.improve.search import FINAL
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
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


def is_listed(chain: Chain) -> np.ndarray:
    """The end stages whose every level can be read off one observation."""
    return chain.is_end & np.isinf(chain.max_delay_variance)


def is_exact(chain: Chain) -> bool:
    return why_not_exact(chain) is None and unit_counts(chain).max() <= SEARCH_TUNING.most_exact_units


def most_plans(parts: int) -> int:
    return int(np.clip(TUNING.plans // parts, *TUNING.part_plans))


def level_ranges(chain: Chain) -> np.ndarray:
    """Each stage's lowest level, and the one at which it as good as never delays with no stock upstream."""
    empty = np.zeros((1, len(chain)))
    if is_exact(chain):
        model, tops = ExactJudge(chain).model, empty[0].copy()
        dearest = max(1.0, float((chain.backorder / np.maximum(chain.holding, 1e-300)).max()))
        for k, _, supply in model.groups(empty):
            backorders = supply.at(np.arange(2.0 * SEARCH_TUNING.most_exact_units))[1]
            tops[k] = np.argmax(backorders <= TUNING.tail / dearest) + 1
    else:
        on_order = chain.rate * two_moment.evaluate(chain, empty).mean_delay[0]
        tops = np.ceil(on_order + chain.lot + chain.rate * chain.review + 6 * spread_of(chain, empty[0]))
    return np.array([chain.min_stock, np.clip(tops, chain.min_stock, chain.max_stock)])


def plan_count(chain: Chain) -> float:
    low, high = level_ranges(chain)[:, ~is_listed(chain)]
    return math.prod(high - low + 1)


def curves_of(network: Network, parts: int, seed: int, most: int) -> Curves:
    """Runs on a worker. `network` is one of so many `parts`, and gets at most `most` plans."""
    chain = compile_network(network)
    (low, high), listed = level_ranges(chain), is_listed(chain)
    plans, complete = _upstream_plans(chain, low, high, most)
    judge: Judge
    if is_exact(chain):
        judge = ExactJudge(chain)
        # An observation lists single units for 32 on each side of the level, and ever fewer beyond.
        centres = np.arange(32, min((high - low)[listed].max(initial=0), TUNING.levels) + 33, 65)
        complete &= (high - low)[listed].max(initial=0) <= TUNING.levels
        seen = [judge.observe(np.where(listed, low + centre, plans)) for centre in centres]
    else:
        simulator = Simulator(chain, seed, threads=1)
        count = int(np.clip(TUNING.seconds / parts / simulator.work(len(plans)), *TUNING.replications))
        # The histograms are finest near the level that is observed, so that is one of some use.
        plans = np.where(listed, two_moment.settle(chain.with_targets(0.8 * listed), plans).levels, plans)
        judge = SampleJudge(simulator, count, (FINAL,), spread_of(chain, plans[len(plans) // 2]), Clock())
        seen, complete = [judge.observe(plans)], False
    times = [*chain.processing, *chain.supply, *(arc.time for arcs in chain.inbound for arc in arcs)]
    closed_form = not (chain.service_time + chain.review).any() and all(
        time.values or time.family == "gamma" for time in times
    )
    error = 10 * TUNING.tail if closed_form else TUNING.integration_error
    return Curves(chain.names, *_rows(chain, seen, high), judge.count, error if complete else None)


def _upstream_plans(chain: Chain, low: np.ndarray, high: np.ndarray, most: int) -> tuple[np.ndarray, bool]:
    """Also says whether they are all that there are."""
    counts = np.where(is_listed(chain), 1, high - low + 1)
    complete, free = math.prod(counts) <= most, np.count_nonzero(counts > 1)
    if complete or free <= 2:
        counts = counts if complete else np.minimum(counts, max(int(most ** (1 / free)), 2))
        axes = (np.rint(np.linspace(a, b, int(count))) for a, b, count in zip(low, high, counts, strict=True))
        return np.array(list(itertools.product(*axes))), complete
    settings = Settings("heuristic" if chain.loop_links else "dp", 8)
    plans = [low, two_moment.generous(chain).levels[0]]
    for target in TUNING.targets:
        plan = solve_program(
            chain.with_targets(target * (chain.demand > 0)), settings, Clock()
        ).solution.levels
        if plan is not None:
            # Program P thins the tails of delays, so a little more upstream is often better.
            plans += [
                np.rint(plan + step * (plan > 0) * spread_of(chain, plan)) for step in (-0.3, 0, 0.3, 0.7)
            ]
    return np.unique(np.where(is_listed(chain), low, np.clip(plans, low, chain.max_stock)), axis=0), False


def _rows(
    chain: Chain, seen: list[Observation], high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, column, listed, parts = seen[0], np.cumsum(chain.demand > 0) - 1, is_listed(chain), []
    # A cap on a delay's variance holds or not for a plan as a whole.
    steady = ~(first.delay_variance > chain.max_delay_variance * (1 + 1e-9)).any(axis=1)
    for k in range(len(chain)):
        if listed[k]:
            values = np.concatenate([_curve(chain, k, column[k], each) for each in seen], axis=-1)
            level, _, delay, _ = values
            # Behind a well stocked supplier, a stage needs far fewer levels than behind an empty one.
            ample = np.where(
                delay * chain.rate[k] <= (delay * (level >= high[k])).max() * chain.rate[k], level, np.inf
            )
            wanted = (level >= chain.min_stock[k]) & (level <= chain.max_stock[k])
            wanted &= level <= np.maximum(ample.min(axis=1, keepdims=True), chain.min_stock[k])
        else:
            fill = 0 * first.levels[:, k]
            if chain.demand[k]:
                fill = first.fill_at[:, column[k], first.at.shape[-1] // 2]
            values = np.array([first.levels[:, k], first.holding[:, k], first.mean_delay[:, k], fill])[
                ..., None
            ]
            wanted = np.ones(values.shape[1:], bool)
        plan = np.nonzero(wanted := wanted & steady[:, None])[0]
        parts.append(np.vstack([plan, 0 * plan + k, values[:, wanted]]))
    rows = np.unique(np.hstack(parts), axis=1)
    return rows[0].astype(np.int32), rows[1].astype(np.int32), rows[2:]


def _curve(chain: Chain, k: int, column: int, seen: Observation) -> np.ndarray:
    """By value, plan and level. The lowest level that the stage may have is always among them."""
    at = seen.at[:, column]
    holding = seen.holding[:, k, None] + chain.holding[k] * (
        seen.on_hand_at[:, column] - seen.on_hand[:, k, None]
    )
    values = np.array([at, holding, seen.backorders_at[:, column] / chain.rate[k], seen.fill_at[:, column]])
    low = chain.min_stock[k]
    if not (at == low).any(axis=1).all():
        lowest = [
            [[np.interp(low, levels, own)] for levels, own in zip(at, curve, strict=True)] for curve in values
        ]
        values = np.concatenate([np.where(np.arange(4)[:, None, None], lowest, low), values], axis=-1)
    return values

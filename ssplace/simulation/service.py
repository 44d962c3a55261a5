"""Following one unit of a customer's demand, and tallying how it is served."""

import math

import numpy as np

from ssplace.compiling.jit import Rng, small
from ssplace.simulation.draws import Key
from ssplace.simulation.futures import draw_needs
from ssplace.simulation.lots import recursion as lots
from ssplace.simulation.lots.records import History
from ssplace.simulation.past import Past
from ssplace.simulation.positions import age_at
from ssplace.simulation.records import Records
from ssplace.simulation.recursion import Viewpoint, Work, delay_of
from ssplace.simulation.surges import stretched_exponential
from ssplace.simulation.tallies import DELAY_EDGES, Request, Tallies, bin_of


@small
def follow(records: Records, past: Past, k: int, rounding: float, batch_reach: float, rng: Rng) -> Viewpoint:
    """A typical unit of the stage's outside demand."""
    stage = records.stages[k]
    source = past.streams[stage.source]
    if source.dispersion < 1:
        shift = min(age_at(records, past, source, 1.0, rounding), source.reach)
        return Viewpoint(stage.service_time, shift * (1 - 1e-12), 0.0, rounding, 1.0, 0.0)
    batch, weight, size = 1.0, 1.0, 1.0
    if source.dispersion > 1:
        # The batch that a unit belongs to is geometric, and the unit is anywhere in it.
        draw, weight = (
            stretched_exponential(batch_reach, rng) if batch_reach else (rng.standard_exponential(), 1.0)
        )
        size = np.ceil(draw / -math.log1p(-1 / source.dispersion))
        batch += np.floor(rng.random() * size)
    return Viewpoint(stage.service_time, 0.0, batch, rounding, weight, size)


@small
def tally_delay(
    records: Records,
    past: Past,
    history: History | None,
    work: Work,
    column: int,
    request: Request,
    view: Viewpoint,
    weight: float,
    key: Key,
    out: Tallies,
) -> None:
    root, plans = records.demand_roots[column], request.levels.shape[1]
    futures = request.with_futures[root.stage]
    # Futures give no delays, so where those are wanted the first plan is followed once more, as plan -1.
    for plan in range(-1 if futures and out.delay_bins.size and request.stock_replications else 0, plans):
        levels = request.bare[:, plan] if futures and plan >= 0 else request.levels[:, max(plan, 0)]
        if history is None:
            delay = delay_of(records, past, work, root.first, levels, view)
        else:
            delay = lots.delay_of(records, past, history, work, column, levels, view, futures or plan == 0)
        if futures and plan >= 0:
            wait = delay - view.due
            behind = view.size - view.batch if view.batch else 0.0
            if history is not None and wait > 0:
                behind, wait = lots.known_demand(records, history, root.stage, wait)
            source = past.streams[records.stages[root.stage].source]
            draw_needs(work.needs, source, wait, (behind + 1) * (delay > view.due), key)
            _tally_on_time(
                request, column, plan, _tally_needs(work.needs, root.stage, plan, request, out), 1.0, out
            )
        elif not futures:
            # The batch's weight goes on being late, since on being on time its noise would drown a shortage.
            _tally_on_time(
                request, column, plan, weight * (1 - view.weight * (delay > view.due)), weight, out
            )
        if plan == (-1 if futures else 0):
            _tally_wait(request, column, delay, root.longest, weight * view.weight, out)


@small
def _tally_needs(needs: np.ndarray, k: int, plan: int, request: Request, out: Tallies) -> float:
    """Returns the share of them that the plan covers."""
    level, covered = request.levels[k, plan], 0
    for i in range(len(needs)):
        covered += needs[i] <= level
    for i in range(len(needs) if out.bins.size else 0):
        out.bins[0, request.column[k], plan, bin_of((needs[i] - level) / request.width[k])] += 1 / len(needs)
    return covered / len(needs)


@small
def _tally_on_time(
    request: Request, column: int, plan: int, on_time: float, weight: float, out: Tallies
) -> None:
    out.delay[0, column, plan] += on_time
    out.delay[3, column, plan] += on_time * weight
    out.delay[4, column, plan] += on_time * on_time
    if not plan:
        _add_to_pools(request, column, 0, on_time, out)


@small
def _tally_wait(
    request: Request, column: int, delay: float, longest: float, weight: float, out: Tallies
) -> None:
    out.delay[1, column, 0] += weight * delay
    out.delay[2, column, 0] += weight * delay * delay
    _add_to_pools(request, column, 1, weight * delay, out)
    if delay > 0:
        above = np.ceil(4 * math.log2(delay / longest / DELAY_EDGES[0]))
        out.delay_bins[column, int(min(max(above, 0), len(DELAY_EDGES) - 1))] += weight


@small
def _add_to_pools(request: Request, column: int, measure: int, value: float, out: Tallies) -> None:
    for member in range(request.pool_starts[column], request.pool_starts[column + 1]):
        out.pooled[2, measure, request.pools[member]] += request.pool_weights[member] * value


@small
def close_pools(out: Tallies, weight: float) -> None:
    """Squaring a whole replication's sum keeps what shared suppliers add to its variance."""
    for measure in range(2):
        for pool in range(out.pooled.shape[2]):
            value, out.pooled[2, measure, pool] = out.pooled[2, measure, pool], 0.0
            out.pooled[0, measure, pool] += value
            out.pooled[1, measure, pool] += value * value
            out.pooled[3, measure, pool] += value * weight

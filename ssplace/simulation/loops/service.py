"""Following one unit of a customer's demand, and tallying how it is served.

An end stage's fill rate can have most of the noise of its own demand taken out, by conditional Monte Carlo.
The unit that is ordered for one demand serves the demand that comes a base stock later. So that one is late
if the stock is used up before the unit arrives, less the service time. What arrives when does not depend on
the demand until then. That can therefore be drawn many times over, and each such *future* is far cheaper than
a replication. The mean stays the same, and only the variance falls.
"""

import math

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.ahead import look_ahead
from ssplace.simulation.loops.delay import delay_of
from ssplace.simulation.loops.draws import log, to_demands
from ssplace.simulation.loops.gradient import trace_critical_path
from ssplace.simulation.loops.memory import Past, Work, new_key, new_uniform
from ssplace.simulation.loops.positions import NO_GUESS, age_at, units_within
from ssplace.simulation.loops.sums import add_value, bin_of
from ssplace.simulation.loops.surges import stretched_exponential
from ssplace.simulation.records import RandomKey, Records, Root
from ssplace.simulation.tallies import DELAY_BINS_A_DOUBLING, DELAY_EDGES, Request, SampleKind, Tallies

# The viewpoint of a real unit is a shade younger than that unit.
_JUST_AFTER = 1 - 1e-12


@inner
def view_unit(records: Records, past: Past, root: Root, batch_reach: float, unit_weight: float) -> None:
    """Takes the viewpoint of a typical unit of a stage's outside demand. `batch_reach` is as in `Surges`."""
    stage = records.stages[root.stage]
    source = past.streams[stage.source]
    view = past.viewpoint
    view.first = root.first
    view.due = stage.service_time
    view.shift = 0.0
    view.batch = 1.0
    view.size = 1.0
    view.unit_weight = unit_weight
    view.weight = unit_weight
    if source.dispersion < 1:
        view.shift = min(age_at(past, source, 1.0, NO_GUESS), source.reach) * _JUST_AFTER
        view.batch = 0.0
        view.size = 0.0
    elif source.dispersion > 1:
        # The batch that a unit belongs to is geometric, and the unit is anywhere in it.
        if batch_reach:
            draw, batch_weight = stretched_exponential(past, batch_reach)
            view.weight *= batch_weight
        else:
            draw = -log(new_uniform(past))
        view.size = np.ceil(draw / -math.log1p(-1 / source.dispersion))
        view.batch += np.floor(new_uniform(past) * view.size)
    view.changes_from = view.shift

    stream = past.streams[stage.stream]
    view.now = -view.batch * stage.ticks
    if view.shift or stream.bunched:
        view.now += stage.scale * units_within(past, stream, view.shift)
    past.state.lookups += 2


@inner
def tally_delays(
    records: Records, past: Past, work: Work, request: Request, root: Root, weight: float, out: Tallies
) -> None:
    """Whether each plan serves the unit in time, and how long it waits under the first."""
    view = past.viewpoint
    levels = request.levels
    for plan in range(levels.shape[1]):
        limit = view.shift - view.due if plan else -np.inf
        delay = delay_of(records, past, work, levels, plan, levels[root.stage, plan], limit)
        # The unit's weight goes on being late, since on being on time its noise would drown a shortage.
        on_time = 1 - view.weight if delay > view.due else 1.0
        _tally_on_time(work, request, root, plan, weight * on_time, weight, out)
        if plan == 0:
            _tally_wait(work, request, root, delay, weight * view.weight, out)


@inner
def tally_futures(
    records: Records, past: Past, work: Work, request: Request, root: Root, out: Tallies
) -> None:
    """The share of its futures in which each plan serves an end stage in time. Nothing surges here."""
    weight = past.viewpoint.unit_weight
    levels = request.levels
    needs = work.needs
    k = root.stage
    key = new_key(past)
    if request.kind == SampleKind.DELAYS and request.stock_replications:
        # Futures give no delays, so the first plan is followed for those too.
        delay = delay_of(records, past, work, levels, 0, levels[k, 0], -np.inf)
        _tally_wait(work, request, root, delay, weight, out)

    for plan in range(levels.shape[1]):
        past.viewpoint.latest = 0.0
        lead = delay_of(records, past, work, levels, plan, 0.0, -np.inf)
        _draw_needs(records, past, needs, root, lead - past.viewpoint.due, key)
        level = levels[k, plan]
        covered = 0
        for future in range(len(needs)):
            covered += needs[future] <= level
        on_time = 1 - weight + weight * (covered / len(needs))
        _tally_on_time(work, request, root, plan, on_time, 1.0, out)
        if request.kind == SampleKind.CURVES:
            _tally_futures_needs(needs, level, request.width[k], request.column[k], plan, weight, out)


@small
def _tally_futures_needs(
    needs: np.ndarray, level: float, width: float, column: int, plan: int, weight: float, out: Tallies
) -> None:
    """The futures are one replication, so each bin also gets the rise in the square of the share served."""
    each = 1 / len(needs)
    for future in range(len(needs)):
        below = 0
        up_to = 0
        for other in range(len(needs)):
            below += needs[other] < needs[future]
            up_to += needs[other] <= needs[future]
        place = at(bin_of((needs[future] - level) / width))
        out.need_bins[column, plan, place] += weight * each
        # The futures with this very need share the rise of the share served from `below` to `up_to`.
        out.need_square_bins[column, plan, place] += _slope_of_square(weight, (up_to + below) * each) * each


@small
def _slope_of_square(weight: float, both_shares: float) -> float:
    """That of (1 - weight + weight * share)^2 between two shares served, which add up to `both_shares`."""
    return weight * (2 * (1 - weight) + weight * both_shares)


@small
def _draw_needs(
    records: Records, past: Past, needs: np.ndarray, root: Root, wait: float, key: RandomKey
) -> None:
    """The level that each future calls for, if the unit that is ordered now is this `wait` too late."""
    view = past.viewpoint
    source = past.streams[records.stages[root.stage].source]
    taken = 0.0
    if wait > 0:
        # The followed unit, and the rest of its batch.
        taken = view.size - view.batch + 1
        if view.latest < 0 and view.batch:
            # Demand up to then has filled lots upstream, so it is known, and only the rest is drawn.
            known = max(view.latest, -wait)
            look_ahead(records, past, source, known)
            taken = view.now - units_within(past, source, known) + 1
            wait += known
    for future in range(len(needs)):
        needs[future] = source.rate * max(wait, 0.0)
    if wait > 0:
        to_demands(needs, source.dispersion, key)
    for future in range(len(needs)):
        needs[future] += taken


@small
def tally_need_bins(
    past: Past, work: Work, request: Request, root: Root, weight: float, out: Tallies
) -> None:
    """After a sweep. Until its own unit is due, the stage must cover every unit that is still outstanding."""
    k = root.stage
    column = at(request.column[k])
    for plan in range(request.levels.shape[1]):
        excess = work.outstanding[0, plan] - work.now[0] - request.levels[k, plan]
        place = at(bin_of(excess / request.width[k]))
        out.need_bins[column, plan, place] += weight * past.viewpoint.weight
        out.need_square_bins[column, plan, place] += _slope_of_square(past.viewpoint.unit_weight, 1.0)
    past.state.lookups += request.levels.shape[1]


@small
def record_need(
    records: Records,
    past: Past,
    work: Work,
    request: Request,
    root: Root,
    row: int,
    weight: float,
    out: Tallies,
) -> None:
    """The same need in the replication's own row, with its slopes."""
    column = request.column[root.stage]
    out.need[row, column] = work.outstanding[0, 0] - work.now[0]
    out.need_weight[row, column] = weight * past.viewpoint.weight
    stages = out.path_stage[row][root.path :]
    slopes = out.path_slope[row][root.path :]
    trace_critical_path(records, past, work, request.levels, stages, slopes)


@inner
def _tally_on_time(
    work: Work, request: Request, root: Root, plan: int, on_time: float, weight: float, out: Tallies
) -> None:
    column = request.column[root.stage]
    add_value(out.on_time, (column, plan), on_time, weight)
    if plan == 0:
        _add_to_pools(request, column, on_time, work.pooled_on_time)


@inner
def _tally_wait(work: Work, request: Request, root: Root, delay: float, weight: float, out: Tallies) -> None:
    column = request.column[root.stage]
    out.delay[column] += weight * delay
    out.delay_squares[column] += weight * delay * delay
    _add_to_pools(request, column, weight * delay, work.pooled_delay)
    if delay > 0:
        above = np.ceil(DELAY_BINS_A_DOUBLING * math.log2(delay / root.longest / DELAY_EDGES[0]))
        out.delay_bins[column, int(min(max(above, 0.0), len(DELAY_EDGES) - 1.0))] += weight


@small
def _add_to_pools(request: Request, column: int, value: float, pools: np.ndarray) -> None:
    for member in range(request.pool_starts[at(column)], request.pool_starts[at(column + 1)]):
        pools[at(request.pools[at(member)])] += request.pool_weights[at(member)] * value

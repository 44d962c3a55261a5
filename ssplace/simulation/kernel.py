"""A block of replications: draw each past, run the recursions that were asked for, and keep the tallies."""

import math
from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import Rng, at, entry, inner, small
from ssplace.simulation.gradient import add_cost_gradient, trace_critical_path
from ssplace.simulation.lots import building, following
from ssplace.simulation.lots import recursion as lots
from ssplace.simulation.lots.records import History
from ssplace.simulation.past import Past, draw_past, draw_times
from ssplace.simulation.positions import age_at, inflow_share, last_below, order_at
from ssplace.simulation.records import Records
from ssplace.simulation.recursion import Viewpoint, Work, delay_of, sweep
from ssplace.simulation.surges import Surges, oldest_end, start_surge, stretched_exponential, weight_of

# Histogram edges, in widths from a plan's own level: single widths nearby, then ever wider.
_NEAR = 32
_FAR = np.rint(_NEAR * 2 ** (np.arange(1, 57) / 3))
OFFSETS = np.concatenate([-_FAR[::-1], np.arange(-_NEAR, _NEAR + 1), _FAR])
# Delays are counted in bins whose edges are these multiples of the longest lead time.
DELAY_EDGES = 2 ** (np.arange(-72, 13) / 4)

ON_HAND, HOLDING, BACKORDERS, OWN_BACKORDERS, BACKORDER_AGES, ORDERS, ORDERS_SQUARED = range(7)
# For the first plan only: what would be outstanding if the stage waited just for its slowest input.
UNDER_WAY = 7


class Request(NamedTuple):
    """What to work out. Each part is skipped where its tally is empty."""

    levels: np.ndarray  # stage, plan
    wanted: np.ndarray  # the demand stages to follow
    whole: bool  # False allows real levels
    stock_replications: int  # so many of the first also measure stock
    width: np.ndarray  # of each stage's histogram bins
    column: np.ndarray  # each stage's place among the demand stages
    prices: np.ndarray
    # A pool is a weighted sum over demand stages. These are its weights, as a sparse row for each stage.
    pool_starts: np.ndarray
    pools: np.ndarray
    pool_weights: np.ndarray


class Tallies(NamedTuple):
    """Weighted sums over replications, but for the last four, which have a row for each.

    A weight is 1 unless shortages are rare. A *moment* is summed with the weight squared, for the error of a
    mean. `weights.normalise` then restates everything as if it came from a plain sample.
    """

    weights: np.ndarray  # (all replications, those that measure stock), (sum, sum of squares)
    stock: np.ndarray  # measure, stage, plan
    cost: np.ndarray  # (sum, second moment, the replication at hand, first moment), plan
    delay: (
        np.ndarray
    )  # (on time, the first plan's sum and squares, on time's two moments), demand stage, plan
    delay_bins: np.ndarray  # demand stage, bin; for the first plan
    pooled: np.ndarray  # as `cost`, (on time, delay), pool; for the first plan
    bins: np.ndarray  # (count of needs, count of outstanding orders, their sum), demand stage, plan, bin
    gradient: np.ndarray
    need: np.ndarray
    need_weight: np.ndarray
    path_stage: np.ndarray
    path_slope: np.ndarray


@entry
def replicate(
    records: Records,
    past: Past,
    history: History | None,
    work: Work,
    request: Request,
    out: Tallies,
    times: np.ndarray,
    surges: Surges,
    rng: Rng,
) -> bool:
    """One replication for each column of `times`. False if the past needs larger buffers.

    Only a network with lots, reviews or fractions has a `history`. Numba compiles the two cases apart.
    """
    levels, tilted = request.levels, len(surges.legs) > 0
    for replication in range(times.shape[1]):
        draw_times(records, past, times, replication, rng)
        if tilted:
            start_surge(past, surges, replication)
        if history is None:
            drawn = draw_past(records, past, request.wanted, rng)
        else:
            weighed = oldest_end(surges, replication) if tilted else 0.0
            drawn = building.draw_history(records, past, history, request.wanted, weighed, rng)
        if not drawn:
            return False
        weight = weight_of(records, past, surges, replication) if tilted else 1.0
        for row in range(1 + (replication < request.stock_replications)):
            out.weights[row, 0] += weight
            out.weights[row, 1] += weight * weight
        rounding = 1 - rng.random()
        if replication < request.stock_replications:
            view = Viewpoint(0.0, 0.0, 0.0, rounding, 1.0, 0.0)
            out.cost[2] = 0
            for root in records.stock_roots:
                if history is None:
                    sweep(records, past, work, root.first, levels, view, request.whole)
                else:
                    lots.sweep_now(records, past, history, work, root.first, levels, request.whole)
                _tally_stock(records, past, history, work, root.first, request, out, rounding, weight)
                if len(out.gradient):
                    add_cost_gradient(records, work, root.first, levels, request.prices, weight, out.gradient)
            for plan in range(levels.shape[1]):
                out.cost[0, plan] += out.cost[2, plan]
                out.cost[1, plan] += out.cost[2, plan] ** 2
                out.cost[3, plan] += weight * out.cost[2, plan]
        for column, root in enumerate(records.demand_roots):
            if not request.wanted[root.stage]:
                continue
            view = _follow(
                records, past, root.stage, rounding, surges.batch_reach[column] if tilted else 0.0, rng
            )
            if history is not None:
                following.demand_unit(records, past, history, root.stage, view)
            if out.delay.size:
                _tally_delay(records, past, history, work, column, request, view, weight, out)
            elif history is None:
                sweep(records, past, work, root.first, levels, view, request.whole)
            else:
                lots.sweep_when_due(records, past, history, work, column, levels, view, request.whole)
            if history is not None:
                following.drop_variants(history, column)
                if history.state[0].full:
                    return False
            # Until its own unit is due, the stage must cover every order that is still outstanding.
            if out.bins.size:
                for plan in range(levels.shape[1]):
                    excess = work.outstanding[0, plan] - work.now[0] - levels[root.stage, plan]
                    out.bins[0, column, plan, _bin(excess / request.width[root.stage])] += (
                        weight * view.weight
                    )
            elif out.need.size:
                out.need[replication, column] = work.outstanding[0, 0] - work.now[0]
                out.need_weight[replication, column] = weight * view.weight
                stages = out.path_stage[replication][root.path :]
                slopes = out.path_slope[replication][root.path :]
                trace_critical_path(records, work, root.first, levels, stages, slopes)
        _close_pools(out, weight)
    return True


@small
def _follow(records: Records, past: Past, k: int, rounding: float, batch_reach: float, rng: Rng) -> Viewpoint:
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
def _bin(widths: float) -> int:
    """The first edge at or above this many widths."""
    if abs(widths) <= _NEAR:
        return int(np.ceil(widths)) + _NEAR + len(_FAR)
    return 0 if widths <= OFFSETS[0] else last_below(OFFSETS, 0, len(OFFSETS), widths) + 1


@small
def _tally_delay(
    records: Records,
    past: Past,
    history: History | None,
    work: Work,
    column: int,
    request: Request,
    view: Viewpoint,
    weight: float,
    out: Tallies,
) -> None:
    root, levels = records.demand_roots[column], request.levels
    for plan in range(levels.shape[1]):
        if history is None:
            delay = delay_of(records, past, work, root.first, levels[:, plan], view)
        else:
            delay = lots.delay_of(records, past, history, work, column, levels[:, plan], view, plan == 0)
        # The batch's own weight goes on being late, since on being on time its noise would drown a shortage.
        on_time = weight * (1 - view.weight * (delay > view.due))
        out.delay[0, column, plan] += on_time
        out.delay[3, column, plan] += on_time * weight
        out.delay[4, column, plan] += on_time * on_time
        if plan:
            continue
        waited = weight * view.weight * delay
        out.delay[1, column, 0] += waited
        out.delay[2, column, 0] += waited * delay
        for member in range(request.pool_starts[column], request.pool_starts[column + 1]):
            out.pooled[2, 0, request.pools[member]] += request.pool_weights[member] * on_time
            out.pooled[2, 1, request.pools[member]] += request.pool_weights[member] * waited
        if delay > 0:
            above = np.ceil(4 * math.log2(delay / root.longest / DELAY_EDGES[0]))
            out.delay_bins[column, int(min(max(above, 0), len(DELAY_EDGES) - 1))] += weight * view.weight


@small
def _close_pools(out: Tallies, weight: float) -> None:
    """Squaring a whole replication's sum keeps what shared suppliers add to its variance."""
    for measure in range(2):
        for pool in range(out.pooled.shape[2]):
            value, out.pooled[2, measure, pool] = out.pooled[2, measure, pool], 0.0
            out.pooled[0, measure, pool] += value
            out.pooled[1, measure, pool] += value * value
            out.pooled[3, measure, pool] += value * weight


@small
def _add_waiting(
    work: Work, out: Tallies, customer: int, kit: int, part: int, rate: float, plan: int
) -> float:
    cost = rate * (work.outstanding[kit, at(plan)] - work.missing[part, at(plan)])
    out.stock[HOLDING, customer, at(plan)] += cost
    return cost


@small
def _add_net_stock(out: Tallies, k: int, net: float, rate: float, plan: int) -> float:
    out.stock[ON_HAND, k, at(plan)] += max(net, 0.0)
    out.stock[BACKORDERS, k, at(plan)] += max(-net, 0.0)
    return rate * max(net, 0.0)


@small
def _tally_stock(
    records: Records,
    past: Past,
    history: History | None,
    work: Work,
    first: int,
    request: Request,
    out: Tallies,
    rounding: float,
    weight: float,
) -> None:
    """Equations (35) and (37), counted in units at one moment."""
    visits, plans, stock = records.visits, request.levels.shape[1], out.stock
    cost = 0.0  # of the first plan, whose sum stays in a register
    for v in range(first, visits[first].end):
        visit, i = visits[at(v)], at(v - first)
        if i and visits[at(visit.parent)].measured:
            customer, parent = visits[at(visit.parent)].stage, at(visit.parent - first)
            rate = weight * visit.waiting_cost
            cost += _add_waiting(work, out, customer, parent, i, rate, 0)
            for plan in range(1, plans):
                out.cost[2, at(plan)] += _add_waiting(work, out, customer, parent, i, rate, plan)
        if not visit.measured:
            continue
        k, now = visit.stage, work.now[i]
        stage, level, outstanding = records.stages[k], request.levels[k], work.outstanding[i]
        cost += _add_net_stock(out, k, weight * (level[0] + now - outstanding[0]), stage.holding, 0)
        for plan in range(1, plans):
            net = weight * (level[at(plan)] + now - outstanding[at(plan)])
            out.cost[2, at(plan)] += _add_net_stock(out, k, net, stage.holding, plan)
        slowest = work.customer_now[i + stage.slowest] if stage.slowest else work.supplied[i]
        stock[UNDER_WAY, k, 0] += weight * (slowest - now)
        if len(out.gradient):
            stock[ORDERS, k, 0] += weight * (outstanding[0] - now)
            stock[ORDERS_SQUARED, k, 0] += weight * (outstanding[0] - now) ** 2
        if stage.backorder or stage.sums_ages:
            if history is None:
                _tally_backorders(records, past, work, k, i, request, out, rounding, weight)
            else:
                _tally_lot_backorders(records, history, work, k, i, request, out, weight)
        if out.bins.size and stage.outside:
            for plan in range(plans):
                excess = outstanding[plan] - now - level[plan]
                place = _bin(excess / request.width[k])
                out.bins[1, request.column[k], plan, place] += weight
                out.bins[2, request.column[k], plan, place] += weight * excess
    out.cost[2, 0] += cost


@inner
def _tally_backorders(
    records: Records,
    past: Past,
    work: Work,
    k: int,
    i: int,
    request: Request,
    out: Tallies,
    rounding: float,
    weight: float,
) -> None:
    """The outside customers' part of the backorders, and the summed ages that give E(X^2)."""
    now, age = work.now[i], work.age[i]
    stage = records.stages[k]
    stream = past.streams[stage.stream]
    for plan in range(request.levels.shape[1]):
        unfilled = work.outstanding[i, plan] - request.levels[k, plan]
        if unfilled <= now:
            continue
        own = unfilled - now
        if stage.backorder and stage.stream != stage.source:
            own = inflow_share(records, past, stream, stream.last - 1, unfilled, rounding, False)
            own -= inflow_share(records, past, stream, stream.last - 1, now, rounding, False)
        out.stock[OWN_BACKORDERS, k, plan] += weight * own
        out.cost[2, plan] += stage.backorder * weight * own
        if stage.sums_ages and stream.by_order:
            for order in range(order_at(past, stream, now / stage.scale + 0.5), stream.stop):
                units = min(unfilled, stage.scale * past.total[order]) - stage.scale * past.total[order - 1]
                if units <= 0:
                    break
                out.stock[BACKORDER_AGES, k, plan] += weight * units * (past.age[order] - age)
        elif stage.sums_ages:
            oldest = age_at(records, past, stream, np.ceil(unfilled / stage.scale), rounding)
            out.stock[BACKORDER_AGES, k, plan] += (
                weight * (unfilled - now) * (min(oldest, stream.reach) - age) / 2
            )


@small
def _tally_lot_backorders(
    records: Records,
    history: History,
    work: Work,
    k: int,
    i: int,
    request: Request,
    out: Tallies,
    weight: float,
) -> None:
    for plan in range(request.levels.shape[1]):
        owed = work.outstanding[i, plan] - request.levels[k, plan]
        if owed > 0:
            own, ages = lots.backorders(records, history, work, k, i, owed, request.whole)
            out.stock[OWN_BACKORDERS, k, plan] += weight * own
            out.cost[2, plan] += weight * records.stages[k].backorder * own
            out.stock[BACKORDER_AGES, k, plan] += weight * ages

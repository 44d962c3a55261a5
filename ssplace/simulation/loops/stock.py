"""Tallying the stock, the backorders and their cost at one moment."""

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.memory import Past, Work, has_orders
from ssplace.simulation.loops.policy import in_stream, in_ticks
from ssplace.simulation.loops.positions import NO_GUESS, age_at, counted_within, last_younger, units_within
from ssplace.simulation.loops.queues import inflow_share
from ssplace.simulation.loops.sums import bin_of
from ssplace.simulation.records import Records, Root, StageRow
from ssplace.simulation.tallies import (
    BACKORDER_AGES,
    BACKORDERS,
    HOLDING,
    ON_HAND,
    ORDERS,
    ORDERS_SQUARED,
    OWN_BACKORDERS,
    UNDER_WAY,
    Request,
    SampleKind,
    Tallies,
)


@small
def view_stock(records: Records, past: Past, root: Root) -> None:
    """Takes the viewpoint of the present, with no unit to follow."""
    stage = records.stages[root.stage]
    stream = past.streams[stage.stream]
    view = past.viewpoint
    view.first = root.first
    view.due = 0.0
    view.shift = 0.0
    view.batch = 0.0
    view.changes_from = -np.inf
    view.now = stage.scale * units_within(past, stream, 0.0) if stream.bunched else 0.0


@small
def _add_waiting(
    work: Work, out: Tallies, customer: int, kit: int, part: int, rate: float, plan: int
) -> float:
    """Returns the cost of the parts that have come while their kits are not complete."""
    cost = rate * (work.outstanding[at(kit), at(plan)] - work.missing[at(part), at(plan)])
    out.stock[HOLDING, at(customer), at(plan)] += cost
    return cost


@small
def _add_net_stock(out: Tallies, k: int, net: float, rate: float, plan: int) -> float:
    """Returns the cost of the stock on hand."""
    out.stock[ON_HAND, at(k), at(plan)] += max(net, 0.0)
    out.stock[BACKORDERS, at(k), at(plan)] += max(-net, 0.0)
    return rate * max(net, 0.0)


@inner
def tally_stock(
    records: Records, past: Past, work: Work, request: Request, weight: float, out: Tallies
) -> None:
    """After a sweep: equations (35) and (37), counted in units at one moment."""
    visits = records.visits
    plans = request.levels.shape[1]
    first = int(past.viewpoint.first)
    costs = work.cost
    # The first plan stands apart, so that its sum stays in a register.
    first_cost = 0.0
    for v in range(first, visits[at(first)].end):
        visit = visits[at(v)]
        i = v - first
        if i and visits[at(visit.parent)].measured:
            customer = visits[at(visit.parent)].stage
            parent = visit.parent - first
            rate = weight * visit.waiting_cost
            first_cost += _add_waiting(work, out, customer, parent, i, rate, 0)
            for plan in range(1, plans):
                costs[at(plan)] += _add_waiting(work, out, customer, parent, i, rate, plan)
        if not visit.measured:
            continue

        k = visit.stage
        stage = records.stages[k]
        level = request.levels[k]
        now = work.now[at(i)]
        outstanding = work.outstanding[at(i)]
        first_cost += _add_net_stock(out, k, weight * (level[0] + now - outstanding[0]), stage.holding, 0)
        for plan in range(1, plans):
            net = weight * (level[at(plan)] + now - outstanding[at(plan)])
            costs[at(plan)] += _add_net_stock(out, k, net, stage.holding, plan)
        past.state.sums += 4 * plans

        slowest = work.customer_now[at(i + stage.slowest)] if stage.slowest else work.supplied[at(i)]
        out.stock[UNDER_WAY, k, 0] += weight * (slowest - now)
        if request.kind == SampleKind.SLOPES:
            out.stock[ORDERS, k, 0] += weight * (outstanding[0] - now)
            out.stock[ORDERS_SQUARED, k, 0] += weight * (outstanding[0] - now) ** 2
        if request.kind == SampleKind.CURVES and stage.outside:
            _tally_excess(work, request, k, i, weight, out)
            past.state.lookups += plans
        if stage.backorder or _sums_ages(stage, request, 0):
            _tally_backorders(records, past, work, request, k, i, weight, out)
    costs[0] += first_cost


@small
def _tally_excess(work: Work, request: Request, k: int, i: int, weight: float, out: Tallies) -> None:
    column = at(request.column[k])
    for plan in range(request.levels.shape[1]):
        excess = work.outstanding[at(i), plan] - work.now[at(i)] - request.levels[at(k), plan]
        place = at(bin_of(excess / request.width[at(k)]))
        out.excess_bins[column, plan, place] += weight
        out.excess_sums[column, plan, place] += weight * excess


@small
def _sums_ages(stage: StageRow, request: Request, plan: int) -> bool:
    """Only a verdict's first plan is reported, so a search does not pay for every stage's variance."""
    return stage.caps_variance == 1 or (plan == 0 and request.kind == SampleKind.DELAYS)


@inner
def _tally_backorders(
    records: Records, past: Past, work: Work, request: Request, k: int, i: int, weight: float, out: Tallies
) -> None:
    """The outside customers' part of the backorders, and the summed ages that give E(X^2)."""
    stage = records.stages[k]
    stream = past.streams[stage.stream]
    now = np.rint(in_ticks(past, stage, work.now[i])) if stage.ticks > 1 else work.now[i]
    # A customer waits for a whole unit.
    whole = stage.ticks > 1 and request.kind != SampleKind.SLOPES
    for plan in range(request.levels.shape[1]):
        unfilled = in_ticks(past, stage, work.outstanding[i, plan] - request.levels[k, plan])
        if unfilled <= now:
            continue
        own = unfilled - now
        if stage.backorder and stage.stream != stage.source:
            outside = stream.last - 1
            oldest, _ = inflow_share(past, stream, outside, unfilled, whole)
            youngest, _ = inflow_share(past, stream, outside, now, whole)
            own = oldest - youngest
        own = np.ceil(own / stage.ticks) if whole else own / stage.ticks
        out.stock[OWN_BACKORDERS, k, plan] += weight * own
        work.cost[plan] += stage.backorder * weight * own
        if _sums_ages(stage, request, plan):
            ages = _summed_ages(past, stage, work.age[i], now, unfilled)
            out.stock[BACKORDER_AGES, k, plan] += weight * ages / stage.ticks


@small
def _summed_ages(past: Past, stage: StageRow, age: float, now: float, unfilled: float) -> float:
    """How long the ticks between two positions have waited by the moment `age`, all together."""
    stream = past.streams[stage.stream]
    ages = 0.0
    rest = unfilled - now
    if has_orders(stream):
        for order in range(last_younger(past, stream, age) + 1, stream.stop):
            younger = past.total[order - 1] + counted_within(past, stream, past.age[order])
            size = past.total[order] - past.total[order - 1]
            ticks = min(unfilled - stage.scale * younger, stage.scale * size)
            if ticks <= 0:
                break
            ages += ticks * (past.age[order] - age)
            rest -= ticks
    if not stream.in_cells:
        # Any that are left are older than what was drawn.
        return ages + rest * (stream.reach - age)
    oldest = age_at(past, stream, np.ceil(in_stream(stage, unfilled)), NO_GUESS)
    longest = max(min(oldest, stream.reach) - age, 0.0)
    # The ticks of the oldest order have waited all that time, and the others half of it on average.
    rest = max(rest, 0.0)
    return ages + (rest + min(stage.order_place, rest)) * longest / 2

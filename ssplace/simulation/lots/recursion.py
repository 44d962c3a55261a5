"""The two forms of the recursion, on flows. A sweep fills `Work` for the same tallies and gradient."""

import numpy as np

from ssplace.compiling.jit import at, inner, small
from ssplace.simulation.lots.following import build_variants, want
from ssplace.simulation.lots.queues import FeedQueue, owed_to, place_of, queue_at, summed_ages
from ssplace.simulation.lots.reading import (
    demand_by,
    just_before,
    lot_filled,
    next_review,
    orders_by,
    variant_of,
)
from ssplace.simulation.lots.records import History
from ssplace.simulation.past import Past
from ssplace.simulation.records import Records, Visit
from ssplace.simulation.recursion import Viewpoint, Work


@inner
def delay_of(
    records: Records,
    past: Past,
    history: History,
    work: Work,
    column: int,
    levels: np.ndarray,
    view: Viewpoint,
    exact: bool,
) -> float:
    """The followed unit may wait for an order that is yet to come, so look ahead until that is found.

    That may be a long way. Unless `exact`, the delay is infinite where the order comes after the unit is due.
    """
    state, first = history.state[0], records.demand_roots[column].first
    while not state.full:
        found, late = _find_orders(records, history, work, first, levels, view, exact)
        if late:
            return np.inf
        if found:
            return max(_arrival(records, past, work, first) - state.asked, 0.0)
        build_variants(records, past, history, column, view.size)
    return 0.0


@small
def known_demand(records: Records, history: History, k: int, wait: float) -> tuple[float, float]:
    """Of a `wait` after the followed unit: the demand that `delay_of` has seen in it, and the time left."""
    state = history.state[0]
    until = min(state.latest, just_before(state.asked + wait))
    demand = demand_by(records, history, history.schedule.policies[k], max(until, state.asked))
    return demand - state.position, state.asked + wait - state.latest


@small
def _find_orders(
    records: Records,
    history: History,
    work: Work,
    first: int,
    levels: np.ndarray,
    view: Viewpoint,
    exact: bool,
) -> tuple[bool, bool]:
    """Which unit of each visit's orders serves the followed one, and when it is ordered.

    Returns whether all were found, and whether the unit is known to be late. It asks for more of any flow
    that ends too soon.
    """
    visits, state, unit, placed = records.visits, history.state[0], work.trigger, work.cover
    end, v, found, state.latest = visits[first].end, first, True, state.asked
    while v < end:
        visit, i = visits[at(v)], at(v - first)
        policy, position, asked = history.schedule.policies[visit.stage], state.position, state.before
        variant, filled = variant_of(history, policy.flow), np.inf
        known = max(variant.until, state.before)
        if i:
            parent = at(visit.parent - first)
            position, asked = unit[parent] * np.rint(visit.quantity * policy.ticks), placed[parent]
            if visit.inflow >= 0 and asked <= known:
                position = place_of(
                    records, history, policy, visit.inflow, unit[parent], asked, view.rounding
                )
        if visit.inflow < 0 or asked <= known:
            needed = position - levels[visit.stage] * policy.ticks
            unit[i], filled = np.ceil(needed / policy.ticks), lot_filled(history, policy, needed)
        if filled > known:
            due = state.asked + view.due
            if not exact and (known >= due or asked > due):
                return False, True
            further = max(2 * (known - state.asked), policy.step) if known >= due else view.due
            want(history, policy.flow, max(further, asked - state.asked))
            v, found = visit.end, False
            continue
        placed[i], v = next_review(history, policy, filled), v + 1
        state.latest = max(state.latest, filled, asked if visit.inflow >= 0 else filled)
        if filled == -np.inf:  # ordered so long ago that nothing upstream can have held it up
            placed[v - first : visit.end - first], v = -np.inf, visit.end
    return found, False


@small
def _arrival(records: Records, past: Past, work: Work, first: int) -> float:
    """When the unit that serves the followed one is in stock, by equations (1) and (36)."""
    visits, stages, times, placed, ready = records.visits, records.stages, past.times, work.cover, work.ready
    end = visits[first].end
    for v in range(first, end):
        ready[at(v - first)] = placed[at(v - first)] + times[stages[visits[at(v)].stage].supply]
    for v in range(end - 1, first, -1):
        visit, i = visits[at(v)], at(v - first)
        parent = at(visit.parent - first)
        sent = max(ready[i] + times[stages[visit.stage].processing], placed[parent])
        ready[parent] = max(ready[parent], sent + times[visit.transit])
    return ready[0] + times[stages[visits[first].stage].processing]


@small
def sweep_now(
    records: Records, past: Past, history: History, work: Work, first: int, levels: np.ndarray, whole: bool
) -> None:
    demand = demand_by(records, history, history.schedule.policies[records.visits[first].stage], 0.0)
    _sweep(records, past, history, work, first, levels, 0.0, demand, whole)


@small
def sweep_when_due(
    records: Records,
    past: Past,
    history: History,
    work: Work,
    column: int,
    levels: np.ndarray,
    view: Viewpoint,
    whole: bool,
) -> None:
    """For the followed unit, after building the variants that will be read."""
    visits, times, state = records.visits, past.times, history.state[0]
    first, started = records.demand_roots[column].first, work.trigger
    v = first
    while v < visits[first].end:
        visit, i = visits[at(v)], at(v - first)
        time = started[at(visit.parent - first)] - times[visit.transit] if i else state.asked + view.due
        started[i] = time - times[records.stages[visit.stage].processing]
        if (time if i else started[i]) >= state.asked:
            want(history, history.schedule.policies[visit.stage].flow, view.due)
        v = v + 1 if started[i] >= state.asked else visit.end
    if state.varied:
        build_variants(records, past, history, column, view.size)
    if not state.full:
        _sweep(records, past, history, work, first, levels, state.asked + view.due, state.position, whole)


@inner
def _sweep(
    records: Records,
    past: Past,
    history: History,
    work: Work,
    first: int,
    levels: np.ndarray,
    time: float,
    demand: float,
    whole: bool,
) -> None:
    """Look at the root at `time`, for its first `demand` ticks.

    Each visit's positions count back from its own demand at its own time, so `now` is 0, and what a stage has
    yet to order is among its `outstanding` units.
    """
    visits, stages, times, policies = records.visits, records.stages, past.times, history.schedule.policies
    end, plans, outstanding, missing = visits[first].end, levels.shape[1], work.outstanding, work.missing
    started, ordered = work.trigger, work.ready  # when each visit's processing began, and its orders by then
    for v in range(first, end):
        visit, i = visits[at(v)], at(v - first)
        stage, policy = stages[visit.stage], policies[visit.stage]
        if i:
            parent, customer = at(visit.parent - first), policies[visits[at(visit.parent)].stage]
            time = started[parent] - times[visit.transit]
            orders = orders_by(records, history, customer, time) if visit.transit else ordered[parent]
            work.customer_now[i] = work.cover[parent] - orders
            if visit.inflow < 0 and not customer.loose:
                demand = orders / customer.ticks * np.rint(visit.quantity * policy.ticks)
            else:
                demand = demand_by(records, history, policy, time)
        work.age[i], work.now[i], work.cover[i] = -time, 0.0, demand
        started[i], pending = time - times[stage.processing], 0.0
        if visit.end > v + 1:
            ordered[i] = orders_by(records, history, policy, started[i])
        if stage.supply or visit.end == v + 1:
            pending = max(demand - orders_by(records, history, policy, started[i] - times[stage.supply]), 0.0)
        outstanding[i, 0], work.supplied[i] = pending, pending / policy.ticks
        for plan in range(1, plans):
            outstanding[i, at(plan)] = pending
    for v in range(end - 1, first, -1):
        visit, i = visits[at(v)], at(v - first)
        k, parent, policy = visit.stage, at(visit.parent - first), policies[visit.stage]
        ticks, unordered = policies[visits[at(visit.parent)].stage].ticks, work.customer_now[i]
        work.slope[i] = 1 / visit.quantity
        if visit.inflow < 0 and visit.quantity == 1 and policy.ticks == ticks == 1:
            missing[i, 0] = unordered + max(outstanding[i, 0] - levels[k, 0], 0.0)
            outstanding[parent, 0] = max(outstanding[parent, 0], missing[i, 0])
            for plan in range(1, plans):
                missing[i, at(plan)] = unordered + max(outstanding[i, at(plan)] - levels[k, at(plan)], 0.0)
                outstanding[parent, at(plan)] = max(outstanding[parent, at(plan)], missing[i, at(plan)])
            continue
        _pass_on_shortage(records, history, work, visit, i, parent, levels[k], whole)
        _in_units(outstanding[i], policy.ticks)
        _in_units(missing[i], ticks)
        work.customer_now[i] /= ticks
    _in_units(outstanding[0], policies[visits[first].stage].ticks)


@small
def _pass_on_shortage(
    records: Records,
    history: History,
    work: Work,
    visit: Visit,
    i: int,
    parent: int,
    levels: np.ndarray,
    whole: bool,
) -> None:
    """From the supplier's ticks to the customer's, who can use only whole kits."""
    policy = history.schedule.policies[visit.stage]
    ticks = history.schedule.policies[records.visits[at(visit.parent)].stage].ticks
    quantity, unordered = np.rint(visit.quantity * policy.ticks), work.customer_now[i]
    queue, first, last = FeedQueue(-1, 0.0, 0.0, 0.0), (0.0, 0.0), (0.0, 0.0)
    for plan in range(len(levels)):
        own = owed = max(work.outstanding[i, at(plan)] - levels[at(plan)] * policy.ticks, 0.0)
        if owed and visit.inflow >= 0:
            # Plans mostly agree with the first or with their neighbour, and the look-up is dear.
            if owed != first[0] and owed != last[0]:
                if queue.feed < 0:
                    queue = queue_at(records, history, policy, visit.inflow, -work.age[i], whole)
                own, share = owed_to(records, history, policy, queue, owed, whole)
                last, work.slope[i] = (owed, own), share / visit.quantity
            first = first if plan else last
            own = first[1] if owed == first[0] else last[1]
        work.missing[i, at(plan)] = short = unordered + own / quantity * ticks
        kits = unordered + np.ceil(own / quantity) * ticks if whole else short
        work.outstanding[parent, at(plan)] = max(work.outstanding[parent, at(plan)], kits)


@small
def _in_units(amounts: np.ndarray, ticks: float) -> None:
    for plan in range(len(amounts) if ticks > 1 else 0):
        amounts[plan] /= ticks


@inner
def backorders(
    records: Records, history: History, work: Work, k: int, i: int, units: float, whole: bool
) -> tuple[float, float]:
    """Of the `units` that a visit owes, those for outside customers, and the summed ages of them all."""
    stage, policy, time = records.stages[k], history.schedule.policies[k], -work.age[i]
    own = owed = np.rint(units * policy.ticks) if whole else units * policy.ticks
    if stage.backorder and policy.outside >= 0:
        queue = queue_at(records, history, policy, policy.outside, time, whole)
        own = owed_to(records, history, policy, queue, owed, whole)[0]
    ages = summed_ages(history, policy, time, work.cover[i], owed) if stage.sums_ages else 0.0
    # A customer waits for a whole unit.
    return np.ceil(own / policy.ticks) if whole else own / policy.ticks, ages / policy.ticks

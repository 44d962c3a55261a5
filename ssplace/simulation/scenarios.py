"""The ways in which a rare shortage can come about: a customer, a route, and whose demand surges when."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssplace.network.building import served_by
from ssplace.network.chain import Chain
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.tuning import RareTuning

# Demand stages, each with the parts that one of its units takes.
Sharers = tuple[tuple[int, float], ...]


class RareScenario(NamedTuple):
    customer: int
    # The route's times, by their slots, from the customer upstream.
    route: tuple[int, ...]
    # The share of each of those times that the near leg covers. The far leg ends where the route does.
    near_shares: tuple[float, ...]
    # Added to the end of each leg: the waits for reviews, less the service time.
    near_added: float
    far_added: float
    # The stage that waits at the route's end, and its customers if there is a far leg.
    supplier: int
    sharers: Sharers


class _SupplyRoute(NamedTuple):
    """The times from a customer up to some shelf, or up to the start of some stage's processing."""

    slots: tuple[int, ...]
    # So many of them, from the first, belong to stages that serve this customer alone.
    own: int
    # The stage that waits at its end, and how long the reviews on the way can hold demand up.
    stage: int
    pause: float


def scenarios_of(
    chain: Chain, layout: KernelLayout, by_target: np.ndarray, by_cost: np.ndarray, tuning: RareTuning
) -> Iterator[RareScenario]:
    """The arrays say by stage whether its target, and whether its backorder cost, makes shortages rare."""
    is_rare = by_target | by_cost
    most = int(np.clip(tuning.routes_in_all / is_rare.sum(), tuning.fewest_routes, tuning.most_routes))
    served = served_by(chain.demand.rate, chain.outbound)
    roots = layout.records.demand_roots
    for k, first in zip(roots["stage"].tolist(), roots["first"].tolist(), strict=True):
        if not is_rare[k]:
            continue
        # A backorder costs from its first moment, and is late only after the service time.
        dues = set()
        if by_target[k]:
            dues.add(float(chain.service_time[k]))
        if by_cost[k]:
            dues.add(0.0)

        routes = _routes(layout, first, served, tuning.most_visits)
        routes.sort(key=lambda route: sum(layout.times[slot].mean for slot in route.slots))
        evenly_spread = np.unique(np.linspace(0, len(routes) - 1, most).round().astype(int))
        for index in evenly_spread:
            sharers = tuple(served[routes[index].stage].items())
            for due in sorted(dues):
                yield from _scenarios_on(routes[index], k, chain.review[k], due, sharers, tuning.cuts)


def _scenarios_on(
    route: _SupplyRoute, customer: int, review: float, due: float, sharers: Sharers, cuts: tuple[float, ...]
) -> Iterator[RareScenario]:
    """One in which the customer's demand alone surges, and one for each cut into a shared lead time."""
    alone = RareScenario(
        customer=customer,
        route=route.slots,
        near_shares=(1.0,) * len(route.slots),
        near_added=route.pause - due,
        far_added=route.pause - due,
        supplier=route.stage,
        sharers=(),
    )
    yield alone

    shared = len(route.slots) - route.own
    if not shared:
        return
    for cut in cuts:
        yield alone._replace(
            near_shares=(1.0,) * route.own + (cut,) * shared,
            near_added=review + cut * (route.pause - review) - due,
            sharers=sharers,
        )


def _routes(
    layout: KernelLayout, first: int, served: list[dict[int, float]], most: int
) -> list[_SupplyRoute]:
    """Those that end at a supplier's shelf or an outside supply, among the `most` first visits of a root."""
    visits = layout.records.visits
    stages = layout.records.stages
    looked_at = range(first, min(visits["end"][first], first + most))
    pauses = _pauses(layout, looked_at)

    def extended(route: _SupplyRoute, slot: int) -> _SupplyRoute:
        if not slot:
            return route
        is_own = len(served[route.stage]) == 1
        return route._replace(slots=(*route.slots, int(slot)), own=route.own + is_own)

    found: dict[tuple[int, ...], _SupplyRoute] = {}
    # By visit, the route up to the start of its processing.
    started: dict[int, _SupplyRoute] = {}
    for v in looked_at:
        k = int(visits["stage"][v])
        route = _SupplyRoute((), 0, k, 0.0)
        if v > first:
            route = extended(started[int(visits["parent"][v])], visits["transit"][v])
            found.setdefault(route.slots, route)
        started[v] = extended(route._replace(stage=k, pause=pauses[v]), stages["processing"][k])

        has_no_supplier = visits["end"][v] == v + 1
        if stages["supply"][k] or has_no_supplier:
            route = extended(started[v], stages["supply"][k])
            found.setdefault(route.slots, route)
    return [route for route in found.values() if route.slots or len(found) == 1]


def _pauses(layout: KernelLayout, looked_at: range) -> dict[int, float]:
    """By visit, the longest that the root's demand waits for reviews before the visited stage orders it."""
    visits = layout.records.visits
    pauses = {-1: 0.0}
    # By visit, the period in beats of the last review on the way.
    periods = {-1: 0}
    for v in looked_at:
        parent = int(visits["parent"][v])
        pauses[v] = pauses[parent]
        periods[v] = periods[parent]
        period = int(layout.records.stages["review"][visits["stage"][v]])
        if period:
            # An order that comes at a review does not wait for the next one.
            spared = math.gcd(period, periods[v]) if periods[v] else 0
            pauses[v] += (period - spared) * layout.beat
            periods[v] = period
    return pauses

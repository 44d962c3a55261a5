"""The ways in which a rare shortage can come about: a customer, a route, and whose demand surges when."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.records import LegRow, Member, dtype_of
from ssplace.simulation.tuning import RARE

# Tabled tilts, as shares of the largest. Steps are a tenth of the way to the nearer end.
_TILTS = np.append(0, 1 / (1 + np.geomspace(1e7, 1e-4, 255)))


class Scenario(NamedTuple):
    customer: int
    added: tuple[float, float]  # to each leg's times: the waits for reviews, less the service time
    route: tuple[int, ...]  # in `Past.times`, from the customer upstream
    near: tuple[float, ...]  # the share of each of those times that the near leg covers
    supplier: int  # the stage that waits at the route's end
    sharing: tuple[
        tuple[int, float], ...
    ]  # its customers if there is a far leg, with the parts in a unit of each


def scenarios_of(chain: Chain, layout: KernelLayout, rare: np.ndarray) -> Iterator[Scenario]:
    """`rare` says by stage whether its target, and whether its backorder cost, makes a shortage rare."""
    most = int(np.clip(RARE.routes_in_all / rare.any(axis=0).sum(), *RARE.routes))
    served: list[dict[int, float]] = [{k: 1.0} if chain.demand.rate[k] else {} for k in range(len(chain))]
    for k in reversed(range(len(chain))):
        for arc in chain.outbound[k]:
            for customer, parts in served[arc.customer].items():
                served[k][customer] = served[k].get(customer, 0) + parts * arc.quantity
    for k, first, *_ in layout.records.demand_roots.tolist():
        if not rare[:, k].any():
            continue
        routes = sorted(_routes(layout, first, served), key=lambda r: sum(layout.times[i].mean for i in r[0]))
        # A backorder costs from its first moment, and is late only after the service time.
        dues = sorted({float(due) for due in np.array([chain.service_time[k], 0])[rare[:, k]]})
        for index in np.unique(np.linspace(0, len(routes) - 1, most).round().astype(int)):
            route, own, last, pause = routes[index]
            sharing = tuple(served[last].items())
            for due in dues:
                yield Scenario(k, (pause - due, pause - due), route, (1.0,) * len(route), last, ())
                for cut in RARE.cuts if own < len(route) else ():
                    near, shares = (
                        chain.review[k] + cut * (pause - chain.review[k]),
                        (cut,) * (len(route) - own),
                    )
                    yield Scenario(k, (near - due, pause - due), route, (1.0,) * own + shares, last, sharing)


def _routes(
    layout: KernelLayout, first: int, served: list[dict[int, float]]
) -> list[tuple[tuple[int, ...], int, int, float]]:
    """The times up to each supplier's shelf, how many precede a shared stage, the stage that waits, and how
    long the reviews on the way can hold demand up.
    """
    visits, stages = layout.records.visits, layout.records.stages
    found: dict[tuple[int, ...], tuple[int, int, float]] = {}
    started: dict[int, tuple[tuple[int, ...], int]] = {}
    pauses = _pauses(layout, first)

    def extended(way: tuple[tuple[int, ...], int], k: int, slot: int) -> tuple[tuple[int, ...], int]:
        route, own = way
        return ((*route, int(slot)), own + (len(served[k]) == 1)) if slot else way

    for v in range(first, min(visits["end"][first], first + RARE.most_visits)):
        k, parent = int(visits["stage"][v]), int(visits["parent"][v])
        way: tuple[tuple[int, ...], int] = (), 0
        if parent >= 0:
            customer = int(visits["stage"][parent])
            way = extended(started[parent], customer, visits["transit"][v])
            found.setdefault(way[0], (way[1], customer, pauses[parent]))
        started[v] = extended(way, k, stages["processing"][k])
        if stages["supply"][k] or visits["end"][v] == v + 1:
            way = extended(started[v], k, stages["supply"][k])
            found.setdefault(way[0], (way[1], k, pauses[v]))
    return [(route, *rest) for route, rest in found.items() if route or len(found) == 1]


def _pauses(layout: KernelLayout, first: int) -> dict[int, float]:
    """By visit, the longest that the root's demand waits for reviews before the visited stage orders it."""
    visits, schedule = layout.records.visits, layout.schedule
    pauses, periods = {-1: 0.0}, {-1: 0}
    for v in range(first, min(visits["end"][first], first + RARE.most_visits)):
        parent = int(visits["parent"][v])
        pauses[v], periods[v] = pauses[parent], periods[parent]
        if schedule and (period := int(schedule.policies["review"][visits["stage"][v]])):
            # An order that comes at a review does not wait for the next one.
            pauses[v] += (period - (periods[v] and math.gcd(period, periods[v]))) * schedule.beat
            periods[v] = period
    return pauses


def legs_of(
    chain: Chain, layout: KernelLayout, scenarios: list[Scenario]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each scenario's two legs, with their members and their tables."""
    stages, members, tables = layout.records.stages, list[tuple[int, float]](), list[np.ndarray]()

    @cache
    def leg(supplier: int, served: tuple[tuple[int, float], ...]) -> tuple:
        """A near leg has no `supplier`, which is then -1."""
        customers = np.array([k for k, _ in served], int)
        parts = np.array([units for _, units in served]) / (stages["scale"][supplier] if supplier >= 0 else 1)
        rate, dispersion = (
            chain.demand.rate[customers],
            chain.demand.variance[customers] / chain.demand.rate[customers],
        )
        variance, regular, table = parts**2 * rate * dispersion, dispersion < 1, -1
        few = len(served) <= RARE.most_apart
        if supplier < 0 or regular.all() or (few and variance @ regular > variance.sum() / 2):
            surging = np.flatnonzero((dispersion > 0) & few)
            others = surging[:0]
        else:
            surging, others, table = np.flatnonzero(~regular), np.flatnonzero(regular), len(tables)
            tables.append(_table(rate[surging], dispersion[surging], parts[surging]))
        first = len(members)
        members.extend((stages["source"][customers[i]], parts[i]) for i in (*surging, *others))
        skew = variance @ (parts * np.maximum(2 * dispersion - 1, dispersion)) / (6 * variance.sum() or 1)
        merged = table, -1 if layout.schedule else stages["stream"][supplier], first + len(surging)
        return first, len(members), supplier >= 0, variance.sum(), skew, *merged

    legs = [[leg(-1, ((s.customer, 1.0),)), leg(s.supplier, s.sharing)] for s in scenarios]
    shaped = np.array(tables).reshape(-1, 3, len(_TILTS))
    return np.array(legs, dtype_of(LegRow)), np.array(members, dtype_of(Member)), shaped


def _table(rate: np.ndarray, dispersion: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Exponential tilts of a sum of Poisson and negative binomial demands. Rows are as in `Surges.tables`."""
    excess = np.maximum(dispersion - 1, 1e-100)
    # Past the first bound, a lumpy stream's mean is infinite.
    tilts = _TILTS * (np.minimum(np.log1p(1 / excess), RARE.most_tilt) / parts).min()
    grown = np.expm1(np.outer(tilts, parts))
    cumulant = -np.log1p(-excess * grown) / excess @ rate
    mean = (1 + grown) / (1 - excess * grown) @ (rate * parts)
    return np.array([tilts, cumulant, tilts * mean - cumulant])

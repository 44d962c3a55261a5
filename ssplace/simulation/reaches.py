"""How far back a typical replication looks, which decides how each stream is drawn. Arrays are by stage."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ssplace.network.chain import Arc, Chain
from ssplace.network.times import Time
from ssplace.simulation.tuning import SimulatorTuning


@dataclass(frozen=True)
class TypicalSpans:
    # The stage's mean lead time when its suppliers never delay, with its review period.
    window: np.ndarray
    # A time that its demand hardly ever exceeds in waiting for its lot and its review.
    wait: np.ndarray
    # From its demand to having the unit, with no stock anywhere.
    lead: np.ndarray
    # The oldest age at which its demand is read.
    reach: np.ndarray
    # The longest reach in the network, if every followed unit were demanded just now.
    reach_from_now: float


def typical_spans(chain: Chain, depth: float, tuning: SimulatorTuning) -> TypicalSpans:
    """`depth` is the normal score of the rarest shortage where times are drawn too long to find it, or 0."""
    wait = _longest_waits(chain, tuning.lots.sure)
    lengths = _LongTimes(depth, tuning.rare.long_share)

    # A followed unit of regular demand is the last one before now, about half a gap ago.
    regular = chain.demand.variance < chain.demand.rate
    unit_age = np.zeros(len(chain))
    unit_age[regular] = 0.5 / chain.demand.rate[regular]

    return TypicalSpans(
        window=np.array([_own_lead(chain, k) for k in range(len(chain))]) + chain.review,
        wait=wait,
        lead=_leads(chain, wait),
        reach=_reaches(chain, unit_age, wait, lengths),
        reach_from_now=_reaches(chain, np.zeros(len(chain)), wait, lengths).max(),
    )


def slowest_link(chain: Chain, k: int) -> Arc | None:
    """The stage's link with the longest mean time, unless its outside supply takes longer."""
    arc = max(reversed(chain.inbound[k]), key=lambda arc: arc.time.mean, default=None)
    if arc and arc.time.mean >= chain.supply[k].mean:
        return arc
    return None


@dataclass(frozen=True)
class _LongTimes:
    """A length for each time that is a little on the long side of what replications draw."""

    depth: float = 0.0
    long_share: float = 0.0

    def of(self, time: Time) -> float:
        usual = time.mean + time.sd / 2
        if not self.depth:
            return usual
        _, rarest = time.span(special.ndtr(-self.depth))
        return max(usual, self.long_share * rarest)


def _sends_fractions(chain: Chain, k: int) -> bool:
    return any(arc.quantity % 1 for arc in chain.outbound[k])


def _own_lead(chain: Chain, k: int) -> float:
    transits = [arc.time.mean for arc in chain.inbound[k]]
    return chain.processing[k].mean + max([chain.supply[k].mean, *transits])


def _longest_waits(chain: Chain, deviations: float) -> np.ndarray:
    waits = np.zeros(len(chain))
    # What the lots downstream add to the variance of a stage's demand, and how long reviews put it off.
    lumps = np.zeros(len(chain))
    pauses = np.zeros(len(chain))
    for k in reversed(np.flatnonzero(chain.rate > 0)):
        for arc in chain.outbound[k]:
            customer = arc.customer
            own_lumps = chain.lot[customer] ** 2 / 6 if waits[customer] > 0 else 0.0
            lumps[k] += arc.quantity**2 * (lumps[customer] + own_lumps)
            pauses[k] = max(pauses[k], pauses[customer] + chain.review[customer])
        waits[k] = chain.review[k]
        if chain.lot[k] > 1 or _sends_fractions(chain, k):
            waits[k] += pauses[k] + _time_to_fill(chain, k, lumps[k], deviations)
    return waits


def _time_to_fill(chain: Chain, k: int, lumps: float, deviations: float) -> float:
    """When the stage's mean demand, less so many standard deviations, makes a lot. It solves a quadratic."""
    rate = chain.rate[k]
    lot = chain.lot[k]
    square = deviations**2
    half = square * chain.variance[k] / rate / 2
    return (lot + half + math.sqrt(half * (half + 2 * lot) + square * lumps)) / rate


def _leads(chain: Chain, wait: np.ndarray) -> np.ndarray:
    long = _LongTimes().of
    lead = np.zeros(len(chain))
    for k, inbound in enumerate(chain.inbound):
        upstream = max((lead[arc.supplier] + long(arc.time) for arc in inbound), default=0)
        lead[k] = max(upstream, long(chain.supply[k])) + long(chain.processing[k]) + wait[k]
    return lead


def _reaches(chain: Chain, unit_age: np.ndarray, wait: np.ndarray, lengths: _LongTimes) -> np.ndarray:
    processing = np.array([lengths.of(time) for time in chain.processing])
    supply = np.array([lengths.of(time) for time in chain.supply])

    # The oldest moment at which each stage is looked at.
    age = unit_age.copy()
    for k in reversed(range(len(chain))):
        for arc in chain.inbound[k]:
            sent = age[k] + processing[k] + lengths.of(arc.time)
            age[arc.supplier] = max(age[arc.supplier], sent)

    reach = age + (processing + supply)
    for k, inbound in enumerate(chain.inbound):
        upstream = [reach[arc.supplier] for arc in inbound]
        reach[k] = max([reach[k], *upstream]) + wait[k]
    return reach * (chain.rate > 0)

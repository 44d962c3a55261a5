"""Demand that is drawn too high on purpose, and the weight that makes up for it. See `rare.py`."""

import math
from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import Rng, inner
from ssplace.simulation.past import Past, cell_of
from ssplace.simulation.positions import last_below, last_younger, units_within
from ssplace.simulation.records import LegRow, Records, StreamRow

# Keeps a very short leg from overflowing the rate.
_MOST_BOOST = 1e6


class Surges(NamedTuple):
    """What `rare.Mixture` drew for a block. All is empty where no shortage is rare."""

    legs: np.ndarray  # scenario, (near, far)
    members: np.ndarray
    tables: np.ndarray  # table, (tilt, its cumulant function, its divergence) in one unit of time, entry
    strengths: np.ndarray  # in standard deviations, from 0 up
    logs: np.ndarray  # scratch, with a place for each strength
    usual: float  # the share of replications with no scenario
    batch_reach: np.ndarray  # by demand stage: how far the followed unit's batch is stretched, or 0
    # By replication.
    scenario: np.ndarray  # -1 for none
    strength: np.ndarray  # of each leg
    ends: np.ndarray  # scenario, leg: the age at which the leg ends
    odds: np.ndarray  # scenario: its share, times the likelihood ratio of the times


@inner
def _boost(leg: LegRow, pull: float, length: float, strength: float) -> float:
    """The factor on a member's rate that lifts the leg's demand by `strength`, by Cornish and Fisher."""
    variance = leg.variance * length
    if variance <= 0:
        return 1.0
    return min(1 + pull * strength * (math.sqrt(variance) + strength * leg.skew) / variance, _MOST_BOOST)


@inner
def _entry(surges: Surges, leg: LegRow, length: float, strength: float) -> int:
    """The tabled tilt that lifts the leg's demand by `strength`, as its divergence measures that."""
    divergences = surges.tables[leg.table, 2]
    return last_below(divergences, 0, len(divergences), strength * strength / (2 * length)) if length else 0


@inner
def start_surge(past: Past, surges: Surges, replication: int) -> None:
    """Mark the streams of this replication's scenario, for `draw_past`."""
    for stream in past.streams:
        stream.near, stream.far, stream.near_boost, stream.far_boost = 0.0, 0.0, 1.0, 1.0
    scenario = surges.scenario[replication]
    if scenario < 0:
        return
    near, far = surges.ends[replication, scenario, 0], surges.ends[replication, scenario, 1]
    for side in range(2):
        leg, strength = surges.legs[scenario, side], surges.strength[replication, side]
        for member in surges.members[leg.first : leg.regular]:
            stream = past.streams[member.stream]
            stream.near, stream.far, pull = near, far, member.parts * stream.dispersion
            if not side:
                stream.near_boost = _boost(leg, pull, near, strength)
            elif leg.table < 0:
                stream.far_boost = _boost(leg, pull, far - near, strength)
            else:
                tilt = member.parts * surges.tables[leg.table, 0, _entry(surges, leg, far - near, strength)]
                stream.far_boost = math.exp(tilt) / (1 - (stream.dispersion - 1) * math.expm1(tilt))


@inner
def oldest_end(surges: Surges, replication: int) -> float:
    """The age back to which `weight_of` reads demand."""
    age = 0.0
    for end in surges.ends[replication, :, 1]:
        age = max(age, end)
    return age


@inner
def _drawn_by(records: Records, past: Past, stream: StreamRow, end: float) -> tuple[float, float]:
    """The units that a leg ending at this age covers, and the time that they took."""
    age, regular = min(end + stream.newest, stream.reach), stream.dispersion < 1
    if stream.by_order:
        order = last_younger(past, stream, age)
        if not regular:
            return past.total[order], age
        following = past.age[order + 1] if order + 1 < stream.stop else stream.beyond
        return past.total[order], following - stream.newest
    cell = 0
    if age > 0:
        cell = cell_of(records, age)
        cell = min(cell + (records.edges[cell] < age), stream.cells)
    if regular and cell:
        return past.leaps[stream.row, cell, 0], past.leaps[stream.row, cell, 1]
    return past.counts[stream.row, cell], records.edges[cell]


@inner
def _log_ratio(stream: StreamRow, boost: float, units: float, time: float) -> float:
    """Of the chance of so many units in this time when boosted, to their usual chance."""
    dispersion, expected = stream.dispersion, stream.rate * time
    if dispersion <= 1:
        return (units * math.log(boost) - (boost - 1) * expected) / dispersion
    wider = math.log1p((boost - 1) * (dispersion - 1) / dispersion)
    return units * (math.log(boost) - wider) - wider * expected / (dispersion - 1)


@inner
def _weigh_members(
    records: Records, past: Past, surges: Surges, leg: LegRow, start: float, end: float
) -> None:
    """Set `surges.logs` to the leg's log likelihood ratio at each strength."""
    surges.logs[:] = 0
    for member in surges.members[leg.first : leg.last]:
        stream = past.streams[member.stream]
        units, time = _drawn_by(records, past, stream, end)
        if leg.far:
            units_before, time_before = _drawn_by(records, past, stream, start)
            units, time = units - units_before, time - time_before
        for i in range(1, len(surges.logs)):
            boost = _boost(leg, member.parts * stream.dispersion, end - start, surges.strengths[i])
            surges.logs[i] += _log_ratio(stream, boost, units, time)


@inner
def _units_between(records: Records, past: Past, stream: StreamRow, start: float, end: float) -> float:
    return units_within(records, past, stream, end, 1.0) - units_within(records, past, stream, start, 1.0)


@inner
def _weigh_merged(
    records: Records, past: Past, surges: Surges, leg: LegRow, start: float, end: float
) -> None:
    """The same under one tilt for all, which needs only their total and so is quick however many they are."""
    units, sign, members = 0.0, 1, surges.members[leg.first : leg.regular]
    if leg.merged >= 0:
        units = _units_between(records, past, past.streams[leg.merged], start, end)
        sign, members = -1, surges.members[leg.regular : leg.last]
    for member in members:
        units += sign * member.parts * _units_between(records, past, past.streams[member.stream], start, end)
    table = surges.tables[leg.table]
    for i in range(1, len(surges.logs)):
        entry = _entry(surges, leg, end - start, surges.strengths[i])
        surges.logs[i] = table[0, entry] * units - table[1, entry] * (end - start)


@inner
def weight_of(records: Records, past: Past, surges: Surges, replication: int) -> float:
    """The past's usual chance over its chance under the whole mixture: at most 1 / `surges.usual`."""
    total, logs = surges.usual, surges.logs
    for scenario in range(len(surges.legs)):
        ratio, start = surges.odds[replication, scenario], 0.0
        for side in range(2):
            leg, end = surges.legs[scenario, side], surges.ends[replication, scenario, side]
            if leg.first < leg.last and end > start:
                if leg.table < 0:
                    _weigh_members(records, past, surges, leg, start, end)
                else:
                    _weigh_merged(records, past, surges, leg, start, end)
                mixed = 1.0
                for i in range(1, len(logs)):
                    mixed += math.exp(min(logs[i], 200.0))
                ratio *= mixed / len(logs)
            start = end
        total += ratio
    return 1 / total


@inner
def stretched_exponential(reach: float, rng: Rng) -> tuple[float, float]:
    """An exponential draw that half the time is uniform up to `reach` instead, and its weight."""
    draw = rng.standard_exponential() if rng.random() < 0.5 else reach * rng.random()
    return draw, 2 / (1 + (math.exp(draw) / reach if draw < reach else 0.0))

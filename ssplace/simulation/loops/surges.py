"""Demand that is drawn too high on purpose, and the weight that makes up for it. See `rare.py`."""

import math
from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.draws import log
from ssplace.simulation.loops.memory import Past, new_uniform
from ssplace.simulation.loops.positions import cell_of, last_below, last_younger, spread_within
from ssplace.simulation.records import LegRow, StreamRow

# A scenario's two legs.
NEAR = 0
FAR = 1
# The rows of a table of tilts: the tilt, and in one unit of time its cumulant function and its divergence.
_TILT = 0
_CUMULANT = 1
_DIVERGENCE = 2
# Keeps a very short leg from overflowing the rate, and a likelihood ratio from overflowing.
_MOST_BOOST = 1e6
_MOST_LOG_RATIO = 200.0


class Surges(NamedTuple):
    """What `rare.ScenarioMixture` drew for a block. All is empty where no shortage is rare."""

    legs: np.ndarray  # by scenario and leg
    members: np.ndarray
    tables: np.ndarray  # by table, row and entry
    strengths: np.ndarray  # in standard deviations, from 0 up
    logs: np.ndarray  # scratch: a leg's log likelihood ratio at each strength
    usual: float  # the share of replications with no scenario
    batch_reach: np.ndarray  # by demand stage: how far the followed unit's batch is stretched, or 0
    # By replication.
    scenario: np.ndarray  # -1 for none
    strength: np.ndarray  # and by leg
    ends: np.ndarray  # and by scenario and leg: the age at which the leg ends
    odds: np.ndarray  # and by scenario: its share, times the likelihood ratio of the times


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
    if not length:
        return 0
    divergences = surges.tables[leg.table, _DIVERGENCE]
    return last_below(divergences, 0, len(divergences), strength * strength / (2 * length))


@inner
def start_surge(past: Past, surges: Surges, replication: int) -> None:
    """Marks the streams of this replication's scenario, for `draw_past`."""
    for stream in past.streams:
        stream.near = 0.0
        stream.far = 0.0
        stream.near_boost = 1.0
        stream.far_boost = 1.0
    scenario = surges.scenario[replication]
    if scenario < 0:
        return
    near = surges.ends[replication, scenario, NEAR]
    far = surges.ends[replication, scenario, FAR]
    for side in (NEAR, FAR):
        leg = surges.legs[scenario, side]
        strength = surges.strength[replication, side]
        for index in range(leg.first, leg.regular):
            member = surges.members[index]
            stream = past.streams[member.stream]
            stream.near = near
            stream.far = far
            pull = member.parts * stream.dispersion
            if side == NEAR:
                stream.near_boost = _boost(leg, pull, near, strength)
            elif leg.table < 0:
                stream.far_boost = _boost(leg, pull, far - near, strength)
            else:
                entry = _entry(surges, leg, far - near, strength)
                tilt = member.parts * surges.tables[leg.table, _TILT, entry]
                stream.far_boost = math.exp(tilt) / (1 - (stream.dispersion - 1) * math.expm1(tilt))


@small
def oldest_end(surges: Surges, replication: int) -> float:
    """The age back to which `weight_of` reads demand."""
    age = 0.0
    for scenario in range(len(surges.legs)):
        age = max(age, surges.ends[replication, scenario, FAR])
    return age


@inner
def _drawn_by(past: Past, stream: StreamRow, end: float) -> tuple[float, float]:
    """The units of outside demand that a leg ending at this age covers, and the time that they took."""
    age = min(end + stream.newest, stream.reach)
    is_regular = stream.dispersion < 1
    if stream.by_order:
        order = last_younger(past, stream, age)
        if not is_regular:
            return past.total[order], age
        following = past.age[order + 1] if order + 1 < stream.stop else stream.beyond
        return past.total[order], following - stream.newest
    cell = 0
    if age > 0:
        cell = cell_of(past, age)
        cell = min(cell + (past.grid.edges[cell] < age), stream.cells)
    if is_regular and cell:
        return past.leap_units[stream.row, cell], past.leap_times[stream.row, cell]
    return past.counts[stream.row, cell], past.grid.edges[cell]


@small
def _log_ratio(stream: StreamRow, boost: float, units: float, time: float) -> float:
    """Of the chance of so many units in this time when boosted, to their usual chance."""
    dispersion = stream.dispersion
    expected = stream.rate * time
    if dispersion <= 1:
        return (units * math.log(boost) - (boost - 1) * expected) / dispersion
    wider = math.log1p((boost - 1) * (dispersion - 1) / dispersion)
    return units * (math.log(boost) - wider) - wider * expected / (dispersion - 1)


@small
def _weigh_members(past: Past, surges: Surges, leg: LegRow, start: float, end: float) -> None:
    """Sets `surges.logs`, with each member under a boost of its own."""
    logs = surges.logs
    for i in range(len(logs)):
        logs[i] = 0.0
    for index in range(leg.first, leg.last):
        member = surges.members[index]
        stream = past.streams[member.stream]
        units, time = _drawn_by(past, stream, end)
        if leg.far:
            units_before, time_before = _drawn_by(past, stream, start)
            units -= units_before
            time -= time_before
        for i in range(1, len(logs)):
            boost = _boost(leg, member.parts * stream.dispersion, end - start, surges.strengths[i])
            logs[i] += _log_ratio(stream, boost, units, time)
        past.state.lookups += 2 * len(logs)


@inner
def _units_between(past: Past, stream: StreamRow, start: float, end: float) -> float:
    if stream.in_cells:
        return spread_within(past, stream, end) - spread_within(past, stream, start)
    return past.total[last_younger(past, stream, end)] - past.total[last_younger(past, stream, start)]


@small
def _weigh_together(past: Past, surges: Surges, leg: LegRow, start: float, end: float) -> None:
    """The same under one tilt for all, which needs only their total and so is quick however many they are."""
    units = 0.0
    sign = 1.0
    members = range(leg.first, leg.regular)
    if leg.merged >= 0:
        # All the supplier's demand, less the members that do not surge.
        units = _units_between(past, past.streams[leg.merged], start, end)
        sign = -1.0
        members = range(leg.regular, leg.last)
    for index in members:
        member = surges.members[index]
        units += sign * member.parts * _units_between(past, past.streams[member.stream], start, end)

    table = surges.tables[leg.table]
    for i in range(1, len(surges.logs)):
        entry = _entry(surges, leg, end - start, surges.strengths[i])
        surges.logs[i] = table[_TILT, entry] * units - table[_CUMULANT, entry] * (end - start)


@inner
def weight_of(past: Past, surges: Surges, replication: int) -> float:
    """The past's usual chance over its chance under the whole mixture: at most 1 / `surges.usual`."""
    logs = surges.logs
    total = surges.usual
    for scenario in range(len(surges.legs)):
        ratio = surges.odds[replication, scenario]
        start = 0.0
        for side in (NEAR, FAR):
            leg = surges.legs[scenario, side]
            end = surges.ends[replication, scenario, side]
            if leg.first < leg.last and end > start:
                if leg.table < 0:
                    _weigh_members(past, surges, leg, start, end)
                else:
                    _weigh_together(past, surges, leg, start, end)
                # The first strength is 0, whose ratio is 1.
                mixed = 1.0
                for i in range(1, len(logs)):
                    mixed += math.exp(min(logs[i], _MOST_LOG_RATIO))
                ratio *= mixed / len(logs)
                past.state.lookups += 2 * len(logs)
            start = end
        total += ratio
    return 1 / total


@small
def stretched_exponential(past: Past, reach: float) -> tuple[float, float]:
    """An exponential draw that half the time is uniform up to `reach` instead, and its weight."""
    is_stretched = new_uniform(past) < 0.5
    place = new_uniform(past)
    draw = reach * place if is_stretched else -log(place)
    if draw >= reach:
        return draw, 2.0
    return draw, 2 / (1 + math.exp(draw) / reach)

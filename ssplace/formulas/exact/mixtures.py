"""The distribution of Poisson demand during a random time, or during the part of it that is too late."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.exact.pmfs import TAIL, poisson_mixture, trimmed
from ssplace.formulas.service import ON_TIME
from ssplace.network.times import Family, Time

# A continuous time leaves a slack of this many values. Discrete times may leave four times as many.
_SLACK_CELLS = 1024
_MOST_VALUES = 4 * _SLACK_CELLS
# For a slack of more values than this, a time's survival function is interpolated between so many nodes.
_FEW_VALUES = 8
_SURVIVAL_NODES = 8000
# A continuous time is cut in cells: so many for a unit of the square root of demand, within these bounds.
_CELLS_PER_ROOT = 300
_FEWEST_CELLS = 1500
_MOST_CELLS = 20_000


class Slack(NamedTuple):
    """What is left of a service time, and with what chance. The chances add up to P(any is left)."""

    left: np.ndarray
    chance: np.ndarray

    @classmethod
    def certain(cls, time: float) -> "Slack":
        return cls(np.array([time]), np.ones(1))

    @property
    def is_gone(self) -> bool:
        return not len(self.left)


def most_demand(time: Time, rate: float) -> float:
    """The demand during a time, which is passed only with a negligible chance."""
    _, longest = time.span(TAIL)
    mean = rate * longest
    if not mean:
        return 0.0
    return mean + 7 * np.sqrt(mean) + 12


def demand_during(time: Time, rate: float) -> np.ndarray:
    """The distribution of the demand during a time."""
    if time.family is Family.GAMMA:
        count = np.arange(int(most_demand(time, rate)) + 1)
        odds = rate * time.variance / time.mean
        above = special.betainc(count + 1, time.mean**2 / time.variance, odds / (1 + odds))
        return trimmed(np.maximum(-np.diff(above, prepend=1), 0))
    if time.values:
        return poisson_mixture(rate * np.array(time.values), np.array(time.probabilities))
    return _continuous_overrun(time, rate, Slack.certain(0.0))


def demand_in(slack: Slack, rate: float) -> np.ndarray:
    """The demand during what is left of a service time, jointly with any being left."""
    return poisson_mixture(rate * slack.left, slack.chance)


def spend(slack: Slack, time: Time, rate: float, allowed: float) -> tuple[np.ndarray, Slack]:
    """Let `time` pass. Returns the demand after the slack runs out, jointly with that event, and the rest.

    `allowed` is the whole service time, which sets the scale of a rounding error.
    """
    if time.values:
        left = np.subtract.outer(slack.left, time.values).ravel()
        chance = np.outer(slack.chance, time.probabilities).ravel()
        late = left < allowed * (1 - ON_TIME)
        overrun = poisson_mixture(*_merged(-rate * left[late], chance[late]))
        return overrun, Slack(*_merged(np.maximum(left[~late], 0), chance[~late]))
    if not slack.left.any():
        return demand_during(time, rate) * slack.chance.sum(), Slack(np.zeros(0), np.zeros(0))

    edges = np.linspace(0, slack.left.max(), _SLACK_CELLS + 1)
    chance = np.diff(_outlasting(time, slack, -edges))
    possible = chance > 0
    rest = Slack((edges[1:] + edges[:-1])[possible] / 2, chance[possible])
    return _continuous_overrun(time, rate, slack), rest


def _merged(values: np.ndarray, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join equal values, and where there are thousands, near ones at their mean."""
    if len(values) < 2:
        return values, chance
    cells = 1e12 if len(values) <= _MOST_VALUES else _MOST_VALUES
    cell = np.ceil(values / (values.max() or 1) * cells)
    _, group = np.unique(cell, return_inverse=True)
    total = np.bincount(group, chance)
    return np.bincount(group, chance * values) / np.maximum(total, 1e-300), total


def _outlasting(time: Time, slack: Slack, extra: np.ndarray) -> np.ndarray:
    """P(time > slack + extra), for each extra."""
    points = np.add.outer(slack.left, extra)
    if len(slack.left) <= _FEW_VALUES:
        return slack.chance @ time.survival(np.maximum(points, 0))
    low, high = time.span(TAIL)
    nodes = low + (high - low) * np.linspace(0, 1, _SURVIVAL_NODES) ** 2
    return slack.chance @ np.interp(points, nodes, time.survival(nodes))


def _continuous_overrun(time: Time, rate: float, slack: Slack) -> np.ndarray:
    """The demand in the part of a continuous time that passes the slack, jointly with there being one."""
    shortest, longest = time.span(TAIL)
    low = max(shortest - slack.left.max(), 0)
    high = longest - slack.left.min()
    if high <= 0:
        return np.zeros(1)
    count = _FEWEST_CELLS
    if len(slack.left) <= _FEW_VALUES:
        # Fine both on the scale of the time's own spread and on that of the Poisson's.
        roots = np.sqrt(rate * high) - np.sqrt(rate * low)
        count = int(np.clip(_CELLS_PER_ROOT * roots, _FEWEST_CELLS, _MOST_CELLS))
    edges = np.linspace(np.sqrt(low), np.sqrt(high), count) ** 2
    chance = -np.diff(_outlasting(time, slack, edges))
    return poisson_mixture(rate * (edges[1:] + edges[:-1]) / 2, np.maximum(chance, 0))

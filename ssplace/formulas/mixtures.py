"""The distribution of Poisson demand during a random time, for the exact evaluation."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.service import ON_TIME
from ssplace.network.times import Time

# Probability that may be cut off the end of a distribution.
TAIL = 1e-11
_SLACK_CELLS = 1024


class Slack(NamedTuple):
    """What is left of a service time, and with what chance. The chances add up to P(any is left)."""

    left: np.ndarray
    chance: np.ndarray


def most_demand(time: Time, rate: float) -> float:
    mean = rate * time.span(TAIL)[1]
    return mean + 7 * np.sqrt(mean) + 12 * (mean > 0)


def trimmed(pmf: np.ndarray) -> np.ndarray:
    return pmf[: max(len(pmf) - np.searchsorted(np.cumsum(pmf[::-1]), TAIL / 100), 1)]


def demand_during(time: Time, rate: float) -> np.ndarray:
    if time.family == "gamma":
        count = np.arange(int(most_demand(time, rate)) + 1)
        odds = rate * time.variance / time.mean
        above = special.betainc(count + 1, time.mean**2 / time.variance, odds / (1 + odds))
        return trimmed(np.maximum(-np.diff(above, prepend=1), 0))
    if time.values:
        return _poisson_mixture(rate * np.array(time.values), np.array(time.probabilities))
    return _continuous_overrun(time, rate, Slack(np.zeros(1), np.ones(1)))


def demand_in(slack: Slack, rate: float) -> np.ndarray:
    """The demand during what is left of a service time, jointly with any being left."""
    return _poisson_mixture(rate * slack.left, slack.chance)


def spend(slack: Slack, time: Time, rate: float, allowed: float) -> tuple[np.ndarray, Slack]:
    """Let `time` pass. Returns the demand after the slack runs out, jointly with that event, and the rest."""
    if time.values:
        left = np.subtract.outer(slack.left, time.values).ravel()
        chance = np.outer(slack.chance, time.probabilities).ravel()
        late = left < allowed * (1 - ON_TIME)
        overrun = _poisson_mixture(*_merged(-rate * left[late], chance[late]))
        return overrun, Slack(*_merged(np.maximum(left[~late], 0), chance[~late]))
    if not slack.left.any():
        return demand_during(time, rate) * slack.chance.sum(), Slack(np.zeros(0), np.zeros(0))
    edges = np.linspace(0, slack.left.max(), _SLACK_CELLS + 1)
    chance = np.diff(_outlasting(time, slack, -edges))
    rest = Slack((edges[1:] + edges[:-1])[chance > 0] / 2, chance[chance > 0])
    return _continuous_overrun(time, rate, slack), rest


def _merged(values: np.ndarray, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join equal values, and where there are thousands, near ones at their mean."""
    if len(values) < 2:
        return values, chance
    cells = 1e12 if len(values) <= 4 * _SLACK_CELLS else 4 * _SLACK_CELLS
    group = np.unique(np.ceil(values / (values.max() or 1) * cells), return_inverse=True)[1]
    total = np.bincount(group, chance)
    return np.bincount(group, chance * values) / np.maximum(total, 1e-300), total


def _outlasting(time: Time, slack: Slack, extra: np.ndarray) -> np.ndarray:
    """P(time > slack + extra), for each extra."""
    if len(slack.left) <= 8:
        return slack.chance @ time.survival(np.maximum(np.add.outer(slack.left, extra), 0))
    low, high = time.span(TAIL)
    nodes = low + (high - low) * np.linspace(0, 1, 8000) ** 2
    return slack.chance @ np.interp(np.add.outer(slack.left, extra), nodes, time.survival(nodes))


def _continuous_overrun(time: Time, rate: float, slack: Slack) -> np.ndarray:
    low, high = time.span(TAIL)
    low, high = max(low - slack.left.max(), 0), high - slack.left.min()
    if high <= 0:
        return np.zeros(1)
    # Fine both on the scale of the time's own spread and on that of the Poisson's.
    count = int(np.clip(300 * (np.sqrt(rate * high) - np.sqrt(rate * low)), 1500, 20_000))
    edges = np.linspace(np.sqrt(low), np.sqrt(high), count if len(slack.left) <= 8 else 1500) ** 2
    chance = -np.diff(_outlasting(time, slack, edges))
    return _poisson_mixture(rate * (edges[1:] + edges[:-1]) / 2, np.maximum(chance, 0))


def _poisson_mixture(means: np.ndarray, chance: np.ndarray) -> np.ndarray:
    most = means.max(initial=0)
    pmf = np.zeros(int(most + 8 * np.sqrt(most)) + 16)
    for start in range(0, len(means), 256):
        mean = means[start : start + 256, None]
        least, most = mean.min(), mean.max()
        count = np.arange(int(max(least - 8 * np.sqrt(least), 0)), int(most + 8 * np.sqrt(most)) + 16)
        terms = np.exp(count * np.log(np.maximum(mean, 1e-300)) - mean - special.gammaln(count + 1))
        pmf[count] += chance[start : start + 256] @ terms
    return trimmed(pmf)

"""What makes each stage late, as far as the network's structure tells, and so which are late together.

A stage's lateness Y = L - T(s) varies with its own times, with the demand during them, and with its
suppliers' delays. Two stages share that noise where they have a supplier or a customer in common. Nothing
here depends on the plan.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ssplace.formulas.moments import Skewed
from ssplace.network.chain import Chain
from ssplace.network.rate_errors import RateError

# Standard deviations, by the stage whose times or whose outside demand they come from. The error in a
# rate counts among the times, under the negative key of `error_loadings`.
Loadings = dict[int, float]

# A supplier passes on all of its noise if it holds nothing, and none if it holds plenty.
_PASSED_ON = 0.5
# What it passes on is often zero. This is the skewness of max(Z, 0), for a standard normal Z.
_DELAY_SKEW = 1.64
# A source with a smaller share of a stage's variance is forgotten, which bounds the work in a deep network.
_NEGLIGIBLE = 1e-6


class Noise(NamedTuple):
    """The lateness of a stage, or of a kit."""

    variance: float
    skew: float
    # The time that stock has to cover.
    window: float
    # The parts of the variance that other stages may share.
    times: Loadings
    demand: Loadings
    # The part that comes from the stage's own times. No plan changes it, and no other input shares it.
    private: float = 0.0

    @property
    def per_time(self) -> float:
        """The rest of the variance, for each unit of the window."""
        return (self.variance - self.private) / self.window if self.window else 0.0

    def through(self, stage: int, own: Skewed, demand: Loadings, error: RateError) -> "Noise":
        """That of a stage with this kit, its `own` time, `demand` from `demand_noise`, and this `error`."""
        time = float(own.mean)
        own_demand = _variance(demand) * time
        kit_demand = _variance(self.demand) * _PASSED_ON
        by_demand = own_demand + kit_demand
        variance = _PASSED_ON * self.variance + float(own.variance) + own_demand

        # Demand during a supplier's time and during the stage's own is one stream, in one long window.
        blend = _sum([(own_demand, _scaled(demand, 1)), (kit_demand, _scaled(self.demand, 1))])
        times = _sum([(math.sqrt(_PASSED_ON), self.times)])
        if error.loadings:
            # A rate is off for the whole window, so its errors add up before they are squared.
            before = _variance(times)
            times = _sum([(1.0, times), (time, error_loadings(error))])
            variance += _variance(times) - before
        times[stage] = math.sqrt(max(variance - by_demand - _variance(times), 0))
        third = max(self.skew, _DELAY_SKEW) * (_PASSED_ON * self.variance) ** 1.5 + float(own.third)
        return Noise(
            variance=variance,
            skew=third / (variance**1.5 + 1e-200),
            window=_PASSED_ON * self.window + time,
            times={source: sd for source, sd in times.items() if sd * sd > _NEGLIGIBLE * variance},
            demand=_scaled(blend, by_demand),
            private=float(own.variance),
        )

    def correlation_with(self, error: RateError) -> float:
        """That of an error in a rate with this lateness, less its private part."""
        covariance = sum(sd * self.times.get(key, 0.0) for key, sd in error_loadings(error).items())
        open_variance = max(self.variance - self.private, 0.0)
        return min(covariance / (math.sqrt(open_variance * error.variance) + 1e-200), 1.0)


# That of outside supply, which is never short.
QUIET = Noise(0.0, 0.0, 0.0, {}, {})


def error_loadings(error: RateError) -> Loadings:
    """The noise that an error adds to each unit of time, under keys that no stage has."""
    return {-1 - group: sd for group, sd in error.loadings.items()}


def demand_noise(chain: Chain) -> list[Loadings]:
    """For each stage, the noise in the demand of one unit of time, over its rate."""
    loadings: list[Loadings] = [{} for _ in chain.names]
    for k in np.flatnonzero(chain.rate > 0)[::-1].tolist():
        rate = float(chain.rate[k])
        shares = [
            (arc.quantity * float(chain.rate[arc.customer]) / rate, arc.customer) for arc in chain.outbound[k]
        ]
        loadings[k] = _sum((share, loadings[customer]) for share, customer in shares)
        if chain.demand.present[k]:
            loadings[k][k] = math.sqrt(chain.demand.variance[k]) / rate
    return loadings


def correlations(noises: Sequence[Noise]) -> np.ndarray:
    """The correlation of each two, as a matrix."""
    covariance = _products([noise.times for noise in noises]) + _products([noise.demand for noise in noises])
    sd = np.sqrt([noise.variance + 1e-200 for noise in noises])
    window = np.array([noise.window + 1e-200 for noise in noises])
    overlap = np.minimum.outer(window, window) / np.maximum.outer(window, window)
    apart = 1 - np.minimum(covariance / np.outer(sd, sd) * np.sqrt(overlap), 1)

    # Where a few large orders make the noise, two stages mostly both get one or both get none. Their
    # difference is then mostly smaller than its variance says, as it would be under a higher correlation.
    shape = window / np.sqrt([_variance(noise.demand) + 1e-200 for noise in noises])
    orders = np.outer(shape, shape).clip(1e-9, 1e9)
    matrix = 1 - apart * _typical_square(apart * orders) / _typical_square(orders)
    np.fill_diagonal(matrix, 1)
    return matrix


def latest(noises: Sequence[Noise], weights: np.ndarray, skew: float, whole: float, linear: float) -> Noise:
    """That of the latest of several, where `weights` are their chances of being that one.

    As shares of their mean variance, it has the variance `whole`, and their weighted sum has `linear`.
    """
    variance = float(weights @ [noise.variance for noise in noises])
    scales = (weights * np.sqrt([variance / (noise.variance + 1e-200) for noise in noises])).tolist()
    times = _sum(zip(scales, (noise.times for noise in noises), strict=True))
    demand = _sum(zip(scales, (noise.demand for noise in noises), strict=True))
    by_demand = min(max(variance * linear - _variance(times), 0), _variance(demand))
    return Noise(
        variance=max(variance * whole, _variance(times) + by_demand),
        skew=skew,
        window=float(weights @ [noise.window for noise in noises]),
        times=times,
        demand=_scaled(demand, by_demand),
    )


def _typical_square(shape: np.ndarray) -> np.ndarray:
    """(E |D|)^2 for the difference D of two gammas of this shape, over that for a normal of D's variance.

    It is (Gamma(shape + 1/2) / Gamma(shape))^2 / shape, which this matches at both ends and to 4% between.
    """
    return shape / (shape + 1 / np.pi)


def _sum(terms: Iterable[tuple[float, Loadings]]) -> Loadings:
    total: Loadings = {}
    for weight, loadings in terms:
        for source, sd in loadings.items():
            total[source] = total.get(source, 0) + weight * sd
    return total


def _variance(loadings: Loadings) -> float:
    return math.hypot(*loadings.values()) ** 2


def _scaled(loadings: Loadings, variance: float) -> Loadings:
    """In the same proportions, with this variance."""
    factor = math.sqrt(variance / (_variance(loadings) + 1e-200))
    return {source: factor * sd for source, sd in loadings.items()}


def _products(rows: list[Loadings]) -> np.ndarray:
    column = {source: place for place, source in enumerate(sorted(set().union(*rows)))}
    matrix = np.zeros((len(rows), len(column)))
    for row, loadings in zip(matrix, rows, strict=True):
        row[[column[source] for source in loadings]] = list(loadings.values())
    return matrix @ matrix.T

"""How the errors in outside demand's rates reach the stages upstream."""

from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain

# By forecast group: a sum over that group's customers.
ByGroup = dict[int, float]


class RateError(NamedTuple):
    """The factor, with mean 1, by which all demand on one stage is off. The default is a known rate.

    Factors at one quantile count as fully correlated, which is exact where their cvs are equal.
    """

    # The standard deviation that each independent error gives it.
    loadings: ByGroup = {}  # noqa: RUF012
    # Its third central moment.
    third: float = 0.0

    @property
    def variance(self) -> float:
        return self.covariance(self.loadings)

    def covariance(self, loadings: ByGroup) -> float:
        """With anything else that has these loadings."""
        return sum(sd * loadings.get(group, 0.0) for group, sd in self.loadings.items())


KNOWN_RATE = RateError()


def rate_errors(chain: Chain) -> list[RateError]:
    """Each stage's error."""
    cv = chain.demand.cv
    if not cv.any():
        return [KNOWN_RATE] * len(chain)
    errors = []
    for loadings, squares in zip(by_group(chain, cv), by_group(chain, cv**2), strict=True):
        # A gamma's skewness is twice its cv.
        third = sum(2 * squares[group] * sd * sd for group, sd in loadings.items())
        errors.append(RateError(loadings, third))
    return errors


def by_group(chain: Chain, values: np.ndarray) -> list[ByGroup]:
    """For each stage: its uncertain customers' `values`, each times that customer's share of its demand."""
    demand = chain.demand
    found: list[ByGroup] = [{} for _ in chain.names]
    for k in np.flatnonzero(chain.rate > 0)[::-1].tolist():
        own = found[k]
        if demand.cv[k]:
            own[int(demand.group[k])] = float(values[k] * demand.rate[k] / chain.rate[k])
        for arc in chain.outbound[k]:
            share = float(arc.quantity * chain.rate[arc.customer] / chain.rate[k])
            for group, value in found[arc.customer].items():
                own[group] = own.get(group, 0.0) + share * value
    return found

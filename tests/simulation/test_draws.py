"""The bulk draws against SciPy's distributions."""

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from ssplace.simulation.loops import draws

COUNT = 400_000
# An empirical distribution function of so many draws is this far off about once in a million.
NEAR = 2.7 / COUNT**0.5


@njit
def _drawn(kind, values, dispersion, key):
    if kind == 0:
        draws.to_demands(values, dispersion, key)
    elif kind == 1:
        draws.fill_gaps(values, 1.0, dispersion, key)
    elif kind == 2:
        draws.fill_batches(values, dispersion, key)
    else:
        draws.to_gammas(values, 1.0, key)
    return values


def drawn(kind, value, dispersion):
    kinds = ("demands", "gaps", "batches", "gammas")
    return _drawn(kinds.index(kind), np.full(COUNT, float(value)), float(dispersion), np.uint64(2005))


def assert_follows(values, cdf):
    points = np.quantile(values, [0.001, 0.02, *np.linspace(0.1, 0.9, 9), 0.98, 0.999], method="lower")
    assert (values[:, None] <= points).mean(axis=0) == pytest.approx(cdf(points), abs=NEAR)
    # Not of the values themselves, where one pair from a heavy tail would outweigh all the rest.
    is_high = values > np.median(values)
    assert abs(np.corrcoef(is_high[1:], is_high[:-1])[0, 1]) < 2 * NEAR


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.05, 2, 5.99, 6, 40, 1e6])
def test_demand_has_its_stated_distribution(mean):
    assert_follows(drawn("demands", mean, 1), stats.poisson(mean).cdf)
    for dispersion in (1.2, 50):
        assert_follows(
            drawn("demands", mean, dispersion), stats.nbinom(mean / (dispersion - 1), 1 / dispersion).cdf
        )
    regular = drawn("demands", mean + 0.5, 0.3)
    assert_follows(regular, lambda units: special.gammaincc((units + 1) / 0.3, (mean + 0.5) / 0.3))


def test_orders_have_their_stated_gaps_and_sizes():
    assert_follows(drawn("gaps", 0, 1), stats.expon.cdf)
    assert_follows(drawn("gaps", 0, 0.7), stats.gamma(1 / 0.7, scale=0.7).cdf)
    for dispersion in (1.05, 3, 200):
        assert_follows(drawn("batches", 0, dispersion), stats.logser(1 - 1 / dispersion).cdf)
    for shape in (0.05, 1, 300):
        assert_follows(drawn("gammas", shape, 1), stats.gamma(shape).cdf)


def test_a_longer_array_begins_with_the_same_draws():
    """The future is drawn again each time that more of it is wanted, and must not change."""
    key = np.uint64(7)
    for kind, dispersion in [(0, 1), (0, 3), (1, 1), (1, 0.4), (2, 3)]:
        means = np.linspace(0.5, 12, 200)
        short = _drawn(kind, means[:50].copy(), float(dispersion), key)
        assert (_drawn(kind, means, float(dispersion), key)[:50] == short).all()


def test_the_formulas_are_as_precise_as_they_say():
    both = njit(lambda x: (draws.log(x), draws.exp(-x), draws._shape_at(6.0, x)))
    for x in np.geomspace(1e-12, 600, 300):
        assert both(x)[:2] == pytest.approx((np.log(x), np.exp(-x)), rel=1e-9, abs=0)
    for score in np.linspace(0.01, 3, 30):
        assert special.gammainc(both(score)[2], 6) == pytest.approx(special.ndtr(-score), rel=0.02, abs=0)
        assert special.gammainc(both(score)[2], 6) == pytest.approx(special.ndtr(-score), abs=2e-4)

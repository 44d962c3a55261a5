import numpy as np
import pytest

from ssplace.fitting.patterns import silences
from ssplace.fitting.rates import fit_rate
from ssplace.fitting.tuning import FIT_TUNING


def fitted(series, lead=1, days=1):
    series = np.asarray(series, float)
    return fit_rate(series, np.ones(len(series)), [lead], days, in_lumps=False)


@pytest.mark.parametrize(("periods", "rate", "lead"), [(60, 20, 7), (30, 4, 5), (12, 50, 1), (90, 2, 14)])
def test_chance_seldom_lowers_a_deviation_by_a_quarter(periods, rate, lead):
    rng = np.random.default_rng(0)
    ratios = np.sqrt([fitted(rng.poisson(rate, periods), lead).variance / rate for _ in range(500)])
    assert (ratios < 0.75).mean() < 0.01
    assert ratios.mean() < 1.12


def test_demand_that_is_truly_steadier_than_poisson_stays_so():
    rng = np.random.default_rng(0)
    assert fitted(rng.binomial(20, 0.9, 300), lead=5).variance == pytest.approx(1.8, rel=0.25)
    # A weekly rhythm cancels over a week.
    weekly = rng.poisson(np.tile([10, 10, 10, 10, 10, 0, 0], 100))
    assert fitted(weekly, lead=7).variance == pytest.approx(50 / 7, rel=0.25)


def test_part_periods_count_as_parts():
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.1, 1, 2000)
    rate = fit_rate(
        rng.negative_binomial(20 * exposure, 0.25).astype(float), exposure, [1], 7, in_lumps=False
    )
    assert (rate.mean, rate.variance) == pytest.approx((60, 240), rel=0.08)


@pytest.mark.parametrize(
    ("series", "first"),
    [
        ([0] * 20 + [190, 210], 20),
        ([0] * 3 + [95, 100, 110], 3),
        ([0] * 50 + [2, 0, 1, 3], 50),
        ([0] * 8 + [1, 0, 0, 2], 0),
        ([0] * 23 + [300], 0),
    ],
)
def test_a_new_item_has_its_own_life(series, first):
    assert fitted(series, days=30).first == first


@pytest.mark.parametrize(("rate", "days"), [(0.05, 1), (0.3, 1), (2, 1), (1, 7), (4, 7), (3, 30)])
def test_chance_seldom_gives_a_new_item_or_a_silence(rate, days):
    rng = np.random.default_rng(0)
    records = rng.poisson(rate, (300, 730 // days)).astype(float)
    assert np.mean([fitted(series, days=days).first > 0 for series in records]) <= 0.01
    assert np.mean([bool(silences(series, days, FIT_TUNING)) for series in records]) <= 0.01


def test_months_with_no_sale_among_steady_ones_are_a_silence():
    series = np.array([90, 110, 100, 0, 95, 105, 100, 0, 0, 98, 104], float)
    assert silences(series, 30, FIT_TUNING) == [(3, 4), (7, 9)]

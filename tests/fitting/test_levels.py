"""The levels that a fit leads to: after an edit of the lead time, and on records with a rhythm."""

import numpy as np
import pytest
from histories import daily, poisson_lines, rng, shop

import ssplace
from ssplace.fitting.needs import DatedLines, RecordedLateness, Replenishment
from ssplace.fitting.rates import fit_rate
from ssplace.formulas import two_moment
from ssplace.problem.building import build_problem

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

MATCHED = "so demand_sd is adjusted"


def levels_of(network):
    problem = build_problem(network)
    return problem.chain.plan(two_moment.settle(problem, np.zeros((1, len(problem.chain)))).levels[0])


def day_by_day(series, level, lead, lot=1):
    """The fill rate of a shelf that takes in the morning's delivery, sells, and orders whole lots."""
    net = position = level
    due = np.zeros(len(series) + lead)
    served = 0
    for today, units in enumerate(series):
        net += due[today]
        served += min(max(net, 0), units)
        net -= units
        ordered = (level - position + units) // lot * lot
        position += ordered - units
        due[today + lead] = ordered
    return served / sum(series)


def level_needed(series, lead, target, lot=1):
    low, high = 0, 10_000
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if day_by_day(series, middle, lead, lot) >= target else (middle, high)
    return high


def drifting(seed, days=1500, rate=20, cv=0.3):
    """Its rate lasts half a year."""
    draw = rng(seed)
    return draw.poisson(rate * np.repeat(draw.gamma(cv**-2, cv**2, days // 180 + 1), 180)[:days])


def test_both_parts_of_the_variance_are_recovered():
    draw = rng()
    factors = np.repeat(draw.gamma(1 / 0.3**2, 0.3**2, 200), 400)
    series = draw.negative_binomial(5 * factors, 1 / 3).astype(float)
    rate = fit_rate(series, np.ones(len(series)), [7], 1, in_lumps=False)
    assert (rate.variance / rate.mean, rate.cv) == pytest.approx((3, 0.3), rel=0.1)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("fitted_at", "edited_to"), [(7, 28), (3, 10), (14, 42), (28, 14)])
def test_an_edited_lead_time_gives_nearly_the_plan_of_a_new_fit(fitted_at, edited_to):
    series = {f"Item {seed}": drifting(seed) for seed in range(4)}
    edited = ssplace.fit(shop(*series, supply_time=fitted_at), daily(**series))
    for name in series:
        edited = edited.with_stage(name, supply_time=edited_to)
    anew = ssplace.fit(shop(*series, supply_time=edited_to), daily(**series))
    assert levels_of(edited) == pytest.approx(levels_of(anew), rel=0.07)
    fill_rates = [day_by_day(series[name], level, edited_to) for name, level in levels_of(edited).items()]
    assert np.mean(fill_rates) >= 0.93


@pytest.mark.parametrize(("periods", "rate", "lead"), [(730, 20, 7), (365, 0.3, 14), (104, 8, 2), (36, 3, 1)])
def test_chance_seldom_gives_steady_demand_an_error_that_matters(periods, rate, lead):
    draw = rng()
    fits = [
        fit_rate(1.0 * draw.poisson(rate, periods), np.ones(periods), [lead], 1, False) for _ in range(300)
    ]
    assert np.mean([fit.cv > 0 for fit in fits]) <= 0.03
    # Also after an edit to four times the lead time.
    assert np.mean([(fit.variance_of(4 * lead) / (4 * lead * rate)) ** 0.5 for fit in fits]) < 1.08


def call_offs(every, count, draw):
    series = np.zeros(every * count)
    series[::every] = draw.integers(85, 96, count)
    return series


RHYTHMS = {
    "weekdays": (lambda draw: draw.poisson(np.tile([60, 60, 60, 60, 60, 0, 0], 80)), 3, 1),
    "next day": (lambda draw: draw.poisson(12, 500), 1, 1),
    "call-offs": (lambda draw: call_offs(28, 20, draw), 10, 1),
    "call-offs that just overlap": (lambda draw: call_offs(28, 30, draw), 29, 1),
    "a year of call-offs": (lambda draw: call_offs(30, 12, draw), 45, 1),
    "weekly delivery day": (lambda draw: call_offs(7, 80, draw), 2, 1),
    "weekends with a lot": (lambda draw: draw.poisson(np.tile([2, 2, 2, 2, 2, 40, 40], 80)), 4, 12),
}


@pytest.mark.parametrize("target", [0.9, 0.98])
@pytest.mark.parametrize("name", RHYTHMS)
def test_a_rhythm_gets_the_level_that_it_needs(name, target):
    make, lead, lot = RHYTHMS[name]
    network = shop(supply_time=lead, order_quantity=lot, service_level=target)
    level = levels_of(ssplace.fit(network, daily(A=make(rng(1)))))["A"]
    # It is judged on other days than it was fitted on.
    later = make(rng(2))
    assert level < 1.25 * level_needed(later, lead, target, lot)
    assert day_by_day(later, level, lead, lot) >= target - 0.025


def test_a_lowered_variance_is_flagged_and_still_covers_a_longer_lead_time():
    series = rng().poisson(20, 700)
    fitted = ssplace.fit(shop(supply_time=1), daily(A=series))
    assert MATCHED in fitted.stage("A").doubts[0]
    for lead in (4, 14):
        level = levels_of(fitted.with_stage("A", supply_time=lead))["A"]
        assert 1 <= level / level_needed(series, lead, 0.95) < 1.15


def test_demand_that_is_as_the_model_has_it_is_seldom_matched():
    rates = {f"Item {k}": rate for k, rate in enumerate(np.geomspace(0.02, 3, 60))}
    fitted = ssplace.fit(shop(*rates, supply_time=2), poisson_lines(rng(), 365, **rates))
    assert sum(any(MATCHED in doubt for doubt in stage.doubts) for stage in fitted.stages) <= 1


def test_lateness_on_the_record_is_that_of_a_shelf():
    series = np.append(np.zeros(5), rng().negative_binomial(1, 0.2, 300))
    days = np.flatnonzero(series) * 1.0
    late = RecordedLateness(DatedLines(days, series[series > 0], days, 1), Replenishment(lead=5))
    levels = np.array([0.0, 10, 25, 40, 200])
    assert 1 - late(levels) == pytest.approx([day_by_day(series, level, 5) for level in levels])


def test_a_stated_forecast_that_the_fit_replaces_is_named():
    sales = daily(A=rng().poisson(30, 200), B=rng().poisson(39, 200))
    fitted = ssplace.fit(shop("A", "B", supply_time=7, demand_rate=39), sales)
    [loss] = [warning for warning in fitted.warnings if "replaces" in warning]
    assert "the stated demand_rate at 'A' (from 39 to 30" in loss
    fitted = ssplace.fit(shop("A", "B", supply_time=7, demand_rate=39, forecast_cv=0.2), sales)
    assert "replaces the stated forecast_cv at 'A' and 'B'" in "\n".join(fitted.warnings).replace(
        ", ", " and "
    )


@pytest.mark.parametrize(
    ("heading", "cell", "is_warned"),
    [("", "", True), (",forecast_cv", ",0.2", False), (",demand_sd", ",9", False)],
)
def test_a_forecast_with_no_error_gets_a_warning(tmp_path, heading, cell, is_warned):
    path = tmp_path / "items.csv"
    path.write_text(f"SKU,Holding cost,Lead time,Fill rate,Forecast{heading}\nA,1,7,95%,40{cell}\n")
    assert any("'A' has no stated error" in warning for warning in ssplace.load(path).warnings) == is_warned

"""`forecast`, against demand whose rate, season and variance are known."""

from datetime import date

import numpy as np
import pytest
from histories import START, daily, day, rng, shop
from quick_levels import quick_levels
from scipy import stats

import ssplace
from ssplace.cli import main
from ssplace.io.forecasts import outlook_of
from ssplace.jobs.forecasting import forecast_findings
from ssplace.problem.building import build_problem

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

YEAR = 365
NAMES = [f"S{k}" for k in range(12)]


def first_levels(network):
    problem = build_problem(network)
    return problem.chain.plan(quick_levels(problem, outlook_of(problem.chain), 1)[0])


def needed_level(units, lead):
    """The lowest level that fills 95% of these daily lines, by counting."""
    ahead = np.convolve(units, np.ones(lead))[lead : len(units)]
    own = np.asarray(units)[lead:]
    return next(s for s in range(10_000) if np.clip(ahead - s, 0, own).sum() <= 0.05 * own.sum())


def by_month(totals, first_year=2019):
    rows = [
        (name, f"{first_year + month // 12}-{month % 12 + 1:02}", float(units))
        for name, own in totals.items()
        for month, units in enumerate(own)
    ]
    return dict(zip(("stage", "date", "quantity"), zip(*rows, strict=True), strict=True))


def monthly(*names):
    return shop(*names, supply_time=2) | {"time_unit": "month"}


def test_steady_poisson_demand_gets_about_the_poisson_level():
    draw = rng(1)
    sales = daily(**{name: draw.poisson(4, 2 * YEAR) for name in NAMES})
    network = ssplace.forecast(shop(*NAMES, supply_time=14), sales)
    assert network.forecast.dates[:2] == (day(2 * YEAR), day(2 * YEAR + 7))
    assert np.mean([stage.demand_rate for stage in network.stages]) == pytest.approx(4, rel=0.03)
    exact = stats.poisson.ppf(0.95, 4 * 14) + 1
    assert np.mean(list(first_levels(network).values())) == pytest.approx(exact, rel=0.04)


def test_a_shared_season_is_carried_into_the_next_year():
    season = np.array([1, 1, 1, 1, 1, 1, 2, 1, 1, 1, 2, 5])
    draw = rng(2)
    network = ssplace.forecast(
        monthly(*NAMES), by_month({name: draw.poisson(np.tile(30 * season, 3)) for name in NAMES})
    )
    assert network.forecast.dates[0] == "2022-01-01"
    assert np.mean(list(network.forecast.demand.values()), axis=0) == pytest.approx(30 * season, rel=0.1)


def test_opposite_seasons_are_told_apart():
    wave = np.sin(np.arange(48) * np.pi / 6)
    rates = {"Skis": 200 - 150 * wave, "Tents": 200 + 150 * wave}
    network = ssplace.forecast(
        monthly(*rates), by_month({name: rng(3).poisson(own) for name, own in rates.items()})
    )
    for name, own in rates.items():
        assert network.forecast.demand[name] == pytest.approx(own[:12], rel=0.25)


def test_growth_does_not_pass_for_a_season():
    growing = 100 + 10 * np.arange(20)
    (totals,) = ssplace.forecast(monthly(), by_month({"A": growing})).forecast.demand.values()
    assert min(totals) > 0.9 * growing[-1]


def test_a_new_item_is_forecast_from_its_first_sale():
    sales = daily(Old=[5] * 400, New=[0] * 340 + [20] * 60)
    network = ssplace.forecast(shop("Old", "New", supply_time=7), sales)
    assert network.stage("New").demand_rate == pytest.approx(20, rel=0.02)


def test_a_stopped_item_is_named_and_can_be_dropped():
    sales = daily(A=[5] * 400, B=[9] * 250 + [0] * 150)
    kept = ssplace.forecast(shop("A", "B", supply_time=7), sales)
    assert kept.stage("B").demand_rate < 3
    assert any("at 'B', demand has stopped" in warning for warning in kept.warnings)
    dropped = ssplace.forecast(shop("A", "B", supply_time=7), sales, drop_stopped=True)
    assert (dropped.stage("B").demand_rate, list(dropped.forecast.demand)) == (0, ["A"])


@pytest.mark.slow
def test_a_rate_that_wanders_shows_as_an_error_in_the_rate():
    draw = rng(4)

    def median_cv(wander):
        factors = np.repeat(draw.gamma(wander**-2, wander**2, (len(NAMES), 26)), 28, axis=1)
        sales = daily(**dict(zip(NAMES, draw.poisson(20 * factors), strict=True)))
        return np.median(
            [stage.forecast_cv for stage in ssplace.forecast(shop(*NAMES, supply_time=14), sales).stages]
        )

    assert median_cv(0.001) < 0.05
    assert 0.15 < median_cv(0.3) < 0.4


RHYTHMS = {
    "weekdays": (rng(5).poisson(50, 728) * (np.arange(728) % 7 < 5), 3),
    "next day": (rng(6).poisson(20, 728), 1),
    "call-off": (90 * (np.arange(721) % 30 == 0), 10),
    "weekly lines": (rng(7).poisson(70, 729) * (np.arange(729) % 7 == 0), 3),
}


@pytest.mark.parametrize("kind", RHYTHMS)
@pytest.mark.parametrize("others", [0, pytest.param(8, marks=pytest.mark.slow)])
def test_a_rhythm_is_not_overstocked(kind, others):
    units, lead = RHYTHMS[kind]
    lumpy = {name: rng(k).negative_binomial(0.2, 0.1, len(units)) for k, name in enumerate(NAMES[:others])}
    network = ssplace.forecast(shop("A", *lumpy, supply_time=lead), daily(A=units, **lumpy))
    assert 0.95 <= first_levels(network)["A"] / needed_level(units, lead) < 1.25


def test_a_users_forecast_is_kept_and_its_past_gives_its_error():
    draw = rng(8)
    planned = {name: draw.uniform(200, 1000, 42).round() for name in NAMES}

    def with_error(cv):
        came = {name: draw.poisson(own[:36] * draw.gamma(cv**-2, cv**2, 36)) for name, own in planned.items()}
        return ssplace.forecast(monthly(*NAMES), by_month(came), forecast=by_month(planned))

    good = with_error(0.001)
    assert good.forecast.dates == tuple(f"2022-{month:02}-01" for month in range(1, 7))
    assert good.forecast.demand == {name: tuple(own[36:]) for name, own in planned.items()}

    def relative_sd(network):
        """Over a lead time of two months."""
        return np.median(
            [np.hypot(s.demand_sd / s.demand_rate / 2**0.5, s.forecast_cv) for s in network.stages]
        )

    # The factor lowers both, as a level that falls leaves stock behind.
    assert 0.5 < relative_sd(good) / 1200**-0.5 < 1.3
    assert 0.5 < relative_sd(with_error(0.3)) / (0.3 / 2**0.5) < 1.3


def test_monthly_totals_keep_the_noise_that_a_short_lead_time_meets():
    sales = by_month({name: rng(k).poisson(300, 30) for k, name in enumerate(NAMES)})
    network = ssplace.forecast(shop(*NAMES, supply_time=5), sales)
    exact = stats.poisson.ppf(0.95, 5 * 300 / 30.44) + 1
    assert np.mean(list(first_levels(network).values())) == pytest.approx(exact, rel=0.04)


def test_a_users_forecast_with_no_past_or_no_future_is_named():
    sales = by_month({"A": rng(9).poisson(100, 24), "B": rng(10).poisson(50, 24)})
    network = ssplace.forecast(
        monthly("A", "B", "New"), sales, forecast=by_month({"A": [7, 8], "New": [30, 40]}, 2021)
    )
    assert network.forecast.demand["A"] == (7, 8)
    assert network.forecast.demand["B"] == pytest.approx([50, 50], rel=0.2)
    assert network.stage("New").forecast_cv >= 0.1
    assert any("too few past periods" in warning for warning in network.warnings)
    with pytest.raises(ssplace.InputError, match="no period to plan for"):
        ssplace.forecast(monthly("A", "B"), sales, forecast=by_month({"A": [7, 8]}))


def test_a_record_too_short_to_test_says_so():
    network = ssplace.forecast(shop(supply_time=30), daily(A=[4, 6, 5, 3, 7, 5, 5, 4, 6, 5]))
    assert network.stage("A").demand_rate == pytest.approx(5, rel=0.05)
    assert network.stage("A").forecast_cv >= 0.2
    assert "errors are assumed" in network.warnings[0]


def test_days_with_nothing_to_sell_are_left_out():
    sales = daily(A=[10] * 150 + [0] * 40 + [10] * 10)
    outage = {"stage": ["A"], "date": [day(150)], "until": [day(189)]}
    network = ssplace.forecast(shop(supply_time=7), sales, stockouts=outage)
    assert network.stage("A").demand_rate == pytest.approx(10)


@pytest.mark.slow
def test_the_command_writes_a_network_and_a_report(tmp_path, capsys):
    name = "<b>A</b>"
    (tmp_path / "items.csv").write_text(f"name,holding_cost,supply_time\n{name},1,5\n")
    lines = "".join(f"{name},{day(k)},{units}\n" for k, units in enumerate(rng().poisson(9, 200)))
    (tmp_path / "sales.csv").write_text(f"stage,date,quantity\n{lines}")
    words = ["forecast", tmp_path / "items.csv", "--demand", tmp_path / "sales.csv", "--until", day(180)]
    words += ["-o", tmp_path / "out.toml", "--report", tmp_path / "page.html"]
    assert main(list(map(str, words))) == 2
    assert "add --service-level" in capsys.readouterr().err
    assert main([*map(str, words), "--service-level", "0.9"]) == 0
    network = ssplace.load(tmp_path / "out.toml")
    assert (date.fromisoformat(network.forecast.dates[0]) - START).days == 181
    assert name not in (tmp_path / "page.html").read_text("utf-8")


def test_one_stages_surge_does_not_raise_the_others_levels():
    def others_level(surge):
        totals = {name: rng(k).poisson(100, 24) for k, name in enumerate(NAMES)}
        totals["S0"][15] += surge
        levels = first_levels(ssplace.forecast(monthly(*NAMES), by_month(totals)))
        return np.mean([levels[name] for name in NAMES[1:]])

    assert others_level(1500) < 1.08 * others_level(0)


def behind_a_depot(*names):
    network = shop(*names)
    network["stages"].append({"name": "Depot", "holding_cost": 0.5, "supply_time": 25})
    return network | {"links": [{"from": "Depot", "to": name, "transit_time": 3} for name in names]}


@pytest.mark.slow
def test_weekly_orders_are_no_error_in_the_rate_for_a_supplier():
    # The rate wanders by a fifth from month to month. Over three days, demand has a cv above 1.
    weeks = rng().poisson(np.repeat(rng(1).gamma(25, 4, 10), 4))
    network = ssplace.forecast(behind_a_depot("A"), daily(A=np.kron(weeks, [1, 0, 0, 0, 0, 0, 0])))
    stage = network.stages[0]
    assert stage.forecast_cv < 0.25
    assert stage.demand_sd > stage.demand_rate


@pytest.mark.slow
def test_a_peak_that_was_missed_before_the_season_was_chosen_does_not_raise_linked_levels():
    summer = 1 + 4 * (abs(np.arange(2 * YEAR + 30) % YEAR - 190) < 40)
    sales = daily(**{name: rng(k).poisson(4 * summer) for k, name in enumerate(NAMES[:4])})
    assert forecast_findings(behind_a_depot(*NAMES[:4]), sales).factor < 1.1

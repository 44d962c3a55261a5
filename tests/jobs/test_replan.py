"""`replay --replan`: the planning cycle on past records."""

import json

import numpy as np
import pytest
from histories import daily, day, rng, shop
from quick_levels import quick_levels

import ssplace
from ssplace.io.forecasts import outlook_of
from ssplace.jobs.replays.promises import fill_rate_interval
from ssplace.problem.building import build_problem
from ssplace.reporting.pages import report_html

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

# The first of March and of May, 2022.
MARCH = 421
MAY = 482
DAYS = 543
DEPOT = {
    "time_unit": "day",
    "stages": [
        {"name": "Depot", "holding_cost": 1, "supply_time": {"mean": 10, "sd": 3}, "order_quantity": 20},
        {"name": "A", "holding_cost": 2, "service_level": 0.95},
        {"name": "B", "holding_cost": 2, "service_level": 0.9, "review_period": 7},
    ],
    "links": [{"from": "Depot", "to": name, "transit_time": 2} for name in "AB"],
}


def units_of(*names, days=DAYS):
    return {name: rng(k).negative_binomial(3, 0.4, days) for k, name in enumerate(names)}


def replanned(network, sales, replan="month", **options):
    return ssplace.replay(network, demand=sales, since=day(MARCH), replan=replan, **options)


def levels_before(result, cut):
    count = sum(start <= day(cut) for start in result.schedule.dates)
    return {name: levels[:count] for name, levels in result.schedule.base_stock.items()}


@pytest.mark.parametrize(
    "network",
    [shop("A", "B", supply_time=9), pytest.param(DEPOT, marks=pytest.mark.slow)],
    ids=["lone", "linked"],
)
def test_later_records_change_no_earlier_level(network):
    units = units_of("A", "B")
    # B is new in the later records alone.
    units["B"][:MAY] = 0
    units = {name: own[: MAY + 35] for name, own in units.items()}
    known = replanned(network, daily(**units), replications=1)
    changed = {"A": np.append(units["A"][:MAY], [90] * 20), "B": np.zeros(MAY + 20)}
    other = replanned(network, daily(**changed), replications=1)
    assert levels_before(other, MAY) == levels_before(known, MAY)
    assert other.replay.overall_fill_rate < 0.7


def test_neither_the_records_end_nor_a_later_item_changes_a_seasonal_level():
    network = shop("A", "Slow", supply_time=9)
    network["stages"][1]["supply_time"] = 100
    units = rng().poisson(500 + 400 * np.sin(np.arange(900) * 2 * np.pi / 365))

    def levels(sales):
        found = ssplace.replay(network, demand=sales, since=day(840), replan="month")
        return levels_before(found, 862)["A"]

    assert levels(daily(A=units[:863])) == levels(daily(A=units[:877], Slow=[0] * 870 + [5] * 7))


@pytest.mark.slow
def test_a_stage_that_stands_alone_is_planned_beside_linked_ones():
    units = units_of("A", "B", "C", days=MARCH + 20)
    mixed = DEPOT | {"stages": DEPOT["stages"] + shop("C", supply_time=9)["stages"]}
    levels = replanned(mixed, daily(**units), replications=1).schedule.base_stock
    # Nine days bring 40 units, with a deviation of 10.
    assert 50 <= levels["C"][0] <= 70
    assert levels["Depot"][0] > 0


@pytest.mark.slow
def test_a_new_item_gets_its_lot_with_its_first_forecast():
    network = shop("A", "New", supply_time=3, order_cost=200)
    sales = daily(A=[4] * 460, New=[0] * 425 + [4] * 35)
    stages = replanned(network, sales).stages
    # The economic order quantity is 40, and backorders allow a little more.
    assert 40 <= stages["A"].order_quantity <= 48
    assert 40 <= stages["New"].order_quantity <= 48


def test_a_network_that_was_fitted_on_everything_gives_no_hint():
    sales = daily(A=[5] * 450, New=[0] * 430 + [9] * 20)
    result = replanned(ssplace.fit(shop("A", "New", supply_time=3), sales), sales)
    assert not any(result.schedule.base_stock["New"])


def test_a_weeks_total_is_not_known_until_the_week_is_over():
    def schedule(last_total):
        # The week from 28 February holds the first of March.
        totals = [*rng().poisson(70, 60), last_total, 70, 70]
        sales = {"stage": ["A"] * 63, "date": [day(7 * week) for week in range(63)], "quantity": totals}
        return replanned(shop(supply_time=7), sales, totals=True).schedule

    assert schedule(70).dates[:2] == [day(MARCH), day(427)]
    assert schedule(70).base_stock == schedule(7000).base_stock


def test_each_plan_is_that_of_a_forecast_on_the_records_before_it():
    network = shop("A", "B", supply_time=9, order_quantity=4)
    sales = daily(**units_of("A", "B"))
    schedule = replanned(network, sales).schedule
    problem = build_problem(ssplace.forecast(network, sales, until=day(MAY - 1)))
    expected = problem.chain.plan(quick_levels(problem, outlook_of(problem.chain), 1)[0])
    period = schedule.dates.index(day(MAY))
    assert {name: levels[period] for name, levels in schedule.base_stock.items()} == expected


@pytest.fixture(scope="module")
def catalogue():
    units = units_of("A", "B", "C")
    units["<i>New</i>"] = np.array([0] * 490 + [3] * (DAYS - 490))
    units["C"][500] = 400
    return ssplace.replay(
        shop(*units, supply_time=5), None, daily(**units), since=day(MARCH), replan="month"
    ), units


def test_the_schedule_gives_the_replayed_service_by_a_count_of_its_own(catalogue):
    result, units = catalogue
    schedule = result.schedule
    for name in "ABC":
        level = np.array(schedule.base_stock[name])[
            np.searchsorted(schedule.dates, [day(k) for k in range(MARCH, DAYS)], "right") - 1
        ]
        asked = np.cumsum(units[name][MARCH:])
        there = np.maximum.accumulate(asked + level)[:-5]
        late = np.clip(asked[5:] - there, 0, units[name][MARCH + 5 :]).sum()
        assert result.replay.fill_rate[name] == pytest.approx(1 - late / asked[-1], abs=0.01)
        assert sum(result.replay.replanning.demand[name]) == asked[-1]


def test_new_items_and_surges_get_no_promise(catalogue):
    found = catalogue[0].replay.replanning
    assert found.no_promise.keys() == {"<i>New</i>", "C"}
    assert found.no_promise["<i>New</i>"] == "no earlier sale"
    assert "over twice its record" in found.no_promise["C"]
    assert found.promised_fill_rate > 0.9 > catalogue[0].replay.overall_fill_rate


@pytest.mark.slow
def test_the_result_is_saved_shown_and_charted(catalogue):
    result = catalogue[0]
    assert ssplace.Result.from_dict(json.loads(result.to_json())) == result
    assert "Against simpler rules" in str(result)
    page = report_html(result)
    assert page.count("% filled") == 4
    assert "<i>New" not in page


def test_the_simpler_rules_by_hand():
    # With 10 a day, three days need 30 units. No rule sees any variance, and four weeks of cover are 280.
    found = replanned(shop(supply_time=3), daily(A=[10] * DAYS)).replay
    rules = found.replanning.rules
    assert (rules["z_sigma"].overall_fill_rate, rules["z_sigma"].on_hand) == (1, 0)
    assert rules["weeks_of_cover"].on_hand == pytest.approx(280)
    assert rules["weeks_of_cover"].equal_on_hand < 3


@pytest.mark.slow
def test_at_equal_service_all_rules_hold_alike_on_steady_demand():
    names = [f"S{k}" for k in range(6)]
    found = replanned(shop(*names, supply_time=7), daily(**units_of(*names, days=800))).replay
    assert found.overall_fill_rate == pytest.approx(0.95, abs=0.02)
    for rule in found.replanning.rules.values():
        assert rule.equal_cost == pytest.approx(found.cost, rel=0.2)


def test_the_interval_covers_the_true_rate_though_shortages_come_in_runs():
    draw = rng()
    days = np.arange(0, 365, 7)
    covered = 0
    for _ in range(300):
        late = 100 * np.repeat(draw.beta(1, 19, 26), 2)
        low, high = fill_rate_interval(np.full(52, 100), late, days, lead=14)
        covered += low <= 0.95 <= high
    assert covered >= 0.9 * 300


@pytest.mark.slow
@pytest.mark.parametrize(("every", "second"), [("week", "2022-03-07"), ("quarter", "2022-04-01")])
def test_plans_start_with_their_week_or_quarter(every, second):
    found = replanned(shop(supply_time=3), daily(**units_of("A", days=460)), every).replay.replanning
    assert list(found.factors)[:2] == ["2022-03-01", second]


@pytest.mark.slow
def test_a_users_past_forecasts_are_planned_from():
    weeks = rng().choice([35, 350], 78)
    sales = daily(A=rng(1).poisson(np.repeat(weeks, 7) / 7))
    own = {"stage": ["A"] * 78, "date": [day(7 * week) for week in range(78)], "quantity": weeks.tolist()}
    informed = replanned(shop(supply_time=14), sales, forecast=own).replay
    assert informed.overall_fill_rate > 0.9
    assert informed.cost < 0.7 * informed.replanning.rules["z_sigma"].equal_cost


@pytest.mark.slow
def test_a_limit_holds_in_every_period_and_todays_plan_runs_beside():
    network = DEPOT | {"limits": [{"measure": "units", "max": 150}]}
    today = {"Depot": 200, "A": 50, "B": 90}
    result = replanned(network, daily(**units_of("A", "B", days=MARCH + 25)), current=today, replications=1)
    assert np.sum(list(result.schedule.base_stock.values()), axis=0).max() <= 150
    assert result.replay.current.overall_fill_rate > result.replay.overall_fill_rate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no plan to replay"),
        ({"replan": "month"}, "needs --since"),
        ({"replan": "day", "since": day(40)}, "week, month, quarter"),
        ({"replan": "month", "since": day(40), "plan": {"A": 1}}, "takes no --plan"),
        ({"replan": "month", "since": day(0)}, "records on each side"),
        ({"replan": "month", "since": day(90)}, "records on each side"),
        ({"replan": "month", "since": day(9)}, "no demand before 2021-01-13"),
        ({"plan": {"A": 1}, "forecast": "f.csv"}, "no effect with --plan"),
    ],
)
def test_what_cannot_be_replayed_is_refused(options, message):
    with pytest.raises(ssplace.InputError, match=message):
        ssplace.replay(shop(supply_time=3), demand=daily(A=[0] * 20 + [2] * 40), **options)

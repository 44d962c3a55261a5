import json
from pathlib import Path

import numpy as np
import pytest
from daily_oracle import OUTSIDE_START, STAGE_START, day_by_day
from histories import daily, day, poisson_lines, rng, shop

import ssplace
from ssplace.network.times import parse_time
from ssplace.simulation.forward import sharing
from ssplace.simulation.forward.ordered_times import arrivals

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

DEPOT = {
    "time_unit": "day",
    "stages": [
        {"name": "Depot", "holding_cost": 1, "supply_time": 3, "order_quantity": 4},
        {"name": "Shop", "holding_cost": 2, "service_level": 0.9, "backorder_cost": 10},
    ],
    "links": [{"from": "Depot", "to": "Shop", "transit_time": 1}],
}
SALES = daily(Shop=[2, 3, 0, 1, 4, 0])


def test_a_case_worked_by_hand():
    # day                       0  1  2  3  4  5
    # the depot orders          .  4  .  .  4  .   so 4 come in on day 4
    # it ships                  2  2  .  .  4  .
    # and has                   2  0  0  0  0  0
    # the shop receives         .  2  2  .  .  4
    # it has, or owes           1  0  2  1 -3  1
    result = ssplace.replay(DEPOT, {"Depot": 4, "Shop": 3}, SALES)
    found = result.replay
    assert found.fill_rate == {"Shop": 0.7}
    assert found.overall_fill_rate == 0.7
    assert found.cost == pytest.approx((2 * 1 + 5 * 2 + 3 * 10) / 6)
    assert found.on_hand == [3, 0, 2, 1, 0, 1]
    assert found.backorders == found.late == [0, 0, 0, 0, 3, 0]
    assert result.stages["Depot"].backorders == pytest.approx((1 + 1 + 2 + 2 + 2) / 6)
    assert result.stages["Depot"].on_order == pytest.approx(5 * 4 / 6)
    assert (found.since, found.until, found.replications) == (day(0), day(5), 1)


def random_case(seed):
    """An assembly tree. A stage's outside demand often comes on the same day as its customer's order."""
    draw = rng(seed)
    size, stages, links, demand = int(draw.integers(2, 7)), [], [], {}
    for k in range(size):
        stage = {"name": f"S{k}", "holding_cost": int(draw.integers(1, 5)), "backorder_cost": 7}
        stage |= {key: int(draw.integers(0, 4)) for key in ("supply_time", "processing_time", "service_time")}
        stage |= {
            "order_quantity": int(draw.choice([1, 3, 10])),
            "review_period": int(draw.choice([1, 1, 2, 7])),
        }
        stages.append(stage)
        if k < size - 1:
            quantity, target = float(draw.choice([1, 2, 0.25, 1.1])), f"S{draw.integers(k + 1, size)}"
            links.append({"from": f"S{k}", "to": target, "quantity": quantity, "transit_time": k % 3})
        if k == size - 1 or draw.random() < 0.4:
            demand[f"S{k}"] = draw.poisson(3, 60) * (draw.random(60) < 0.6) + 1 * (np.arange(60) == 0)
    plan = {stage["name"]: int(draw.integers(0, 40)) for stage in stages}
    return {"time_unit": "day", "stages": stages, "links": links}, plan, demand


def agrees_with_the_oracle(document, plan, demand):
    days = max(map(len, demand.values()))
    cost, fills = day_by_day(
        document, plan, {k: dict(enumerate(map(int, v))) for k, v in demand.items()}, days
    )
    found = ssplace.replay(document, plan, daily(**demand)).replay
    assert found.fill_rate == pytest.approx(fills, abs=1e-7)
    assert found.cost == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_lots_reviews_and_fractions_agree_with_a_count_day_by_day(seed, monkeypatch):
    monkeypatch.setattr(
        sharing, "random_starts", lambda whose, _: np.where(whose, STAGE_START, OUTSIDE_START)
    )
    agrees_with_the_oracle(*random_case(seed))


def test_a_shared_part_that_reaches_an_assembly_by_two_routes():
    stages = [{"name": name, "holding_cost": 1 + k, "processing_time": 1} for k, name in enumerate("PABZ")]
    stages[0] |= {"supply_time": 5, "order_quantity": 6}
    links = [
        {"from": a, "to": b, "quantity": q} for a, b, q in (("P", "A", 0.5), ("P", "B", 2), ("A", "Z", 1))
    ]
    # A orders on Mondays and B at every sale, which is never on a Monday.
    stages[1]["review_period"], sales = 7, rng().poisson(2, 70) * (np.arange(70) % 7 > 0)
    document = {"time_unit": "day", "stages": stages, "links": [*links, {"from": "B", "to": "Z"}]}
    agrees_with_the_oracle(document, {"P": 20, "A": 12, "B": 3, "Z": 5}, {"Z": sales})


def mixed(**depot):
    stages = [
        ssplace.Stage("Part", holding_cost=1, supply_time={"mean": 4, "sd": 2}, **depot),
        ssplace.Stage("Case", holding_cost=0.5, supply_time={"values": [1, 3], "probabilities": [0.7, 0.3]}),
        ssplace.Stage("Kit", holding_cost=3, processing_time=1, demand_rate=1, service_level=0.9),
        ssplace.Stage("Spare", holding_cost=2, demand_rate=0.6, service_level=0.9, service_time=0.5),
    ]
    links = [
        ssplace.Link("Part", "Kit", quantity=2, transit_time={"low": 0, "high": 2}),
        ssplace.Link("Case", "Kit"),
        ssplace.Link("Part", "Spare", transit_time={"distribution": "exponential", "mean": 1.5}),
    ]
    return ssplace.Network(stages, links, time_unit="day")


@pytest.mark.parametrize("depot", [{}, {"order_quantity": 6, "review_period": 2}], ids=["units", "lots"])
def test_generated_history_agrees_with_simulate(depot):
    network, plan = mixed(**depot), {"Part": 16 if depot else 11, "Case": 2, "Kit": 5, "Spare": 2}
    lines = poisson_lines(rng(), 20_000, Kit=1, Spare=0.6)
    found = ssplace.replay(network, plan, lines, replications=3).replay
    expected = ssplace.simulate(network, plan, replications=40_000, threads=1).simulation
    assert found.fill_rate == pytest.approx(expected.fill_rate, abs=0.015)
    assert found.cost == pytest.approx(expected.cost, rel=0.02)


@pytest.mark.parametrize(
    "spec",
    [
        {"mean": 10, "sd": 3},
        {"mean": 2, "sd": 4},
        {"mean": 10, "sd": 0.001},
        {"distribution": "lognormal", "mean": 5, "sd": 3},
        {"low": 1, "high": 4},
        {"values": [2, 9], "probabilities": [0.8, 0.2]},
    ],
    ids=str,
)
def test_drawn_times_keep_their_order_and_their_distribution(spec):
    time, sent = parse_time(spec), np.arange(0, 200_000, 0.7)
    arrived = arrivals(time, sent, 200_000, (1,))
    assert (np.diff(arrived) >= 0).all()
    assert (arrived - sent).mean() == pytest.approx(time.mean, abs=0.06 * time.sd)
    assert (arrived - sent).std() == pytest.approx(time.sd, rel=0.1)


def test_shops_that_order_on_the_same_days_share_a_shortage():
    document = shop("North", "South")
    document["stages"].append({"name": "Depot", "holding_cost": 1, "supply_time": 1})
    document["links"] = [{"from": "Depot", "to": name} for name in ("North", "South")]
    plan = {"North": 0, "South": 0, "Depot": 9}
    found = ssplace.replay(document, plan, daily(North=[10] * 20, South=[4] * 20, Depot=[4] * 20))
    assert found.replay.fill_rate == {"North": 0.5, "South": 0.5, "Depot": 0.5}


@pytest.mark.parametrize("seed", range(20))
def test_fair_shares_are_those_of_sorting_every_unit_by_its_place(seed):
    draw = rng(seed)
    count = draw.integers(2, 7)
    units = draw.integers(1, 60, count)
    quantity = draw.choice([0.25, 1, 1, 3], count)
    start = draw.random(count)
    places = sorted(((j + 1 - start[i]) / units[i], i) for i in range(count) for j in range(units[i]))
    quarters = [i for _, i in places for _ in range(int(4 * quantity[i]))]
    cuts = np.arange(1, len(quarters))
    each = (np.tile(values, len(cuts)) for values in (units * quantity, quantity, start))
    shares = sharing.fair_shares(cuts / 4, np.full(len(cuts), count), *each)
    expected = [np.bincount(quarters[:cut], minlength=count) / 4 for cut in cuts]
    assert shares.reshape(-1, count) == pytest.approx(np.array(expected))


@pytest.mark.slow
def test_a_small_shop_that_reviews_with_a_large_one_gets_what_simulate_says():
    shops = {"holding_cost": 1, "review_period": 5, "service_level": 0.9}
    stages = [
        ssplace.Stage("Depot", holding_cost=1, supply_time=8),
        ssplace.Stage("Large", demand_rate=4, **shops),
        ssplace.Stage("Small", demand_rate=0.6, **shops),
    ]
    links = [ssplace.Link("Depot", name, transit_time=1) for name in ("Large", "Small")]
    network = ssplace.Network(stages, links, time_unit="day")
    plan = {"Depot": 34, "Large": 30, "Small": 6}
    found = ssplace.replay(network, plan, poisson_lines(rng(), 20_000, Large=4, Small=0.6)).replay
    expected = ssplace.simulate(network, plan, replications=40_000, threads=1).simulation
    assert found.fill_rate == pytest.approx(expected.fill_rate, abs=0.015)


def test_the_unit_of_time_changes_nothing():
    weekly = shop(supply_time=3 / 7, review_period=2 / 7) | {"time_unit": "week"}
    sales = daily(A=rng().poisson(4, 100))
    one, other = (
        ssplace.replay(n, {"A": 15}, sales).replay for n in (shop(supply_time=3, review_period=2), weekly)
    )
    assert (one.fill_rate, one.cost) == (other.fill_rate, pytest.approx(other.cost))


def test_a_month_of_lead_time_is_a_calendar_month_in_monthly_records():
    sales = {"stage": ["A"] * 6, "date": [f"2023-0{m}-01" for m in range(1, 7)], "quantity": [30] * 6}
    monthly = shop(supply_time=1) | {"time_unit": "month"}
    assert ssplace.replay(monthly, {"A": 30}, sales).replay.overall_fill_rate == 1
    # As totals they come a unit a day, so a week's lead time needs a week's stock.
    assert ssplace.replay(shop(supply_time=7), {"A": 8}, sales, totals=True).replay.overall_fill_rate == 1
    assert ssplace.replay(shop(supply_time=7), {"A": 8}, sales).replay.overall_fill_rate == pytest.approx(
        8 / 30
    )


def test_a_span_starts_where_the_earlier_records_leave_off():
    found = ssplace.replay(DEPOT, {"Depot": 4, "Shop": 3}, SALES, since=day(3), until=day(4)).replay
    assert (found.demand, found.on_hand) == ({"Shop": 5}, [1, 0])


def test_lines_a_week_apart_leave_the_span_as_it_is():
    sales = {"stage": ["A"] * 5, "date": [day(7 * k + 2) for k in range(5)], "quantity": [1] * 5}
    found = ssplace.replay(shop(supply_time=2), {"A": 1}, sales, since=day(0), until=day(39)).replay
    assert found.cost == pytest.approx(30 / 40)


def test_demand_where_the_network_has_none_is_replayed_and_named():
    document = shop("A", "B", supply_time=1)
    document["stages"][0]["demand_rate"] = 1
    result = ssplace.replay(document, {"A": 1, "B": 1}, daily(B=[1, 3]))
    assert result.replay.fill_rate == {"B": 0.5}
    assert "has demand at 'B', where" in result.warnings[1]
    assert "no demand in the span at 'A'" in result.warnings[2]


def test_two_plans_meet_the_same_times_and_a_seed_fixes_them():
    network, sales, plan = (
        mixed(),
        daily(Kit=rng().poisson(1, 90)),
        {"Part": 8, "Case": 2, "Kit": 4, "Spare": 0},
    )
    found = ssplace.replay(network, plan, sales, current=plan, replications=2).replay
    assert (found.cost, found.fill_rate) == (found.current.cost, found.current.fill_rate)
    assert found.cost_halfwidth > 0
    assert ssplace.replay(network, plan, sales, replications=2).replay.cost == found.cost
    assert ssplace.replay(network, plan, sales, replications=2, seed=1).replay.cost != found.cost


def test_the_command_sets_todays_reorder_points_beside_the_plan(run):
    name = "<b>$Shop$"
    Path("net.json").write_text(json.dumps(DEPOT).replace("Shop", name))
    Path("plan.csv").write_text(f"stage,base_stock\nDepot,4\n{name},3\n")
    Path("today.csv").write_text(f"Matnr,Trigger\nDepot,4\n{name},9\n")
    rows = "".join(f"{name};{date};{units:g}\n" for _, date, units in zip(*SALES.values(), strict=True))
    Path("sales.csv").write_text(f"Matnr;date;Order Qty\n{rows}")
    line = ["replay", "net.json", "--plan", "plan.csv", "--current", "today.csv", "--demand", "sales.csv"]
    line += ["--column", "stage=Matnr", "--column", "reorder_point=Trigger", "--column", "quantity=Order Qty"]
    status, out, _ = run(*line, "--json", "--report", "replay.html", "-o", "replay.xlsx")
    assert status == 0
    found = ssplace.Result.from_dict(json.loads(out)).replay
    assert (found.overall_fill_rate, found.current.overall_fill_rate) == (0.7, 1)
    assert found.current.base_stock == {"Depot": 8, name: 10}
    page = Path("replay.html").read_text("utf-8")
    assert "Shortages over time" in page
    assert name not in page
    assert "Today's plan" in run(*line)[1]
    assert "sales.csv: is an input" in run(*line, "-o", "sales.csv")[2]

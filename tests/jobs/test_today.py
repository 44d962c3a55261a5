"""Today's plan, as it is: with its own lots, or its minimum and maximum."""

import json
from pathlib import Path

import erp_oracle
import pytest
from helpers import one_stage
from histories import daily, rng

import ssplace
from ssplace import InputError, InputWarning, Network, Stage

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

SHELF = {"unit_value": 10, "supply_time": 7, "demand_rate": 5, "demand_sd": 4, "service_level": 0.95}
TWO = Network([Stage("A", **SHELF), Stage("B", **SHELF)], time_unit="day", holding_rate=0.25)


def min_max(minimum, maximum, multiple=1, names="A"):
    values = {"minimum": minimum, "maximum": maximum, "multiple": multiple}
    return {key: dict.fromkeys(names, value) for key, value in values.items()}


def day_by_day(sales, rule, start, lead_time, review):
    """The fill rate and the mean stock. Deliveries come first, then demand, and then the order."""
    net = position = start
    due = {}
    filled = held = 0
    for today, sold in enumerate(sales):
        net += due.get(today, 0)
        filled += min(sold, max(net, 0))
        net -= sold
        position -= sold
        if today % review == 0:
            due[today + lead_time] = rule(position)
            position += rule(position)
        held += max(net, 0)
    return filled / sum(sales), held / len(sales)


@pytest.mark.parametrize("seed", range(12))
def test_a_replay_runs_a_minimum_and_a_maximum_as_they_are(seed):
    draw = rng(seed)
    sales = [1, *draw.negative_binomial(2, 0.3, 150).tolist(), 1]
    lead_time, review, multiple = draw.integers(1, 6, 3).tolist()
    minimum = int(draw.integers(0, 30))
    maximum = minimum + multiple + int(draw.integers(0, 40))
    network = one_stage(supply_time=lead_time, review_period=review, order_quantity=7)
    today = ssplace.replay(network, {"A": 9}, daily(A=sales), current=min_max(minimum, maximum, multiple))
    expected = day_by_day(sales, erp_oracle.plain(minimum, maximum, multiple), maximum, lead_time, review)
    assert (today.replay.current.overall_fill_rate, today.replay.current.cost) == pytest.approx(expected)


def test_a_replay_gives_todays_plan_its_own_lot_and_new_items_the_new_levels():
    sales = [1, *rng(0).poisson(5, 200).tolist(), 1]
    today = {"reorder_point": {"A": 30, "Gone": 3}, "order_quantity": {"A": 100}}
    result = ssplace.replay(TWO, {"A": 40, "B": 41}, daily(A=sales, B=sales), current=today)
    filled, _ = day_by_day(sales, erp_oracle.plain(30, 130, 100), 130, 7, 1)
    assert result.replay.current.fill_rate == pytest.approx({"A": filled, "B": result.replay.fill_rate["B"]})
    assert any(warning.startswith("new") and "'B'" in warning for warning in result.warnings)
    assert any(warning.startswith("delisted") and "'Gone'" in warning for warning in result.warnings)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("minimum", "maximum", "multiple"), [(30, 130, 1), (30, 130, 100), (40, 52, 1), (35, 75, 10)]
)
def test_a_solve_judges_todays_rule_and_says_where_it_approximates(minimum, maximum, multiple):
    result = ssplace.solve(
        Network(TWO.stages[:1], holding_rate=0.25), plan=min_max(minimum, maximum, multiple)
    )
    today = result.baselines["current"]
    rule = erp_oracle.plain(minimum, maximum, multiple)
    filled = erp_oracle.fill_rate(rule, maximum, erp_oracle.drawn(5, 4, 60_000, 0), 7)
    assert today.overall_fill_rate == pytest.approx(filled, abs=0.012)
    is_exact = multiple == maximum - minimum
    assert today.approximated == ([] if is_exact else ["A"])
    assert ("Approximated" in str(result)) != is_exact


def test_new_and_delisted_items_are_listed_and_left_out_of_the_comparison(run):
    ssplace.save(TWO, "n.toml")
    Path("today.csv").write_text("SKU,Reorder point,Order quantity\nA,30,100\nB,,\nC,4,1\n")
    status, out, _ = run("solve", "n.toml", "--plan", "today.csv", "-o", "r.json")
    result = json.loads(Path("r.json").read_text())
    today = result["baselines"]["current"]
    assert (status, today["new"], today["delisted"], today["base_stock"]) == (0, ["B"], ["C"], {"A": 130})
    assert today["stock_value"] == pytest.approx(10 * (30 + 50.5 - 35), rel=0.03)
    assert today["saving"] == pytest.approx(
        1 - result["stages"]["A"]["holding_cost"] / today["cost"], abs=0.01
    )
    assert "'B', left out" in out
    assert "'C', left out" in out


def test_rows_find_their_stage_by_item_and_location(tmp_path):
    names = ["A @ York", "A @ Leeds", "B @ York"]
    network = Network([Stage(name, **SHELF) for name in names], holding_rate=0.25)
    (path := tmp_path / "p.csv").write_text("Item,Site,Reorder point\nA,Leeds,30\nB,Hull,31\n")
    sales = daily(**dict.fromkeys(names, (1, 2)))
    result = ssplace.replay(network, dict.fromkeys(names, 5), sales, current=path)
    assert result.replay.current.base_stock == {"A @ York": 5, "A @ Leeds": 31, "B @ York": 5}
    with pytest.raises(InputError, match="'A': is at several locations"):
        ssplace.replay(network, dict.fromkeys(names, 5), sales, current={"A": 3, "B": 4})


def test_a_plan_with_lots_and_maximums_is_saved_whole(tmp_path):
    for name in ("p.csv", "p.json", "p.xlsx"):
        ssplace.save(min_max(3, 20, 5, "AB"), tmp_path / name)
        assert ssplace.load_plan(tmp_path / name) == min_max(3, 20, 5, "AB")


def test_faults_in_todays_plan():
    with pytest.raises(InputError, match="minimum of 'A': is 9, above the maximum of 5"):
        ssplace.solve(TWO, plan=min_max(9, 5))
    with pytest.raises(InputError, match="'X': unknown stage"):
        ssplace.solve(TWO, plan=min_max(1, 5, names="XY"))
    with pytest.warns(InputWarning, match="approximated by a fixed lot"):
        ssplace.evaluate(TWO, min_max(30, 130, names="AB"))


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
@pytest.mark.parametrize(
    ("keys", "is_noted"), [({}, True), ({"order_quantity": 20}, False), ({"order_cost": 1}, False)]
)
def test_a_saving_from_smaller_lots_that_cost_nothing_is_pointed_out(keys, is_noted):
    shop = ssplace.Stage("Shop", holding_cost=1, supply_time=2, demand_rate=3, service_level=0.9, **keys)
    network = ssplace.Network([shop], time_unit="day", cost_period="day")
    today = {"reorder_point": {"Shop": 6}, "order_quantity": {"Shop": 20}}
    notes = ssplace.solve(network, plan=today, refine=False).notes
    assert any("smaller lots than today's at 'Shop'" in note for note in notes) == is_noted

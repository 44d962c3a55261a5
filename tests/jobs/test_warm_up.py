import warnings

import numpy as np
import pytest
from histories import daily, day, rng

import ssplace

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


def one_stage(**keys):
    return {"time_unit": "day", "stages": [{"name": "A", "holding_cost": 1, "service_level": 0.95} | keys]}


def test_a_span_within_the_first_lead_time_is_said_to_be_flattered():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ssplace.replay(one_stage(supply_time=90), {"A": 851}, daily(A=[10] * 80))
    assert result.replay.overall_fill_rate == 1
    assert "flatters the fill rate of the first 80 of its 80 days" in result.warnings[0]
    assert any("flatters" in str(warning.message) for warning in caught)


def test_earlier_records_fill_the_pipeline():
    # 900 units are on order at any time, so a level of 851 serves nobody from stock.
    result = ssplace.replay(one_stage(supply_time=90), {"A": 851}, daily(A=[10] * 200), since=day(120))
    assert result.replay.overall_fill_rate == 0
    assert result.replay.demand == {"A": 800}
    assert result.stages["A"].backorders == pytest.approx(49)
    assert result.stages["A"].demand_rate == pytest.approx(10)
    assert not any("flatters" in text for text in [*result.warnings, *result.notes])


def test_a_warmed_span_is_the_end_of_a_replay_of_everything():
    network = {
        "time_unit": "day",
        "stages": [
            {"name": "Depot", "holding_cost": 1, "supply_time": 9},
            {"name": "A", "holding_cost": 2, "service_level": 0.9, "review_period": 7},
        ],
        "links": [{"from": "Depot", "to": "A", "transit_time": 3}],
    }
    plan = {"Depot": 40, "A": 45}
    sales = daily(A=rng(0).poisson(5, 200) + 1)
    whole = ssplace.replay(network, plan, sales).replay
    end = ssplace.replay(network, plan, sales, since=day(140)).replay
    assert sum(end.late) > 0
    assert end.late == whole.late[140:]
    assert np.allclose(end.on_hand, whole.on_hand[140:])


def test_monthly_totals_warm_up_too():
    network = one_stage(supply_time=2) | {"time_unit": "month"}
    months = [f"2024-{month:02}" for month in range(1, 13)]
    sales = {"stage": ["A"] * 12, "date": months, "quantity": [300] * 12}
    assert ssplace.replay(network, {"A": 500}, sales, since="2024-07").replay.overall_fill_rate == 0

"""Small crossings of features, each with the value that it must have."""

from dataclasses import replace

import pytest
from helpers import line, one_stage
from histories import daily
from pyomo.gdp import Disjunction

import ssplace


@pytest.mark.parametrize(("dearest", "level"), [(100, 7), (1, 12)])
def test_a_disjunction_may_speak_of_the_total_cost(dearest, level):
    def customize(model):
        model.either = Disjunction(expr=[[model.total_cost <= dearest], [model.base_stock["A"] >= 12]])

    # Poisson demand with a mean of 4 is at most 6 in 88.9% of lead times, and at most 5 in 78.5%.
    network = one_stage(supply_time=4, service_level=0.85)
    assert ssplace.solve(network, customize=customize, refine=False).base_stock == {"A": level}


def test_guaranteed_service_says_where_the_total_cost_holds_a_delay():
    network = one_stage(supply_time=4, backorder_cost=9)
    with pytest.raises(ssplace.InputError, match="backorder_cost, total_cost holds the delay"):
        ssplace.solve(network, model="guaranteed-service", customize=lambda model: model.total_cost <= 9)


def test_the_overall_fill_rate_of_one_customer_is_its_own():
    found = ssplace.solve(line(), threads=1).simulation
    assert found.overall_fill_rate == pytest.approx(found.fill_rate["B"], abs=1e-12)


def test_compare_seeks_the_best_service_under_a_group():
    network = replace(one_stage(supply_time=4), service_groups=[ssplace.ServiceGroup("all", 0.92)])
    found = ssplace.compare(network, maximize_service=True, max_units=9, refine=False)
    assert found.mip.base_stock == found.dp.base_stock == {"A": 9}


def test_a_replay_says_which_cap_it_cannot_check():
    network = one_stage(supply_time=2, max_delay_variance=0.1).to_dict() | {"time_unit": "day"}
    notes = ssplace.replay(network, {"A": 3}, daily(A=[1] * 100)).notes
    assert any("max_delay_variance is unchecked at 'A'" in note for note in notes)


def test_calibration_without_refinement_gets_a_note():
    notes = ssplace.solve(one_stage(supply_time=4), calibrate=True, refine=False).notes
    assert any("calibrate had no effect" in note for note in notes)

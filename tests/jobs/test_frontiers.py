import pytest
from helpers import line

import ssplace
from ssplace.models import tabulate


def test_each_point_over_service_is_what_solve_gives():
    found = ssplace.frontier(line(), values=[0.99, 0.8])
    for point, level in zip(found.points, (0.8, 0.99), strict=True):
        alone = ssplace.solve(line(last={"service_level": level}))
        assert (point.service_level, point.base_stock, point.targets_met) == (level, alone.base_stock, True)
        assert point.confirmed_service >= level - 0.002


@pytest.mark.slow
def test_more_budget_buys_more_confirmed_service():
    network = ssplace.example("pump")
    points = ssplace.frontier(network, over="budget", points=4).points
    assert [point.fill_rate for point in points] == sorted({point.fill_rate for point in points})
    for point in points:
        assert point.investment <= point.budget
        truth = ssplace.evaluate(network, point.base_stock, method="exact").estimate.fill_rate["Pump"]
        assert point.confirmed_service == pytest.approx(truth - 0.002, abs=0.008)


def test_a_limit_leaves_infeasible_points_in_the_table():
    points = ssplace.frontier(line(), values=[0.8, 0.9999], max_units=9).points
    assert [(point.status, point.cost is None) for point in points] == [
        ("solved", False),
        ("infeasible", True),
    ]


def test_tables_that_do_not_depend_on_the_target_are_built_once(monkeypatch):
    built, add_stage = [], tabulate._Builder.add_stage

    def counting(builder, k):
        if builder.grid.pins is None:
            built.append(builder.problem.chain.names[k])
        return add_stage(builder, k)

    monkeypatch.setattr(tabulate._Builder, "add_stage", counting)
    ssplace.frontier(line(), points=3, refine=False)
    assert built == ["A", "B", "B", "B"]

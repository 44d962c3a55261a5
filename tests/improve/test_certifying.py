"""The search's use of the sample that both sets and proves the end stages' levels."""

from dataclasses import replace

import numpy as np
import pytest

from ssplace import Link, Network, Stage
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING, Between
from ssplace.optimize.route import choose_route
from ssplace.optimize.solve import follow_up, solve_problem
from ssplace.optimize.tuning import Tuning
from ssplace.problem.building import build_problem
from ssplace.problem.options import Options
from ssplace.running.context import Context
from ssplace.simulation.certificate import FillCurves
from ssplace.simulation.simulator import Simulator

WITHOUT_MOVES = replace(SEARCH_TUNING, most_stages_for_moves=0)


def depot_and_shops(count, **fields):
    """The first shop's stock is free, so it gets the least sample and the least risk."""
    depot = Stage("Depot", holding_cost=0, supply_time={"mean": 6, "sd": 2})
    shops = [
        Stage(f"Shop {k}", holding_cost=min(k, 1), demand_rate=300, service_level=0.99, **fields)
        for k in range(count)
    ]
    return build_problem(Network([depot, *shops], [Link("Depot", s.name, transit_time=2) for s in shops]))


@pytest.mark.parametrize("forecast_cv", [0, 0.8])
def test_every_stage_gets_a_sample_that_could_prove_it(forecast_cv):
    problem = depot_and_shops(25, forecast_cv=forecast_cv)
    shops = problem.chain.customers
    simulator = Simulator(problem, 0)
    precision = Search.starting_at(
        simulator, 10 * problem.chain.rate, Context(), tuning=WITHOUT_MOVES
    ).precision
    always = np.ones((len(shops), 1))
    curves = FillCurves(always, always, always, precision.counts[shops], simulator.heaviness)
    target = problem.constraints.target[shops]
    assert curves.lowest_certified(target, precision.risk[shops], SEARCH_TUNING.verdict) is not None


@pytest.mark.slow
def test_a_plan_from_an_earlier_solve_never_meets_the_sample_that_shaped_it(monkeypatch):
    problem = depot_and_shops(2)
    small = replace(WITHOUT_MOVES.precision, size=Between(1000, 5000))
    route = choose_route(problem, Options(), tuning=Tuning(search=replace(WITHOUT_MOVES, precision=small)))
    keys = []
    curves = Simulator.curves

    def noting_keys(simulator, plans, width, count, key, *others, **named):
        keys.append(key)
        return curves(simulator, plans, width, count, key, *others, **named)

    def certified(route):
        keys.clear()
        proposal = route.proposer.propose(problem, Context())
        candidate = follow_up(problem, route, proposal, Context()).plan.candidate
        assert candidate.certificate is not None
        return candidate.levels, {key for key in keys if key[0] == SampleKey.CERTIFICATE}

    monkeypatch.setattr(Simulator, "curves", noting_keys)
    levels, first = certified(route)
    # As a frontier's next point has it, and then as a saved plan that is carried over does.
    for later in (replace(route, hints=(levels,)), replace(route, key=(1,))):
        _, own = certified(later)
        assert own
        assert own.isdisjoint(first)


@pytest.mark.slow
def test_a_level_is_never_read_from_inside_a_jump():
    """With steady demand, 90% of units need 1,000 and the rest 3,000. No level in between does better."""
    time = {"values": [1, 3], "probabilities": [0.9, 0.1]}
    shop = Stage("Shop", holding_cost=2, supply_time=time, demand_rate=1000, demand_sd=0, service_level=0.95)
    problem = build_problem(Network([shop]))
    candidate = solve_problem(
        problem, Options(), Context(), tuning=Tuning(search=WITHOUT_MOVES)
    ).plan.candidate
    assert candidate.certificate is not None
    assert 3000 <= candidate.levels[0] <= 3050

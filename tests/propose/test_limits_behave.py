"""Properties of program P's own answer, on trees and off them, at low and high volume."""

import itertools
import time

import numpy as np
import pytest
from annealing import annealed, seeded_network
from generators import random_network

import ssplace
from ssplace import Limit
from ssplace.formulas import two_moment
from ssplace.models.tables import Prices
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.optimize.route import choose_route
from ssplace.problem.building import build_problem
from ssplace.problem.options import Options
from ssplace.running.context import Context

# The seeded networks draw each unit value on its own.
pytestmark = pytest.mark.filterwarnings("ignore:the unit_value of")

MEASURES = ("units", "investment", "holding_cost", "stocked_stages")


def unrefined(network, **options):
    return ssplace.solve(network, refine=False, threads=1, **options)


def program(problem, method=Method.MIP, goal=Prices(), **settings):
    return solve_program(problem, Settings(method, 12, **settings), Context(), goal=goal)


def use_of(problem, cap, levels):
    found = two_moment.evaluate(problem, levels[None])[0]
    return float(cap.usage(found.levels, found.holding))


def limit_kept_by(network, plan, measure):
    """The tightest limit of this measure that the plan keeps."""
    problem = build_problem(network.with_limits(Limit(measure, 0)))
    (cap,) = problem.constraints.caps
    return Limit(measure, use_of(problem, cap, problem.chain.levels(plan)))


def binding_maxima(network, measure, shares):
    """Values of a limit at these shares of the way from the thriftiest plan's use to the free plan's."""
    problem = build_problem(network.with_limits(Limit(measure, 0)))
    (cap,) = problem.constraints.caps
    free = problem.with_caps()
    most = use_of(free, cap, program(free, Method.DP).solution.levels)
    least = use_of(free, cap, program(free, Method.DP, Prices(1e-9, ((cap, 1.0),))).solution.levels)
    return [least + share * (most - least) for share in shares]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_limit_that_the_free_optimum_keeps_changes_nothing_and_costs_nothing(seed):
    network = seeded_network(seed)
    free = unrefined(network, resolution=12)
    limited = network.with_limits(limit_kept_by(network, free.base_stock, MEASURES[seed]))
    found = unrefined(limited, resolution=12)
    assert (found.base_stock, found.program) == (free.base_stock, free.program)
    # Simulation may find a holding cost a little above the formulas', and then says so.
    assert found.notes == free.notes or MEASURES[seed] == "holding_cost"

    compared = ssplace.compare(limited, refine=False, threads=1, resolution=12)
    assert compared.dp.base_stock == compared.mip.base_stock == free.base_stock
    assert compared.mip.program.objective == pytest.approx(free.program.objective, rel=1e-9)
    assert compared.price_of_limits == 0


@pytest.mark.parametrize(
    ("widths", "options"),
    [
        # Too large for the MIP under limits, and not for the DP without them.
        ((6, 6, 5), {"refine": False}),
        # Where a search follows, it is too large for both.
        ((6, 6, 5), {"refine": True}),
        ((2, 2), {"refine": False, "method": "mip", "resolution": 8}),
        ((2, 2), {"refine": False, "accelerate": False, "resolution": 8}),
    ],
)
@pytest.mark.slow
def test_nor_does_the_method_that_its_size_or_the_user_chooses(widths, options):
    network = random_network(0, widths, suppliers=3)
    problem = build_problem(network)

    def proposed(own):
        return choose_route(own, Options(**options)).proposer.propose(own, Context())

    free = proposed(problem)
    found = proposed(build_problem(network.with_limits(Limit("units", free.levels.sum()))))
    assert found.levels.tolist() == free.levels.tolist()
    assert (found.method, found.status) == (free.method, free.status)
    assert found.outcome.solution.objective == free.outcome.solution.objective


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 5), marks=pytest.mark.slow)])
def test_tighter_limits_are_no_cheaper_and_near_a_long_local_search(seeds):
    """Of all limits, 95% must keep their order to within 0.2%, and 90% be within 1% of the annealing."""
    in_order = []
    over_annealing = []
    for seed in seeds:
        network = seeded_network(seed)
        measure = MEASURES[seed // 4 % 2]
        maxima = binding_maxima(network, measure, (0.7, 0.3))
        costs = [unrefined(network).program.objective]
        costs += [unrefined(network.with_limits(Limit(measure, most))).program.objective for most in maxima]
        in_order += [tighter >= 0.998 * looser for looser, tighter in itertools.combinations(costs, 2)]

        problem = build_problem(network.with_limits(Limit(measure, 0)))
        least = annealed(problem, problem.constraints.caps[0], maxima, walkers=24, steps=200)
        over_annealing += [cost / own - 1 for cost, own in zip(costs[1:], least, strict=True) if own < np.inf]
    assert len(over_annealing) > len(seeds)
    assert np.mean(in_order) >= 0.95
    assert np.mean(np.array(over_annealing) <= 0.01) >= 0.9


@pytest.mark.parametrize(
    ("seeds", "resolutions"),
    [(range(2), (6, 16)), pytest.param(range(2, 6), (6, 12, 24), marks=pytest.mark.slow)],
)
def test_a_finer_resolution_is_no_dearer(seeds, resolutions):
    """Of all pairs of resolutions, 95% must keep their order to within 0.2%."""
    in_order = []
    for seed in seeds:
        network = seeded_network(seed)
        if seed >= 4:
            network = network.with_limits(Limit("units", *binding_maxima(network, "units", [0.6])))
        costs = [unrefined(network, resolution=size).program.objective for size in resolutions]
        in_order += [finer <= 1.002 * coarser for coarser, finer in itertools.combinations(costs, 2)]
    assert np.mean(in_order) >= 0.95


def tightly_limited():
    network = random_network(3, (2, 2, 2))
    return build_problem(network.with_limits(Limit("units", *binding_maxima(network, "units", [0.4]))))


def test_a_solver_that_gives_up_hands_on_the_best_plan_known():
    problem = tightly_limited()
    solution = program(problem, mip_effort=0).solution
    real = two_moment.evaluate(problem, solution.levels[None])[0]
    assert solution.status == "time_limit"
    assert two_moment.meets_constraints(problem, real)
    assert problem.constraints.within_limits(real.levels, real.holding)
    assert solution.bound <= solution.objective == pytest.approx(real.cost(problem.chain))


def test_no_answer_depends_on_the_clock(monkeypatch):
    """On a machine so busy that every look at the clock finds an hour gone, HiGHS stops at the same point."""
    problem = tightly_limited()
    settings = {"mip_effort": 0.1, "accelerate": False}
    quiet = program(problem, **settings).solution

    hours = itertools.count(step=3600.0)
    monkeypatch.setattr(time, "monotonic", lambda: next(hours))
    monkeypatch.setattr(time, "perf_counter", lambda: next(hours))
    busy = program(problem, **settings).solution
    assert quiet.status == "time_limit"
    assert busy.levels.tolist() == quiet.levels.tolist()
    assert (busy.status, busy.objective, busy.bound) == (quiet.status, quiet.objective, quiet.bound)

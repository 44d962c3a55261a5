"""Small networks, and searches that try everything."""

import itertools

import numpy as np

from ssplace import Link, Network, Stage
from ssplace.formulas import two_moment
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.running.context import Context


def one_stage(**keys):
    return Network([Stage("A", **{"holding_cost": 1, "demand_rate": 1, "service_level": 0.9} | keys)])


def line(first=None, last=None, **link):
    """A supplies B."""
    a = Stage("A", **{"added_cost": 4, "processing_time": 4} | (first or {}))
    b = Stage(
        "B", **{"added_cost": 6, "processing_time": 1, "demand_rate": 1, "service_level": 0.9} | (last or {})
    )
    return Network([a, b], [Link("A", "B", **link)], holding_rate=0.25)


def diamond(**demand):
    stages = [
        Stage("Top", added_cost=4, processing_time=3),
        Stage("Left", added_cost=2, processing_time=1),
        Stage("Right", added_cost=3, processing_time=2.5),
        Stage("End", added_cost=5, processing_time=1, **{"demand_rate": 1, "service_level": 0.9} | demand),
    ]
    links = [Link("Top", "Left"), Link("Top", "Right"), Link("Left", "End"), Link("Right", "End")]
    return Network(stages, links, holding_rate=0.25)


def final_tables(network, resolution):
    problem = build_problem(network)
    method = "mip" if problem.constraints.caps or problem.chain.loop_links else "dp"
    return solve_program(problem, Settings(method, resolution), Context()).tables


def every_solution(tables):
    """Each choice of one row a table in which all tables agree on their shared states."""

    def extend(rows, states):
        if len(rows) == len(tables.tables):
            yield rows
            return
        table = tables.tables[len(rows)]
        fits = np.ones(len(table), bool)
        for junction, column in zip(table.junctions, table.states, strict=True):
            fits &= column == states.get(junction, column)
        for row in np.flatnonzero(fits):
            chosen = {
                junction: column[row] for junction, column in zip(table.junctions, table.states, strict=True)
            }
            yield from extend([*rows, row], states | chosen)

    return extend([], {})


def every_plan(network, top, paper=False):
    """The two-moment performance of all plans with levels below `top`, and which meet their constraints."""
    problem = build_problem(network)
    plans = np.array(
        list(itertools.product(*(range(1 if fitted else top) for fitted in problem.fitted))), float
    )
    # The lowest level that serves an end stage's customers, by trying each.
    for k in np.flatnonzero(problem.fitted):
        while (
            short := two_moment.evaluate(problem, plans, paper).fill_rate[:, k]
            < problem.constraints.target[k]
        ).any():
            plans[short, k] += 1
    found = two_moment.evaluate(problem, plans, paper)
    return problem, found, two_moment.meets_constraints(problem, found)

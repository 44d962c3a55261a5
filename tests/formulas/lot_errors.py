"""How far the two-moment formulas are off with lots and reviews, at program P's own plans.

PYTHONPATH=tests python -m formulas.lot_errors
"""

import numpy as np
from formulas.sample_path import history
from formulas.shops import AXSATER, axsater

from ssplace import Link, Network, Stage
from ssplace.formulas import two_moment
from ssplace.formulas.exact import ExactModel
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.running.context import Context


def random_tree(seed, everywhere):
    """Two to five stages with constant times, lots of up to two weeks, and daily or weekly reviews."""
    rng = np.random.default_rng(seed)
    size, volume = rng.integers(2, 6), rng.choice([0.5, 3, 20])
    uses = np.zeros((size, size))
    for k in range(1, size):
        ends = (rng.integers(k), k)
        uses[ends if rng.random() < 0.6 else ends[::-1]] = rng.choice([1, 1, 1, 2, 0.25, 1.1])
    needs, selling = np.linalg.inv(np.eye(size) - uses), ~uses.any(axis=1)
    stages = []
    for k, rate in enumerate(needs @ (volume * selling)):
        keys = {"demand_rate": volume, "service_level": 0.95} if selling[k] else {}
        lot, review = max(int(rng.choice([0, 0, 2, 7, 14]) * rate), 1), rng.choice([0, 0, 1, 7])
        if everywhere or not uses[:, k].any():
            keys |= {"order_quantity": lot, "review_period": review}
        time = rng.choice([1, 2, 3, 5, 10])
        stages.append(Stage(f"S{k}", holding_cost=needs[:, k].sum(), processing_time=time, **keys))
    return Network(stages, [Link(f"S{i}", f"S{k}", quantity=uses[i, k]) for i, k in np.argwhere(uses)])


def planned(network):
    problem = build_problem(network)
    levels = solve_program(problem, Settings("dp", 24), Context()).solution.levels
    return problem, two_moment.evaluate(problem, levels[None])[0]


def main():
    for everywhere in (False, True):
        stock, fill = [], []
        for seed in range(80):
            problem, found = planned(random_tree(seed, everywhere))
            on_hand, _, served = history(
                problem, found.levels, max(1e5 / problem.chain.demand.rate.sum(), 5000)
            )
            stock.append(found.on_hand @ problem.chain.holding / (on_hand @ problem.chain.holding) - 1)
            fill += list((found.fill_rate - served)[problem.chain.customers])
        print("at any stage" if everywhere else "at first stages", "(least, 5%, median, 95%, most)")
        for name, errors in (("cost of stock, %", stock), ("fill rate, points", fill)):
            print(" ", name, np.round(100 * np.quantile(errors, [0, 0.05, 0.5, 0.95, 1]), 1))
    for row in AXSATER:
        problem, found = planned(axsater(row))
        exact = ExactModel(problem).evaluate(found.levels[None]).cost(problem.chain)[0]
        print(
            f"{row.cost}: estimate {found.cost(problem.chain) / exact - 1:+.1%}, "
            f"plan {exact / row.cost - 1:+.1%}"
        )


if __name__ == "__main__":
    main()

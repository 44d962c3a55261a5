"""Today's plan, simulated beside the new one."""

from dataclasses import replace

import numpy as np

from ssplace.optimize.improve.search import VERIFICATION
from ssplace.optimize.route import Setup
from ssplace.reporting.building.describe import investment_of
from ssplace.reporting.building.simulated import other_plans
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import HOLDING, ON_HAND

# Where there is no new plan, whose verdict would have set the number.
_REPLICATIONS = 20_000


def with_current(result: Result, setup: Setup, today: np.ndarray) -> Result:
    """Both plans meet the same random numbers, so that small differences between them are real."""
    problem, options = setup.problem, setup.options
    simulator, ends = Simulator(problem, int(options.seed), options.threads), problem.chain.customers
    plans = np.array([problem.chain.levels(result.base_stock) if result.base_stock else today, today])
    count = result.simulation.replications if result.simulation else _REPLICATIONS
    measured = verdict.measure(simulator, plans, count, (VERIFICATION, 0), Context())
    (found,), sample = other_plans(simulator, plans, measured), measured.first
    fill = np.array([found.fill_rate[problem.chain.names[k]] for k in ends])
    current = replace(
        found,
        investment=investment_of(problem, today),
        overall_fill_rate=float(np.average(fill, weights=problem.chain.demand.rate[ends])),
        on_hand=problem.chain.by_name(sample.mean(ON_HAND)[1]),
        holding_cost=problem.chain.by_name(sample.mean(HOLDING)[1]),
    )
    return replace(result, baselines=result.baselines | {"current": current})

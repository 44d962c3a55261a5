"""How long the usual jobs take, and the simulator beside another."""

import tempfile
from importlib.util import find_spec

import numpy as np
from measuring import command, in_new_process, medians, peak_megabytes, timed

import ssplace
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.running.context import Context

RESOLUTION = 24
# Half the width of a 95% interval, as a share of the cost.
PRECISION = 0.01
SERIAL_PLAN = {"Plant": 4, "Warehouse": 5, "Depot": 5, "Shop": 8}
PILOT_BATCHES = 100
BATCH_PERIODS = 50


def program(network, method="dp"):
    """Program P's tables and their solve, with no simulation."""
    return solve_program(build_problem(network), Settings(method, RESOLUTION), Context())


def jobs(_):
    bulldozer = ssplace.example("bulldozer")
    plan = ssplace.solve(bulldozer)
    solving = ("solve", "--example", "bulldozer")
    works = {
        "Solved, refined and verified": lambda: ssplace.solve(bulldozer),
        "The same as a command, with start-up": lambda: command(*solving),
        "Program P alone: tables and DP": lambda: program(bulldozer),
        "Program P alone: tables and MIP": lambda: program(bulldozer, "mip"),
        "A plan simulated 1,000,000 times": lambda: ssplace.simulate(bulldozer, plan, replications=1_000_000),
    }
    for work, seconds in zip(works, medians(*works.values()), strict=True):
        yield {"The bulldozer": work, "Seconds": f"{seconds:.2f}"}
    with tempfile.TemporaryDirectory() as empty:
        first, _ = timed(command, *solving, NUMBA_CACHE_DIR=empty)
    yield {"The bulldozer": "The command on its first run, which compiles", "Seconds": f"{first:.0f}"}


def _stockpyl_costs(periods):
    """The cost of each period in Stockpyl's simulation of the serial example. A period is one lead time."""
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import serial_system

    line = serial_system(
        4,
        node_order_in_system=[4, 3, 2, 1],
        local_holding_cost=[0.25, 0.5, 0.75, 1],
        in_transit_holding_cost=0,
        stockout_cost=[0, 0, 0, 9],
        shipment_lead_time=1,
        demand_type="P",
        mean=4,
        policy_type="BS",
        base_stock_level=list(SERIAL_PLAN.values()),
    )
    simulation(line, periods, rand_seed=1, progress_bar=False, consistency_checks="N")
    by_node = [[state.total_cost_incurred for state in node.state_vars[:periods]] for node in line.nodes]
    return np.sum(by_node, axis=0)


def simulators(_):
    """Each runs for as long as a pilot run says that the precision takes."""

    def row(name, sample, cost, seconds):
        return {"Simulator": name, "Sample": sample, "Cost": f"{cost:.2f}", "Seconds": f"{seconds:.3g}"}

    network = ssplace.example("serial")
    pilot = ssplace.simulate(network, SERIAL_PLAN, replications=200_000).simulation
    count = int(pilot.replications * (pilot.cost_halfwidth / (PRECISION * pilot.cost)) ** 2)

    def ours():
        return ssplace.simulate(network, SERIAL_PLAN, replications=count).simulation.cost

    (seconds,) = medians(ours, repeats=21)
    yield row("ssplace", f"{count:,} replications", ours(), seconds)

    if find_spec("stockpyl"):
        batches = _stockpyl_costs(PILOT_BATCHES * BATCH_PERIODS).reshape(PILOT_BATCHES, -1).mean(axis=1)
        periods = int(BATCH_PERIODS * (1.96 * batches.std(ddof=1) / (PRECISION * batches.mean())) ** 2)
        seconds, costs = timed(_stockpyl_costs, periods)
        yield row("Stockpyl", f"{periods:,} periods", costs.mean(), seconds)


def _large_tree(size):
    seconds, _ = timed(program, ssplace.random_network(size, shape="tree", seed=1))
    return seconds, peak_megabytes()


def large_trees(_):
    for size in (100, 1000, 10_000):
        seconds, megabytes = in_new_process(_large_tree, size)
        yield {"Stages": f"{size:,}", "Tables and DP: seconds": f"{seconds:.1f}", "MB": f"{megabytes:,.0f}"}

"""The speed targets, each beside its baseline from the same run."""

import os
import subprocess
import sys
import tempfile

import numpy as np
from measuring import in_new_process, medians, peak_megabytes, timed, verdict, warm_up

import ssplace
from ssplace import Limit
from ssplace.models.tables import Prices
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.running.context import Context

BULLDOZER = ssplace.example("bulldozer")
MIDDLE = ["Main assembly", "Common subassembly", "Chassis/platform"]
LIMITS = {
    "none": (),
    "investment 4,400,000": (Limit("investment", 4.4e6),),
    "investment 1,300,000 over three stages": (Limit("investment", 1.3e6, stages=MIDDLE),),
    "units 200": (Limit("units", 200),),
    "stocked stages 6": (Limit("stocked_stages", 6),),
    "holding cost 265,000 at Final assembly": (Limit("holding_cost", 265_000, stages=["Final assembly"]),),
    "units 220 and stocked stages 8": (Limit("units", 220), Limit("stocked_stages", 8)),
}


def program(network, method="dp"):
    return solve_program(build_problem(network), Settings(method, 24), Context())


def command(*arguments, **environment):
    line = [sys.executable, "-m", "ssplace", *arguments]
    subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)


def targets(_):
    yield "Work", "ssplace", "Baseline", "Target", "Result"
    warm_up()
    yield replications()
    yield against_stockpyl()
    yield from scaling()
    (dp, mip) = medians(lambda: program(BULLDOZER), lambda: program(BULLDOZER, "mip"))
    yield "Bulldozer: tables and DP", f"{dp:.2f} s", "20 s in the paper", "0.2 s", verdict(dp <= 0.2)
    yield "Bulldozer: tables and MIP, building included", f"{mip:.2f} s", "", "5 s", verdict(mip <= 5)
    yield through_pyomo()
    solving = ("solve", "--example", "bulldozer")
    whole, as_command = medians(lambda: ssplace.solve(BULLDOZER), lambda: command(*solving))
    yield "Bulldozer: solved, refined and verified", f"{whole:.2f} s", "", "2 s", verdict(whole <= 2)
    yield "The same as a command, with start-up", f"{as_command:.2f} s", "", "", ""
    with tempfile.TemporaryDirectory() as empty:
        first = timed(command, *solving, NUMBA_CACHE_DIR=empty)[0]
    yield "The same on the first run, which compiles", f"{first:.0f} s", "", "", ""
    ours, bare = medians(
        lambda: command("--help"), lambda: subprocess.run([sys.executable, "-c", ""], check=True)
    )
    yield "`ssplace --help`", f"{ours:.2f} s", f"{bare:.2f} s for Python alone", "0.3 s", verdict(ours <= 0.3)


def replications():
    plan, rng, draws = ssplace.solve(BULLDOZER).base_stock, np.random.default_rng(0), np.empty(1_000_000)
    ours, theirs = medians(
        lambda: ssplace.simulate(BULLDOZER, plan, replications=1_000_000),
        lambda: [rng.standard_gamma(9, out=draws) for _ in range(64)],
    )
    baseline = f"{theirs:.2f} s for 64 million NumPy gammas on one core"
    return "1,000,000 bulldozer replications", f"{ours:.2f} s", baseline, "less", verdict(ours < theirs)


def against_stockpyl():
    """Each simulator runs for as long as a pilot run says that a 95% interval of 1% takes."""
    work, network = "A four-stage line's cost to within 1%", ssplace.example("serial")
    plan = {"Plant": 4, "Warehouse": 5, "Depot": 5, "Shop": 8}
    pilot = ssplace.simulate(network, plan, replications=200_000).simulation
    count = int(pilot.replications * (pilot.cost_halfwidth / (0.01 * pilot.cost)) ** 2)
    (ours,) = medians(lambda: ssplace.simulate(network, plan, replications=count), repeats=21)
    try:
        from stockpyl.sim import simulation
        from stockpyl.supply_chain_network import serial_system
    except ImportError:
        return work, f"{ours * 1000:.1f} ms", "Stockpyl is not installed", "1,000 times quicker", ""

    def costs(periods):
        # One period is one lead time.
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
            base_stock_level=list(plan.values()),
        )
        simulation(line, periods, rand_seed=1, progress_bar=False, consistency_checks="N")
        return np.array(
            [sum(node.state_vars[t].total_cost_incurred for node in line.nodes) for t in range(periods)]
        )

    batches = costs(5000).reshape(100, -1).mean(axis=1)
    periods = int(50 * (1.96 * batches.std(ddof=1) / (0.01 * batches.mean())) ** 2)
    theirs, found = timed(costs, periods)
    baseline = (
        f"{theirs:.0f} s for Stockpyl's {periods:,} periods (cost {found.mean():.2f}, ours {pilot.cost:.2f})"
    )
    return (
        work,
        f"{ours * 1000:.1f} ms",
        baseline,
        "1,000 times quicker",
        f"{verdict(theirs >= 1000 * ours)}: {theirs / ours:,.0f}",
    )


def large_tree(size):
    network = ssplace.random_network(size, shape="tree", seed=1)
    program(ssplace.example("mixed"))
    before = peak_megabytes()
    seconds = np.median([timed(program, network)[0] for _ in range(1 if size > 1000 else 3)])
    return seconds, peak_megabytes(), peak_megabytes() - before


def scaling():
    smaller = None
    for size in (100, 1000, 10_000):
        seconds, peak, added = in_new_process(large_tree, size)
        row = (
            f"Tables and DP, a mixed tree of {size:,} stages",
            f"{seconds:.1f} s, {peak:,.0f} MB ({added:,.0f} added)",
        )
        if smaller:
            ratios = seconds / smaller[0], peak / smaller[1]
            met = max(ratios) <= 12 and seconds <= 60 and peak <= 2048
            target = "12 times" + "; 60 s, 2 GB" * (size == 10_000)
            yield (
                *row,
                "{:.1f} times the time and {:.1f} times the memory of the row above".format(*ratios),
                target,
                verdict(met),
            )
        else:
            yield *row, "", "", ""
        smaller = seconds, peak


def through_pyomo():
    from ssplace.models.formulation import formulate
    from ssplace.solvers import highs, mip
    from ssplace.solvers.matrix import compile_model

    tables = program(BULLDOZER).tables
    matrix = compile_model(formulate(tables))
    ours, direct = medians(
        lambda: mip.solve_tables(tables, Prices(), "highs", Context()),
        lambda: highs.load_highs(matrix).run(),
    )
    baseline = f"{direct:.2f} s for highspy on the same matrix"
    return "Bulldozer: the MIP through Pyomo", f"{ours:.2f} s", baseline, "twice", verdict(ours <= 2 * direct)


def limits(_):
    yield "Limit", "Objective", "Status", "Seconds", "Variables", "Without elimination: seconds", "Variables"
    warm_up()
    for name, case in LIMITS.items():
        row = [name]
        for accelerate in (True, False):
            result = ssplace.solve(
                BULLDOZER.with_limits(*case), method="mip", refine=False, accelerate=accelerate
            )
            found, seconds = (
                result.program,
                sum(result.seconds[phase] for phase in ("tables", "build", "solve")),
            )
            row += [f"{found.objective:,.0f}", found.status] * accelerate + [
                f"{seconds:.1f}",
                f"{found.variables:,}",
            ]
            assert row[1] == f"{found.objective:,.0f}"
        yield row

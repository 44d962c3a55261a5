"""The DP on networks that are not trees, and the guaranteed-service model."""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from measuring import medians, timed, verdict

import ssplace
from ssplace import Link, Network, Stage
from ssplace.models.guaranteed import Grain, tabulate_promises
from ssplace.models.size import model_fits
from ssplace.models.tables import Prices
from ssplace.optimize.propose.placing import place
from ssplace.optimize.propose.settings import TUNING, Settings
from ssplace.optimize.propose.zoom import Zoom
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.solvers import dp, mip


def willems_chain(data, number, holding_rate):
    warnings.simplefilter("ignore", ssplace.InputWarning)
    return ssplace.load(data / "willems", chain=number, holding_rate=holding_rate)


def guaranteed(network):
    return dp.solve_tables(tabulate_promises(build_problem(network), Grain(1, True)).tables, Context())


def guaranteed_chains(options):
    yield "Chains", "Proven optimal", "Seconds in all", "The slowest", "Target", "Result"
    guaranteed(ssplace.example("camera"))
    found = {number: timed(guaranteed, willems_chain(options.data, number, 1)) for number in options.chains}
    proven, total = sum(s.status == "optimal" for _, s in found.values()), sum(t for t, _ in found.values())
    slowest = max(found, key=lambda number: found[number][0])
    result = verdict(proven == len(found) and total <= 60)
    yield len(found), proven, f"{total:.1f}", f"{slowest:02}: {found[slowest][0]:.1f} s", "60 s", result


def tree_for_both(size):
    """A seeded tree with whole times, as ssplace and as Stockpyl take it."""
    from stockpyl.supply_chain_network import network_from_edges

    rng = np.random.default_rng(size)
    edges = [(k, int(rng.integers(k)))[:: rng.choice([1, -1])] for k in range(1, size)]
    ends = set(range(size)) - {source for source, _ in edges}
    times, costs, sds = rng.integers(1, 11, size).tolist(), rng.uniform(1, 10, size), rng.uniform(1, 5, size)
    demand = {k: {"demand_rate": 20, "demand_sd": sds[k], "service_level": 0.95} for k in ends}
    stages = [
        Stage(str(k), holding_cost=costs[k], processing_time=times[k], **demand.get(k, {}))
        for k in range(size)
    ]
    theirs = network_from_edges(
        edges,
        node_order_in_lists=list(range(size)),
        processing_time=times,
        local_holding_cost=costs.tolist(),
        demand_bound_constant=1.6448536269514722,
        external_inbound_cst=0,
        external_outbound_cst=dict.fromkeys(ends, 0),
        demand_type=dict.fromkeys(ends, "N"),
        mean=dict.fromkeys(ends, 20),
        standard_deviation={k: sds[k] for k in ends},
    )
    return Network(stages, [Link(str(a), str(b)) for a, b in edges]), theirs


def against_stockpyl(_):
    from stockpyl.gsm_tree import optimize_committed_service_times

    yield "Stages", "Cost", "Stockpyl's", "Seconds", "Stockpyl's", "Times quicker", "Target", "Result"
    for size in (50, 200):
        ours, theirs = tree_for_both(size)
        (seconds,) = medians(partial(guaranteed, ours))
        other, (_, cost) = timed(optimize_committed_service_times, theirs)
        figures = f"{guaranteed(ours).objective:,.2f}", f"{cost:,.2f}", f"{seconds:.4f}", f"{other:.2f}"
        yield size, *figures, f"{other / seconds:.0f}", 100, verdict(other >= 100 * seconds)


def _both(data, seconds, number):
    problem, start = build_problem(willems_chain(data, number, 0.25)), time.perf_counter()
    zoom = Zoom(problem, 24)
    placed = place(zoom, Settings("dp", 24), Prices(), (), Context())
    tables, built = zoom.final(placed, TUNING.cautions[0]), time.perf_counter() - start
    row = [f"{number:02}", f"{tables.rows:,}", f"{built:.1f}"]
    solvers = [partial(dp.solve_tables, tables, plans=placed.pins)]
    solvers += [partial(mip.solve_tables, tables, Prices(), "highs")] * model_fits(tables.rows, seconds)
    for solve in solvers:
        taken, found = timed(solve, Context(seconds))
        gap = f"{1 - found.bound / found.objective:.2%}" if found.objective and found.bound else ""
        row += [f"{value:,.0f}" if value else "none" for value in (found.objective, found.bound)]
        row += ["proven" if found.status == "optimal" else gap, f"{taken:.1f}"]
    return row + [""] * (11 - len(row))


def bounds(options):
    """Neither solver uses more than one core, so two chains run at a time."""
    columns = (f"{name}: {what}" for name in ("DP", "HiGHS") for what in ("plan", "bound", "gap", "seconds"))
    yield "Chain", "Rows", "Tables: seconds", *columns
    guaranteed(ssplace.example("camera"))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(partial(_both, options.data, options.seconds), options.chains)

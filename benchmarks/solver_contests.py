"""The DP beside other solvers: HiGHS on program P, and Stockpyl on the guaranteed-service model."""

import tempfile
from functools import partial
from importlib.util import find_spec

import numpy as np
from measuring import medians, needs_data, save_detail, timed, willems_chain
from scipy import stats

import ssplace
from ssplace import Link, Network, Stage
from ssplace.models.guaranteed import Grain, tabulate_promises
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.solvers import dp

RESOLUTION = 24
# For each solver on each chain.
SECONDS = 15
SOLVER_NAMES = {"dp": "The DP", "mip": "HiGHS"}
DETAIL = (
    "network",
    "stages",
    "rows",
    "table_seconds",
    "method",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
)
MEAN_DEMAND = 20
TARGET = 0.95


def _rounded(value):
    if isinstance(value, float):
        return round(value, 4)
    return value


@needs_data
def dp_and_highs(options):
    """Neither solver uses more than one core, so two chains run at a time."""
    chains = {f"{number:02}": willems_chain(options.data, number) for number in options.chains}
    with tempfile.TemporaryDirectory() as folder:
        rows = ssplace.study(
            chains, folder, resolutions=RESOLUTION, tightness=0, time_limit=SECONDS, workers=2
        )
    save_detail(options, "solvers", [{key: _rounded(row[key]) for key in DETAIL} for row in rows])

    proofs = {
        method: {
            row["network"]: row["seconds"]
            for row in rows
            if row["method"] == method and row["status"] == "optimal"
        }
        for method in SOLVER_NAMES
    }
    by_both = proofs["dp"].keys() & proofs["mip"].keys()
    for method, name in SOLVER_NAMES.items():
        own = [row for row in rows if row["method"] == method]
        gaps = [row["gap"] for row in own if row["gap"] is not None]
        yield {
            "Solver": name,
            "Chains with a plan": sum(row["objective"] is not None for row in own),
            "Within 1% of a bound": sum(gap <= 0.01 for gap in gaps),
            "Proven optimal": len(proofs[method]),
            "Median seconds where both prove it": f"{np.median([proofs[method][k] for k in by_both]):.2f}",
        }


def guaranteed(network):
    """The guaranteed-service model on mean times, with its tables."""
    return dp.solve_tables(tabulate_promises(build_problem(network), Grain(1, True)).tables, Context())


@needs_data
def guaranteed_chains(options):
    guaranteed(ssplace.example("camera"))
    times = []
    proven = 0
    for number in options.chains:
        seconds, solution = timed(guaranteed, willems_chain(options.data, number, holding_rate=1))
        times.append(seconds)
        proven += solution.status == "optimal"
    yield {
        "Chains proven optimal": f"{proven} of {len(times)}",
        "Seconds in all": f"{sum(times):.1f}",
        "The slowest": f"{max(times):.1f}",
    }


def tree_for_both(size):
    """A seeded tree with whole times, as ssplace and as Stockpyl take it."""
    from stockpyl.supply_chain_network import network_from_edges

    rng = np.random.default_rng(size)
    edges = []
    for k in range(1, size):
        other = int(rng.integers(k))
        edges.append((k, other) if rng.random() < 0.5 else (other, k))
    ends = set(range(size)) - {source for source, _ in edges}
    times = rng.integers(1, 11, size).tolist()
    costs = rng.uniform(1, 10, size)
    sds = rng.uniform(1, 5, size)

    demand = {k: {"demand_rate": MEAN_DEMAND, "demand_sd": sds[k], "service_level": TARGET} for k in ends}
    stages = [
        Stage(str(k), holding_cost=costs[k], processing_time=times[k], **demand.get(k, {}))
        for k in range(size)
    ]
    theirs = network_from_edges(
        edges,
        node_order_in_lists=list(range(size)),
        processing_time=times,
        local_holding_cost=costs.tolist(),
        demand_bound_constant=stats.norm.ppf(TARGET),
        external_inbound_cst=0,
        external_outbound_cst=dict.fromkeys(ends, 0),
        demand_type=dict.fromkeys(ends, "N"),
        mean=dict.fromkeys(ends, MEAN_DEMAND),
        standard_deviation={k: sds[k] for k in ends},
    )
    return Network(stages, [Link(str(a), str(b)) for a, b in edges]), theirs


def against_stockpyl(_):
    if not find_spec("stockpyl"):
        return
    from stockpyl.gsm_tree import optimize_committed_service_times

    for size in (50, 200):
        ours, theirs = tree_for_both(size)
        (seconds,) = medians(partial(guaranteed, ours))
        their_seconds, (_, their_cost) = timed(optimize_committed_service_times, theirs)
        yield {
            "Stages": size,
            "Cost": f"{guaranteed(ours).objective:,.2f}",
            "Stockpyl's cost": f"{their_cost:,.2f}",
            "Seconds": f"{seconds:.3f}",
            "Stockpyl's seconds": f"{their_seconds:.2f}",
        }

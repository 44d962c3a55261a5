"""The DP on networks that are not trees, and the guaranteed-service model."""

import tempfile
import warnings
from functools import partial

import numpy as np
from measuring import medians, timed, verdict

import ssplace
from ssplace import Link, Network, Stage
from ssplace.models.guaranteed import Grain, tabulate_promises
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.solvers import dp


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


def bounds(options):
    """Neither solver uses more than one core, so two chains run at a time."""
    columns = (f"{name}: {what}" for name in ("DP", "HiGHS") for what in ("plan", "bound", "gap", "seconds"))
    yield "Chain", "Rows", "Tables: seconds", *columns
    chains = {f"{number:02}": willems_chain(options.data, number, 0.25) for number in options.chains}
    with tempfile.TemporaryDirectory() as folder:
        rows = ssplace.study(
            chains, folder, resolutions=24, tightness=0, time_limit=options.seconds, workers=2
        )
    for name in chains:
        turns = [row for row in rows if row["network"] == name]
        first = turns[0]
        if first["method"] is None:
            yield name, first["message"], *[""] * 9
            continue
        cells = [cell for row in turns for cell in _answer(row)]
        yield name, f"{first['rows']:,}", f"{first['table_seconds']:.1f}", *cells


def _answer(row):
    if row["seconds"] is None:
        return [""] * 4
    cells = [f"{row[key]:,.0f}" if row[key] else "none" for key in ("objective", "bound")]
    gap = "" if row["gap"] is None else f"{row['gap']:.2%}"
    return [*cells, "proven" if row["status"] == "optimal" else gap, f"{row['seconds']:.1f}"]

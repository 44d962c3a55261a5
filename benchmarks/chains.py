"""Whole solves of large networks: by default, under a time limit, from a saved plan, and at scale."""

import numpy as np
from generators import random_network
from measuring import (
    in_new_process,
    met_targets,
    needs_data,
    peak_megabytes,
    save_detail,
    timed,
    willems_chain,
)

import ssplace
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import verify

# The largest chain of each row of the summary.
SIZE_BANDS = (50, 200, 1000, 2025)
WHAT_IF_CHAINS = (4, 9, 13, 19, 21, 25)
# How long two plans are simulated side by side.
COMPARING_SECONDS = 3
FEWEST_REPLICATIONS = 300
# The widths of a generated network's layers, in twentieths.
LAYERS = (6, 5, 5, 4)


def cost_over(network, result, other):
    """By what share one plan is dearer than the other, on one sample."""
    problem = build_problem(network)
    simulator = Simulator(problem, 2)
    plans = np.array([problem.chain.levels(each.base_stock) for each in (result, other)])
    count = int(max(COMPARING_SECONDS / simulator.work(2, futures=True), FEWEST_REPLICATIONS))
    costs = cost_of(simulator, simulator.delays(plans, count, (), Context(), futures=True))[0]
    return costs[0] / costs[1] - 1


def second_verdict(network, result, most):
    """On another seed: how many targets fail, and the lowest fill rate less its target."""
    problem = build_problem(network)
    levels = problem.chain.levels(result.base_stock)
    found = verify(Simulator(problem, 1), levels[None], (), Context(), most=most).stages
    excess = found.fill_rate - problem.constraints.target[problem.chain.customers]
    return int(found.failed.sum()), float(excess.min())


def _default_solve(data, number):
    network = willems_chain(data, number)
    seconds, result = timed(ssplace.solve, network)
    megabytes = peak_megabytes()
    found = result.simulation
    failed, lowest = second_verdict(network, result, max(found.fill_rate_replications.values()))
    return {
        "chain": number,
        "stages": len(network.stages),
        "links": len(network.links),
        "targets": len(found.verdict),
        "targets_met": list(found.verdict.values()).count("met"),
        "missed_on_another_seed": failed,
        "lowest_excess_on_another_seed": round(lowest, 4),
        "cost": round(found.cost),
        **{f"saving_on_{name}": round(plan.saving, 3) for name, plan in result.baselines.items()},
        "program_method": result.program.method,
        "program_status": result.program.status,
        "seconds": round(seconds, 1),
        "megabytes": round(megabytes),
    }


def _summary(label, rows):
    def column(key):
        return np.array([row[key] for row in rows])

    savings = [key for key in rows[0] if key.startswith("saving_on_")]
    return {
        "Stages": label,
        "Chains": len(rows),
        "Targets met": f"{column('targets_met').sum():,} of {column('targets').sum():,}",
        "Missed on another seed": column("missed_on_another_seed").sum(),
        "Median saving on the two baselines": ", ".join(f"{np.median(column(key)):.0%}" for key in savings),
        "Seconds: median": f"{np.median(column('seconds')):.1f}",
        "Most": f"{column('seconds').max():.1f}",
        "Most MB": column("megabytes").max(),
    }


@needs_data
def default_solves(options):
    rows = [in_new_process(_default_solve, options.data, number) for number in options.chains]
    save_detail(options, "willems", rows)
    below = 0
    for most in SIZE_BANDS:
        band = [row for row in rows if below < row["stages"] <= most]
        if band:
            sizes = [row["stages"] for row in band]
            yield _summary(f"{min(sizes):,} to {max(sizes):,}", band)
        below = most
    yield _summary("All", rows)


def _changed(network, result):
    """A tenth more demand at the dearest customer; a tenth more time at the dearest stage with one."""
    stages = sorted(network.stages, key=lambda stage: -result.stages[stage.name].holding_cost)
    shop = next(stage for stage in stages if stage.demand_rate)
    slow = next(stage for stage in stages if stage.processing_time.mean)
    demand = {"demand_rate": 1.1 * shop.demand_rate, "demand_sd": 1.1 * shop.demand_sd}
    time = {"mean": 1.1 * slow.processing_time.mean, "sd": 1.1 * slow.processing_time.sd}
    return {
        "More demand": network.with_stage(shop.name, **demand),
        "More time": network.with_stage(slow.name, processing_time=time),
    }


@needs_data
def what_if(options):
    for number in sorted(set(WHAT_IF_CHAINS) & set(options.chains)):
        network = willems_chain(options.data, number)
        seconds, full = timed(ssplace.solve, network)
        limited_seconds, limited = timed(ssplace.solve, network, time_limit=seconds / 4)
        _, lowest = second_verdict(network, limited, 20_000)
        row = {
            "Chain": f"{number:02}",
            "Seconds": f"{seconds:.1f}",
            "With a quarter: seconds": f"{limited_seconds:.1f}",
            "Cost": f"{cost_over(network, limited, full):+.1%}",
            "Worst stage, points": f"{100 * lowest:+.1f}",
        }
        for change, other in _changed(network, full).items():
            anew_seconds, anew = timed(ssplace.solve, other)
            started_seconds, started = timed(ssplace.solve, other, start=full)
            assert started.targets_met
            extra = cost_over(other, started, anew)
            row[f"{change}, with `start`: time, cost"] = f"{started_seconds / anew_seconds:.0%}, {extra:+.1%}"
        yield row


def _generated(size):
    network = random_network(1, [size * share // 20 for share in LAYERS], suppliers=3)
    seconds, result = timed(ssplace.solve, network)
    return {
        "Stages": f"{size:,}",
        "Links": f"{len(network.links):,}",
        "Targets met": met_targets(result),
        "Seconds": f"{seconds:,.0f}",
        "MB": f"{peak_megabytes():,.0f}",
    }


def scale(_):
    for size in (3000, 10_000):
        yield in_new_process(_generated, size)

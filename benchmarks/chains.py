"""Whole solves of large networks: beside an earlier release, under a time limit, again, and at scale."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from generators import random_network
from measuring import in_new_process, peak_megabytes, timed, verdict, warm_up

import ssplace
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import verify


def sources(options):
    for number in options.chains:
        yield f"{number:02}", options.data / "willems", {"chain": number, "holding_rate": 0.25}


def load(path, keys):
    warnings.simplefilter("ignore", ssplace.InputWarning)
    return ssplace.load(path, **keys)


def solved(path, keys, checkout=None):
    """In a process of its own, by this ssplace or by the one in `checkout`."""
    line = [sys.executable, Path(__file__).with_name("one_solve.py"), path, json.dumps(keys)]
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    return json.loads(subprocess.run(line, env=environment, capture_output=True, check=True).stdout)


def side_by_side(network, *plans):
    """The first plan's cost over the second's, on one sample."""
    simulator = Simulator(problem := build_problem(network), 2)
    count = int(max(3 / simulator.work(2, futures=True), 300))
    sample = simulator.delays(
        np.array([problem.chain.levels(plan) for plan in plans]), count, (), Context(), futures=True
    )
    return np.divide(*cost_of(simulator, sample)[0]) - 1


def second_verdict(network, plan, most):
    """For each demand stage, on another seed."""
    problem = build_problem(network)
    found = verify(Simulator(problem, 1), problem.chain.levels(plan)[None], (), Context(), most=most).stages
    return found, found.fill_rate - problem.constraints.target[problem.chain.customers]


def beside_a_release(options):
    """The two releases take turns. The search is tuned on the odd chains, so the even ones stand apart."""
    yield (
        *("Chain", "Stages", "Seconds", "Before", "Times quicker", "Cost", "Over the plan before"),
        *("Targets met", "Second seed: met, missed", "Saving on A, B", "MB"),
    )
    # By chain: the seconds now and before, and the cost over the plan before.
    figures = {}
    for name, path, keys in sources(options):
        before = solved(path, keys, options.before)
        now = solved(path, keys)
        network = load(path, keys)
        result = now["result"]
        found = result["simulation"]
        plan = result["base_stock"]
        words = list(found["verdict"].values())
        again, _ = second_verdict(network, plan, 3 * max(found["fill_rate_replications"].values()))
        dearer = side_by_side(network, plan, before["result"]["base_stock"])
        figures[int(name)] = (now["seconds"], before["seconds"], dearer)
        yield (
            name,
            f"{len(plan):,}",
            *_times(now["seconds"], before["seconds"]),
            f"{found['cost']:,.0f}",
            f"{dearer:+.2%}",
            f"{words.count('met')} of {len(words)}",
            f"{again.passed.sum()}, {again.failed.sum()}",
            ", ".join(f"{baseline['saving']:.0%}" for baseline in result["baselines"].values()),
            f"{now['megabytes']:,.0f}",
        )
    for label, remainders in (("Odd chains", {1}), ("Even chains", {0}), ("All chains", {0, 1})):
        rows = [row for number, row in figures.items() if number % 2 in remainders]
        if rows:
            seconds, earlier, dearer = np.transpose(rows)
            costs = f"mean {dearer.mean():+.2%}, most {dearer.max():+.2%}"
            yield label, "", *_times(seconds.sum(), earlier.sum()), "", costs, "", "", "", ""


def _times(seconds, before):
    return f"{seconds:.1f}", f"{before:.1f}", f"{before / seconds:.1f}"


def changes(network, result):
    """A tenth more demand at the dearest customer; a tenth more time at the dearest stage with one."""
    stages = sorted(network.stages, key=lambda stage: -result.stages[stage.name].holding_cost)
    shop = next(stage for stage in stages if stage.demand_rate)
    yield network.with_stage(shop.name, demand_rate=1.1 * shop.demand_rate, demand_sd=1.1 * shop.demand_sd)
    slow = next(stage for stage in stages if stage.processing_time.mean)
    time = {"mean": 1.1 * slow.processing_time.mean, "sd": 1.1 * slow.processing_time.sd}
    yield network.with_stage(slow.name, processing_time=time)


def what_if(options):
    changed = (f"{kind}: {column}" for kind in ("Demand", "Time") for column in ("times quicker", "cost"))
    yield "Chain", "Seconds", "In a quarter: seconds", "Cost", "Lowest rate less target", *changed
    warm_up()
    for name, path, keys in sources(options):
        seconds, full = timed(ssplace.solve, network := load(path, keys))
        taken, quick = timed(ssplace.solve, network, time_limit=seconds / 4)
        lowest = second_verdict(network, quick.base_stock, 20_000)[1].min()
        row = [
            name,
            f"{seconds:.1f}",
            f"{taken:.1f}",
            f"{side_by_side(network, quick.base_stock, full.base_stock):+.1%}",
            f"{lowest:+.4f}",
        ]
        for other in changes(network, full):
            (cold, anew), (warm, again) = timed(ssplace.solve, other), timed(ssplace.solve, other, start=full)
            assert again.targets_met
            row += [f"{cold / warm:.1f}", f"{side_by_side(other, again.base_stock, anew.base_stock):+.2%}"]
        yield row


def generated(size):
    network = random_network(1, [size * share // 20 for share in (6, 5, 5, 4)], suppliers=3)
    warm_up()
    seconds, result = timed(ssplace.solve, network)
    return len(network.links), len(result.simulation.verdict), result.targets_met, seconds, peak_megabytes()


def scale(_):
    yield "Stages", "Links", "Targets", "All met", "Seconds", "Times the row above", "MB", "Result"
    smaller = None
    for size in (10_000, 30_000):
        links, targets, met, seconds, megabytes = in_new_process(generated, size)
        ratio = seconds / (smaller or seconds)
        yield (
            *(f"{size:,}", f"{links:,}", f"{targets:,}", "yes" if met else "no", f"{seconds:.0f}"),
            *(f"{ratio:.1f}" if smaller else "", f"{megabytes:,.0f}"),
            verdict(met and ratio <= 4 and megabytes <= 2048),
        )
        smaller = seconds

"""Real chains with lots and reviews: beside the same chains without, and beside an earlier release."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from loops import willems_chain
from measuring import timed, verdict, warm_up

import ssplace
from ssplace.problem.building import build_problem

HERE = Path(__file__).resolve().parents[1]
REVIEW_DAYS = 7
LOT_DAYS = 14


def with_lots(network, everywhere=False):
    """Stages with no supplier, or else all, review weekly and order about two weeks' demand at a time."""
    chain = build_problem(network).chain
    rates = chain.by_name(chain.rate)
    supplied = {link.target for link in network.links}
    stages = []
    for stage in network.stages:
        if everywhere or stage.name not in supplied:
            lot = max(round(LOT_DAYS * rates[stage.name]), 1)
            stage = replace(stage, review_period=REVIEW_DAYS, order_quantity=lot)
        stages.append(stage)
    return replace(network, stages=stages)


def chains_with_lots(options):
    yield (
        "Chain",
        "Targets met",
        "Cost over the plain plan",
        "Seconds",
        "Plain",
        "Result",
        "Plain levels: lowest fill rate",
        "Plain reorder points: lowest fill rate",
        "Their cost over the plan's",
    )
    warm_up()
    for number in sorted({3, 10, 20} & set(options.chains)):
        plain = willems_chain(options.data, number, 0.25)
        network = with_lots(plain)
        plain_seconds, plain_result = timed(ssplace.solve, plain)
        seconds, result = timed(ssplace.solve, network)
        points = {"reorder_point": {name: stage.reorder_point for name, stage in plain_result.stages.items()}}
        at_levels = ssplace.simulate(network, plain_result, replications=20_000).simulation
        at_points = ssplace.simulate(network, points, replications=20_000).simulation
        words = list(result.simulation.verdict.values())
        cost = result.simulation.cost
        yield (
            f"{number:02}",
            f"{words.count('met')} of {len(words)}",
            f"{cost / plain_result.simulation.cost - 1:+.0%}",
            f"{seconds:.0f}",
            f"{plain_seconds:.0f}",
            verdict(result.targets_met and seconds <= 2 * plain_seconds),
            f"{min(at_levels.fill_rate.values()):.1%}",
            f"{min(at_points.fill_rate.values()):.1%}",
            f"{at_points.cost / cost - 1:+.0%}",
        )


def beside_a_release(options):
    """Whole commands, by this checkout and the one before in turn. Each starts with no compiled code."""
    yield "Work", "Seconds", "Before", "Times quicker", "Target", "Result"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def row(work, networks, target):
            now = _seconds_to_solve(networks, HERE, folder / "now")
            before = _seconds_to_solve(networks, options.before.resolve(), folder / "before")
            ratio = before / now
            return work, f"{now:.0f}", f"{before:.0f}", f"{ratio:.1f}", target, verdict(ratio >= target)

        small = ssplace.example("shared-parts")
        yield row("A first plain solve and a first with lots", [small, with_lots(small)], 2)
        numbers = sorted({3, 10, 20, 21} & set(options.chains))
        chains = [willems_chain(options.data, number, 0.25) for number in numbers]
        yield row("Lots and reviews at bought parts", [with_lots(chain) for chain in chains], 2.5)
        yield row("And at all stages", [with_lots(chain, everywhere=True) for chain in chains], 1.5)


def _seconds_to_solve(networks, checkout, folder):
    """The compiled code is kept in the folder, for the next call."""
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(folder)}
    path = folder / "network.toml"
    command = [sys.executable, "-m", "ssplace", "solve", str(path)]
    total = 0.0
    for network in networks:
        ssplace.save(network, path)
        seconds, _ = timed(
            subprocess.run, command, check=True, capture_output=True, cwd=folder, env=environment
        )
        total += seconds
    return total

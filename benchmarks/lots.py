"""Real chains with lots and reviews, beside the same chains without."""

from dataclasses import replace

from loops import willems_chain
from measuring import timed, verdict, warm_up

import ssplace
from ssplace.problem.building import build_problem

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

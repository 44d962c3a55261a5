"""Real chains with lots and reviews, beside the same chains without."""

from dataclasses import replace

from measuring import met_targets, needs_data, timed, willems_chain

import ssplace
from ssplace.problem.building import build_problem

CHAINS = (3, 10, 20, 21)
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


def _lowest_fill_rate(network, plan):
    return min(ssplace.simulate(network, plan, replications=20_000).simulation.fill_rate.values())


@needs_data
def chains_with_lots(options):
    # The code for lots is compiled on first use, which is no part of a time.
    ssplace.solve(with_lots(ssplace.example("shared-parts"), everywhere=True))
    for number in sorted(set(CHAINS) & set(options.chains)):
        plain = willems_chain(options.data, number)
        plain_seconds, plain_result = timed(ssplace.solve, plain)
        points = {"reorder_point": {name: stage.reorder_point for name, stage in plain_result.stages.items()}}
        for where, everywhere in (("Bought parts", False), ("All stages", True)):
            network = with_lots(plain, everywhere)
            seconds, result = timed(ssplace.solve, network)
            extra = result.simulation.cost / plain_result.simulation.cost - 1
            yield {
                "Chain": f"{number:02}",
                "Lots at": where,
                "Targets met": met_targets(result),
                "Cost over the plain plan": f"{extra:+.0%}",
                "Seconds": f"{seconds:.1f}",
                "With no lots": f"{plain_seconds:.1f}",
                "Worst stage on the plain reorder points": f"{_lowest_fill_rate(network, points):.0%}",
            }

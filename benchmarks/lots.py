"""Real chains with lots and reviews, beside the same chains without."""

from dataclasses import replace

from loops import willems_chain
from measuring import timed, verdict, warm_up

import ssplace
from ssplace.problem.building import build_problem


def with_lots(network):
    """Stages with no supplier review weekly, and order about two weeks' demand at a time."""
    problem = build_problem(network)
    rates, supplied = problem.chain.by_name(problem.chain.rate), {link.target for link in network.links}
    stages = [
        stage
        if stage.name in supplied
        else replace(stage, review_period=7, order_quantity=max(round(14 * rates[stage.name]), 1))
        for stage in network.stages
    ]
    return replace(network, stages=stages)


def chains_with_lots(options):
    yield (
        *("Chain", "Targets met", "Cost over the plain plan", "Seconds", "Plain", "Result"),
        *(
            "Plain levels: lowest fill rate",
            "Plain reorder points: lowest fill rate",
            "Their cost over the plan's",
        ),
    )
    warm_up()
    ssplace.solve(with_lots(ssplace.example("shared-parts")), time_limit=1)
    for number in (number for number in (3, 10, 20) if number in options.chains):
        network = with_lots(plain := willems_chain(options.data, number, 0.25))
        (before, old), (seconds, new) = timed(ssplace.solve, plain), timed(ssplace.solve, network)
        points = {"reorder_point": {name: stage.reorder_point for name, stage in old.stages.items()}}
        ignoring = [ssplace.simulate(network, plan, replications=20_000).simulation for plan in (old, points)]
        words, cost = new.simulation.verdict.values(), new.simulation.cost
        yield (
            *(f"{number:02}", f"{sum(word == 'met' for word in words)} of {len(words)}"),
            *(f"{cost / old.simulation.cost - 1:+.0%}", f"{seconds:.0f}", f"{before:.0f}"),
            verdict(new.targets_met and seconds <= 2 * before),
            *(f"{min(found.fill_rate.values()):.1%}" for found in ignoring),
            f"{ignoring[1].cost / cost - 1:+.0%}",
        )

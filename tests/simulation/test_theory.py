"""The paper's results. A seed fixes the demands and the times, so most hold with no tolerance at all."""

import itertools

import numpy as np
import pytest

import ssplace
from ssplace import Link, Network, Stage

SERVICE_TIMES = (0, 1, 3)


def network_of(links, sd=None, **times):
    """The last stage named has the demand."""
    stages = [Stage(name, holding_cost=1, processing_time=time) for name, time in times.items()]
    *others, last = stages
    end = Stage(
        last.name,
        holding_cost=1,
        processing_time=last.processing_time,
        demand_rate=1,
        demand_sd=sd,
        service_level=0.5,
    )
    return Network([*others, end], [Link(a, b, transit_time=time) for a, b, time in links])


def observed(network, plan):
    """P(X <= tau) at each service time, and the total stock, which is the total wait by Little's law."""
    end = network.stages[-1].name
    results = [
        ssplace.simulate(network.with_stage(end, service_time=t), plan, replications=30_000)
        for t in SERVICE_TIMES
    ]
    return np.array([r.simulation.fill_rate[end] for r in results]), sum(
        s.on_hand for s in results[0].stages.values()
    )


RANDOM = {"mean": 3, "sd": 2}


@pytest.mark.parametrize("sd", [None, 2, 0.5])
def test_theorem_3_2_and_proposition_3_3_stock_does_more_downstream(sd):
    network = network_of([("C", "B", 1), ("B", "A", RANDOM)], sd, C=RANDOM, B=2, A=1)
    plans = [(4, 4, 2), (4, 3, 3), (3, 4, 3), (0, 0, 10)]
    seen = [observed(network, dict(zip("CBA", plan, strict=True))) for plan in plans]
    for (fill, stock), (better_fill, less_stock) in itertools.pairwise(seen):
        assert (better_fill >= fill).all()
        assert less_stock <= stock + 1e-12
    assert (seen[-1][0] > seen[0][0]).all()


def test_proposition_3_4_a_kit_does_more_assembled():
    network = network_of([("B", "A", 1), ("C", "A", RANDOM)], B=RANDOM, C=2, A=1)
    apart, together = (
        observed(network, {"B": 3, "C": 2, "A": 4})[0],
        observed(network, {"B": 2, "C": 1, "A": 5})[0],
    )
    assert (together > apart).all()


def test_proposition_3_7_suppliers_delays_go_together():
    both = observed(network_of([("B", "A", 0), ("C", "A", 0)], B=6, C=7, A=0), {"B": 5, "C": 6, "A": 0})[0]
    first, second = observed(network_of([], B=6), {"B": 5})[0], observed(network_of([], C=7), {"C": 6})[0]
    assert (both > first * second + 0.01).all()


def test_proposition_3_8_a_warehouse_does_more_near_its_customers():
    def located(inbound):
        return observed(
            network_of([("C", "B", inbound), ("B", "A", 6 - inbound)], C=RANDOM, B=0, A=0),
            {"C": 3, "B": 5, "A": 3},
        )

    (far_fill, far_stock), (near_fill, near_stock) = located(1), located(5)
    assert (near_fill > far_fill).all()
    assert near_stock < far_stock

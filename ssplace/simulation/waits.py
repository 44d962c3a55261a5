"""The delays that a measured plan reports, with what its times alone say about them.

Little's law turns counted backorders into a delay, and so carries the noise of demand. A stage with no stock
waits out its lead time whatever the demand, and there that noise is all the error.
"""

from typing import NamedTuple

import numpy as np

from ssplace.network.times import Time
from ssplace.simulation.lots.layout import holds_back
from ssplace.simulation.simulator import Sample, Simulator
from ssplace.simulation.verdict import delays_of


class Waits(NamedTuple):
    """By stage, for the first plan."""

    mean: np.ndarray
    variance: np.ndarray  # NaN unless the stage has outside demand or a cap on it
    longest: np.ndarray  # infinite where some time has no bound


def waits_of(simulator: Simulator, sample: Sample) -> Waits:
    problem, levels, ends = simulator.problem, sample.levels[0], simulator.problem.chain.customers
    (mean, *_), (counted, *_) = delays_of(simulator, sample)
    followed, variance = np.full((2, len(problem.chain)), np.nan)
    followed[ends], square = sample.tallies.delay[1:3, :, 0] / sample.count
    variance[ends] = np.maximum(square - followed[ends] ** 2, 0)
    # Stretched batches have weights of their own, whose noise a followed unit's delay would carry.
    stretched = (problem.chain.demand.variance > problem.chain.demand.rate) & bool(simulator.mixture)
    direct = problem.chain.is_end & (levels == 0) & ~stretched
    mean[direct] = followed[direct]
    capped = np.isfinite(problem.constraints.max_delay_variance) & ~direct
    variance[capped] = counted[capped]

    stages = simulator.layout.records.stages
    streams = simulator.layout.streams[stages["stream"]]
    # Lots and reviews bunch orders, and make them wait for longer than any time says.
    held, plain = holds_back(problem.chain), simulator.layout.schedule is None
    clockwork = (streams["first"] == streams["last"]) & (streams["dispersion"] == 0) & (stages["scale"] == 1)
    clockwork &= plain
    poisson = (
        plain
        and (problem.chain.demand.variance == problem.chain.demand.rate).all()
        and (stages["scale"] == 1).all()
    )
    poisson &= (simulator.layout.records.inflows["units"] == 1).all() and not problem.chain.loop_links
    bounds = np.zeros((len(problem.chain), 2))
    for k in np.flatnonzero(problem.chain.rate > 0):
        arcs, supply, processing = (
            problem.chain.inbound[k],
            problem.chain.supply[k],
            problem.chain.processing[k],
        )
        arrivals = [_bounds(supply), *(bounds[arc.supplier] + _bounds(arc.time) for arc in arcs)]
        lead = np.max(arrivals, axis=0) + _bounds(processing)
        if held[k]:
            bounds[k, 1] = np.inf
            continue
        if levels[k] and not clockwork[k]:
            bounds[k, 1] = lead[1] if mean[k] or followed[k] > 0 else 0
            continue
        bounds[k] = np.maximum(lead - levels[k] / problem.chain.rate[k], 0)
        if not levels[k] and not arcs:
            mean[k] = supply.mean + processing.mean
        elif not levels[k] and len(arcs) == 1 and not supply.mean:
            supplier, _, transit, quantity = arcs[0]
            # Only then do this stage's orders wait as long as the supplier's do on average.
            alone = (
                quantity == 1
                and len(problem.chain.outbound[supplier]) == 1
                and not problem.chain.demand.rate[supplier]
            )
            if alone or poisson or bounds[supplier, 0] == bounds[supplier, 1]:
                mean[k] = mean[supplier] + transit.mean + processing.mean
        mean[k] = np.clip(mean[k], *bounds[k])
        variance[k] = np.minimum(variance[k], (bounds[k, 1] - bounds[k, 0]) ** 2 / 4)
    return Waits(mean, variance, bounds[:, 1])


def _bounds(time: Time) -> np.ndarray:
    return np.array(time.span(0) if time.values or time.family == "uniform" else (0, np.inf))

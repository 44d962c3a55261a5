"""The delays that a measured plan reports, with what its times alone say about them.

Little's law turns counted backorders into a delay, and so carries the noise of demand. A stage with no stock
waits out its lead time whatever the demand, and there that noise is all the error.
"""

from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain
from ssplace.network.rate_errors import rate_errors
from ssplace.network.times import Family, Time
from ssplace.simulation.estimates import delays_of
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.simulator import Sample, Simulator


class Waits(NamedTuple):
    """By stage, for the first plan."""

    mean: np.ndarray
    variance: np.ndarray
    # Infinite where some time has no bound.
    longest: np.ndarray


def waits_of(simulator: Simulator, sample: Sample) -> Waits:
    chain = simulator.problem.chain
    levels = sample.levels[0]
    mean, variance, is_ever_late = _sampled(simulator, sample)
    # Lots and reviews bunch orders, and make them wait for longer than any time says.
    is_held = chain.holds_back
    is_clockwork = _is_clockwork(simulator.layout) & ~_is_uncertain(chain)
    is_poisson = _is_poisson(chain, simulator.layout)

    # By stage, the shortest and the longest delay that it can have.
    bounds = np.zeros((len(chain), 2))
    for k in np.flatnonzero(chain.rate > 0).tolist():
        lead = _lead_bounds(chain, k, bounds)
        if is_held[k]:
            bounds[k] = (0, np.inf)
        elif levels[k] and not is_clockwork[k]:
            if mean[k] or is_ever_late[k]:
                bounds[k] = (0, lead.max())
        else:
            bounds[k] = np.maximum(lead - levels[k] / chain.rate[k], 0)
            shortest, longest = bounds[k]
            if not levels[k]:
                mean[k], variance[k] = _with_no_stock(chain, k, mean, variance, bounds, is_poisson)
            mean[k] = np.clip(mean[k], shortest, longest)
            variance[k] = np.minimum(variance[k], (longest - shortest) ** 2 / 4)
    return Waits(mean, variance, bounds.max(axis=1))


def _sampled(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By stage: the delay's mean and variance, by the better of two estimates, and whether a unit waited."""
    chain = simulator.problem.chain
    means, variances = delays_of(simulator, sample)
    mean = means[0]

    followed = np.full(len(chain), np.nan)
    square = np.full(len(chain), np.nan)
    followed[chain.customers] = sample.tallies.delay / sample.count
    square[chain.customers] = sample.tallies.delay_squares / sample.count
    variance = np.maximum(square - followed**2, 0)

    is_direct = chain.is_end & (sample.levels[0] == 0)
    if simulator.mixture:
        # Stretched batches and uncertain rates have weights, whose noise a followed unit's delay would carry.
        is_direct &= (chain.demand.variance <= chain.demand.rate) & (simulator.factors is None)
    mean[is_direct] = followed[is_direct]
    # A followed unit is an outside customer's. A cap is on all of a stage's units, as the search counts them.
    is_capped = np.isfinite(simulator.problem.constraints.max_delay_variance)
    is_counted = (is_capped | ~chain.demand.present) & ~is_direct
    variance[is_counted] = variances[0][is_counted]
    return mean, variance, followed > 0


def _is_clockwork(layout: KernelLayout) -> np.ndarray:
    """By stage, whether its demand is single units at exactly even gaps."""
    stages = layout.records.stages
    if layout.records.has_lots:
        return np.zeros(len(stages), bool)
    streams = layout.streams[stages["stream"]]
    is_outside = streams["first"] == streams["last"]
    return is_outside & (streams["dispersion"] == 0) & (stages["scale"] == 1)


def _is_uncertain(chain: Chain) -> np.ndarray:
    """By stage, whether any of its demand has an uncertain rate."""
    return np.array([bool(error.loadings) for error in rate_errors(chain)])


def _is_poisson(chain: Chain, layout: KernelLayout) -> bool:
    """Whether every stage's demand is Poisson, in single units."""
    if layout.records.has_lots or chain.loop_links or chain.demand.groups:
        return False
    if any(arc.quantity != 1 for arc in chain.arcs):
        return False
    return bool((chain.demand.variance == chain.demand.rate).all())


def _lead_bounds(chain: Chain, k: int, bounds: np.ndarray) -> np.ndarray:
    """The shortest and the longest lead time of a stage, given `bounds` on its suppliers' delays."""
    arrivals = [_bounds_of(chain.supply[k])]
    for arc in chain.inbound[k]:
        arrivals.append(bounds[arc.supplier] + _bounds_of(arc.time))
    return np.max(arrivals, axis=0) + _bounds_of(chain.processing[k])


def _bounds_of(time: Time) -> np.ndarray:
    if time.values or time.family == Family.UNIFORM:
        return np.array(time.span(0))
    return np.array([0, np.inf])


def _with_no_stock(
    chain: Chain, k: int, mean: np.ndarray, variance: np.ndarray, bounds: np.ndarray, is_poisson: bool
) -> tuple[float, float]:
    """The mean and variance of a stage's lead time, if it is a sum of known parts; or else of its sample."""
    arcs = chain.inbound[k]
    processing = chain.processing[k]
    if not arcs:
        return chain.supply[k].mean + processing.mean, chain.supply[k].variance + processing.variance
    if len(arcs) > 1 or chain.supply[k].mean:
        return mean[k], variance[k]

    supplier, _, transit, quantity = arcs[0]
    has_no_other = len(chain.outbound[supplier]) == 1 and not chain.demand.present[supplier]
    shortest, longest = bounds[supplier]
    # Only then do this stage's orders wait as long as the supplier's do.
    if (quantity == 1 and has_no_other) or is_poisson or shortest == longest:
        total_variance = variance[supplier] + transit.variance + processing.variance
        return mean[supplier] + transit.mean + processing.mean, total_variance
    return mean[k], variance[k]

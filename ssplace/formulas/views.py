"""A supplier's delay as one of its customers sees it.

The supplier's own figure is the mean over all units. Customers who order differently wait differently: large
orders run into a shortage more often, and small ones wait behind them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.hurdle import fit_hurdle
from ssplace.formulas.moments import Moments
from ssplace.formulas.noise import Noise
from ssplace.network.chain import Chain
from ssplace.network.rate_errors import RateError
from ssplace.network.streams import Lump

# A view that differs by less, in standard deviations or as a share, is not worth working out.
_SLIGHT = 0.02
# A customer's batches add to the supplier's noise, so they cannot stand out by more standard deviations.
_LARGEST_SHIFT = 1.5


class CustomerView(NamedTuple):
    """The fields hold numbers, or arrays for several links at once."""

    # The share of the supplier's lumps, by variance, that this customer has no part in.
    bystanding: np.ndarray | float = 0.0
    # How much further back in the queue this customer's unit stands than the average one, in time.
    behind: np.ndarray | float = 0.0
    # The time in which the supplier sells as much as one of this customer's batches, and one of anybody's.
    own_batch_time: np.ndarray | float = 0.0
    batch_time: np.ndarray | float = 0.0
    # That of the supplier's lateness.
    skew: np.ndarray | float = 0.0

    def of(self, delay: Moments, bystander: Moments | None) -> Moments:
        """The customer's delay, from the average unit's and that of a unit that comes between lumps."""
        if bystander is not None and np.any(self.bystanding):
            delay = _mixed(delay, bystander, self.bystanding)
        differs = (self.behind != 0) | (self.own_batch_time != self.batch_time)
        if not np.any(differs):
            return delay

        late = fit_hurdle(delay, self.skew)
        shift = self.behind / np.sqrt(late.latent_variance + 1e-200)
        chance = special.ndtr(special.ndtri(late.chance) + np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT))
        # Only its own batches swell this customer's backorders.
        shorter = late.swelling(self.own_batch_time) / late.swelling(self.batch_time)
        shorter = np.maximum(shorter, chance)
        mean = chance * late.mean
        square = shorter * chance * (late.variance + late.mean**2)
        seen = Moments(mean, np.maximum(square - mean**2, 0))
        return seen.where(differs & (late.chance > 0), delay)


def views_of(
    chain: Chain, k: int, noise: Noise, third: float, errors: list[RateError]
) -> dict[int, CustomerView]:
    """Each customer's view of stage k, which has this noise, and demand with this third central moment.

    `errors` are those of all stages' rates.
    """
    arcs = chain.outbound[k]
    if len(arcs) + chain.demand.present[k] < 2:
        return {arc.customer: CustomerView() for arc in arcs}

    # A unit's batch is on average as large as its demand's variance over its rate, and half of it is ahead.
    rate = chain.rate[k]
    batches = [arc.quantity * chain.variance[arc.customer] / chain.rate[arc.customer] for arc in arcs]
    shares = [arc.quantity * chain.rate[arc.customer] / rate for arc in arcs]
    average = np.dot(shares, batches) + chain.demand.variance[k] / rate
    # The batches that make the tail are the largest ones, which the third moment shows.
    batch_time = max(third / (chain.variance[k] + 1e-200) - 1, 0) / 2 / rate
    slight = _SLIGHT * np.sqrt(noise.variance)
    usual_excess = errors[k].variance

    views = {}
    for arc, bystanding, batch in zip(arcs, _bystanding(chain, k), batches, strict=True):
        behind = (batch - average) / 2 / rate
        # A customer's units meet the supplier's rate too high by the covariance of their two factors.
        behind += noise.window * (errors[arc.customer].covariance(errors[k].loadings) - usual_excess)
        if max(abs(behind), batch_time) <= slight:
            views[arc.customer] = CustomerView(bystanding)
        else:
            own_batch_time = max(batch - 1, 0) / rate
            views[arc.customer] = CustomerView(bystanding, behind, own_batch_time, batch_time, noise.skew)
    return views


def _bystanding(chain: Chain, k: int) -> list[float]:
    arcs = chain.outbound[k]
    stream = chain.streams[k]
    if not stream or not stream.lumps:
        return [0.0] * len(arcs)

    # Reviews of one period fall together, and make one lump. A lot's lump is its customer's alone.
    sizes: dict[tuple[str, float], float] = defaultdict(float)
    keys = []
    for arc in arcs:
        lump = _largest_lump(chain, arc.customer)
        keys.append(("lot", arc.customer) if lump.jitter else ("review", lump.period))
        sizes[keys[-1]] += arc.quantity * lump.size
    total = sum(size**2 for size in sizes.values())
    others = [1 - sizes[key] ** 2 / total for key in keys]
    return [share if share > _SLIGHT else 0.0 for share in others]


def _largest_lump(chain: Chain, k: int) -> Lump:
    """Of those in which stage k orders. Only the size counts, and the period of one with no jitter."""
    stream = chain.streams[k]
    lumps = list(stream.lumps) if stream else []
    lumps.append(Lump(period=chain.review[k], size=chain.rate[k] * chain.review[k], jitter=0, weight=0))
    lumps.append(Lump(period=0, size=chain.lot[k], jitter=1, weight=0))
    return max(lumps, key=lambda lump: float(f"{lump.size:.10g}"))


def _mixed(a: Moments, b: Moments, b_share: np.ndarray | float) -> Moments:
    gap = b.mean - a.mean
    variance = a.variance + b_share * (b.variance - a.variance + (1 - b_share) * gap**2)
    return Moments(a.mean + b_share * gap, variance)

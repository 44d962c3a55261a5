"""What each stage's stock on hand is held for.

Lots and reviews get the cycle stock. The rest is safety stock, which the causes share as they do the variance
of the demand that the level has to cover. docs/lots.md has the terms.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas import lumps, two_moment
from ssplace.formulas.blueprint import blueprints_of
from ssplace.formulas.echelons import echelons_of
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.network.chain import Chain
from ssplace.network.rate_errors import rate_errors
from ssplace.problem.problem import Problem

# No cause calls for more safety stock than this many standard deviations, and as many batches.
_MOST_DEVIATIONS = 6
# At a stage that is held at its `min_stock`, they call for that of its target, or else of this one.
_USUAL_TARGET = 0.95
# A share of a mean or variance below this is rounding error.
_ROUNDING = 1e-9


class StockSplit(NamedTuple):
    """Units on hand. Arrays have one entry a stage, and add up to its stock."""

    lots_and_reviews: np.ndarray
    demand: np.ndarray
    forecast_error: np.ndarray
    random_times: np.ndarray
    waiting_for_suppliers: np.ndarray
    other: np.ndarray


def split_stock(problem: Problem, plan: Performance) -> StockSplit:
    """For one plan, from its own stock and delays, whichever method measured them."""
    chain = problem.chain
    prompt, lead = _lead_times(problem, plan)
    wait = np.array([stream.wait if stream else 0 for stream in chain.streams])
    own_variance = np.minimum(prompt.variance, lead.variance)
    delay = _beyond(lead.mean, prompt.mean)
    rate_variance = np.array([error.variance for error in rate_errors(chain)])
    variances = np.array(
        [
            chain.variance * wait + _lumpiness(chain, Moments(lead.mean + wait, lead.variance)),
            chain.variance * prompt.mean,
            chain.rate**2 * rate_variance * ((lead.mean + wait) ** 2 + lead.variance),
            chain.rate**2 * own_variance,
            chain.variance * delay + chain.rate**2 * _beyond(lead.variance, own_variance),
        ]
    )
    # A unit waits for those ahead of it in its own order too, even if supply takes no time.
    outside = chain.demand
    batch = np.maximum(outside.variance / np.where(outside.present, outside.rate, 1) - 1, 0)
    variances[1] += batch**2 / 4
    total = variances.sum(axis=0)

    cycle = np.minimum(_cycle_stock(chain, wait), plan.on_hand)
    safety = np.minimum(plan.on_hand - cycle, _most_safety(problem, plan.levels, total))
    parts = safety * variances / np.where(total > 0, total, 1)
    parts[0] += cycle
    # Fractional quantities hold orders back as lots do, and are no cause that a planner could take away.
    parts[0] *= _has_lots_downstream(chain)
    other = _beyond(plan.on_hand, parts.sum(axis=0))
    return StockSplit(*np.vstack([parts, other]))


def _beyond(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
    excess = whole - part
    return np.where(excess > _ROUNDING * whole, excess, 0)


def _lead_times(problem: Problem, plan: Performance) -> tuple[Moments, Moments]:
    """Each stage's lead time if no supplier were ever short, and that with the plan's delays."""
    chain = problem.chain
    processing = Moments(*np.array([(time.mean, time.variance) for time in chain.processing]).T)
    prompt = Moments(*np.array([(time.mean, time.variance) for time in chain.supply]).T + processing)
    if not chain.arcs:
        return prompt, prompt

    for k, blueprint in enumerate(blueprints_of(chain, False)):
        assert blueprint.lead
        (prompt.mean[k],), (prompt.variance[k],) = blueprint.lead.prompt
    variance = plan.delay_variance
    if np.isnan(variance[[arc.supplier for arc in chain.arcs]]).any():
        variance = two_moment.evaluate(problem, plan.levels[None]).delay_variance[0]
    # The last row is that of outside supply, which is never short.
    delays = Moments(np.append(plan.mean_delay, 0)[:, None], np.append(variance, 0)[:, None])

    lead = Moments(*np.copy(processing))
    for echelon in echelons_of(chain, False):
        kits, _ = echelon.kits(delays, delays)
        lead.mean[echelon.stages] += kits.mean[:, 0]
        lead.variance[echelon.stages] += kits.variance[:, 0]
    ever_waits = np.array([any(plan.mean_delay[arc.supplier] for arc in arcs) for arcs in chain.inbound])
    return prompt, lead.where(ever_waits, prompt)


def _lumpiness(chain: Chain, time: Moments) -> np.ndarray:
    """The variance that lots and reviews downstream add to each stage's demand during its `time`."""
    added = np.zeros(len(chain))
    for k, stream in enumerate(chain.streams):
        if stream and stream.lumps:
            (added[k],) = lumps.added_variance(stream.lumps, time.take(slice(k, k + 1)))
    return added


def _cycle_stock(chain: Chain, wait: np.ndarray) -> np.ndarray:
    """The mean demand that waits for the stage's lot or review."""
    cycle = chain.rate * wait
    for k, stream in enumerate(chain.streams):
        if stream:
            cycle[k] += (stream.lot - stream.grain) / 2
    return cycle


def _most_safety(problem: Problem, levels: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The most safety stock that the causes can account for."""
    chain = problem.chain
    constraints = problem.constraints
    lump = np.array([stream.lumps[0].size if stream and stream.lumps else 0 for stream in chain.streams])
    batch = chain.variance / np.where(chain.rate > 0, chain.rate, 1)
    spread = np.sqrt(variance)
    ample = _MOST_DEVIATIONS * (spread + batch) + lump
    target = np.where(constraints.target > 0, constraints.target, _USUAL_TARGET)
    # One unit more, as levels are whole.
    needed = np.maximum(special.ndtri(target), 0) * spread + chain.pack
    is_held_up = (levels > 0) & (levels <= constraints.min_stock)
    return np.where(is_held_up, needed, ample) * (variance > 0)


def _has_lots_downstream(chain: Chain) -> np.ndarray:
    """Whether the stage, or any that it supplies, has a lot or a review."""
    found = (chain.lot > 1) | (chain.review > 0)
    for arc in reversed(chain.arcs):
        found[arc.supplier] |= found[arc.customer]
    return found

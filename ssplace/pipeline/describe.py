"""From arrays to the parts of a result."""

import numpy as np

from ssplace.delays.performance import Performance
from ssplace.network.chain import Chain
from ssplace.network.checks import listing
from ssplace.result import Estimate, LimitUse, Result, StageResult


def estimate_of(chain: Chain, found: Performance, method: str) -> Estimate:
    return Estimate(
        float(found.cost(chain)), chain.by_name(found.fill_rate[chain.customers], chain.customers), method
    )


def plan_result(chain: Chain, found: Performance) -> Result:
    """A result with the plan, its stages and its use of the limits."""

    def number(value: float) -> float | None:
        return None if np.isnan(value) else float(value)

    stages = [
        StageResult(
            base_stock=int(found.levels[k]),
            on_hand=float(found.on_hand[k]),
            backorders=float(found.mean_delay[k] * chain.rate[k]),
            mean_delay=float(found.mean_delay[k]),
            holding_cost=float(found.holding[k]),
            delay_variance=number(found.delay_variance[k]),
            service_level=float(chain.target[k]) or None,
            fill_rate=number(found.fill_rate[k]),
        )
        for k in range(len(chain))
    ]
    limits, notes = [], []
    for cap in (cap for cap in chain.caps if not cap.is_rule):
        used, weights = float(cap.usage(found.levels, found.holding)), cap.weight[cap.weight > 0]
        # In a group of mixed values, the cheapest unit nearly always fits.
        unit = 0 if cap.measure == "holding_cost" or not len(weights) else weights.min()
        slack = max(unit, 0 if cap.measure == "stocked_stages" else 0.01 * cap.max)
        limits.append(LimitUse(cap.name, cap.measure, float(cap.max), used, bool(used > cap.max - slack)))
        if used > cap.allowed:
            notes.append(
                f"The plan uses {used:,.10g} of the limit {cap.name!r}, which allows {cap.max:,.10g}."
            )
    # A bound that stands for a rule is reported with the rules.
    own = chain.stated or chain
    for broken, what in (
        (found.levels < own.min_stock, "The level is below min_stock"),
        (found.levels > own.max_stock, "The level is above max_stock"),
        (found.mean_delay > own.max_mean_delay * (1 + 1e-9), "The mean delay is above its cap"),
        (
            found.delay_variance > own.max_delay_variance * (1 + 1e-9),
            "The delay's variance is above its cap",
        ),
    ):
        if broken.any():
            notes.append(f"{what} at {listing(chain.names[k] for k in np.flatnonzero(broken))}.")
    return Result(
        status="solved",
        name=chain.network.name,
        base_stock=chain.plan(found.levels),
        investment=number(found.levels @ chain.value),
        limits=limits,
        stages={name: stages[k] for name, k in chain.by_name(np.arange(len(chain))).items()},
        notes=notes,
        warnings=list(chain.network.warnings),
        network=chain.network,
    )

"""From arrays to the parts of a result."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ssplace.delays.performance import Performance
from ssplace.network.chain import Chain
from ssplace.network.checks import listing
from ssplace.result import DelayDistribution, Estimate, LimitUse, OtherPlan, Result, Simulation, StageResult

if TYPE_CHECKING:
    from ssplace.simulation.simulator import Simulator
    from ssplace.simulation.verdict import Measurement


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
    for cap in chain.caps:
        used, weights = float(cap.usage(found.levels, found.holding)), cap.weight[cap.weight > 0]
        # In a group of mixed values, the cheapest unit nearly always fits.
        unit = 0 if cap.measure == "holding_cost" or not len(weights) else weights.min()
        slack = max(unit, 0 if cap.measure == "stocked_stages" else 0.01 * cap.max)
        limits.append(LimitUse(cap.name, cap.measure, float(cap.max), used, bool(used > cap.max - slack)))
        if used > cap.allowed:
            notes.append(
                f"The plan uses {used:,.10g} of the limit {cap.name!r}, which allows {cap.max:,.10g}."
            )
    for broken, what in (
        (found.levels < chain.min_stock, "The level is below min_stock"),
        (found.levels > chain.max_stock, "The level is above max_stock"),
        (found.mean_delay > chain.max_mean_delay * (1 + 1e-9), "The mean delay is above its cap"),
        (
            found.delay_variance > chain.max_delay_variance * (1 + 1e-9),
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
        network=chain.network,
    )


def simulated_result(simulator: "Simulator", levels: np.ndarray, measured: "Measurement") -> Result:
    from ssplace.simulation import kernel, verdict

    chain, sample, ends = simulator.chain, measured.first, simulator.chain.customers
    (mean, *_), (variance, *_) = verdict.delays_of(simulator, sample)
    fill, (_, first, second) = np.full(len(chain), np.nan), sample.tallies.delay[..., 0] / sample.count
    fill[ends] = measured.fill_rate
    seen = np.full(len(chain), np.nan)
    seen[ends] = np.maximum(second - first * first, 0)
    variance = np.where(np.isfinite(chain.max_delay_variance), variance, seen)
    found = Performance(
        levels, sample.mean(kernel.ON_HAND)[0], sample.mean(kernel.HOLDING)[0], mean, variance, fill
    )

    delays = []
    for bins, longest in zip(
        sample.tallies.delay_bins, simulator.layout.records.demand_roots["longest"], strict=True
    ):
        # Only the bins that hold nearly all the delays.
        counted = np.cumsum(bins)
        shown = (counted > 0.01 * counted[-1]) & (counted - bins < 0.999 * counted[-1])
        times, shares = np.append(0, longest * kernel.DELAY_EDGES[shown]), np.append(0, counted[shown])
        shares = (shares + sample.count - counted[-1]) / sample.count
        delays.append(DelayDistribution([float(f"{t:.4g}") for t in times], np.round(shares, 5).tolist()))
    words = np.select([measured.passed, measured.failed], ["met", "missed"], "undecided")
    cost, halfwidth = verdict.cost_of(simulator, sample)
    simulation = Simulation(
        cost=float(cost[0]),
        cost_halfwidth=float(halfwidth[0]),
        fill_rate=chain.by_name(measured.fill_rate, ends),
        fill_rate_halfwidth=chain.by_name(measured.halfwidth, ends),
        replications=sample.count,
        fill_rate_replications=chain.by_name(measured.count, ends),
        seed=simulator.seed,
        verdict=chain.by_name(words[chain.target[ends] > 0], ends[chain.target[ends] > 0]),
        delay={name: delays[i] for name, i in chain.by_name(np.arange(len(ends)), ends).items()},
    )
    return replace(plan_result(chain, found), simulation=simulation, targets_met=bool(measured.passed.all()))


def other_plans(simulator: "Simulator", plans: np.ndarray, measured: "Measurement") -> list[OtherPlan]:
    """The plans after the first."""
    from ssplace.simulation import kernel, verdict

    chain, sample = simulator.chain, measured.first
    costs, holding = verdict.cost_of(simulator, sample)[0], sample.mean(kernel.HOLDING)
    return [
        OtherPlan(
            base_stock=chain.plan(plans[i]),
            cost=float(costs[i]),
            fill_rate=chain.by_name(sample.tallies.delay[0, :, i] / sample.count, chain.customers),
            within_limits=chain.within_limits(plans[i], holding[i]),
            saving=float(1 - costs[0] / costs[i]) if costs[i] else 0.0,
        )
        for i in range(1, len(plans))
    ]

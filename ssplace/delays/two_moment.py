"""The two-moment evaluation of whole plans (sections 4.2 and 5), with no grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.delays.clark import Moments, later_of
from ssplace.delays.lots import stage_model
from ssplace.delays.performance import Performance
from ssplace.delays.stage import SLACK, StageModel
from ssplace.network.chain import Chain

# Chooses a stage's level in each plan, once its lead time in each plan is known.
Rule = Callable[[StageModel, Moments], np.ndarray]


def evaluate(chain: Chain, plans: np.ndarray, paper: bool = False) -> Performance:
    """The performance of each row of `plans`."""
    shelf = np.full(plans.shape, np.nan)

    def given(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        if chain.demand[k] and chain.service_time[k]:
            shelf[:, k] = model.fill_rate(lead, plans[:, k], within=0.0)
        return plans[:, k]

    found = follow(chain, len(plans), given, paper)
    return replace(found, off_the_shelf=np.where(chain.service_time > 0, shelf, found.fill_rate))


def settle(chain: Chain, plans: np.ndarray, paper: bool = False) -> Performance:
    """As `evaluate`, but with each level moved as far as the stage's own constraints and costs demand."""
    fitted = chain.fitted
    return follow(
        chain, len(plans), lambda m, lead: settled(m, lead, plans[:, m.stage], fitted[m.stage]), paper
    )


def generous(chain: Chain, paper: bool = False) -> Performance:
    """One plan, in which every supplier holds enough to as good as never delay, if its bounds allow."""
    fitted = chain.fitted

    def rule(model: StageModel, lead: Moments) -> np.ndarray:
        mean, variance = model.demand(lead)
        ample = np.ceil(mean + 8 * np.sqrt(variance) + 8 * variance / np.maximum(mean, 1e-100)) * model.pack
        return settled(model, lead, ample, fitted[model.stage])

    return follow(chain, 1, rule, paper)


def settled(model: StageModel, lead: Moments, wish: np.ndarray, fitted: bool) -> np.ndarray:
    chain, k = model.chain, model.stage
    if fitted:
        wish = model.newsvendor_level(lead) if chain.backorder[k] else 0 * wish
    level = np.maximum(wish, model.floor(lead))
    if np.isfinite(chain.max_delay_variance[k]):
        steady = np.maximum(level, model.steady_level(lead))
        level = np.where(model.within_caps(model.respond(lead, level).delay), level, steady)
    return np.minimum(level, chain.max_stock[k])


def follow(chain: Chain, plans: int, rule: Rule, paper: bool = False) -> Performance:
    """Walk downstream, with `rule` choosing the levels on the way. Leaves out `off_the_shelf`."""
    levels, on_hand, holding, mean, variance, on_order = np.zeros((6, len(chain), plans))
    fill = np.full((len(chain), plans), np.nan)
    for k, arcs in enumerate(chain.inbound):
        arrivals = [Moments(mean[arc.supplier], variance[arc.supplier]).plus(arc.time) for arc in arcs]
        outside = [Moments.of(chain.supply[k], plans)] if chain.supply[k].mean or not arcs else []
        kit, *others = outside + arrivals
        for arrival in others:
            kit = later_of(kit, arrival)  # (36)
        for arc, arrival in zip(arcs, arrivals, strict=True):
            holding[k] += (
                chain.holding[arc.supplier] * arc.quantity * chain.rate[k] * (kit.mean - arrival.mean)
            )
        model, lead = stage_model(chain, k, paper), kit.plus(chain.processing[k])
        levels[k], on_order[k] = rule(model, lead), chain.rate[k] * lead.mean
        (mean[k], variance[k]), on_hand[k] = model.respond(lead, levels[k])
        holding[k] += chain.holding[k] * on_hand[k]
        if chain.demand[k]:
            fill[k] = model.fill_rate(lead, levels[k])
    return Performance(levels.T, on_hand.T, holding.T, mean.T, variance.T, fill.T, on_order.T)


def meets_constraints(chain: Chain, found: Performance) -> np.ndarray:
    """Whether each plan meets every service target and delay cap."""
    return (
        ~(found.fill_rate < chain.target - SLACK)
        & (found.mean_delay <= chain.max_mean_delay * (1 + SLACK))
        & (found.delay_variance <= chain.max_delay_variance * (1 + SLACK))
    ).all(axis=-1)

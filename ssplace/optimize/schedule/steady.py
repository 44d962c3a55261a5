"""Steady plans at several rates, between which a schedule moves.

Program P places the stock at the mean rate. At other rates each supplier keeps that plan's safety factor and
each end stage its service, so that all the plans hold stock in the same places. Plans from separate solves
may not, and moving stock between them would cost service.
"""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.stage import SLACK, StageModel
from ssplace.network.chain import Chain
from ssplace.network.outlook import Outlook
from ssplace.optimize.propose.saved import Sizing, carry_over
from ssplace.optimize.schedule.tuning import ScheduleTuning
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.problem import Problem

# No level is sized for a fill rate nearer to 100% than this.
_SUREST = 1 - 1e-9


class SteadyPlan(NamedTuple):
    """Levels, and the problem at whose rates they were found."""

    problem: Problem
    levels: np.ndarray


@dataclass(frozen=True)
class Profiles:
    """What each stage does in steady plans of rising rates. Arrays are as [plan, stage]."""

    # Of all that is asked of the stage.
    rate: np.ndarray
    level: np.ndarray
    # The level is the demand over a time, `cover`, and a `rest` that lies on hand or waits for a lot.
    cover: np.ndarray
    # From a demand to its replacement in stock, with the wait for a review and the suppliers' delays.
    lead: np.ndarray
    lead_variance: np.ndarray
    # The part of that variance which comes from those delays.
    delay_variance: np.ndarray

    @property
    def rest(self) -> np.ndarray:
        return self.level - self.rate * self.cover


def at_rates(problem: Problem, rates: np.ndarray) -> Problem:
    """The steady problem with these outside rates. Each stage keeps its lot and its variance per unit."""
    chain = problem.chain
    new_rate = chain.by_name(rates)
    stages = []
    for stage in chain.network.stages:
        if stage.demand_rate and stage.demand_sd is not None:
            stage = replace(
                stage, demand_sd=stage.demand_sd * (new_rate[stage.name] / stage.demand_rate) ** 0.5
            )
        stages.append(replace(stage, demand_rate=new_rate[stage.name]))
    network = replace(chain.network, stages=stages, forecast=None)
    return with_lots(build_problem(network), chain.plan(chain.lot))


def at_mean_rates(problem: Problem, outlook: Outlook, tuning: ScheduleTuning) -> Problem:
    """A stage whose forecast is 0 throughout keeps a little demand, so that the chain keeps its links."""
    mean = outlook.mean_rates
    return at_rates(problem, np.where(mean > 0, mean, tuning.lowest_rate * problem.chain.demand.rate))


def of_stages(problem: Problem, names: Collection[str]) -> Problem:
    """The problem of some whole parts of a network that has no limits or groups, or of all of any."""
    chain = problem.chain
    names = set(names)
    if len(names) == len(chain):
        return problem
    stages = [stage for stage in chain.network.stages if stage.name in names]
    links = [link for link in chain.network.links if link.source in names and link.target in names]
    lots = {name: lot for name, lot in chain.plan(chain.lot).items() if name in names}
    network = replace(chain.network, stages=stages, links=links, forecast=None)
    return with_lots(build_problem(network), lots)


def places(chain: Chain, within: Chain) -> np.ndarray:
    """The number that each of a chain's stages has `within` another. Their order may depend on the rates."""
    number = {name: k for k, name in enumerate(within.names)}
    return np.array([number[name] for name in chain.names])


def profiles_of(
    middle: SteadyPlan, outlook: Outlook, tuning: ScheduleTuning, peak: SteadyPlan | None = None
) -> Profiles:
    """From the lowest rates of the forecast to its highest. `middle` is for the mean rates.

    Above those, a plan for the `peak` takes the place of the middle one, if there is one.
    """
    chain = middle.problem.chain
    mean = chain.demand.rate
    lowest = np.clip(outlook.rates.min(axis=0), tuning.lowest_rate * mean, mean)
    below = [carried(middle, rates) for rates in _steps(mean, lowest, tuning)]
    plans = [*reversed(below), middle]
    if peak:
        plans.append(peak)
        mean = peak.problem.chain.demand.rate[places(chain, peak.problem.chain)]
    last = plans[-1]
    order = places(last.problem.chain, chain)
    highest = np.maximum(outlook.rates.max(axis=0), mean)
    plans += [carried(last, rates[order]) for rates in _steps(mean, highest, tuning)]

    profiles = [_profile(plan, chain) for plan in plans]
    keys = [key.name for key in fields(Profiles)]
    return Profiles(*(np.vstack([getattr(profile, key) for profile in profiles]) for key in keys))


def _steps(start: np.ndarray, end: np.ndarray, tuning: ScheduleTuning) -> list[np.ndarray]:
    """Rates in even ratios, from just after `start` to `end`. There are none if the two are the same."""
    ratio = np.divide(end, start, out=np.ones(len(start)), where=start > 0)
    count = int(np.ceil(np.abs(np.log(ratio)).max() / np.log(tuning.rate_step) - SLACK))
    return [start * ratio ** (step / count) for step in range(1, count + 1)]


def carried(plan: SteadyPlan, rates: np.ndarray) -> SteadyPlan:
    """The plan moved to other outside rates, which are in the order of its own chain."""
    return carried_to(plan, at_rates(plan.problem, rates))


def carried_to(plan: SteadyPlan, problem: Problem) -> SteadyPlan:
    """The plan moved to the same stages with other demand."""
    order = places(problem.chain, plan.problem.chain)
    sizing, service = _sizing(plan)
    sizing = Sizing(*(values[order] for values in sizing))
    service = service[order]
    moved = carry_over(problem, sizing.levels, sizing).levels

    def level_of(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        if not service[k]:
            return moved[[k]]
        enough = model.level_for(lead, service[k])
        return np.clip(enough, problem.constraints.min_stock[k], problem.constraints.max_stock[k])

    return SteadyPlan(problem, two_moment.follow(problem, 1, level_of).levels[0])


def _sizing(plan: SteadyPlan) -> tuple[Sizing, np.ndarray]:
    """What the plan was sized for, and the fill rate by formula that each end stage is to keep, or 0.

    That rate is the target, unless the level shows that the formula is too hopeful or too careful there.
    """
    problem = plan.problem
    target = problem.constraints.target * problem.chain.is_end * (problem.chain.backorder == 0)
    service = np.zeros(len(target))

    def note(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        level = plan.levels[k]
        if target[k]:
            either_side = np.array([max(level - model.pack, 0), level])
            too_little, enough = model.fill_rate(lead.take(np.zeros(2, int)), either_side)
            if level <= problem.constraints.min_stock[k]:
                too_little = 0
            service[k] = min(max(target[k], too_little + SLACK), enough - SLACK, _SUREST)
        return plan.levels[[k]]

    two_moment.follow(problem, 1, note)
    return carry_over(problem, plan.levels), np.maximum(service, 0)


def _profile(plan: SteadyPlan, order_of: Chain) -> Profiles:
    """With one entry a stage, in the order of the given chain."""
    chain = plan.problem.chain
    lead, variance, prompt_variance = np.zeros((3, len(chain)))

    def note(model: StageModel, time: Moments) -> np.ndarray:
        k = model.stage
        lead[k] = time.mean[0]
        variance[k] = time.variance[0]
        prompt_variance[k] = model.prompt_lead().variance[0]
        return plan.levels[[k]]

    found = two_moment.follow(plan.problem, 1, note)[0]
    lead += chain.review / 2
    lasts = np.divide(plan.levels, chain.rate, out=np.zeros(len(chain)), where=chain.rate > 0)
    columns = (
        chain.rate,
        plan.levels,
        np.clip(lead - found.mean_delay, 0, lasts),
        lead,
        variance + chain.review**2 / 12,
        np.maximum(variance - prompt_variance, 0),
    )
    order = places(order_of, chain)
    return Profiles(*(column[order] for column in columns))

"""The simpler ways to plan that a replanned replay is set beside, as they are and at equal service."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ssplace.evaluators.replay import ReplayedEvaluation
from ssplace.fitting.forecasts.sales import WEEK, Sales, ratio
from ssplace.io.reading import muted
from ssplace.jobs.fits.demand import fit_demand
from ssplace.jobs.fits.keys import keys_in_days
from ssplace.jobs.forecasts import records
from ssplace.jobs.forecasts.planner import Planner
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.network.outlook import Outlook
from ssplace.network.times import parse_time
from ssplace.optimize.replanning.sizing import Expectation, Sizer
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.problem import Problem
from ssplace.result import SimplerRule

# The z-sigma rule looks back a year, and weeks of cover a quarter. The latter holds this many weeks.
_YEAR = 365
_QUARTER = 91
_WEEKS_OF_COVER = 4.0
# The search for equal service replays at most so many settings, and stops once its two best cost alike.
_MOST_TRIES = 12
_ALIKE = 0.15
# It gives up at this many times a rule's own setting, or at minus that.
_FURTHEST = 64
# Keeps the logarithm of a share of late units finite.
_NEVER_LATE = 1e-6

# Replays levels, as [plan, stage].
Run = Callable[[np.ndarray], ReplayedEvaluation]


@dataclass(frozen=True)
class Dial:
    """A rule's levels as [plan, stage] are `base` plus a setting times `step`."""

    base: np.ndarray
    step: np.ndarray
    setting: float

    def levels(self, setting: float) -> np.ndarray:
        return np.maximum(np.ceil(np.round(self.base + setting * self.step, 6)), 0)


class _Outcome(NamedTuple):
    setting: float
    fill_rate: float
    cost: float
    on_hand: float


def dials(planner: Planner, problem: Problem, days: list[int], since: int, target: float) -> dict[str, Dial]:
    """Each rule's plans on these `days`, from earlier records alone. The frozen plan is made on `since`."""
    chain = problem.chain
    usage = _usage(planner, chain)
    lead, lead_variance = _own_times(chain, planner.inputs.unit / planner.sales.days)
    year_mean = np.zeros((len(days), len(chain)))
    year_variance = np.zeros_like(year_mean)
    quarter_mean = np.zeros_like(year_mean)
    for plan, day in enumerate(days):
        known = planner.forecaster.sales.before(day)
        year_mean[plan], year_variance[plan] = _moments(known, usage, _YEAR)
        quarter_mean[plan], _ = _moments(known, usage, _QUARTER)

    # A level is a reorder point plus a lot, less 1.
    sigma = np.sqrt(lead * year_variance + lead_variance * year_mean**2)
    z_sigma = Dial(year_mean * lead + (chain.lot - 1) * (year_mean > 0), sigma, float(special.ndtri(target)))
    weekly = quarter_mean * WEEK / planner.sales.days
    cover = Dial(quarter_mean * lead + (chain.lot - 1) * (quarter_mean > 0), weekly, _WEEKS_OF_COVER)

    levels, rate = _frozen_plan(planner, chain, since)
    needed = np.minimum(rate * lead * planner.sales.days / planner.inputs.unit, levels)
    every_plan = (len(days), 1)
    frozen = Dial(np.tile(needed, every_plan), np.tile(levels - needed, every_plan), 1.0)
    return {"frozen": frozen, "z_sigma": z_sigma, "weeks_of_cover": cover}


def judged(dial: Dial, run: Run, fill_rate: float) -> SimplerRule:
    """The rule as it is, and between the two settings that it takes to reach `fill_rate`."""

    def outcome(setting: float) -> _Outcome:
        found = run(dial.levels(setting))
        on_hand = found.performance.on_hand.sum()
        return _Outcome(
            setting, float(found.overall_fill_rates.mean()), float(found.costs.mean()), float(on_hand)
        )

    own = outcome(dial.setting)
    rule = SimplerRule(*own)
    equal = _equal_service(outcome, own, fill_rate)
    if equal is None:
        return rule
    return replace(rule, equal_setting=equal.setting, equal_cost=equal.cost, equal_on_hand=equal.on_hand)


def _equal_service(outcome: Callable[[float], _Outcome], own: _Outcome, goal: float) -> _Outcome | None:
    """Strides that double find a setting on each side of the goal, and halving brings them together."""
    short = own if own.fill_rate < goal else None
    ample = None if short else own
    direction = 1 if short else -1
    tried = own
    scale = max(abs(own.setting), 1)
    stride = scale / 2
    for _ in range(_MOST_TRIES):
        if short and ample:
            if abs(ample.on_hand - short.on_hand) <= _ALIKE * ample.on_hand:
                break
            setting = (short.setting + ample.setting) / 2
        elif stride > _FURTHEST * scale:
            break
        else:
            setting = tried.setting + direction * stride
            stride *= 2
        tried = outcome(setting)
        if tried.fill_rate < goal:
            short = tried
        else:
            ample = tried
    if not (short and ample):
        return ample

    # The logarithm of the late share falls about evenly with the stock.
    low, wanted, high = (
        math.log(1 - rate + _NEVER_LATE) for rate in (short.fill_rate, goal, ample.fill_rate)
    )
    share = (wanted - low) / (high - low)
    return _Outcome(*(less + share * (more - less) for less, more in zip(short, ample, strict=True)))


def _usage(planner: Planner, chain: Chain) -> sparse.csr_array:
    """As [stage, item]: how many of the stage's units one unit of the item's outside demand takes."""
    number = {name: k for k, name in enumerate(chain.names)}
    needs: list[dict[int, float]] = [{} for _ in chain.names]
    for item, name in enumerate(planner.names):
        needs[number[name]][item] = 1.0
    # Suppliers have the lower numbers, so a customer's needs are complete before they are passed on.
    for link in sorted(chain.network.links, key=lambda link: -number[link.source]):
        own = needs[number[link.source]]
        for item, units in needs[number[link.target]].items():
            own[item] = own.get(item, 0) + link.quantity * units
    rows = [k for k, own in enumerate(needs) for _ in own]
    columns = [item for own in needs for item in own]
    values = [units for own in needs for units in own.values()]
    return sparse.csr_array((values, (rows, columns)), shape=(len(chain), len(planner.names)))


def _moments(known: Sales, usage: sparse.csr_array, days: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a period's demand on each stage, over the last so many days."""
    recent = known.part(max(known.periods - max(round(days / known.days), 1), 0), known.periods)
    periods = recent.exposure.sum(axis=1)
    mean = ratio(recent.totals.sum(axis=1), periods)
    deviations = usage @ (recent.totals - mean[:, None] * recent.exposure)
    seen = ((usage @ recent.exposure) > 0).sum(axis=1)
    return usage @ mean, (deviations**2).sum(axis=1) / np.maximum(seen - 1, 1)


def _own_times(chain: Chain, periods_a_unit: float) -> tuple[np.ndarray, np.ndarray]:
    """In periods: the mean and variance of each stage's lead time and review, if its suppliers have stock."""
    number = {name: k for k, name in enumerate(chain.names)}
    inbound = [[time] for time in chain.supply]
    for link in chain.network.links:
        inbound[number[link.target]].append(parse_time(link.transit_time))
    pairs = [
        (max(times, key=lambda time: time.mean), own)
        for times, own in zip(inbound, chain.processing, strict=True)
    ]
    mean = np.array([slowest.mean + own.mean for slowest, own in pairs]) + chain.review
    variance = np.array([slowest.variance + own.variance for slowest, own in pairs])
    return mean * periods_a_unit, variance * periods_a_unit**2


def _frozen_plan(planner: Planner, order_of: Chain, day: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels for `fit`'s steady demand before this day, and each stage's rate, in a chain's order."""
    inputs = planner.inputs
    known = records.before(planner.demand, planner.sales.periods_before(day))
    document = keys_in_days(inputs.outline)
    document.pop("forecast", None)
    with muted():
        fit_demand(document, known, inputs.unit, drop_stopped=False)
    problem = with_lots(build_problem(Network.from_dict(inputs.guide.completed(document))), planner.lots)
    chain = problem.chain
    demand = chain.demand
    steady = Outlook(np.array([0.0, 1.0]), demand.rate[None])
    stated = np.full(len(chain), np.nan)
    expected = Expectation(steady, 1, ratio(demand.variance, demand.rate, default=1.0), demand.cv, stated)
    levels = Sizer(problem, [expected]).levels(expected, 1.0)[0]
    number = {name: k for k, name in enumerate(chain.names)}
    order = [number[name] for name in order_of.names]
    return levels[order], chain.rate[order]

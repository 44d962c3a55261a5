"""What may make a plan wrong: the doubts that stages carry, and legal values that are likely slips."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssplace.errors import Caveat, CaveatKind, listing
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.network.numbers import folded
from ssplace.network.times import Time

_PERIODS_IN_A_YEAR = {"hour": 8760, "day": 365, "week": 52, "month": 12, "year": 1}
_CLOSING_BRACKETS = re.compile(r"\s*\([^()]*\)$")
# The stages that share a doubt are named up to this many. The network has it at each of them.
_MOST_NAMED = 50

# Which stages are in doubt, and a message with a place for their names.
Suspects = Iterator[tuple[np.ndarray | list[bool], str]]


@dataclass(frozen=True)
class Plausible:
    """The bounds of likely values. Each is far from what practice has, so that a doubt is worth reading."""

    most_holding_rate: float = 1.0
    most_time_cv: float = 3.0
    most_demand_cv: float = 20.0
    least_target: float = 0.5
    most_years_in_a_time: int = 3
    most_years_in_a_lot: int = 2
    # A unit value may be this share of its inputs' value, as costs are rounded.
    least_share_of_inputs: float = 0.99


def doubts(chain: Chain, bounds: Plausible | None = None) -> list[str]:
    """One line for each doubt that stages carry, and one for each kind of unlikely value."""
    lines = carried_doubts(chain.network)
    lines += _unlikely_values(chain, bounds or Plausible())
    return [Caveat(line, CaveatKind.DOUBT) for line in lines]


def carried_doubts(network: Network) -> list[str]:
    """Each sentence in any stage's `doubts`, after the names of the stages that have it."""
    names = defaultdict(list)
    for stage in network.stages:
        for sentence in stage.doubts:
            names[sentence].append(stage.name)
    return [f"{listing(own, _MOST_NAMED)}: {sentence}" for sentence, own in names.items()]


def _unlikely_values(chain: Chain, bounds: Plausible) -> Iterator[str]:
    rate = chain.network.holding_rate or 0
    if rate > bounds.most_holding_rate:
        yield (
            f"the holding_rate of {rate:g} means {100 * rate:,.0f}% of a unit's value; "
            f"write {rate / 100:g} for {rate:g}%"
        )
    for suspects in (
        _demand(chain, bounds),
        _costs(chain, bounds),
        _times(chain, bounds),
        _orders(chain, bounds),
        _names(chain),
    ):
        for in_doubt, message in suspects:
            stages = np.flatnonzero(in_doubt)
            if len(stages):
                names_in_file_order = chain.by_name(stages, stages)
                yield message.format(listing(names_in_file_order))


def _demand(chain: Chain, bounds: Plausible) -> Suspects:
    demand = chain.demand
    target = chain.given("service_level", np.nan)
    has_goal = (target > 0) | (chain.given("backorder_cost", 0) > 0)
    yield chain.rate == 0, "no demand reaches {}; such stages need no stock"
    yield (
        has_goal & ~demand.present & (chain.rate > 0),
        "service_level and backorder_cost apply to outside demand, and there is none at {}",
    )
    yield (
        demand.present & (demand.variance == 0),
        "a demand_sd of 0 means that demand never varies at {}; leave it out for Poisson demand",
    )
    yield (
        (demand.rate >= 1) & (demand.variance > bounds.most_demand_cv**2 * demand.rate**2),
        f"demand_sd is over {bounds.most_demand_cv:g} times demand_rate at {{}}; are both for one period?",
    )
    labels = {stage.name: stage.forecast_group for stage in chain.network.stages}
    has_group = np.array([bool(labels[name]) for name in chain.names])
    yield (
        has_group & np.isnan(chain.given("forecast_cv", np.nan)),
        "a forecast_group shares the error that forecast_cv states, and there is none at {}",
    )
    yield (
        demand.present & (target < bounds.least_target) & (chain.backorder == 0),
        f"the service_level is below {bounds.least_target:.0%} at {{}}; it is the share delivered in time",
    )


def _costs(chain: Chain, bounds: Plausible) -> Suspects:
    has_value = ~np.isnan(chain.value)
    is_given = ~np.isnan(chain.given("unit_value", np.nan))
    # NaN where a supplier has no value.
    inputs = np.zeros(len(chain))
    for arc in chain.arcs:
        inputs[arc.customer] += arc.quantity * chain.value[arc.supplier]

    yield (
        has_value & np.isnan(inputs) & ~is_given,
        "the unit value of {} leaves out suppliers that have no added_cost or unit_value",
    )
    yield (
        is_given & (chain.value < bounds.least_share_of_inputs * inputs),
        "the unit_value of {} is below the value of its inputs; is it an added_cost?",
    )
    yield (
        (chain.holding == 0) & (chain.rate > 0) & np.isinf(chain.given("max_stock", np.inf)),
        "stock costs nothing to hold at {}, so more is never worse and the level there is arbitrary",
    )
    yield (
        (chain.backorder > 0) & (chain.backorder < chain.holding) & (chain.given("service_level", 0) == 0),
        "a backorder costs less than holding a unit at {}, so most demand will wait; "
        "are both for one period?",
    )


def _times(chain: Chain, bounds: Plausible) -> Suspects:
    times = [_times_at(chain, k) for k in range(len(chain))]
    longest = np.array([max(time.mean for time in own) for own in times])
    is_bought = np.array([not arcs for arcs in chain.inbound])
    yield (
        is_bought & (longest == 0) & (chain.rate > 0),
        "no lead time is given for {}, which no stage supplies, so outside supply arrives at once",
    )
    yield (
        [any(time.sd > bounds.most_time_cv * time.mean for time in own) for own in times],
        f"a time's sd is over {bounds.most_time_cv:g} times its mean at {{}}; a cv of 30% is written 0.3",
    )
    yield (
        [any(map(_has_one_sample, own)) for own in times],
        "a time has only one sample at {}, so it never varies",
    )
    year = _year(chain)
    if year:
        yield (
            longest > bounds.most_years_in_a_time * year,
            f"a time is over {bounds.most_years_in_a_time} years at {{}}; is it in the time_unit?",
        )


def _times_at(chain: Chain, k: int) -> list[Time]:
    transit = [arc.time for arc in chain.inbound[k]]
    return [chain.supply[k], chain.processing[k], *transit]


def _has_one_sample(time: Time) -> bool:
    return len(dict(time.written).get("samples", ())) == 1


def _year(chain: Chain) -> int | None:
    """The length of a year in the network's time unit, if that is one we know."""
    unit = folded(chain.network.time_unit or "")
    return _PERIODS_IN_A_YEAR.get(unit.removesuffix("s"))


def _orders(chain: Chain, bounds: Plausible) -> Suspects:
    has_lot = (chain.lot > 1) & (chain.rate > 0)
    yield (
        has_lot & (chain.given("max_stock", np.inf) < chain.lot - 1),
        "max_stock is below the order_quantity at {}, so some demand always waits for a lot to fill",
    )
    year = _year(chain)
    if year:
        yield (
            has_lot & (chain.lot > bounds.most_years_in_a_lot * year * chain.rate),
            f"a lot is over {bounds.most_years_in_a_lot} years' demand at {{}}; "
            "is it in the stage's own units?",
        )
        yield chain.review > year, "the review_period is over a year at {}; is it in the time_unit?"


def _names(chain: Chain) -> Suspects:
    spellings = Counter(map(folded, chain.names))
    yield (
        [spellings[folded(name)] > 1 for name in chain.names],
        "these names differ only in case or spacing, and are separate stages: {}",
    )
    # "Motor (air)" and "Motor (sea)" have one stem.
    stems = [_CLOSING_BRACKETS.sub("", name) for name in chain.names]
    yield (
        [len(arcs) > 1 and len({stems[arc.supplier] for arc in arcs}) == 1 for arcs in chain.inbound],
        "the suppliers of {} look like sources of one item, but links mean an assembly that needs them all",
    )

"""What may make a plan wrong: the doubts that stages carry, and legal values that are likely slips."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from ssplace.errors import Caveat, CaveatKind, listing
from ssplace.network.chain import Chain
from ssplace.network.durations import time_units_in_a_year
from ssplace.network.model import Network
from ssplace.network.numbers import folded
from ssplace.network.times import Time

_CLOSING_BRACKETS = re.compile(r"\s*\([^()]*\)$")
# The stages that share a doubt are named up to this many. The network has it at each of them.
_MOST_NAMED = 50

# The bounds of likely values. Each is far from what practice has, so that a doubt is worth reading.
_MOST_HOLDING_RATE = 1.0
_MOST_TIME_CV = 3.0
_MOST_DEMAND_CV = 20.0
_LEAST_TARGET = 0.5
_MOST_YEARS_IN_A_TIME = 3
_MOST_YEARS_IN_A_LOT = 2
# A unit value may be this share of its inputs' value, as costs are rounded.
_LEAST_SHARE_OF_INPUTS = 0.99

# Which stages are in doubt, and a message with a place for their names.
Suspects = Iterator[tuple[np.ndarray | list[bool], str]]


def doubts(chain: Chain) -> list[str]:
    """One line for each doubt that stages carry, and one for each kind of unlikely value."""
    lines = carried_doubts(chain.network)
    lines += _unlikely_values(chain)
    return [Caveat(line, CaveatKind.DOUBT) for line in lines]


def carried_doubts(network: Network) -> list[str]:
    """Each sentence in any stage's `doubts`, after the names of the stages that have it."""
    names = defaultdict(list)
    for stage in network.stages:
        for sentence in stage.doubts:
            names[sentence].append(stage.name)
    return [f"{listing(own, _MOST_NAMED)}: {sentence}" for sentence, own in names.items()]


def _unlikely_values(chain: Chain) -> Iterator[str]:
    rate = chain.network.holding_rate or 0
    if rate > _MOST_HOLDING_RATE:
        yield (
            f"the holding_rate of {rate:g} means {100 * rate:,.0f}% of a unit's value; "
            f"write {rate / 100:g} for {rate:g}%"
        )
    for suspects in (_demand, _costs, _times, _orders, _names):
        for in_doubt, message in suspects(chain):
            stages = np.flatnonzero(in_doubt)
            if len(stages):
                names_in_file_order = chain.by_name(stages, stages)
                yield message.format(listing(names_in_file_order))


def _demand(chain: Chain) -> Suspects:
    demand = chain.demand
    target = chain.given("service_level", np.nan)
    has_goal = (target > 0) | (chain.given("backorder_cost", 0) > 0)
    yield chain.rate == 0, "no demand reaches {}; such stages need no stock"
    yield (
        has_goal & ~demand.present & (chain.rate > 0),
        "service_level and backorder_cost apply to outside demand, and there is none at {}",
    )
    yield (
        (chain.service_time > 0) & ~demand.present & (chain.rate > 0),
        "a service_time is how long outside demand may wait, and there is none at {}, so it is not used",
    )
    yield (
        demand.present & (demand.variance == 0),
        "a demand_sd of 0 means that demand never varies at {}; leave it out for Poisson demand",
    )
    yield (
        (demand.rate >= 1) & (demand.variance > _MOST_DEMAND_CV**2 * demand.rate**2),
        f"demand_sd is over {_MOST_DEMAND_CV:g} times demand_rate at {{}}; are both for one period?",
    )
    labels = {stage.name: stage.forecast_group for stage in chain.network.stages}
    has_group = np.array([bool(labels[name]) for name in chain.names])
    yield (
        has_group & np.isnan(chain.given("forecast_cv", np.nan)),
        "a forecast_group shares the error that forecast_cv states, and there is none at {}",
    )
    yield (
        demand.present & (target < _LEAST_TARGET) & (chain.backorder == 0),
        f"the service_level is below {_LEAST_TARGET:.0%} at {{}}; it is the share delivered in time",
    )


def _costs(chain: Chain) -> Suspects:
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
        is_given & (chain.value < _LEAST_SHARE_OF_INPUTS * inputs),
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


def _times(chain: Chain) -> Suspects:
    times = [_times_at(chain, k) for k in range(len(chain))]
    longest = np.array([max(time.mean for time in own) for own in times])
    is_bought = np.array([not arcs for arcs in chain.inbound])
    yield (
        is_bought & (longest == 0) & (chain.rate > 0),
        "no lead time is given for {}, which no stage supplies, so outside supply arrives at once",
    )
    yield (
        [any(time.sd > _MOST_TIME_CV * time.mean for time in own) for own in times],
        f"a time's sd is over {_MOST_TIME_CV:g} times its mean at {{}}; a cv of 30% is written 0.3",
    )
    yield (
        [any(map(_has_one_sample, own)) for own in times],
        "a time has only one sample at {}, so it never varies",
    )
    year = time_units_in_a_year(chain.network.time_unit)
    if year:
        yield (
            longest > _MOST_YEARS_IN_A_TIME * year,
            f"a time is over {_MOST_YEARS_IN_A_TIME} years at {{}}; is it in the time_unit?",
        )


def _times_at(chain: Chain, k: int) -> list[Time]:
    transit = [arc.time for arc in chain.inbound[k]]
    return [chain.supply[k], chain.processing[k], *transit]


def _has_one_sample(time: Time) -> bool:
    return len(dict(time.written).get("samples", ())) == 1


def _orders(chain: Chain) -> Suspects:
    has_lot = (chain.lot > 1) & (chain.rate > 0)
    yield (
        has_lot & (chain.given("max_stock", np.inf) < chain.lot - 1),
        "max_stock is below the order_quantity at {}, so some demand always waits for a lot to fill",
    )
    year = time_units_in_a_year(chain.network.time_unit)
    if year:
        yield (
            has_lot & (chain.lot > _MOST_YEARS_IN_A_LOT * year * chain.rate),
            f"a lot is over {_MOST_YEARS_IN_A_LOT} years' demand at {{}}; is it in the stage's own units?",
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

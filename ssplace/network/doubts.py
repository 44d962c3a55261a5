"""Values that are legal, but more likely a slip than meant."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ssplace.network.chain import Chain
from ssplace.network.checks import listing
from ssplace.network.numbers import folded
from ssplace.network.times import Time

# Each bound is far from what practice has, so that a doubt is worth reading.
MOST_HOLDING_RATE = 1.0
MOST_CV = 3.0
LEAST_TARGET = 0.5
MOST_YEARS = 3
MOST_YEARS_IN_A_LOT = 2
# Demand's variance over its mean is the size of a typical order. This many times the rate is suspect.
MOST_PERIODS_IN_AN_ORDER = 400

_A_YEAR = {"hour": 8760, "day": 365, "week": 52, "month": 12, "year": 1}


def doubts(chain: Chain) -> list[str]:
    """One line for each kind of unlikely value, with the first few stages that have it."""
    lines = []
    if (rate := chain.network.holding_rate or 0) > MOST_HOLDING_RATE:
        lines.append(
            f"the holding_rate of {rate:g} means {100 * rate:,.0f}% of a unit's value; "
            f"write {rate / 100:g} for {rate:g}%"
        )
    place = {stage.name: k for k, stage in enumerate(chain.network.stages)}
    for kind in (_demand, _costs, _times, _orders, _names):
        for found, message in kind(chain):
            names = [chain.names[k] for k in np.flatnonzero(found)]
            if names:
                lines.append(message.format(listing(sorted(names, key=place.__getitem__))))
    return lines


# Which stages are in doubt, and a message with a place for their names.
Doubts = Iterator[tuple[np.ndarray | list[bool], str]]


def _given(chain: Chain, key: str) -> np.ndarray:
    """A key's values as they were written, with NaN for none."""
    values = {stage.name: getattr(stage, key) for stage in chain.network.stages}
    return np.array([values[name] for name in chain.names], float)


def _demand(chain: Chain) -> Doubts:
    selling = chain.demand.present
    yield chain.rate == 0, "no demand reaches {}; such stages need no stock"
    has_goal = (_given(chain, "service_level") > 0) | (_given(chain, "backorder_cost") > 0)
    yield (
        has_goal & ~selling & (chain.rate > 0),
        "service_level and backorder_cost apply to outside demand, and there is none at {}",
    )
    yield (
        selling & (chain.demand.variance == 0),
        "a demand_sd of 0 means that demand never varies at {}; leave it out for Poisson demand",
    )
    yield (
        (chain.demand.rate >= 1) & (chain.demand.variance > MOST_PERIODS_IN_AN_ORDER * chain.demand.rate**2),
        f"demand_sd is over {MOST_PERIODS_IN_AN_ORDER**0.5:g} times demand_rate at {{}}; "
        "are both for one period?",
    )
    yield (
        selling & (_given(chain, "service_level") < LEAST_TARGET) & (chain.backorder == 0),
        f"the service_level is below {LEAST_TARGET:.0%} at {{}}; it is the share delivered in time",
    )


def _costs(chain: Chain) -> Doubts:
    valued, is_given = ~np.isnan(chain.value), ~np.isnan(_given(chain, "unit_value"))
    partial = np.array([not all(valued[arc.supplier] for arc in arcs) for arcs in chain.inbound])
    yield (
        valued & partial & ~is_given,
        "the unit value of {} leaves out suppliers that have no added_cost or unit_value",
    )
    inputs = np.array(
        [sum(arc.quantity * chain.value[arc.supplier] for arc in arcs) for arcs in chain.inbound]
    )
    yield (
        is_given & (chain.value < 0.99 * inputs),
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


def _times(chain: Chain) -> Doubts:
    times: list[list[Time]] = [
        [supply, processing, *(arc.time for arc in arcs)]
        for supply, processing, arcs in zip(chain.supply, chain.processing, chain.inbound, strict=True)
    ]
    longest = np.array([max(time.mean for time in own) for own in times])
    is_bought = np.array([not arcs for arcs in chain.inbound])
    yield (
        is_bought & (longest == 0) & (chain.rate > 0),
        "no lead time is given for {}, which no stage supplies, so outside supply arrives at once",
    )
    yield (
        [any(time.sd > MOST_CV * time.mean for time in own) for own in times],
        f"a time's sd is over {MOST_CV:g} times its mean at {{}}; a cv of 30% is written 0.3",
    )
    yield (
        [any(len(dict(time.written).get("samples", ())) == 1 for time in own) for own in times],
        "a time has only one sample at {}, so it never varies",
    )
    if year := _year(chain):
        yield (
            longest > MOST_YEARS * year,
            f"a time is over {MOST_YEARS} years at {{}}; is it in the time_unit?",
        )


def _year(chain: Chain) -> int | None:
    return _A_YEAR.get(folded(chain.network.time_unit or "").removesuffix("s"))


def _orders(chain: Chain) -> Doubts:
    has_lot = (chain.lot > 1) & (chain.rate > 0)
    yield (
        has_lot & (chain.given("max_stock", np.inf) < chain.lot - 1),
        "max_stock is below the order_quantity at {}, so some demand always waits for a lot to fill",
    )
    if year := _year(chain):
        yield (
            has_lot & (chain.lot > MOST_YEARS_IN_A_LOT * year * chain.rate),
            f"a lot is over {MOST_YEARS_IN_A_LOT} years' demand at {{}}; is it in the stage's own units?",
        )
        yield (
            chain.review > year,
            "the review_period is over a year at {}; is it in the time_unit?",
        )


def _names(chain: Chain) -> Doubts:
    alike = defaultdict(list)
    for name in chain.names:
        alike[folded(name)].append(name)
    yield (
        [len(alike[folded(name)]) > 1 for name in chain.names],
        "these names differ only in case or spacing, and are separate stages: {}",
    )
    stems = [re.sub(r"\s*\([^()]*\)$", "", name) for name in chain.names]
    yield (
        [len({stems[arc.supplier] for arc in arcs}) == 1 < len(arcs) for arcs in chain.inbound],
        "the suppliers of {} look like sources of one item, but links mean an assembly that needs them all",
    )

"""From a `Network` to its `Chain`: numbering the stages, and deriving their rates and values."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.network import numbers
from ssplace.network.chain import Arc, Arcs, Chain, stage_values
from ssplace.network.demand import Demand
from ssplace.network.durations import time_units_in_cost_period
from ssplace.network.model import Network
from ssplace.network.numbering import canonical_order, rounded
from ssplace.network.streams import order_streams
from ssplace.network.times import Time, parse_time

# Levels may lie far above a stage's volume, and must still be whole numbers in floating point.
_LARGEST_VOLUME = numbers.LARGEST_COUNT / 1000


def build_chain(network: Network, lots: Mapping[str, int] | None = None) -> Chain:
    """`lots` take the place of the named stages' `order_quantity`, and leave the stages' order as it is."""
    names = tuple(canonical_order(network))
    index = {name: k for k, name in enumerate(names)}
    stages = sorted(network.stages, key=lambda stage: index[stage.name])
    given = partial(stage_values, network, names)
    processing = tuple(parse_time(stage.processing_time) for stage in stages)
    supply = tuple(parse_time(stage.supply_time) for stage in stages)
    arcs = sorted(
        Arc(index[link.source], index[link.target], parse_time(link.transit_time), link.quantity)
        for link in network.links
    )

    value = _unit_values(given("unit_value", np.nan), given("added_cost", np.nan), arcs)
    holding = given("holding_cost", np.nan)
    holding = np.where(np.isnan(holding), (network.holding_rate or 0) * value, holding)

    labels = [stage.forecast_group for stage in stages]
    demand = Demand.stated(
        given("demand_rate", 0), given("demand_sd", np.nan), given("forecast_cv", 0), labels
    )
    rate = demand.rate.copy()
    for arc in reversed(arcs):
        rate[arc.supplier] += arc.quantity * rate[arc.customer]
    arcs = [arc for arc in arcs if rate[arc.customer] > 0]
    inbound, outbound, lead = _neighbours(arcs, processing, supply)
    loop_links = _loop_links(len(names), arcs)

    lot = np.array([(lots or {}).get(stage.name, stage.order_quantity) for stage in stages], float)
    review = given("review_period", 0)
    # An overflow ends in a volume that is refused.
    with np.errstate(over="ignore", invalid="ignore"):
        variance = total_variances(demand.rate, demand.variance, outbound, bool(loop_links))
        order_size = variance / np.where(rate > 0, rate, 1)
        # Units meet an uncertain rate at 1 + cv^2 times its mean.
        volume = rate * lead * (1 + demand.cv.max() ** 2) + order_size
        held_back = _held_back(rate, lot, review, outbound)
        if held_back.any():
            volume += _lumps(held_back, rate, inbound)
        _check_volume(names, volume)
    customers = [[(arc.customer, arc.quantity) for arc in out] for out in outbound]
    pack, streams = order_streams(customers, demand.rate, rate, variance, lot, review)

    return Chain(
        network=network,
        names=names,
        inbound=inbound,
        outbound=outbound,
        loop_links=loop_links,
        processing=processing,
        supply=supply,
        holding=holding,
        value=value,
        backorder=given("backorder_cost", 0) * demand.present,
        order_cost=_per_cost_period(network, given("order_cost", 0)) * (rate > 0),
        demand=demand,
        service_time=given("service_time", 0),
        rate=rate,
        variance=variance,
        volume=volume,
        lot=lot,
        review=review,
        order_step=lot,
        held_back=held_back,
        pack=pack,
        streams=streams,
    )


def _per_cost_period(network: Network, order_cost: np.ndarray) -> np.ndarray:
    if not order_cost.any():
        return order_cost
    has_rate = network.holding_rate is not None
    return order_cost * time_units_in_cost_period(network.cost_period, network.time_unit, has_rate)


def _check_volume(names: tuple[str, ...], volume: np.ndarray) -> None:
    huge = [name for name, units in zip(names, volume, strict=True) if not units <= _LARGEST_VOLUME]
    if huge:
        raise InputError(
            f"demand over the lead time exceeds {_LARGEST_VOLUME:g} units at {listing(huge)}; "
            "count in larger units"
        )


def _unit_values(given: np.ndarray, added: np.ndarray, arcs: list[Arc]) -> np.ndarray:
    """The given value, or else the added cost plus the value of the parts."""
    value = np.where(np.isnan(given), added, given)
    for arc in arcs:
        if np.isnan(given[arc.customer]) and not np.isnan(value[arc.supplier]):
            value[arc.customer] = np.nan_to_num(value[arc.customer]) + arc.quantity * value[arc.supplier]
    return value


def _neighbours(
    arcs: list[Arc], processing: tuple[Time, ...], supply: tuple[Time, ...]
) -> tuple[Arcs, Arcs, np.ndarray]:
    """Each stage's inbound arcs, quickest first; its outbound arcs; and its mean time with no stock."""
    inbound: list[list[Arc]] = [[] for _ in processing]
    outbound: list[list[Arc]] = [[] for _ in processing]
    for arc in arcs:
        inbound[arc.customer].append(arc)
        outbound[arc.supplier].append(arc)
    lead = np.zeros(len(processing))

    def arrival(arc: Arc) -> float:
        return lead[arc.supplier] + arc.time.mean

    for k, into in enumerate(inbound):
        into.sort(key=lambda arc: rounded(arrival(arc)))
        ready = max([supply[k].mean, *map(arrival, into)])
        lead[k] = ready + processing[k].mean
    return tuple(map(tuple, inbound)), tuple(map(tuple, outbound)), lead


def _loop_links(size: int, arcs: list[Arc]) -> tuple[Arc, ...]:
    """The arcs whose ends earlier arcs have already connected, by union-find."""
    parent = list(range(size))

    def root_of(k: int) -> int:
        while parent[k] != k:
            parent[k] = parent[parent[k]]
            k = parent[k]
        return k

    closing = []
    for arc in arcs:
        upstream = root_of(arc.supplier)
        downstream = root_of(arc.customer)
        if upstream == downstream:
            closing.append(arc)
        parent[upstream] = downstream
    return tuple(closing)


def _held_back(rate: np.ndarray, lot: np.ndarray, review: np.ndarray, outbound: Arcs) -> np.ndarray:
    # A fraction of a unit waits until it has added up to a whole one.
    has_fractions = np.array([any(arc.quantity % 1 for arc in arcs) for arcs in outbound])
    units_waiting = lot - 1 + has_fractions
    return np.where(rate > 0, review + units_waiting / np.where(rate > 0, rate, 1), 0)


def _lumps(held_back: np.ndarray, rate: np.ndarray, inbound: Arcs) -> np.ndarray:
    """The most units that a stage may have to cover because of lots and reviews, upstream or downstream."""
    wait = held_back.copy()
    for k, arcs in enumerate(inbound):
        wait[k] += max((wait[arc.supplier] for arc in arcs), default=0)
    units = rate * held_back
    for k in reversed(range(len(inbound))):
        for arc in inbound[k]:
            units[arc.supplier] += arc.quantity * units[k]
    return units + rate * (wait - held_back)


def total_variances(rate: np.ndarray, variance: np.ndarray, outbound: Arcs, has_loops: bool) -> np.ndarray:
    """The variance of each stage's total demand, from the `rate` and `variance` of its outside demand."""
    total = variance.copy()
    if not has_loops:
        for k in reversed(range(len(rate))):
            total[k] += sum(arc.quantity**2 * total[arc.customer] for arc in outbound[k])
        return total

    # Demand that arrives by two routes is one demand: add its quantities before squaring them.
    for k, served in enumerate(served_by(rate, outbound)):
        total[k] = sum(units * units * variance[source] for source, units in served.items())
    return total


def served_by(rate: np.ndarray, outbound: Arcs) -> list[dict[int, float]]:
    """By stage: the stages with a `rate` of outside demand that it serves, and its units in one of each."""
    served: list[dict[int, float]] = [{} for _ in outbound]
    for k in reversed(range(len(outbound))):
        own = served[k]
        if rate[k]:
            own[k] = 1.0
        for arc in outbound[k]:
            for source, units in served[arc.customer].items():
                own[source] = own.get(source, 0) + arc.quantity * units
    return served

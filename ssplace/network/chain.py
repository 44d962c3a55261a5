"""The network as the algorithms see it: numbered stages, suppliers first, with derived rates and costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.network import numbers
from ssplace.network.checks import listing
from ssplace.network.model import Network
from ssplace.network.ordering import canonical_order, rounded
from ssplace.network.plans import base_stocks
from ssplace.network.streams import Stream, order_streams
from ssplace.network.times import Time, parse_time
from ssplace.problem.rules import DELAY, FILL, HOLDING, LEVEL, STOCKED, Rules, quantities


class Arc(NamedTuple):
    supplier: int
    customer: int
    time: Time
    quantity: float


@dataclass(frozen=True, eq=False)
class Cap:
    """A limit, with a weight for each stage: its unit value or 1 inside the group, and 0 outside."""

    name: str
    measure: str
    max: float
    weight: np.ndarray
    # Whether it stands for one of a user's own rules.
    is_rule: bool = False

    @property
    def quantity(self) -> int:
        return {"holding_cost": HOLDING, "stocked_stages": STOCKED}.get(self.measure, LEVEL)

    def usage(self, levels: np.ndarray, holding: np.ndarray) -> np.ndarray:
        """What plans use of the limit, given each stage's level and holding cost on the last axis."""
        if self.measure == "holding_cost":
            return holding @ self.weight
        return (levels > 0 if self.measure == "stocked_stages" else levels) @ self.weight

    @property
    def allowed(self) -> float:
        """The maximum, plus only the rounding error of a sum, so that a cent still counts."""
        return self.max * (1 + (1e-9 if self.measure == "holding_cost" else 1e-13))


@dataclass(frozen=True, eq=False)
class Group:
    """A target for several demand stages together: `weight` @ their fill rates. The weights add up to 1."""

    name: str
    target: float
    weight: np.ndarray
    is_rule: bool = False


@dataclass(frozen=True, eq=False)
class Chain:
    """Arrays have one entry a stage. Links into stages that no demand reaches are left out."""

    network: Network
    names: tuple[str, ...]
    # A stage's inbound arcs are in the order in which Clark's formula folds them.
    inbound: tuple[tuple[Arc, ...], ...]
    outbound: tuple[tuple[Arc, ...], ...]
    processing: tuple[Time, ...]
    supply: tuple[Time, ...]
    holding: np.ndarray
    value: np.ndarray  # NaN where the network gives none
    backorder: np.ndarray
    demand: np.ndarray  # the rate of outside demand
    demand_variance: np.ndarray
    rate: np.ndarray  # outside demand and customers' orders together
    variance: np.ndarray  # of that total per unit of time, over a time long beside any lot or review
    pack: np.ndarray  # levels are of use only in multiples of this
    lot: np.ndarray  # the stage orders in whole lots of this many units
    review: np.ndarray  # and only at multiples of this time; 0 is continuous
    streams: tuple[Stream | None, ...]  # None where no lot, review or fraction shapes the stage's orders
    target: np.ndarray  # 0 where there is none
    service_time: np.ndarray
    max_mean_delay: np.ndarray
    max_delay_variance: np.ndarray
    max_service_time: np.ndarray
    min_stock: np.ndarray
    max_stock: np.ndarray
    caps: tuple[Cap, ...]
    # The links that close a loop when directions are ignored. A tree or forest has none.
    loop_links: tuple[Arc, ...]
    rules: Rules
    groups: tuple[Group, ...] = ()
    # Where simple rules have become bounds, limits, targets and groups: the chain before that.
    stated: "Chain | None" = None

    def __len__(self) -> int:
        return len(self.names)

    @property
    def customers(self) -> np.ndarray:
        """The stages with outside demand."""
        return np.flatnonzero(self.demand > 0)

    @property
    def depth(self) -> np.ndarray:
        """The most links by which anything reaches each stage."""
        depth: list[int] = []
        for arcs in self.inbound:
            depth.append(max((depth[arc.supplier] + 1 for arc in arcs), default=0))
        return np.array(depth)

    @property
    def is_end(self) -> np.ndarray:
        """Which stages have demand and supply no other, so that their level affects only themselves."""
        return (self.demand > 0) & np.array([not arcs for arcs in self.outbound])

    @property
    def fitted(self) -> np.ndarray:
        """The end stages whose best level follows directly from the rest of the plan."""
        limited = sum((cap.weight for cap in self.caps), np.zeros(len(self))) > 0
        return (
            self.is_end & np.isinf(self.max_delay_variance) & ~(limited & (self.backorder > 0)) | self.chosen
        )

    @property
    def chosen(self) -> np.ndarray:
        """The end stages whose levels rules or groups tie together, so that they are chosen as one."""
        tied = self.rules.touched.any(axis=0) | (sum(group.weight for group in self.groups) > 0)
        return tied & self.is_end & np.isinf(self.max_delay_variance)

    @property
    def caps_delay(self) -> bool:
        return bool(np.isfinite([self.max_mean_delay, self.max_delay_variance]).any())

    @property
    def is_ruled(self) -> bool:
        return bool(self.rules or self.groups)

    @property
    def targets(self) -> np.ndarray:
        """Each stage's target, and then each group's."""
        return np.append(self.target, [group.target for group in self.groups])

    def all_rules(self) -> Rules:
        """The rules, with a row for each group and then for each limit."""
        rules = self.rules
        for group in self.groups:
            rules = rules.with_row(group.name, FILL, -group.weight, -group.target)
        for cap in self.caps:
            rules = rules.with_row(cap.name, cap.quantity, cap.weight, cap.allowed)
        return rules

    def without_rules(self) -> "Chain":
        return replace(self, rules=Rules.none(self.rules.ceiling), stated=None)

    def each_on_its_own(self) -> "Chain":
        """With no rules or groups, for a first plan. A stage whose service they set gets a target instead."""
        target = np.max([self.target, *(group.target * (group.weight > 0) for group in self.groups)], axis=0)
        sought = self.rules.touched[[DELAY, FILL]].any(axis=0) & (self.demand > 0) & (self.backorder == 0)
        return replace(self.without_rules(), target=np.where(sought & (target == 0), 0.9, target), groups=())

    def quantity_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the quantities of any plan whose levels are within the rules' ceiling."""
        ceiling, zeros = self.rules.ceiling, np.zeros(len(self))
        holding, held = (
            self.holding * ceiling,
            _held_back(self.rate, self.lot, self.review, self.outbound).sum(),
        )
        for arcs in self.inbound:
            for arc in arcs:
                waiting = ceiling[arc.supplier] + self.rate[arc.supplier] * held
                holding[arc.customer] += self.holding[arc.supplier] * waiting
        delay = zeros + sum(t.mean + t.sd for t in (*self.processing, *self.supply))
        delay += sum(arc.time.mean + arc.time.sd for arcs in self.inbound for arc in arcs)
        delay += held
        high = quantities(np.minimum(self.max_stock, ceiling), holding, 2 * delay + 1, zeros + 1)
        return quantities(self.min_stock, zeros, zeros, zeros), high

    @property
    def is_unevenly_limited(self) -> bool:
        """Whether some bound or limit covers only part of the network."""
        return bool(np.isfinite(self.max_stock).any()) or any((cap.weight == 0).any() for cap in self.caps)

    def strain(self, mean_delay: np.ndarray, delay_variance: np.ndarray) -> np.ndarray:
        """Each stage's delay as a multiple of the tighter of its caps: 0 with no cap, above 1 past one."""
        by_mean = mean_delay / np.maximum(self.max_mean_delay, 1e-100)
        # The exact evaluation gives NaN for a variance that it does not know, and that has no cap.
        return np.fmax(by_mean, delay_variance / np.maximum(self.max_delay_variance, 1e-100))

    def within_limits(self, levels: np.ndarray, holding: np.ndarray) -> bool:
        return all(cap.usage(levels, holding) <= cap.allowed for cap in self.caps)

    def with_targets(self, target: np.ndarray) -> "Chain":
        """With the stages' targets, or with all of `targets`."""
        pairs = zip(self.groups, target[len(self) :].tolist(), strict=False)
        groups = tuple(replace(group, target=level) for group, level in pairs) or self.groups
        return replace(self, target=target[: len(self)], groups=groups)

    def with_caps(self, *caps: Cap) -> "Chain":
        return replace(self, caps=caps)

    def by_name(self, values: np.ndarray, stages: np.ndarray | None = None) -> dict:
        """`values`, one for each of `stages` (default: all), by stage name in the network's own order."""
        names = self.names if stages is None else [self.names[k] for k in stages]
        found = dict(zip(names, np.asarray(values).tolist(), strict=True))
        return {stage.name: found[stage.name] for stage in self.network.stages if stage.name in found}

    def plan(self, levels: np.ndarray) -> dict[str, int]:
        return self.by_name(np.rint(levels).astype(np.int64))

    def levels(self, plan: Mapping[str, object]) -> np.ndarray:
        """A plan's base stocks or reorder points as levels, or an InputError that lists its faults."""
        found = base_stocks(self.network, plan)[0]
        return np.array([found[name] for name in self.names], float)


def compile_network(network: Network) -> Chain:
    names = canonical_order(network)
    index = {name: k for k, name in enumerate(names)}
    stages = sorted(network.stages, key=lambda stage: index[stage.name])

    def column(key: str, default: float) -> np.ndarray:
        return np.array([default if (v := getattr(stage, key)) is None else v for stage in stages], float)

    arcs = sorted(
        Arc(index[link.source], index[link.target], parse_time(link.transit_time), link.quantity)
        for link in network.links
    )
    value = _unit_values(column("unit_value", np.nan), column("added_cost", np.nan), arcs)
    holding = column("holding_cost", np.nan)
    demand = column("demand_rate", 0)
    demand_variance = column("demand_sd", np.nan) ** 2
    # sd = sqrt(rate) means Poisson, though its square may be a hair off.
    poisson = np.isnan(demand_variance) | np.isclose(demand_variance, demand, rtol=1e-9, atol=0)
    demand_variance[poisson] = demand[poisson]

    rate = demand.copy()
    for arc in reversed(arcs):
        rate[arc.supplier] += arc.quantity * rate[arc.customer]
    arcs = [arc for arc in arcs if rate[arc.customer] > 0]
    processing = tuple(parse_time(stage.processing_time) for stage in stages)
    supply = tuple(parse_time(stage.supply_time) for stage in stages)
    inbound, outbound, lead = _neighbours(arcs, processing, supply)
    loop_links = _loop_links(len(names), arcs)
    lot, review = column("order_quantity", 1), column("review_period", 0)
    with np.errstate(over="ignore", invalid="ignore"):
        variance = total_variances(demand, demand_variance, outbound, bool(loop_links))
        volume = rate * lead + variance / np.where(rate > 0, rate, 1)
        if (held := _held_back(rate, lot, review, outbound)).any():
            volume += _lumps(held, rate, inbound)
        _check_volume(names, volume)
    customers = [[(arc.customer, arc.quantity) for arc in arcs] for arcs in outbound]
    pack, streams = order_streams(customers, demand, rate, variance, lot, review)
    served = demand > 0
    most = column("max_stock", np.inf)
    # Far above any level of use, yet small enough to serve as a big-M.
    ceiling = np.maximum(np.ceil(100 * volume + 2 * column("min_stock", 0)), 1e5)
    return Chain(
        network=network,
        names=tuple(names),
        inbound=inbound,
        outbound=outbound,
        processing=processing,
        supply=supply,
        holding=np.where(np.isnan(holding), (network.holding_rate or 0) * value, holding),
        value=value,
        backorder=column("backorder_cost", 0) * served,
        demand=demand,
        demand_variance=demand_variance,
        rate=rate,
        variance=variance,
        pack=pack,
        lot=lot,
        review=review,
        streams=streams,
        target=column("service_level", 0) * served,
        service_time=column("service_time", 0),
        max_mean_delay=column("max_mean_delay", np.inf),
        max_delay_variance=column("max_delay_variance", np.inf),
        max_service_time=column("max_service_time", np.inf),
        min_stock=column("min_stock", 0),
        max_stock=most,
        caps=_caps(network, index, value),
        loop_links=loop_links,
        groups=_groups(network, index, demand),
        rules=Rules.none(np.where(most < 1e4 * ceiling, np.maximum(most, ceiling), ceiling)),
    )


def _check_volume(names: list[str], units: np.ndarray) -> None:
    most = numbers.LARGEST_COUNT / 1000
    if huge := [name for name, count in zip(names, units, strict=True) if not count <= most]:
        raise InputError(
            f"demand over the lead time exceeds {most:g} units at {listing(huge)}; count in larger units"
        )


def _unit_values(given: np.ndarray, added: np.ndarray, arcs: list[Arc]) -> np.ndarray:
    value = np.where(np.isnan(given), added, given)
    for arc in arcs:
        if np.isnan(given[arc.customer]) and not np.isnan(value[arc.supplier]):
            value[arc.customer] = np.nan_to_num(value[arc.customer]) + arc.quantity * value[arc.supplier]
    return value


def _neighbours(
    arcs: list[Arc], processing: tuple[Time, ...], supply: tuple[Time, ...]
) -> tuple[tuple[tuple[Arc, ...], ...], tuple[tuple[Arc, ...], ...], np.ndarray]:
    """Each stage's inbound arcs, quickest first; its outbound arcs; and its mean time with no stock."""
    inbound: list[list[Arc]] = [[] for _ in processing]
    outbound: list[list[Arc]] = [[] for _ in processing]
    for arc in arcs:
        inbound[arc.customer].append(arc)
        outbound[arc.supplier].append(arc)
    lead = np.zeros(len(processing))
    for k, into in enumerate(inbound):
        into.sort(key=lambda arc: rounded(lead[arc.supplier] + arc.time.mean))
        ready = max([supply[k].mean, *(lead[arc.supplier] + arc.time.mean for arc in into)])
        lead[k] = ready + processing[k].mean
    return tuple(map(tuple, inbound)), tuple(map(tuple, outbound)), lead


def _loop_links(size: int, arcs: list[Arc]) -> tuple[Arc, ...]:
    group = list(range(size))

    def find(k: int) -> int:
        while group[k] != k:
            group[k] = group[group[k]]
            k = group[k]
        return k

    closing = []
    for arc in arcs:
        a, b = find(arc.supplier), find(arc.customer)
        if a == b:
            closing.append(arc)
        group[a] = b
    return tuple(closing)


def _held_back(
    rate: np.ndarray, lot: np.ndarray, review: np.ndarray, outbound: tuple[tuple[Arc, ...], ...]
) -> np.ndarray:
    """About the longest that demand waits at each stage before it is ordered."""
    fractional = np.array([any(arc.quantity % 1 for arc in arcs) for arcs in outbound])
    return np.where(rate > 0, review + (lot - 1 + fractional) / np.where(rate > 0, rate, 1), 0)


def _lumps(held: np.ndarray, rate: np.ndarray, inbound: tuple[tuple[Arc, ...], ...]) -> np.ndarray:
    """The most units that a stage may have to cover because of lots and reviews, upstream or downstream."""
    wait, units = held.copy(), rate * held
    for k, arcs in enumerate(inbound):
        wait[k] += max((wait[arc.supplier] for arc in arcs), default=0)
    for k in reversed(range(len(held))):
        for arc in inbound[k]:
            units[arc.supplier] += arc.quantity * units[k]
    return units + rate * (wait - held)


def total_variances(
    demand: np.ndarray, demand_variance: np.ndarray, outbound: tuple[tuple[Arc, ...], ...], loops: bool
) -> np.ndarray:
    """The variance of each stage's total demand."""
    variance = demand_variance.copy()
    usage: dict[int, dict[int, float]] = {}
    for k in reversed(range(len(demand))):
        if not loops:
            variance[k] += sum(arc.quantity**2 * variance[arc.customer] for arc in outbound[k])
            continue
        # Demand that arrives by two routes is one demand: add its quantities before squaring them.
        usage[k] = {k: 1.0} if demand[k] else {}
        for arc in outbound[k]:
            for source, units in usage[arc.customer].items():
                usage[k][source] = usage[k].get(source, 0) + arc.quantity * units
        variance[k] = sum(units * units * demand_variance[source] for source, units in usage[k].items())
    return variance


def _caps(network: Network, index: dict[str, int], value: np.ndarray) -> tuple[Cap, ...]:
    caps = []
    taken = {limit.name for limit in network.limits}
    for limit in network.limits:
        members = [index[name] for name in (index if limit.stages is None else limit.stages)]
        weight = np.zeros(len(index))
        weight[members] = value[members] if limit.measure == "investment" else 1
        name, copy = limit.name or limit.measure, 1
        while not limit.name and name in taken:
            copy += 1
            name = f"{limit.measure} {copy}"
        taken.add(name)
        caps.append(Cap(name, limit.measure, limit.max, weight))
    return tuple(caps)


def _groups(network: Network, index: dict[str, int], demand: np.ndarray) -> tuple[Group, ...]:
    groups = []
    for group in network.service_groups:
        weight = demand * np.isin(np.arange(len(demand)), [index[name] for name in group.stages or index])
        groups.append(Group(group.name, group.service_level, weight / weight.sum()))
    return tuple(groups)

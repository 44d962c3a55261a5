"""What the links say of a stage's demand: how long its stock must last, and what it passes on."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ssplace.fitting.needs import Replenishment
from ssplace.fitting.tuning import FIT_TUNING, FitTuning
from ssplace.network.graphs import topological
from ssplace.network.model import Network
from ssplace.network.times import parse_time


class Leads(NamedTuple):
    """A stage's mean time to replenish."""

    if_suppliers_have_stock: float
    if_none_has_stock: float


def lead_times_of(network: Network) -> dict[str, Leads]:
    stages = {stage.name: stage for stage in network.stages}
    inbound = defaultdict(list)
    for link in network.links:
        inbound[link.target].append((link.source, parse_time(link.transit_time).mean))
    found: dict[str, Leads] = {}
    for name in _suppliers_first(network):
        stage = stages[name]
        supply = parse_time(stage.supply_time).mean
        own = parse_time(stage.processing_time).mean + stage.review_period
        direct = [transit for _, transit in inbound[name]]
        longest = [found[supplier].if_none_has_stock + transit for supplier, transit in inbound[name]]
        found[name] = Leads(own + max([supply, *direct]), own + max([supply, *longest]))
    return found


def supplies_of(network: Network, target: float | None = None) -> dict[str, Replenishment]:
    """For the stages that supply no other and have a fill rate to meet, while their suppliers have stock.

    `target` is that of the stages with no goal of their own.
    """
    inbound = defaultdict(list)
    for link in network.links:
        inbound[link.target].append(parse_time(link.transit_time))
    suppliers = {link.source for link in network.links}
    targets = {stage.name: stage.service_level or 0 for stage in network.stages}
    for group in network.service_groups:
        for name in group.stages or targets:
            targets[name] = max(targets.get(name, 0), group.service_level)

    found = {}
    for stage in network.stages:
        own_target = targets[stage.name]
        if stage.service_level is None and not own_target and not stage.backorder_cost:
            own_target = target or 0
        if stage.name in suppliers or not own_target:
            continue
        slowest = max([parse_time(stage.supply_time), *inbound[stage.name]], key=lambda time: time.mean)
        processing = parse_time(stage.processing_time)
        found[stage.name] = Replenishment(
            lead=slowest.mean + processing.mean,
            lead_variance=slowest.variance + processing.variance,
            review=stage.review_period,
            service_time=stage.service_time,
            lot=stage.order_quantity,
            target=own_target,
        )
    return found


def passing_on(
    network: Network, rates: Mapping[str, float], tuning: FitTuning = FIT_TUNING
) -> dict[str, float]:
    """The stages whose fitted rate is about what the stages that they supply draw, with that draw."""
    outbound = defaultdict(list)
    for link in network.links:
        outbound[link.source].append(link)
    needs: dict[str, float] = {}
    found = {}
    for name in reversed(_suppliers_first(network)):
        drawn = sum(link.quantity * needs[link.target] for link in outbound[name])
        own = rates.get(name, 0)
        if drawn and math.isclose(own, drawn, rel_tol=tuning.passed_on):
            found[name] = drawn
            own = 0
        needs[name] = own + drawn
    return found


def _suppliers_first(network: Network) -> list[str]:
    names = [stage.name for stage in network.stages]
    return list(topological(names, ((link.source, link.target) for link in network.links)))

"""An event-driven simulation that moves single units. It shares nothing with ssplace's own simulator.

Times must never let one order overtake another. So a constant time is a delay, a uniform one from 0 is the
wait for a regular dispatch, and an exponential one is the wait for a dispatch at Poisson instants.
"""

import math
import random
from collections import defaultdict, deque
from fractions import Fraction
from functools import partial
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
import simpy

BATCHES = 20
INSTANT = 1e-9


class Period(NamedTuple):
    """A stretch of time with its own sums. Levels and rates are by stage."""

    length: float
    levels: dict
    rates: dict


class Carrier:
    def __init__(self, env, rng, time):
        self.env = env
        self.rng = rng
        self.spec = time.to_spec()
        self.leaves = 0.0
        self.phase = rng.random()

    def carry(self, then):
        if self.spec == 0:
            then()
        else:
            self.env.timeout(self.wait()).callbacks.append(lambda _: then())

    def wait(self):
        if not isinstance(self.spec, dict):
            return self.spec
        if "high" in self.spec:
            return (self.phase * self.spec["high"] - self.env.now) % self.spec["high"]
        assert self.spec["distribution"] == "exponential"
        if self.leaves <= self.env.now:
            self.leaves = self.env.now + self.rng.expovariate(1 / self.spec["mean"])
        return self.leaves - self.env.now


class Pile:
    """Units that come and go, and the area under their number."""

    def __init__(self, env):
        self.env = env
        self.units = 0.0
        self.area = 0.0

    def add(self, units):
        self.units += units
        self.area -= units * self.env.now

    def take_area(self):
        """Since it was last taken."""
        area = self.area + self.units * self.env.now
        self.area -= area
        return area


def exactly(number):
    return Fraction(number).limit_denominator(1000)


class Site:
    """It keeps its units in `pieces`, as many as its customers' quantities call for."""

    def __init__(self, world, stage, level, pieces):
        self.world = world
        self.stage = stage
        self.name = stage.name
        self.pieces = pieces
        self.level = level
        self.review = exactly(stage.review_period)
        # In pieces: finished stock, and the demand that has not been passed on.
        self.shelf = level * pieces
        self.unordered = 0
        self.queue = deque()
        self.inputs = []
        self.incoming = []
        self.on_hand = Pile(world.env)
        self.on_hand.add(level)
        self.owed = Pile(world.env)
        # Parts that wait for the rest of their kit, counted by their holding cost.
        self.waiting = Pile(world.env)
        self.processor = Carrier(world.env, world.rng, stage.processing_time)
        self.outside = Carrier(world.env, world.rng, stage.supply_time)

    def set_level(self, level):
        """A rise is ordered as a demand would be, and a fall holds later orders back."""
        self.unordered += (level - self.level) * self.pieces
        self.level = level

    def take_orders(self, reviewed):
        """All that came at this instant, each order spread evenly over the queue."""
        for _, pieces, then in sorted(self.incoming, key=lambda entry: entry[0]):
            self.queue.append([self.world.env.now, pieces, then])
            self.unordered += pieces
        self.incoming = []
        self.serve()
        lot = self.stage.order_quantity
        units = self.unordered // (lot * self.pieces) * lot
        if reviewed and units > 0:
            self.unordered -= units * self.pieces
            self.world.add(("orders", self.name), 1)
            start = self.world.turns.random()
            for unit in range(units):
                self.order((unit + start) / units)

    def order(self, place):
        kit = {"missing": 1 + len(self.inputs), "ordered": self.world.env.now}
        for supplier, carrier, pieces in self.inputs:
            holding = supplier.stage.holding_cost / supplier.pieces
            supplier.incoming.append((place, pieces, partial(self.ship, kit, carrier, holding)))
        self.outside.carry(partial(self.receive, kit, 0, True))

    def ship(self, kit, carrier, holding, pieces, is_last):
        carrier.carry(partial(self.receive, kit, holding * pieces, is_last))

    def receive(self, kit, holding, is_last):
        self.waiting.add(holding)
        kit["holding"] = kit.get("holding", 0) + holding
        kit["missing"] -= is_last
        if not kit["missing"]:
            self.waiting.add(-kit["holding"])
            self.processor.carry(partial(self.finish, kit))

    def finish(self, kit):
        self.world.add(("on order", self.name), self.world.env.now - kit["ordered"])
        self.shelf += self.pieces
        self.on_hand.add(1)
        self.serve()

    def serve(self):
        while self.shelf and self.queue:
            asked, wanted, then = request = self.queue[0]
            sent = min(wanted, self.shelf)
            self.shelf -= sent
            request[1] -= sent
            if sent == wanted:
                self.queue.popleft()
            units = sent / self.pieces
            self.on_hand.add(-units)
            if delay := self.world.env.now - asked:
                self.world.add(("delay", self.name), delay * units)
                self.world.add(("squared delay", self.name), delay**2 * units)
            then(sent, sent == wanted)

    def close_period(self):
        on_hand = self.on_hand.take_area()
        holding = on_hand * self.stage.holding_cost + self.waiting.take_area()
        self.world.add(("on hand", self.name), on_hand)
        self.world.add(("holding", self.name), holding)
        self.world.add("cost", holding + self.owed.take_area() * (self.stage.backorder_cost or 0))


class Run:
    """A network run through `periods`. Each of its `sums` has an entry for every one, and one for afterwards.

    `given` is outside demand on top of the periods' rates, as (instant, stage, units) in order of time.
    """

    def __init__(self, network, periods, seed, given=()):
        self.env = simpy.Environment()
        self.rng = random.Random(seed)
        self.turns = random.Random(f"turns {seed}")
        self.sizes = np.random.default_rng(seed)
        self.periods = periods
        self.period = 0
        self.sums = defaultdict(lambda: [0.0] * (len(periods) + 1))
        self.sites = self.sites_of(network)

        self.env.process(self.calendar())
        self.env.process(self.recorded(given))
        for stage in network.stages:
            if any(period.rates.get(stage.name) for period in periods):
                self.env.process(self.customers(stage))
        if reviews := {site.review for site in self.sites.values()} - {0}:
            self.env.process(self.reviews(reviews))
        # The last units asked for get their time to be served.
        grace = 1 + max(stage.service_time for stage in network.stages)
        self.env.run(sum(period.length for period in periods) + grace)

    def sites_of(self, network):
        """By name, customers first."""
        sites = {}
        customers_of = {}
        for stage in network.stages:
            links = [link for link in network.links if link.source == stage.name]
            pieces = math.lcm(*(exactly(link.quantity).denominator for link in links))
            sites[stage.name] = Site(self, stage, self.periods[0].levels[stage.name], pieces)
            customers_of[stage.name] = [link.target for link in links]
        for link in network.links:
            supplier = sites[link.source]
            carrier = Carrier(self.env, self.rng, link.transit_time)
            sites[link.target].inputs.append((supplier, carrier, round(link.quantity * supplier.pieces)))
        return {name: sites[name] for name in TopologicalSorter(customers_of).static_order()}

    def add(self, key, amount):
        self.sums[key][self.period] += amount

    def calendar(self):
        for period in self.periods:
            for site in self.sites.values():
                site.set_level(period.levels[site.name])
                site.take_orders(not site.review)
            yield self.env.timeout(period.length)
            for site in self.sites.values():
                site.close_period()
            self.period += 1

    def reviews(self, periods):
        instant = Fraction(0)
        while True:
            instant = min((instant // period + 1) * period for period in periods)
            # Just afterwards, so that it sees a level that changes at that instant.
            yield self.env.timeout(float(instant) - self.env.now)
            yield self.env.timeout(0)
            for site in self.sites.values():
                site.take_orders(not site.review or instant % site.review == 0)

    def recorded(self, given):
        for instant, name, units in given:
            yield self.env.timeout(max(instant - self.env.now, 0))
            self.ask(self.sites[name], units)

    def customers(self, stage):
        """Gaps are drawn in units of expected demand, so that they carry over into a period's own rate."""
        ratio = 1 if stage.demand_sd is None else stage.demand_sd**2 / stage.demand_rate
        if ratio > 1:
            next_gap = partial(self.rng.expovariate, math.log(ratio) / (ratio - 1))
        else:
            next_gap = partial(self.rng.gammavariate, 1 / ratio, ratio)
        gap = next_gap()
        end = 0
        for period in self.periods:
            end += period.length
            rate = period.rates[stage.name]
            while gap < rate * (end - self.env.now):
                yield self.env.timeout(gap / rate)
                self.ask(self.sites[stage.name], self.sizes.logseries(1 - 1 / ratio) if ratio > 1 else 1)
                gap = next_gap()
            gap -= rate * (end - self.env.now)
            yield self.env.timeout(max(end - self.env.now, 0))

    def ask(self, site, units):
        self.add(("served", site.name), units)
        site.owed.add(units)
        deliver = partial(self.deliver, site, self.env.now, self.period)
        site.incoming += [(0, site.pieces, deliver)] * units
        for other in self.sites.values():
            if other.incoming:
                other.take_orders(not other.review)

    def deliver(self, site, asked, period, _, is_whole):
        if not is_whole:
            return
        delay = self.env.now - asked
        site.owed.add(-1)
        self.sums["on time", site.name][period] += delay <= site.stage.service_time + INSTANT
        self.add(("waited", site.name), delay)


class World(Run):
    """One long run of a steady plan, in batches."""

    def __init__(self, network, plan, horizon, seed=1):
        self.horizon = horizon
        rates = {stage.name: stage.demand_rate for stage in network.stages}
        super().__init__(network, [Period(horizon / BATCHES, plan, rates)] * (BATCHES + 1), seed)

    def mean(self, key, per=None):
        """A sum in a unit of time, or `per` another, as (mean, standard error). The first batch warms up."""
        sums = np.array(self.sums[key][1:-1])
        base = np.array(self.sums[per][1:-1]) if per else np.full(BATCHES, self.horizon / BATCHES)
        return sums.sum() / base.sum(), np.std(sums / base, ddof=1) / BATCHES**0.5


def event_simulation(network, plan, horizon, seed=1):
    """The cost and each fill rate as (mean, standard error), by batch means."""
    world = World(network, plan, horizon, seed)
    ends = [stage.name for stage in network.stages if stage.demand_rate]
    return world.mean("cost"), {name: world.mean(("on time", name), ("served", name)) for name in ends}

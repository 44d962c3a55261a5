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

import numpy as np
import simpy

BATCHES = 20


class Carrier:
    def __init__(self, env, rng, time):
        self.env, self.rng, self.spec, self.leaves = env, rng, time.to_spec(), 0.0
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
            return (self.phase - self.env.now) % self.spec["high"]
        assert self.spec["distribution"] == "exponential"
        if self.leaves <= self.env.now:
            self.leaves = self.env.now + self.rng.expovariate(1 / self.spec["mean"])
        return self.leaves - self.env.now


def exactly(number):
    return Fraction(number).limit_denominator(1000)


class Site:
    """It keeps its units in `pieces`, as many as its customers' quantities call for."""

    def __init__(self, world, stage, level, pieces):
        self.world, self.name, self.pieces, self.holding = (
            world,
            stage.name,
            pieces,
            stage.holding_cost / pieces,
        )
        self.lot, self.review = stage.order_quantity, exactly(stage.review_period)
        self.shelf, self.queue, self.inputs = deque([0.0] * level * pieces), deque(), []
        self.incoming, self.unordered = [], 0
        self.processor = Carrier(world.env, world.rng, stage.processing_time)
        self.outside = Carrier(world.env, world.rng, stage.supply_time)

    def take_orders(self, reviewed):
        """All that came at this instant, each order spread evenly over the queue."""
        for _, pieces, then in sorted(self.incoming, key=lambda entry: entry[0]):
            self.queue.extend((self.world.env.now, then) for _ in range(pieces))
            self.unordered += pieces
        self.incoming = []
        self.serve()
        if reviewed and (units := self.unordered // (self.lot * self.pieces) * self.lot):
            self.unordered -= units * self.pieces
            start = self.world.turns.random()
            for unit in range(units):
                self.order((unit + start) / units)

    def order(self, place):
        missing = 1 + sum(pieces for _, _, pieces in self.inputs)
        kit = {"missing": missing, "arrived": [], "ordered": self.world.env.now}
        for supplier, carrier, pieces in self.inputs:
            send = partial(carrier.carry, partial(self.receive, kit, supplier.holding))
            supplier.incoming.append((place, pieces, send))
        self.outside.carry(lambda: self.receive(kit, 0))

    def receive(self, kit, holding):
        now = self.world.env.now
        kit["arrived"].append((now, holding))
        kit["missing"] -= 1
        if not kit["missing"]:
            self.world.add("cost", sum((now - since) * rate for since, rate in kit["arrived"]))
            self.processor.carry(lambda: self.finish(kit))

    def finish(self, kit):
        self.world.add(("on order", self.name), self.world.env.now - kit["ordered"])
        self.shelf.extend([self.world.env.now] * self.pieces)
        self.serve()

    def serve(self):
        while self.shelf and self.queue:
            now, (asked, then) = self.world.env.now, self.queue.popleft()
            self.world.add("cost", (now - self.shelf.popleft()) * self.holding)
            if now > asked:
                self.world.add(("delay", self.name), (now - asked) / self.pieces)
                self.world.add(("squared delay", self.name), (now - asked) ** 2 / self.pieces)
            then()


class World:
    def __init__(self, network, plan, horizon, seed=1):
        self.env, self.horizon = simpy.Environment(), horizon
        self.rng, self.turns = random.Random(seed), random.Random(seed + 1)
        self.sums = defaultdict(lambda: [0.0] * (BATCHES + 2))
        sites, customers_of = {}, {stage.name: [] for stage in network.stages}
        for stage in network.stages:
            parts = [
                exactly(link.quantity).denominator for link in network.links if link.source == stage.name
            ]
            sites[stage.name] = Site(self, stage, plan[stage.name], math.lcm(*parts))
        for link in network.links:
            supplier, carrier = sites[link.source], Carrier(self.env, self.rng, link.transit_time)
            sites[link.target].inputs.append((supplier, carrier, round(link.quantity * supplier.pieces)))
            customers_of[link.source].append(link.target)
        self.sites = [sites[name] for name in TopologicalSorter(customers_of).static_order()]
        for stage in network.stages:
            if stage.demand_rate:
                self.env.process(self.customers(stage, sites[stage.name], np.random.default_rng(seed)))
        if periods := {site.review for site in self.sites} - {0}:
            self.env.process(self.reviews(periods))
        self.env.run(horizon * (BATCHES + 1) / BATCHES)

    def reviews(self, periods):
        instant = Fraction(0)
        while True:
            instant = min((instant // period + 1) * period for period in periods)
            yield self.env.timeout(float(instant) - self.env.now)
            for site in self.sites:
                site.take_orders(not site.review or instant % site.review == 0)

    def add(self, key, amount):
        self.sums[key][int(self.env.now / self.horizon * BATCHES)] += amount

    def customers(self, stage, site, sizes):
        rate = stage.demand_rate
        ratio = 1 if stage.demand_sd is None else stage.demand_sd**2 / rate
        while True:
            if ratio > 1:
                yield self.env.timeout(self.rng.expovariate(rate * np.log(ratio) / (ratio - 1)))
            else:
                yield self.env.timeout(self.rng.gammavariate(1 / ratio, ratio / rate))
            for _ in range(sizes.logseries(1 - 1 / ratio) if ratio > 1 else 1):
                last = partial(self.deliver, stage, self.env.now)
                site.incoming += [(0, site.pieces - 1, lambda: None), (0, 1, last)]
            for other in self.sites:
                if other.incoming:
                    other.take_orders(not other.review)

    def deliver(self, stage, asked):
        delay = self.env.now - asked
        self.add(("on time", stage.name), delay <= stage.service_time + 1e-9)
        self.add(("served", stage.name), 1)
        self.add(("waited", stage.name), delay)
        self.add("cost", delay * (stage.backorder_cost or 0))

    def mean(self, key, per=None):
        """A sum in a unit of time, or `per` another, as (mean, standard error). The first batch warms up."""
        sums = np.array(self.sums[key][1:-1])
        base = np.array(self.sums[per][1:-1]) if per else np.full(BATCHES, self.horizon / BATCHES)
        return sums.sum() / base.sum(), np.std(sums / base, ddof=1) / BATCHES**0.5


def event_simulation(network, plan, horizon, seed=1):
    """The cost and each fill rate as (mean, standard error), by batch means."""
    world, ends = World(network, plan, horizon, seed), [s.name for s in network.stages if s.demand_rate]
    return world.mean("cost"), {name: world.mean(("on time", name), ("served", name)) for name in ends}

"""An event-driven simulation that moves single units. It shares nothing with ssplace's own simulator.

Times must never let one order overtake another. So a constant time is a delay, a uniform one from 0 is the
wait for a regular dispatch, and an exponential one is the wait for a dispatch at Poisson instants.
"""

import random
from collections import deque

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


class Site:
    def __init__(self, world, stage, level, holding):
        self.world, self.holding = world, holding
        self.shelf, self.queue, self.inputs = deque([0.0] * level), deque(), []
        self.processor = Carrier(world.env, world.rng, stage.processing_time)
        self.outside = Carrier(world.env, world.rng, stage.supply_time)

    def ask(self, then):
        self.queue.append(then)
        self.serve()
        kit = {"missing": 1 + sum(quantity for _, _, quantity in self.inputs), "arrived": []}
        for supplier, carrier, quantity in self.inputs:
            for _ in range(quantity):
                supplier.ask(lambda s=supplier, c=carrier: c.carry(lambda: self.receive(kit, s.holding)))
        self.outside.carry(lambda: self.receive(kit, 0))

    def receive(self, kit, holding):
        now = self.world.env.now
        kit["arrived"].append((now, holding))
        kit["missing"] -= 1
        if not kit["missing"]:
            self.world.charge(sum((now - since) * rate for since, rate in kit["arrived"]))
            self.processor.carry(self.finish)

    def finish(self):
        self.shelf.append(self.world.env.now)
        self.serve()

    def serve(self):
        while self.shelf and self.queue:
            self.world.charge((self.world.env.now - self.shelf.popleft()) * self.holding)
            self.queue.popleft()()


class World:
    def __init__(self, network, plan, horizon, seed):
        self.env, self.rng, self.horizon = simpy.Environment(), random.Random(seed), horizon
        self.cost = [0.0] * (BATCHES + 2)
        self.served = {
            stage.name: [[0, 0] for _ in self.cost] for stage in network.stages if stage.demand_rate
        }
        sites = {
            stage.name: Site(self, stage, plan[stage.name], stage.holding_cost) for stage in network.stages
        }
        for link in network.links:
            carrier = Carrier(self.env, self.rng, link.transit_time)
            sites[link.target].inputs.append((sites[link.source], carrier, link.quantity))
        for stage in network.stages:
            if stage.demand_rate:
                self.env.process(self.customers(stage, sites[stage.name], np.random.default_rng(seed)))
        self.env.run(horizon * (BATCHES + 1) / BATCHES)

    def batch(self):
        return int(self.env.now / self.horizon * BATCHES)

    def charge(self, cost):
        self.cost[self.batch()] += cost

    def customers(self, stage, site, sizes):
        rate = stage.demand_rate
        ratio = 1 if stage.demand_sd is None else stage.demand_sd**2 / rate
        while True:
            if ratio > 1:
                yield self.env.timeout(self.rng.expovariate(rate * np.log(ratio) / (ratio - 1)))
            else:
                yield self.env.timeout(self.rng.gammavariate(1 / ratio, ratio / rate))
            for _ in range(sizes.logseries(1 - 1 / ratio) if ratio > 1 else 1):
                site.ask(lambda asked=self.env.now: self.deliver(stage, self.env.now - asked))

    def deliver(self, stage, delay):
        tally = self.served[stage.name][self.batch()]
        tally[0] += delay <= stage.service_time + 1e-9
        tally[1] += 1
        self.charge(delay * (stage.backorder_cost or 0))


def event_simulation(network, plan, horizon, seed=1):
    """The cost and each fill rate as (mean, standard error), by batch means after one batch of warm-up."""
    world = World(network, plan, horizon, seed)
    cost = np.array(world.cost[1 : BATCHES + 1]) * BATCHES / horizon
    fills = {}
    for name, tallies in world.served.items():
        on_time, total = np.array(tallies[1 : BATCHES + 1]).T
        fills[name] = on_time.sum() / total.sum(), np.std(on_time / total, ddof=1) / BATCHES**0.5
    return (cost.mean(), cost.std(ddof=1) / BATCHES**0.5), fills

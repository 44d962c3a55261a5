"""One long history of a network with constant times and Poisson demand, in cumulative counts."""

import numpy as np

WARM = 0.1


class Count:
    """A step function of time that starts at 0."""

    def __init__(self, times, totals):
        rises = np.diff(totals, prepend=0) > 0
        self.times, self.totals = times[rises], totals[rises]

    def at(self, times):
        return np.append(0, self.totals)[np.searchsorted(self.times, times + 1e-9, "right")]

    def reaches(self, totals):
        return np.append(self.times, np.inf)[np.searchsorted(self.totals, totals - 1e-6)]


def history(problem, levels, horizon, seed=1):
    """Each stage's mean stock on hand and mean delay, and the fill rate of those that supply no other."""
    rng, queue, demand, orders = np.random.default_rng(seed), {}, {}, {}
    for k in reversed(range(len(problem.chain))):
        outside = np.sort(rng.uniform(0, horizon, rng.poisson(problem.chain.demand.rate[k] * horizon)))
        parts = [(outside, np.ones(len(outside)), -1)]
        for arc in problem.chain.outbound[k]:
            theirs = orders[arc.customer]
            parts.append((theirs.times, arc.quantity * np.diff(theirs.totals, prepend=0), arc.customer))
        times, sizes, who = np.hstack([[t, s, np.full(len(t), c)] for t, s, c in parts])
        order = np.lexsort((rng.random(len(times)), times))
        times, sizes, who = times[order], sizes[order], who[order]
        queue[k], demand[k] = (sizes, who), Count(times, np.round(sizes.cumsum(), 5))
        if review := problem.chain.review[k]:
            times = np.arange(0, horizon, review)
        orders[k] = Count(
            np.unique(times),
            np.floor(demand[k].at(np.unique(times)) / problem.chain.lot[k]) * problem.chain.lot[k],
        )

    instants, shipped = np.sort(rng.uniform(WARM * horizon, (1 - WARM) * horizon, 200_000)), {}
    on_hand, delay, fill = np.full((3, len(problem.chain)), np.nan)
    for k, arcs in enumerate(problem.chain.inbound):
        inputs = [Count(orders[k].times + problem.chain.supply[k].mean, orders[k].totals)]
        for arc in arcs:
            (sizes, who), sent = queue[arc.supplier], shipped[arc.supplier]
            theirs = np.interp(
                sent.totals, np.append(0, sizes.cumsum()), np.append(0, (sizes * (who == k)).cumsum())
            )
            inputs.append(Count(sent.times + arc.time.mean, np.floor(theirs / arc.quantity + 1e-4)))
        times = np.unique(np.concatenate([count.times for count in inputs]))
        kits = np.min([count.at(times) for count in inputs], axis=0)
        stock = Count(np.append(0, times + problem.chain.processing[k].mean), np.append(0, kits) + levels[k])
        times = np.unique(np.append(stock.times, demand[k].times))
        shipped[k] = Count(times, np.minimum(stock.at(times), demand[k].at(times)))
        net = stock.at(instants) - demand[k].at(instants)
        on_hand[k], delay[k] = np.maximum(net, 0).mean(), np.maximum(-net, 0).mean() / problem.chain.rate[k]
        if not problem.chain.outbound[k]:
            asked = np.abs(demand[k].times / horizon - 0.5) < 0.5 - WARM
            waited = stock.reaches(demand[k].totals[asked]) - demand[k].times[asked]
            fill[k] = np.mean(waited <= problem.chain.service_time[k] + 1e-7)
    return on_hand, delay, fill

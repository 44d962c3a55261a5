"""Which networks have an exact evaluation, and how large it is."""

import math

import numpy as np

from ssplace.formulas.mixtures import TAIL, most_demand
from ssplace.formulas.service import ON_TIME
from ssplace.formulas.warehouse import Retailer, extent
from ssplace.network.times import Time, parse_time
from ssplace.problem.problem import Problem

MOST_UNITS = 5000
# With lots: the cells of a joint distribution, and the products that a warehouse takes to set up.
_MOST_CELLS, _MOST_PRODUCTS = 200_000, 3e8


def times_of(problem: Problem, k: int) -> list[Time]:
    """What a stage's order takes if its supplier has stock, the last step first."""
    times = [
        problem.chain.processing[k],
        problem.chain.inbound[k][0].time if problem.chain.inbound[k] else problem.chain.supply[k],
    ]
    if review := float(problem.chain.review[k]):
        times.append(parse_time({"distribution": "uniform", "low": 0, "high": review}))
    return times


def unit_counts(problem: Problem) -> np.ndarray:
    """The most demand that can be outstanding at each stage, but for a negligible tail."""
    units = np.zeros(len(problem.chain))
    for k, arcs in enumerate(problem.chain.inbound):
        inherited = sum(
            units[arc.supplier] * problem.chain.rate[k] / problem.chain.rate[arc.supplier] for arc in arcs
        )
        units[k] = inherited + sum(most_demand(time, problem.chain.rate[k]) for time in times_of(problem, k))
        units[k] += (problem.chain.lot[k] - 1) * (problem.chain.rate[k] > 0)
    return units


def sees_lots(problem: Problem) -> np.ndarray:
    """The stages with a lot somewhere downstream. Demand at any other is Poisson."""
    lumpy = np.zeros(len(problem.chain), bool)
    for k in reversed(range(len(problem.chain))):
        lumpy[k] = any(
            lumpy[arc.customer] or problem.chain.lot[arc.customer] > 1 for arc in problem.chain.outbound[k]
        )
    return lumpy


def retailers_of(problem: Problem, k: int) -> dict[int, Retailer]:
    customers = (arc.customer for arc in problem.chain.outbound[k])
    return {c: Retailer(int(problem.chain.lot[c]), float(problem.chain.rate[c])) for c in customers}


def lots_below(problem: Problem, lumpy: np.ndarray, k: int) -> dict[int, int]:
    """The lots of the stages in series from the first with Poisson demand up to k."""
    stages = [k]
    while lumpy[stages[-1]]:
        stages.append(problem.chain.outbound[stages[-1]][0].customer)
    return {j: int(problem.chain.lot[j]) for j in reversed(stages)}


def why_not_exact(problem: Problem) -> str | None:
    for k, (name, arcs) in enumerate(zip(problem.chain.names, problem.chain.inbound, strict=True)):
        if len(arcs) > 1 or (arcs and problem.chain.supply[k].mean):
            return (
                f"stage {name!r} is an assembly: it waits for several suppliers, whose delays are correlated"
            )
        if arcs and arcs[0].quantity != 1:
            return (
                f"stage {name!r} uses a quantity of {arcs[0].quantity}, "
                "so its supplier's demand is not Poisson"
            )
        if problem.chain.demand.variance[k] != problem.chain.demand.rate[k]:
            return f"stage {name!r} has a demand_sd, so its demand is not Poisson"
        if arcs and problem.chain.review[k]:
            return f"stage {name!r} has both a review_period and a supplier, whose delays follow the reviews"
    if (units := unit_counts(problem)).max() > MOST_UNITS:
        name = problem.chain.names[units.argmax()]
        return f"stage {name!r} can have more than {MOST_UNITS:,} units on order, too many to list one by one"
    if (problem.chain.lot == 1).all():
        return None
    lumpy = sees_lots(problem)
    reasons = (
        _why_not_with_lots(problem, lumpy, units, k) for k in np.flatnonzero(problem.chain.rate > 0).tolist()
    )
    return next(filter(None, reasons), None)


def _why_not_with_lots(problem: Problem, lumpy: np.ndarray, units: np.ndarray, k: int) -> str | None:
    name, customers = problem.chain.names[k], [arc.customer for arc in problem.chain.outbound[k]]
    path = [k]
    while problem.chain.inbound[path[-1]]:
        path.append(problem.chain.inbound[path[-1]][0].supplier)
    has_lots = lumpy[k] or (problem.chain.lot[path] > 1).any()
    if np.isfinite(problem.constraints.max_delay_variance[k]) and has_lots and (lumpy[k] or len(path) > 1):
        return f"stage {name!r} has a max_delay_variance, and lots leave that variance unknown"
    if problem.chain.demand.rate[k] and lumpy[k]:
        return f"stage {name!r} has both outside demand and customers that order in lots"
    if problem.chain.demand.rate[k] and lumpy[path].any():
        times = [time for j in path if not lumpy[j] for time in times_of(problem, j)]
        least, allowed = sum(time.span(TAIL)[0] for time in times), problem.chain.service_time[k]
        # A continuous time may be as short as any service time, but is never 0.
        if least <= allowed * ON_TIME and (allowed or all(time.values for time in times)):
            return f"stage {name!r} can get a unit in time from a supplier that receives orders in lots"
    if not lumpy[k]:
        return None
    if len(customers) > 1:
        if len(path) > 1 or lumpy[customers].any():
            return f"stage {name!r} shares out lots among several customers, in more than two echelons"
        retailers = list(retailers_of(problem, k).values())
        events, width = extent(retailers, int(problem.chain.lot[k]), int(units[k] - problem.chain.lot[k]))
        too_large = (2 * len(retailers) + 2 * len(set(retailers))) * events**2 * (
            width / 4 + 10
        ) > _MOST_PRODUCTS
    else:
        lots = lots_below(problem, lumpy, k)
        too_large = math.lcm(*lots.values()) * int(units[list(lots)].max() + 1) > _MOST_CELLS
    return (
        f"the lots at and below stage {name!r} have too many states to list one by one" if too_large else None
    )

"""Which networks have an exact evaluation, and how large it is."""

import math

import numpy as np

from ssplace.formulas.exact.mixtures import most_demand
from ssplace.formulas.exact.pmfs import TAIL
from ssplace.formulas.exact.warehouse import Retailer, setup_work
from ssplace.formulas.service import ON_TIME
from ssplace.network.chain import Chain
from ssplace.network.times import Time, parse_time
from ssplace.problem.problem import Problem

MOST_UNITS = 5000
# With lots: the cells of a joint distribution, and the products that a warehouse takes to set up.
_MOST_CELLS = 200_000
_MOST_PRODUCTS = 3e8


def why_not_exact(problem: Problem) -> str | None:
    """The first thing that rules out the exact evaluation, as part of a sentence. None if nothing does."""
    chain = problem.chain
    for k, name in enumerate(chain.names):
        reason = _why_not_this_stage(chain, k)
        if reason:
            return f"stage {name!r} {reason}"

    units = unit_counts(problem)
    if units.max() > MOST_UNITS:
        name = chain.names[units.argmax()]
        return f"stage {name!r} can have more than {MOST_UNITS:,} units on order, too many to list one by one"
    if (chain.lot == 1).all():
        return None

    lumpy = sees_lots(chain)
    for k in np.flatnonzero(chain.rate > 0).tolist():
        name = chain.names[k]
        reason = _why_not_with_lots(problem, lumpy, k)
        if reason:
            return f"stage {name!r} {reason}"
        if lumpy[k] and _has_too_many_states(chain, lumpy, units, k):
            return f"the lots at and below stage {name!r} have too many states to list one by one"
    return None


def unit_counts(problem: Problem) -> np.ndarray:
    """The most demand that can be outstanding at each stage, but for a negligible tail."""
    chain = problem.chain
    units = np.zeros(len(chain))
    for k, rate in enumerate(chain.rate):
        inherited = sum(units[arc.supplier] * rate / chain.rate[arc.supplier] for arc in chain.inbound[k])
        units[k] = inherited + sum(most_demand(time, rate) for time in times_of(chain, k))
        if rate:
            units[k] += chain.lot[k] - 1
    return units


def times_of(chain: Chain, k: int) -> list[Time]:
    """What stage k's order takes if its supplier has stock, the last step first."""
    arcs = chain.inbound[k]
    times = [chain.processing[k], arcs[0].time if arcs else chain.supply[k]]
    if chain.review[k]:
        times.append(parse_time({"distribution": "uniform", "low": 0, "high": float(chain.review[k])}))
    return times


def sees_lots(chain: Chain) -> np.ndarray:
    """Whether each stage has a lot somewhere downstream. Demand at any other is Poisson."""
    lumpy = np.zeros(len(chain), bool)
    for arc in reversed(chain.arcs):
        lumpy[arc.supplier] |= lumpy[arc.customer] or chain.lot[arc.customer] > 1
    return lumpy


def retailer_at(chain: Chain, k: int) -> Retailer:
    return Retailer(int(chain.lot[k]), float(chain.rate[k]))


def retailers_of(chain: Chain, k: int) -> list[Retailer]:
    return [retailer_at(chain, arc.customer) for arc in chain.outbound[k]]


def lots_below(chain: Chain, lumpy: np.ndarray, k: int) -> dict[int, int]:
    """The lots of the stages in series, by stage, from the first with Poisson demand up to k."""
    stages = [k]
    while lumpy[stages[-1]]:
        stages.append(chain.outbound[stages[-1]][0].customer)
    return {stage: int(chain.lot[stage]) for stage in reversed(stages)}


def _why_not_this_stage(chain: Chain, k: int) -> str | None:
    arcs = chain.inbound[k]
    if len(arcs) > 1 or (arcs and chain.supply[k].mean):
        return "is an assembly: it waits for several suppliers, whose delays are correlated"
    if arcs and arcs[0].quantity != 1:
        return f"uses a quantity of {arcs[0].quantity}, so its supplier's demand is not Poisson"
    if chain.demand.variance[k] != chain.demand.rate[k]:
        return "has a demand_sd, so its demand is not Poisson"
    if chain.demand.cv[k]:
        return "has a forecast_cv, so its rate is not known"
    if arcs and chain.review[k]:
        return "has both a review_period and a supplier, whose delays follow the reviews"
    return None


def _why_not_with_lots(problem: Problem, lumpy: np.ndarray, k: int) -> str | None:
    chain = problem.chain
    path = _path_upstream(chain, k)
    has_supplier = len(path) > 1
    is_variance_unknown = lumpy[k] or (has_supplier and (chain.lot[path] > 1).any())
    if is_variance_unknown and np.isfinite(problem.constraints.max_delay_variance[k]):
        return "has a max_delay_variance, and lots leave that variance unknown"
    if chain.demand.present[k] and lumpy[k]:
        return "has both outside demand and customers that order in lots"
    if chain.demand.present[k] and _reaches_lots_in_time(chain, lumpy, path):
        return "can get a unit in time from a supplier that receives orders in lots"

    customers = [arc.customer for arc in chain.outbound[k]]
    is_warehouse = lumpy[k] and len(customers) > 1
    if is_warehouse and (has_supplier or lumpy[customers].any()):
        return "shares out lots among several customers, in more than two echelons"
    return None


def _path_upstream(chain: Chain, k: int) -> list[int]:
    """Stage k, its supplier, that one's supplier, and so on."""
    path = [k]
    while chain.inbound[path[-1]]:
        path.append(chain.inbound[path[-1]][0].supplier)
    return path


def _reaches_lots_in_time(chain: Chain, lumpy: np.ndarray, path: list[int]) -> bool:
    """Whether a stage on the path that receives lots can get a unit to its start within the service time."""
    if not lumpy[path].any():
        return False
    times = [time for stage in path if not lumpy[stage] for time in times_of(chain, stage)]
    shortest = sum(time.span(TAIL)[0] for time in times)
    allowed = chain.service_time[path[0]]
    # A continuous time may be as short as any service time, but is never 0.
    if not allowed and not all(time.values for time in times):
        return False
    return shortest <= allowed * ON_TIME


def _has_too_many_states(chain: Chain, lumpy: np.ndarray, units: np.ndarray, k: int) -> bool:
    if len(chain.outbound[k]) > 1:
        demands = int(units[k] - chain.lot[k])
        return setup_work(retailers_of(chain, k), int(chain.lot[k]), demands) > _MOST_PRODUCTS
    lots = lots_below(chain, lumpy, k)
    return math.lcm(*lots.values()) * int(units[list(lots)].max() + 1) > _MOST_CELLS

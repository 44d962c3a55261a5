"""From a `Network` to the `Problem` that it states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ssplace.network.building import build_chain
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.problem.constraints import Cap, Constraints, Group
from ssplace.problem.problem import Problem
from ssplace.problem.rules import Rules

# A level that no plan needs is this many times the stage's volume, and at least so many units.
_CEILING_IN_VOLUMES = 100
_LOWEST_CEILING = 1e5
# Where lots are yet to be chosen, it has room for this many economic ones.
_CEILING_IN_LOTS = 20
# A `max_stock` up to this many times that ceiling takes its place. A higher one would be a poor big-M.
_HIGHEST_BOUND = 1e4


def build_problem(network: Network) -> Problem:
    chain = build_chain(network)
    min_stock = chain.given("min_stock", 0)
    max_stock = chain.given("max_stock", np.inf)
    constraints = Constraints(
        target=chain.given("service_level", 0) * chain.demand.present,
        min_stock=min_stock,
        max_stock=max_stock,
        max_mean_delay=chain.given("max_mean_delay", np.inf),
        max_delay_variance=chain.given("max_delay_variance", np.inf),
        max_service_time=chain.given("max_service_time", np.inf),
        caps=_caps(chain),
        groups=_groups(chain),
        rules=Rules.none(_ceiling(chain, min_stock, max_stock)),
    )
    return Problem(chain, constraints)


def with_lots(problem: Problem, lots: Mapping[str, int], steps: Mapping[str, int] | None = None) -> Problem:
    """The same question, of a chain in which the named stages have these lots; itself if they have already.

    The network and the order of the stages stay as they are. `steps` are for `Chain.order_step`.
    """
    old = problem.chain
    lots = old.plan(old.lot) | dict(lots)
    steps = lots | dict(steps or {})
    if lots == old.plan(old.lot) and steps == old.plan(old.order_step):
        return problem
    order_step = np.array([steps[name] for name in old.names], float)
    chain = replace(build_chain(old.network, lots), order_step=order_step)
    stated = problem.stated and replace(problem.stated, chain=chain)
    return replace(problem, chain=chain, stated=stated)


def _ceiling(chain: Chain, min_stock: np.ndarray, max_stock: np.ndarray) -> np.ndarray:
    """For each stage, a level far above any of use, yet small enough to serve as a big-M."""
    ample = _CEILING_IN_VOLUMES * chain.volume + _CEILING_IN_LOTS * _longest_cycle(chain) * chain.rate
    usual = np.maximum(np.ceil(ample + 2 * min_stock), _LOWEST_CEILING)
    return np.where(max_stock < _HIGHEST_BOUND * usual, np.maximum(max_stock, usual), usual)


def _longest_cycle(chain: Chain) -> float:
    """The longest time between two economic orders of any stage; 0 with no order costs."""
    is_priced = (chain.order_cost > 0) & (chain.holding > 0)
    squares = 2 * chain.order_cost[is_priced] / (chain.holding * chain.rate)[is_priced]
    return float(np.sqrt(squares.max(initial=0)))


def _members(index: dict[str, int], stages: Sequence[str] | None) -> np.ndarray:
    """Whether each stage is among the named `stages`, where None stands for all."""
    if stages is None:
        return np.ones(len(index), bool)
    is_member = np.zeros(len(index), bool)
    is_member[[index[name] for name in stages]] = True
    return is_member


def _caps(chain: Chain) -> tuple[Cap, ...]:
    index = {name: k for k, name in enumerate(chain.names)}
    taken = {limit.name for limit in chain.network.limits}
    caps = []
    for limit in chain.network.limits:
        name = limit.name or unused_name(limit.measure, taken)
        taken.add(name)
        per_unit = chain.value if limit.measure == "investment" else 1.0
        weight = np.where(_members(index, limit.stages), per_unit, 0.0)
        caps.append(Cap(name, limit.measure, limit.max, weight))
    return tuple(caps)


def unused_name(measure: str, taken: set[str | None]) -> str:
    """What a limit with no name of its own is called."""
    name = measure
    copy = 1
    while name in taken:
        copy += 1
        name = f"{measure} {copy}"
    return name


def _groups(chain: Chain) -> tuple[Group, ...]:
    index = {name: k for k, name in enumerate(chain.names)}
    groups = []
    for group in chain.network.service_groups:
        weight = chain.demand.rate * _members(index, group.stages or None)
        groups.append(Group(group.name, group.service_level, weight / weight.sum()))
    return tuple(groups)

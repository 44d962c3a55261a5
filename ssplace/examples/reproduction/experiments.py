"""The paper's numerical studies, run again. Each yields rows of plain numbers."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ssplace.examples.paper import bulldozer, five_stage
from ssplace.examples.reproduction import published
from ssplace.jobs.evaluating import evaluate
from ssplace.jobs.simulating import simulate
from ssplace.jobs.solving import solve
from ssplace.network.model import Network
from ssplace.network.records import Link, Stage
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.result import Result
from ssplace.running.context import Context

Rows = Iterator[list[Any]]
REPLICATIONS = 200_000
_BULLDOZER_TARGET = 0.95

# Figure 4: the numbers of suppliers, their highest level and mean lead time, and the lead times' shape.
_SUPPLIERS = (2, 4, 8, 16)
_HIGHEST = 10
_LEAD_SHAPE = 5
# A system that waits in fewer runs than this has an error that is all sampling noise.
_FEWEST_WAITS = 100


class _Delivered(NamedTuple):
    cost: float
    fill_rate: float


def plan_of(network: Network, levels: Sequence[int]) -> dict[str, int]:
    """From levels in the order of the network's stages, as the paper prints them."""
    return {stage.name: level for stage, level in zip(network.stages, levels, strict=True)}


def table_2_network(last_mean: float, shapes: Sequence[int]) -> Network:
    return five_stage((5, 5, 2, 6, last_mean), shapes, service_time=4, service_level=0.9)


def _measured(network: Network, plan: dict[str, int] | Result, seed: int) -> _Delivered:
    simulation = simulate(network, plan, replications=REPLICATIONS, seed=seed).simulation
    assert simulation
    return _Delivered(simulation.cost, min(simulation.fill_rate.values()))


def _program(network: Network, seed: int) -> tuple[Result, float]:
    """Program P's own plan by the paper's formulas, and its cost by those formulas."""
    result = solve(network, paper=True, refine=False, seed=seed)
    assert result.estimate
    return result, result.estimate.cost


def _listed(plan: dict[str, int]) -> str:
    return " ".join(map(str, plan.values()))


def _shape(shape: int | None) -> str:
    return str(shape or "constant")


def table_1(seed: int) -> Rows:
    for service_time, target, fill, estimate, cost in published.TABLE_1:
        network = five_stage(service_time=service_time, service_level=target)
        result, objective = _program(network, seed)
        our_cost, our_fill = _measured(network, result, seed)
        plan = _listed(result.base_stock)
        yield [service_time, target, estimate, objective, cost, our_cost, fill, our_fill, plan]


def table_2(seed: int) -> Rows:
    for last_mean, shapes, dp_levels, search_levels, dp_cost, search_cost in published.TABLE_2:
        network = table_2_network(last_mean, shapes)
        dp_again = _measured(network, plan_of(network, dp_levels), seed)
        search_again = _measured(network, plan_of(network, search_levels), seed)
        ours = solve(network, seed=seed)
        case = [last_mean, " ".join(map(str, shapes))]
        printed = [dp_cost, dp_again.cost, search_cost, search_again.cost]
        yield [*case, *printed, *_measured(network, ours, seed), _listed(ours.base_stock)]


def table_3(seed: int) -> Rows:
    for shape, (cost_error, fill_error) in published.TABLE_3.items():
        network = bulldozer(shape)
        result, objective = _program(network, seed)
        cost, fill_rate = _measured(network, result, seed)
        our_cost_error = abs(cost - objective) / cost
        our_fill_error = abs(fill_rate - _BULLDOZER_TARGET)
        yield [_shape(shape), cost_error, our_cost_error, fill_error, our_fill_error]


@lru_cache(8)
def _calibrated(shape: int | None, seed: int) -> dict[str, int]:
    return solve(bulldozer(shape), paper=True, calibrate=True, seed=seed).base_stock


def _ignoring_randomness(shape: int, seed: int, halvings: int = 7) -> float | None:
    """The cost of planning with constant times, with the target raised until the real system meets its own.

    None if no target will do.
    """
    problem = build_problem(bulldozer(None))
    settings = Settings(Method.DP, 24, paper=True)
    # A bisection on the target's normal score.
    low = 1.0
    high = 8.0
    cost = None
    for _ in range(halvings):
        score = (low + high) / 2
        raised = problem.with_targets(special.ndtr(score) * problem.chain.demand.present)
        levels = solve_program(raised, settings, Context()).solution.levels
        assert levels is not None
        delivered = _measured(bulldozer(shape), problem.chain.plan(levels), seed)
        if delivered.fill_rate >= _BULLDOZER_TARGET:
            high = score
            cost = delivered.cost
        else:
            low = score
    return cost


def table_4(seed: int) -> Rows:
    for shape, (cost, units, constant_fill, increase) in published.TABLE_4.items():
        network = bulldozer(shape)
        plan = _calibrated(shape, seed)
        our_cost = _measured(network, plan, seed).cost
        refined_cost = _measured(network, solve(network, seed=seed), seed).cost
        our_fill = _measured(network, _calibrated(None, seed), seed).fill_rate
        ignoring = _ignoring_randomness(shape, seed) if shape else None
        our_increase = ignoring / our_cost - 1 if ignoring else None
        costs = [cost, our_cost, refined_cost]
        stock = [units, sum(plan.values())]
        yield [_shape(shape), *costs, *stock, constant_fill, our_fill, increase, our_increase]


def table_6(seed: int) -> Rows:
    plans = []
    measured = []
    for shape, levels in published.TABLE_6.items():
        network = bulldozer(shape)
        for plan in (plan_of(network, levels), _calibrated(shape, seed)):
            plans.append(plan)
            measured.append(_measured(network, plan, seed))
    for stage in bulldozer(None).stages:
        yield [stage.name, *(plan[stage.name] for plan in plans)]
    yield ["Simulated cost, thousands", *(round(each.cost / 1000) for each in measured)]
    yield ["Simulated fill rate, %", *(round(100 * each.fill_rate, 1) for each in measured)]


def figure_4(seed: int, systems: int = 100, runs: int = 10_000) -> Rows:
    """Equation (38) with T(s) from one demand history, and with each T(s) drawn on its own."""
    rng = np.random.default_rng(seed)
    for beta in (0.4, 0.8, 1.4, 2.0):
        ratios = np.stack([_ratios_of_one_system(beta, runs, rng) for _ in range(systems)], axis=-1)
        errors = np.nanmean(np.abs(ratios - 1), axis=-1)
        for suppliers, (mean_error, sd_error) in zip(_SUPPLIERS, errors.tolist(), strict=True):
            yield [beta, suppliers, mean_error, sd_error]


def _ratios_of_one_system(beta: float, runs: int, rng: np.random.Generator) -> np.ndarray:
    """For each number of suppliers: the wait's mean and sd if they were independent, over the true ones."""
    most = max(_SUPPLIERS)
    levels = np.ceil(rng.uniform(0, _HIGHEST, most)).astype(int)
    draws = rng.standard_gamma(_LEAD_SHAPE, (most, runs))
    leads = draws * beta * rng.uniform(0, _HIGHEST, (most, 1)) / _LEAD_SHAPE
    # T(s) is the time that the last s demands took.
    shared = np.cumsum(rng.standard_exponential((_HIGHEST, runs)), axis=0)[levels - 1]
    apart = rng.standard_gamma(levels[:, None], (most, runs))

    ratios = np.full((len(_SUPPLIERS), 2), np.nan)
    for row, count in enumerate(_SUPPLIERS):
        true = np.maximum((leads[:count] - shared[:count]).max(axis=0), 0)
        independent = np.maximum((leads[:count] - apart[:count]).max(axis=0), 0)
        if np.count_nonzero(true) >= _FEWEST_WAITS:
            ratios[row] = [independent.mean() / true.mean(), independent.std() / true.std()]
    return ratios


def figure_5(seed: int) -> Rows:
    """Exact, so the seed plays no part."""
    total_time = 20
    # The fewest that give 95% when all are downstream.
    total_units = 29
    upstream_levels = np.rint(np.linspace(0, total_units, 11)).astype(int).tolist()
    for share in (0.2, 0.4, 0.6, 0.8):
        last_time = total_time * (1 - share)
        upstream = Stage("2", holding_cost=1, processing_time=total_time * share)
        last = Stage("1", holding_cost=1, processing_time=last_time, demand_rate=1, service_level=0.95)
        network = Network([upstream, last], [Link("2", "1")])
        plans = [{"2": level, "1": total_units - level} for level in upstream_levels]
        served = [evaluate(network, plan, method="exact").stages["1"] for plan in plans]
        longest_delay = served[-1].mean_delay
        for level, stage in zip(upstream_levels, served, strict=True):
            yield [share, level / total_units, stage.fill_rate, stage.mean_delay / longest_delay]

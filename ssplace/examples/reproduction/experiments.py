"""The paper's numerical studies, run again. Each yields rows of plain numbers."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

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


def plan_of(network: Network, levels: Sequence[int]) -> dict[str, int]:
    return {stage.name: level for stage, level in zip(network.stages, levels, strict=True)}


def table_2_network(last_mean: float, shapes: Sequence[int]) -> Network:
    return five_stage((5, 5, 2, 6, last_mean), shapes, service_time=4, service_level=0.9)


def _measured(network: Network, plan: dict[str, int] | Result, seed: int) -> tuple[float, float]:
    found = simulate(network, plan, replications=REPLICATIONS, seed=seed).simulation
    assert found
    return found.cost, min(found.fill_rate.values())


def _program(network: Network, seed: int) -> tuple[Result, float]:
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
    for last_mean, shapes, by_dp, by_search, dp_cost, search_cost in published.TABLE_2:
        network = table_2_network(last_mean, shapes)
        again = [_measured(network, plan_of(network, levels), seed)[0] for levels in (by_dp, by_search)]
        ours = solve(network, seed=seed)
        case = [last_mean, " ".join(map(str, shapes))]
        printed = [dp_cost, again[0], search_cost, again[1]]
        yield [*case, *printed, *_measured(network, ours, seed), _listed(ours.base_stock)]


def table_3(seed: int) -> Rows:
    for shape, (cost_error, fill_error) in published.TABLE_3.items():
        result, objective = _program(bulldozer(shape), seed)
        cost, fill = _measured(bulldozer(shape), result, seed)
        yield [_shape(shape), cost_error, abs(cost - objective) / cost, fill_error, abs(fill - 0.95)]


@lru_cache(8)
def _calibrated(shape: int | None, seed: int) -> dict[str, int]:
    return solve(bulldozer(shape), paper=True, calibrate=True, seed=seed).base_stock


def _ignoring_randomness(shape: int | None, seed: int) -> float:
    """The cost of planning with constant times, with the target raised until the real system gets 95%."""
    problem, settings = build_problem(bulldozer(None)), Settings(Method.DP, 24, paper=True)
    low, high, cost = 1.0, 8.0, np.nan
    for _ in range(7):
        score = (low + high) / 2
        levels = solve_program(
            problem.with_targets(special.ndtr(score) * problem.chain.demand.present), settings, Context()
        ).solution.levels
        assert levels is not None
        tried, fill = _measured(bulldozer(shape), problem.chain.plan(levels), seed)
        low, high, cost = (low, score, tried) if fill >= 0.95 else (score, high, cost)
    return cost


def table_4(seed: int) -> Rows:
    for shape, (cost, units, constant_fill, increase) in published.TABLE_4.items():
        network, plan = bulldozer(shape), _calibrated(shape, seed)
        our_cost = _measured(network, plan, seed)[0]
        refined = _measured(network, solve(network, seed=seed), seed)[0]
        our_fill = _measured(network, _calibrated(None, seed), seed)[1]
        extra = _ignoring_randomness(shape, seed) / our_cost - 1 if shape else np.nan
        row = [_shape(shape), cost, our_cost, refined, units, sum(plan.values()), constant_fill, our_fill]
        yield [*row, increase, None if np.isnan(extra) else extra]


def table_6(seed: int) -> Rows:
    plans = {
        shape: (plan_of(bulldozer(shape), levels), _calibrated(shape, seed))
        for shape, levels in published.TABLE_6.items()
    }
    for stage in bulldozer(None).stages:
        yield [stage.name, *(plan[stage.name] for pair in plans.values() for plan in pair)]
    measured = [_measured(bulldozer(shape), plan, seed) for shape, pair in plans.items() for plan in pair]
    yield ["Simulated cost, thousands", *(round(cost / 1000) for cost, _ in measured)]
    yield ["Simulated fill rate, %", *(round(100 * fill, 1) for _, fill in measured)]


def figure_4(seed: int, systems: int = 100, runs: int = 10_000) -> Rows:
    """Equation (38) with T(s) from one demand history, and with each T(s) drawn on its own."""
    rng = np.random.default_rng(seed)
    for beta in (0.4, 0.8, 1.4, 2.0):
        errors = np.zeros((4, 2, systems))
        for system in range(systems):
            levels = np.ceil(rng.uniform(0, 10, 16)).astype(int)
            leads = rng.standard_gamma(5, (16, runs)) * beta * rng.uniform(0, 10, (16, 1)) / 5
            shared = np.cumsum(rng.standard_exponential((10, runs)), axis=0)[levels - 1]
            apart = rng.standard_gamma(levels[:, None], (16, runs))
            for row, count in enumerate((2, 4, 8, 16)):
                real, ignored = (
                    np.maximum((leads[:count] - cover[:count]).max(axis=0), 0) for cover in (shared, apart)
                )
                # A system that hardly ever waits has an error that is all sampling noise.
                seen = np.count_nonzero(real) >= 100
                errors[row, :, system] = (
                    (ignored.mean() / real.mean(), ignored.std() / real.std()) if seen else np.nan
                )
        for count, ratios in zip((2, 4, 8, 16), errors, strict=True):
            yield [beta, count, *np.nanmean(np.abs(ratios - 1), axis=1).tolist()]


def figure_5(seed: int) -> Rows:
    """Exact, so the seed plays no part. 29 units is the least that gives 95% when all are downstream."""
    total = 29
    for share in (0.2, 0.4, 0.6, 0.8):
        upstream = Stage("2", holding_cost=1, processing_time=20 * share)
        last = Stage("1", holding_cost=1, processing_time=20 * (1 - share), demand_rate=1, service_level=0.95)
        network = Network([upstream, last], [Link("2", "1")])
        levels = np.rint(np.linspace(0, total, 11)).astype(int).tolist()
        found = [evaluate(network, {"2": s, "1": total - s}, method="exact").stages["1"] for s in levels]
        for level, stage in zip(levels, found, strict=True):
            yield [share, level / total, stage.fill_rate, stage.mean_delay / found[-1].mean_delay]

"""Building the tables, from the outside suppliers downstream."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.formulas.clark import Moments, later_of
from ssplace.formulas.lots import stage_model
from ssplace.formulas.stage import SLACK, StageModel
from ssplace.models.grid import Grid, representatives, spread_levels
from ssplace.models.tables import InfeasibleStageError, Prices, Table, Tables
from ssplace.problem.problem import Problem


class Flow(NamedTuple):
    """The states of a junction, as the next table sees them."""

    junction: int | None  # None for a time that no decision changes
    time: Moments
    cost: np.ndarray  # of the cheapest way to each state
    fine: np.ndarray  # whether a state belongs to the fine part
    pinned: np.ndarray  # the state of each pinned plan
    waiting: float = 0.0  # the holding cost, per unit of time waited, of the parts that have arrived


# Finished tables by stage, with their outputs, for another call with the same grid and other targets.
Memo = dict[int, tuple[list[Table], list[Moments], Flow | None]]


def tabulate(problem: Problem, grid: Grid, prices: Prices = Prices(), memo: Memo | None = None) -> Tables:
    """The tables of program P. `prices` decide which real pair stands for each bucket."""
    builder = _Builder(problem, grid, prices)
    depends_on_targets = problem.chain.demand.present
    for k in range(len(problem.chain)):
        depends_on_targets[k] |= any(depends_on_targets[arc.supplier] for arc in problem.chain.inbound[k])
        if memo is None or depends_on_targets[k]:
            builder.add_stage(k)
        else:
            builder.recall_stage(k, memo)
    return Tables(problem, tuple(builder.tables), tuple(builder.junctions))


class _Builder:
    def __init__(self, problem: Problem, grid: Grid, prices: Prices) -> None:
        self.problem, self.grid, self.prices = problem, grid, prices
        self.pins = np.zeros((0, len(problem.chain))) if grid.pins is None else grid.pins
        self.tables: list[Table] = []
        self.junctions: list[Moments] = []
        self.outputs: dict[int, Flow] = {}
        # About the most that a unit of delay at each stage can cost downstream.
        self.delay_price = (
            problem.chain.rate * problem.chain.holding + problem.chain.demand.rate * problem.chain.backorder
        )
        for k in reversed(range(len(problem.chain))):
            downstream = sum(self.delay_price[arc.customer] for arc in problem.chain.outbound[k])
            self.delay_price[k] = max(self.delay_price[k], downstream)

    def recall_stage(self, k: int, memo: Memo) -> None:
        tables, junctions = len(self.tables), len(self.junctions)
        if k not in memo:
            self.add_stage(k)
            memo[k] = self.tables[tables:], self.junctions[junctions:], self.outputs.get(k)
            return
        self.tables += memo[k][0]
        self.junctions += memo[k][1]
        if (output := memo[k][2]) is not None:
            self.outputs[k] = output

    def add_stage(self, k: int) -> None:
        problem = self.problem
        flows = []
        if problem.chain.supply[k].mean or not problem.chain.inbound[k]:
            first = np.zeros(len(self.pins), np.intp)
            flows.append(
                Flow(None, Moments.of(problem.chain.supply[k]), np.zeros(1), np.ones(1, bool), first)
            )
        for arc in problem.chain.inbound[k]:
            flow = self.outputs[arc.supplier]
            waiting = problem.chain.holding[arc.supplier] * arc.quantity * problem.chain.rate[k]
            flows.append(flow._replace(time=flow.time.plus(arc.time), waiting=waiting))
        kit = flows[0]
        for flow in flows[1:]:
            kit = self._fold(k, kit, flow)
        self._stock(k, kit)

    def _fold(self, k: int, a: Flow, b: Flow) -> Flow:
        """Equation (36) for two of the suppliers, with their share of the waiting cost (37)."""
        i, j = np.divmod(np.arange(len(a.cost) * len(b.cost)), len(b.cost))
        first, second = a.time.take(i), b.time.take(j)
        kit = later_of(first, second)
        holding = a.waiting * (kit.mean - first.mean) + b.waiting * (kit.mean - second.mean)
        table = Table(k, *_inputs((a, i), (b, j)), has_output=False, holding=holding, cost=holding)
        pinned = a.pinned * len(b.cost) + b.pinned
        flow = self._close(table, kit, a.cost[i] + b.cost[j], a.fine[i] & b.fine[j], pinned)
        return flow._replace(waiting=a.waiting + b.waiting)

    def _stock(self, k: int, kit: Flow) -> None:
        """H_k and f_k for each state of the kit and each level. Rows that break a constraint are left out."""
        problem = self.problem
        model, lead = stage_model(problem, k, self.grid.paper), kit.time.plus(problem.chain.processing[k])
        state, level, fine = self._levels(model, lead, kit)
        delay, on_hand = model.respond(lead.take(state), level)
        if not (allowed := model.within_caps(delay)).all():
            state, level, fine, on_hand = state[allowed], level[allowed], fine[allowed], on_hand[allowed]
            delay = delay.take(allowed)
        if not len(level):
            raise InfeasibleStageError(model.why_infeasible(lead))
        holding = problem.chain.holding[k] * on_hand
        cost = (
            holding + problem.chain.backorder[k] * problem.chain.demand.rate[k] * delay.mean
            if problem.chain.backorder[k]
            else holding
        )
        fill = None
        if problem.chain.demand.rate[k] and self.grid.spare_levels:
            fill = model.fill_rate(lead.take(state), level)
        table = Table(k, *_inputs((kit, state)), False, holding, cost, level, delay.mean, fill)
        if not problem.chain.outbound[k]:
            self.tables.append(table)
            return
        # A pinned plan that breaks a constraint here goes on from the nearest row that does not.
        miss = (state != kit.pinned[:, None]) * 1e30 + np.abs(level - self.pins[:, k, None])
        flow = self._close(table, delay, kit.cost[state], fine, miss.argmin(axis=1))
        self.outputs[k] = flow._replace(cost=flow.cost / len(problem.chain.outbound[k]))

    def _levels(
        self, model: StageModel, lead: Moments, kit: Flow
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The input state and level of each row, and whether the row is in the fine part."""
        problem, grid, k = self.problem, self.grid, model.stage
        floor = model.floor(lead)
        columns = [floor[:, None]]
        if np.isfinite(problem.constraints.max_delay_variance[k]):
            columns.append(model.steady_level(lead)[:, None])
        # Above its floor, an end stage with no backorder cost gains nothing from stock.
        open_ended = problem.chain.outbound[k] or problem.chain.backorder[k] or grid.spare_levels
        if open_ended and grid.coarse_levels:
            # A stage with few input states can afford more levels for each.
            count = grid.coarse_levels * int(np.clip(grid.coarse_states // len(floor), 1, 4))
            columns.append(spread_levels(model, lead, floor, count))
        if problem.chain.backorder[k] and not problem.chain.outbound[k]:
            columns.append(model.newsvendor_level(lead)[:, None])
        window = np.zeros(0)
        if open_ended and grid.fine_states and grid.step is not None:
            window = self.pins[0, k] + grid.step[k] * np.arange(-grid.reach, grid.reach + 1)
            columns.append(np.tile(window, (len(floor), 1)))
        if len(self.pins):
            columns.append(np.where(np.arange(len(floor))[:, None] == kit.pinned, self.pins[:, k], 0))
        levels = np.sort(
            np.maximum(np.minimum(np.hstack(columns), problem.constraints.max_stock[k]), floor[:, None])
        )
        listed = levels <= problem.constraints.max_stock[k]
        listed[:, 1:] &= levels[:, 1:] > levels[:, :-1]
        if len(window) and not grid.coarse_states and problem.chain.outbound[k]:
            listed &= (levels >= min(window[0], problem.constraints.max_stock[k])) | (
                levels == levels[:, -1:]
            )
        state, level = np.nonzero(listed)[0], levels[listed]
        near = (level >= window[0]) & (level <= window[-1]) if len(window) else np.zeros(len(level), bool)
        return state, level, kit.fine[state] & near

    def _close(
        self, table: Table, output: Moments, before: np.ndarray, fine: np.ndarray, pinned: np.ndarray
    ) -> Flow:
        """Choose the states of the table's output junction, and lead each row to one of them."""
        grid = self.grid
        reach_cost = before + self.prices.of_rows(table)
        if not grid.coarse_states:
            fine = np.ones(len(table), bool)
        # With no fold ahead, states multiply only levels, so a pure zoom can afford more of them.
        # On 59 trees that took 5% more time, and saved up to 1%.
        ahead = self.problem.chain.outbound[table.stage] if table.level is not None else ()
        roomy = not grid.coarse_states and all(
            len(self.problem.chain.inbound[arc.customer]) == 1 for arc in ahead
        )
        stands_for = np.empty(len(table), np.intp)
        for part, budget in (
            (fine, grid.fine_states * (2 if roomy and ahead else 1)),
            (~fine, grid.coarse_states),
        ):
            if len(rows := np.flatnonzero(part)):
                chosen, bucket = representatives(output.take(rows), reach_cost[rows], budget, grid.paper)
                stands_for[rows] = rows[chosen][bucket]
        # The quickest row stays exact too: it may be the only one that a tight constraint downstream allows.
        exact = np.append(pinned, np.argmax(output.mean <= output.mean.min() * (1 + SLACK)))
        stands_for[exact] = exact
        is_state = np.zeros(len(table), bool)
        is_state[stands_for] = True
        states, state = np.flatnonzero(is_state), (np.cumsum(is_state, dtype=np.int32) - 1)[stands_for]
        junction = len(self.junctions)
        self.junctions.append(output.take(states))
        table = replace(
            table, junctions=(*table.junctions, junction), states=(*table.states, state), has_output=True
        )
        if grid.caution:
            sd = np.sqrt(output.variance)
            moved = np.abs(output.mean - output.mean[stands_for]) + np.abs(sd - sd[stands_for])
            if grid.caution == np.inf:
                table = table.only(np.flatnonzero(moved == 0))
            else:
                table = replace(table, cost=table.cost + grid.caution * self.delay_price[table.stage] * moved)
        self.tables.append(table)
        return Flow(junction, self.junctions[-1], reach_cost[states], fine[states], state[pinned])


def _inputs(*columns: tuple[Flow, np.ndarray]) -> tuple[tuple[int, ...], tuple[np.ndarray, ...]]:
    decided = [(flow.junction, state) for flow, state in columns if flow.junction is not None]
    return tuple(junction for junction, _ in decided), tuple(state.astype(np.int32) for _, state in decided)

"""Building the tables, from the outside suppliers downstream."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.formulas.blueprint import OUTSIDE, Source, blueprints_of
from ssplace.formulas.kits import Fold
from ssplace.formulas.lots import stage_model
from ssplace.formulas.moments import Moments
from ssplace.formulas.pairing import later_of
from ssplace.formulas.stage import SLACK, StageModel
from ssplace.models.grid import Grid
from ssplace.models.tables import InfeasibleStageError, Prices, Table, Tables
from ssplace.network.chain import Chain
from ssplace.problem.problem import Problem

# Larger than any difference between two levels.
_WRONG_STATE = 1e30


class _Options(NamedTuple):
    """The states of a junction, or the rows that lead to it. Arrays have an entry for each."""

    time: Moments
    cost: np.ndarray  # of the cheapest way there
    fine: np.ndarray  # whether it belongs to the fine part
    pinned: np.ndarray  # for each pinned plan, the entry that it takes
    junction: int | None = None  # None for rows, and for a time that no decision changes
    rows: np.ndarray = np.zeros(0, np.intp)  # for each state, the row whose real output it is
    waiting: float = 0.0  # the holding cost, per unit of time waited, of the parts that have arrived
    bystander: Moments | None = None  # a stage's delay for a unit that comes between lumps


class _Built(NamedTuple):
    """What one stage adds to the tables."""

    tables: list[Table]
    junctions: list[Moments]
    output: _Options | None


# Finished stages, for another call with the same grid and other targets.
Memo = dict[int, _Built]


def tabulate(problem: Problem, grid: Grid, prices: Prices = Prices(), memo: Memo | None = None) -> Tables:
    """The tables of program P. `prices` decide which real pair stands for each bucket."""
    chain = problem.chain
    depends_on_targets = chain.demand.present.copy()
    for arc in chain.arcs:
        depends_on_targets[arc.customer] |= depends_on_targets[arc.supplier]

    builder = _Builder(problem, grid, prices)
    for k in range(len(chain)):
        if memo is None or depends_on_targets[k]:
            builder.add_stage(k)
        elif k in memo:
            builder.recall_stage(k, memo[k])
        else:
            memo[k] = builder.add_stage(k)
    return Tables(problem, tuple(builder.tables), tuple(builder.junctions), grid=grid, prices=prices)


class _Builder:
    """Collects tables and junctions. A stage must be added after its suppliers."""

    def __init__(self, problem: Problem, grid: Grid, prices: Prices) -> None:
        self.problem = problem
        self.chain = problem.chain
        self.grid = grid
        self.blueprints = blueprints_of(self.chain, grid.paper)
        self.prices = prices
        self.pins = np.zeros((0, len(self.chain))) if grid.pins is None else grid.pins
        self.delay_price = _delay_prices(self.chain)
        self.tables: list[Table] = []
        self.junctions: list[Moments] = []
        self.outputs: dict[int, _Options] = {}

    def add_stage(self, k: int) -> _Built:
        first_table = len(self.tables)
        first_junction = len(self.junctions)
        arrivals = [self._arrival(source) for source in self.blueprints[k].sources]
        for join in self.blueprints[k].joins:
            arrivals.append(self._fold(k, join.fold, arrivals[join.first], arrivals[join.second]))
        self._stock(k, arrivals[-1])
        return _Built(self.tables[first_table:], self.junctions[first_junction:], self.outputs.get(k))

    def recall_stage(self, k: int, built: _Built) -> None:
        self.tables += built.tables
        self.junctions += built.junctions
        if built.output is not None:
            self.outputs[k] = built.output

    def _arrival(self, source: Source) -> _Options:
        """When one of a stage's inputs may arrive."""
        if source.supplier == OUTSIDE:
            return _Options(
                time=Moments.of(source.time),
                cost=np.zeros(1),
                fine=np.ones(1, bool),
                pinned=np.zeros(len(self.pins), np.intp),
            )
        delay = self.outputs[source.supplier]
        seen = source.view.of(delay.time, delay.bystander)
        return delay._replace(time=seen.plus(source.time), bystander=None, waiting=source.waiting_cost)

    def _fold(self, k: int, fold: Fold | None, a: _Options, b: _Options) -> _Options:
        """Add the table of equation (36) for two inputs, with their share of the waiting cost (37)."""
        width = len(b.cost)
        a_state, b_state = np.divmod(np.arange(len(a.cost) * width), width)
        # A column against a row, so that what depends on one state alone is worked out once.
        pairs = later_of(fold, Moments(a.time.mean[:, None], a.time.variance[:, None]), b.time)
        kit = Moments(pairs.mean.ravel(), pairs.variance.ravel())
        holding = a.waiting * (kit.mean - a.time.mean[a_state])
        holding += b.waiting * (kit.mean - b.time.mean[b_state])

        junctions, states = _inputs((a, a_state), (b, b_state))
        table = Table(k, junctions, states, has_output=False, holding=holding, cost=holding)
        rows = _Options(
            time=kit,
            cost=a.cost[a_state] + b.cost[b_state],
            fine=a.fine[a_state] & b.fine[b_state],
            pinned=a.pinned * width + b.pinned,
        )
        return self._add_with_output(table, rows)._replace(waiting=a.waiting + b.waiting)

    def _stock(self, k: int, kit: _Options) -> None:
        """Add the table of H_k and f_k, for each state of the kit and each level that is allowed."""
        chain = self.chain
        model = stage_model(self.problem, k, self.grid.paper)
        lead = kit.time.plus(chain.processing[k])
        state, level = self._levels(model, lead, kit)
        delay, on_hand = model.respond(lead.take(state), level)
        allowed = model.within_caps(delay)
        if not allowed.any():
            raise InfeasibleStageError(model.why_infeasible(lead))
        if not allowed.all():
            state = state[allowed]
            level = level[allowed]
            on_hand = on_hand[allowed]
            delay = delay.take(allowed)

        holding = chain.holding[k] * on_hand
        cost = holding
        if chain.backorder[k]:
            cost = holding + chain.backorder[k] * chain.demand.rate[k] * delay.mean
        fill_rate = None
        if chain.demand.present[k] and self.grid.spare_levels:
            fill_rate = model.fill_rate(lead.take(state), level)
        junctions, states = _inputs((kit, state))
        table = Table(k, junctions, states, False, holding, cost, level, delay.mean, fill_rate)
        if self.grid.spare_levels:
            faced = lead.take(state)
            table = replace(table, described=np.column_stack([faced.mean, faced.variance, delay.variance]))
        if not chain.outbound[k]:
            self.tables.append(table)
            return

        # A pinned plan that breaks a constraint here goes on from the nearest row that does not.
        miss = (state != kit.pinned[:, None]) * _WRONG_STATE + np.abs(level - self.pins[:, k, None])
        fine = kit.fine[state] & _within(self.grid.window(k), level)
        output = self._add_with_output(table, _Options(delay, kit.cost[state], fine, miss.argmin(axis=1)))
        if model.blueprint.has_bystanders:
            rows = output.rows
            output = output._replace(bystander=model.bystander_delay(lead.take(state[rows]), level[rows]))
        # Each customer bears a share of the cost, so that a shared supplier is counted once.
        self.outputs[k] = output._replace(cost=output.cost / len(chain.outbound[k]))

    def _levels(self, model: StageModel, lead: Moments, kit: _Options) -> tuple[np.ndarray, np.ndarray]:
        """The input state and the level of each row."""
        k = model.stage
        most = self.problem.constraints.max_stock[k]
        floor = model.floor(lead)
        levels = np.hstack(self._candidates(model, lead, kit, floor))
        levels = np.sort(np.maximum(np.minimum(levels, most), floor[:, None]))

        listed = levels <= most
        listed[:, 1:] &= levels[:, 1:] > levels[:, :-1]
        window = self.grid.window(k)
        if len(window) and not self.grid.coarse_states and self.chain.outbound[k]:
            # With no coarse part, the floor is wanted only where it lies in the window or above it.
            listed &= (levels >= min(window[0], most)) | (levels == levels[:, -1:])
        state, _ = np.nonzero(listed)
        return state, levels[listed]

    def _candidates(
        self, model: StageModel, lead: Moments, kit: _Options, floor: np.ndarray
    ) -> list[np.ndarray]:
        """Levels worth a row, in blocks of [input state, level]. They may repeat, or be out of bounds."""
        chain = self.chain
        grid = self.grid
        k = model.stage
        blocks = [floor[:, None]]
        if np.isfinite(self.problem.constraints.max_delay_variance[k]):
            blocks.append(model.steady_level(lead)[:, None])
        if chain.backorder[k] and not chain.outbound[k]:
            blocks.append(model.newsvendor_level(lead)[:, None])
        # Above its floor, an end stage with no backorder cost gains nothing from stock.
        if chain.outbound[k] or chain.backorder[k] or grid.spare_levels:
            blocks.append(np.tile(grid.window(k), (len(floor), 1)))
            if grid.coarse_levels:
                blocks.append(grid.spread_levels(model, lead, floor))
        is_pinned = np.arange(len(floor))[:, None] == kit.pinned
        blocks.append(np.where(is_pinned, self.pins[:, k], 0))
        return blocks

    def _add_with_output(self, table: Table, rows: _Options) -> _Options:
        """Add the table, with a new junction for its output, and return that junction's states.

        `rows` has each row's real output, and the cost of the way to the row.
        """
        rows = rows._replace(cost=rows.cost + self.prices.of_rows(table))
        if not self.grid.coarse_states:
            rows = rows._replace(fine=np.ones(len(table), bool))
        stand_in = self._stand_ins(table, rows)
        is_state = np.zeros(len(table), bool)
        is_state[stand_in] = True
        real = np.flatnonzero(is_state)
        state = (np.cumsum(is_state, dtype=np.int32) - 1)[stand_in]

        junction = len(self.junctions)
        times = rows.time.take(real)
        self.junctions.append(times)
        table = replace(
            table, junctions=(*table.junctions, junction), states=(*table.states, state), has_output=True
        )
        self.tables.append(self._charged(table, rows.time, stand_in))
        return _Options(times, rows.cost[real], rows.fine[real], state[rows.pinned], junction, real)

    def _stand_ins(self, table: Table, rows: _Options) -> np.ndarray:
        """For each row, the row whose real output stands for its own."""
        grid = self.grid
        fine_states = grid.fine_states
        if not grid.coarse_states and self._has_no_fold_ahead(table):
            # States then multiply only levels. On 59 trees, twice as many took 5% longer and saved up to 1%.
            fine_states *= 2

        stand_in = np.empty(len(table), np.intp)
        for is_in_part, budget in ((rows.fine, fine_states), (~rows.fine, grid.coarse_states)):
            part = np.flatnonzero(is_in_part)
            if len(part):
                stand_in[part] = part[grid.representatives(rows.time.take(part), rows.cost[part], budget)]
        # The quickest row stays exact too: it may be the only one that a tight constraint downstream allows.
        quickest = np.argmax(rows.time.mean <= rows.time.mean.min() * (1 + SLACK))
        exact = np.append(rows.pinned, quickest)
        stand_in[exact] = exact
        return stand_in

    def _has_no_fold_ahead(self, table: Table) -> bool:
        if table.level is None:
            return False
        customers = [arc.customer for arc in self.chain.outbound[table.stage]]
        return all(len(self.chain.inbound[customer]) == 1 for customer in customers)

    def _charged(self, table: Table, output: Moments, stand_in: np.ndarray) -> Table:
        """The table with the grid's charge on each row whose real output is not its state."""
        caution = self.grid.caution
        if not caution:
            return table
        sd = np.sqrt(output.variance)
        moved = np.abs(output.mean - output.mean[stand_in]) + np.abs(sd - sd[stand_in])
        if caution == np.inf:
            return table.only(np.flatnonzero(moved == 0))
        return replace(table, cost=table.cost + caution * self.delay_price[table.stage] * moved)


def _delay_prices(chain: Chain) -> np.ndarray:
    """About the most that a unit of delay at each stage can cost downstream."""
    price = chain.rate * chain.holding + chain.demand.rate * chain.backorder
    for k in reversed(range(len(chain))):
        downstream = sum(price[arc.customer] for arc in chain.outbound[k])
        price[k] = max(price[k], downstream)
    return price


def _inputs(*columns: tuple[_Options, np.ndarray]) -> tuple[tuple[int, ...], tuple[np.ndarray, ...]]:
    """A table's input junctions and their states in each row, without the inputs that no decision changes."""
    junctions = []
    states = []
    for options, state in columns:
        if options.junction is not None:
            junctions.append(options.junction)
            states.append(state.astype(np.int32))
    return tuple(junctions), tuple(states)


def _within(window: np.ndarray, level: np.ndarray) -> np.ndarray:
    if not len(window):
        return np.zeros(len(level), bool)
    return (level >= window[0]) & (level <= window[-1])

"""The DP on any acyclic network: messages give a bound, and branching on shared junctions closes the gap."""

import heapq
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.models.tables import Prices, Rows, Tables
from ssplace.running.context import Context
from ssplace.solvers.messages import Messages, choose_rows, overshoot, pass_along
from ssplace.solvers.schedule import MessagePass, MessageSchedule
from ssplace.solvers.solution import GAP, Milestone, Solution, Status


class Tightening(NamedTuple):
    """The most passes at a node, and the share of the gap that a stride must close for passing to go on."""

    passes: int
    stall: float


@dataclass(frozen=True)
class BranchingTuning:
    # Rough seconds for a step of a pass, and for the calls around one. Effort follows from these and not
    # from a clock, so that a solve repeats.
    step_seconds: float = 3.5e-9
    pass_seconds: float = 3e-5
    # Passes there and back between looks at the bound, and strides between readings of a plan at the root.
    stride: int = 4
    strides_a_reading: int = 4
    at_root: Tightening = Tightening(passes=2000, stall=2e-3)  # noqa: RUF009
    at_node: Tightening = Tightening(passes=40, stall=3e-2)  # noqa: RUF009
    # Messages creep along long chains of folds. This brings the bound up several times sooner.
    momentum: float = 0.9
    # For branching, a state counts as likely within about the gap over this. 1 took twice as long as 100.
    sharpness: float = 50
    # A dive fixes the shared junctions in about this many batches.
    batches: int = 12
    # Open nodes keep their own messages up to this many bytes, and then start from the root's.
    memory: float = 4e8


class OpenNode(NamedTuple):
    """Nodes sort by their bound, and among equals the newest comes first."""

    bound: float
    age: int
    messages: Messages
    # The states that are ruled out, as packed bits.
    closed: np.ndarray


@dataclass
class NetworkProgram:
    """The DP for tables with loops. Each solve starts from the best rows of the one before."""

    tables: Tables
    context: Context
    # In rough seconds, for each solve.
    effort: float = np.inf
    start: Rows | None = None
    tuning: BranchingTuning = BranchingTuning()

    def __post_init__(self) -> None:
        self.schedule = MessageSchedule(self.tables)
        self.work = 0.0

    def solve(self, prices: Prices = Prices()) -> tuple[float, list[int] | None]:
        """A bound on the objective, and the best rows found."""
        search = self._search(prices)
        return search.bound, search.rows

    def solution(self, goal: Prices) -> Solution:
        search = self._search(goal)
        if search.rows is None:
            if search.bound == np.inf:
                return Solution(Status.INFEASIBLE)
            return Solution(Status.NO_SOLUTION, bound=search.bound)
        return Solution(
            status=Status.OPTIMAL if search.bound == search.objective else Status.TIME_LIMIT,
            levels=self.tables.levels(search.rows),
            objective=search.objective,
            bound=search.bound,
            cost=self.tables.cost(search.rows),
            rows=search.rows,
            history=tuple(search.history),
            nodes=1 + search.children,
        )

    def regrets(self, prices: Prices, bound: float) -> list[np.ndarray]:
        """For every row, how far above `bound` any solution that uses it must lie."""
        search = BranchAndBound(self, prices)
        search.tighten(search.root)
        return [np.maximum(least - bound, 0) for least in search.row_bounds()]

    def _search(self, prices: Prices) -> "BranchAndBound":
        search = BranchAndBound(self, prices)
        search.run()
        self.start = search.rows or self.start
        return search


class BranchAndBound:
    """One search, best bound first. `bound` and `objective` are valid at every moment."""

    def __init__(self, program: NetworkProgram, prices: Prices) -> None:
        self.schedule = program.schedule
        self.graph = program.schedule.graph
        self.tuning = program.tuning
        self.deadline = program.context.deadline
        self.program = program
        self.work_limit = program.work + program.effort
        self.cost = self.schedule.costs(prices)
        self.history: list[Milestone] = []

        self.rows: list[int] | None = None
        self.objective = np.inf
        if program.start is not None:
            self.rows = list(program.start)
            self.objective = program.tables.cost(self.rows, prices)

        entries = self.graph.message_at[-1]
        states = self.graph.states_at[-1]
        self.root = Messages(out=np.zeros(entries), into=np.zeros(entries), belief=np.zeros(states))
        # What the tables outside the core add to every bound.
        self.outside_core = self._pass(self.root, self.schedule.inward)
        lone_tables = [table for table in program.tables.tables if not table.junctions]
        self.outside_core += sum(prices.of_rows(table).min(initial=np.inf) for table in lone_tables)
        # Not before, since the first pass may have had to load or compile its code.
        self.began = time.perf_counter()
        self.bound = self.outside_core + self._pass(self.root, self.schedule.opening)

        self.nodes: list[OpenNode] = []
        self.children = 0

    @property
    def cutoff(self) -> float:
        """A node with this bound has nothing better to offer."""
        return self.objective * (1 - GAP)

    @property
    def exhausted(self) -> bool:
        is_spent = self.program.work >= self.work_limit
        return self.deadline.expired or (is_spent and self.rows is not None)

    @property
    def least_open(self) -> float:
        return self.nodes[0].bound if self.nodes else np.inf

    def run(self) -> None:
        bound = self.bound
        if bound == np.inf:
            return
        if len(self.schedule.core):
            bound = self.tighten(self.root, bound)
        else:
            self._read_solution(self.root)
        self._keep_open(self.root, bound)
        while self.least_open < self.cutoff and not self.exhausted:
            self._branch(heapq.heappop(self.nodes))
            self._note(self.least_open)
        self._note(self.least_open)

    def _keep_open(self, messages: Messages, bound: float) -> None:
        closed = np.packbits(np.isinf(messages.belief))
        size = sum(part.nbytes for part in messages)
        if len(self.nodes) * size >= self.tuning.memory:
            messages = self.root
        heapq.heappush(self.nodes, OpenNode(bound, -self.children, messages, closed))

    def _branch(self, node: OpenNode) -> None:
        messages = node.messages.copy()
        is_closed = np.unpackbits(node.closed, count=len(messages.belief)) > 0
        messages.belief[is_closed] = np.inf
        if node.messages is self.root and self.children:
            self.tighten(messages)
        # Dives come ever more seldom, since each takes as long as many nodes.
        branchings = self.children // 2
        if math.isqrt(branchings) ** 2 == branchings:
            self._dive(messages.copy(), node.bound)
        for side in self._sides(messages, node.bound):
            self.children += 1
            child = messages.copy()
            child.belief[side] = np.inf
            bound = self.tighten(child, node.bound)
            if bound < self.cutoff:
                self._keep_open(child, bound)

    def tighten(self, messages: Messages, bound: float = -np.inf) -> float:
        """Pass messages until the bound stalls, and read solutions off them on the way."""
        tuning = self.tuning
        is_root = messages is self.root
        passes, stall = tuning.at_root if is_root else tuning.at_node
        before = messages.copy()
        best = -np.inf
        latest = -np.inf
        for stride in range(passes // tuning.stride):
            reached = best
            for step in range(tuning.stride):
                # A bound that fell was overshot.
                is_rising = latest >= best and stride + step > 1
                momentum = tuning.momentum if is_rising else 0.0
                overshoot(messages.out, before.out, momentum)
                overshoot(messages.into, before.into, momentum)
                latest = self._there_and_back(messages)
                best = max(best, latest)
                if best >= self.cutoff:
                    return best
            stalled = best - reached <= stall * min(self.objective - best, abs(best))
            is_due = is_root and stride % tuning.strides_a_reading == 0
            if stalled or self.exhausted or is_due:
                self._read_solution(messages)
            if is_root:
                self._note(best)
            if stalled or self.exhausted:
                break
        return max(best, bound)

    def _there_and_back(self, messages: Messages) -> float:
        self._count_a_pass()
        if self.outside_core + self._pass(messages, self.schedule.forward) == np.inf:
            return np.inf
        return self.outside_core + self._pass(messages, self.schedule.backward)

    def _count_a_pass(self) -> None:
        self.program.work += self.tuning.pass_seconds + self.tuning.step_seconds * self.schedule.work

    def _pass(self, messages: Messages, along: MessagePass, deciding: bool = False) -> float:
        return pass_along(self.graph, self.cost, messages, *along, deciding)

    def _read_solution(self, messages: Messages) -> None:
        """Fix each junction in turn at its best state, and keep that solution if it is the best so far."""
        self._count_a_pass()
        decided = messages.copy()
        for along in (self.schedule.forward, self.schedule.outward):
            if self._pass(decided, along, deciding=True) == np.inf:
                return
        state = np.flatnonzero(decided.belief == 0) - self.graph.states_at[:-1]
        rows = np.zeros(len(self.schedule.tables.tables), np.int64)
        objective = choose_rows(self.graph, self.cost, state, rows)
        if objective < self.objective:
            self.objective = objective
            self.rows = self.schedule.listed(rows)

    def _dive(self, messages: Messages, bound: float) -> None:
        """Reading a solution off at once misleads where junctions tie. So fix a few, and pass again."""
        schedule = self.schedule
        states_at = self.graph.states_at
        batches = min(self.tuning.batches, len(schedule.shared)) or 1
        for batch in np.array_split(schedule.shared, batches):
            decided = messages.copy()
            so_far = schedule.core[schedule.core <= batch.max(initial=-1)]
            if self._pass(decided, schedule.forward._replace(order=so_far), deciding=True) == np.inf:
                return
            for j in batch:
                states = slice(states_at[j], states_at[j + 1])
                messages.belief[states] = decided.belief[states]
            if self.exhausted:
                return
            bound = self.tighten(messages, bound)
            if bound >= self.cutoff:
                return

    def _sides(self, messages: Messages, bound: float) -> list[np.ndarray]:
        """Two masks over all states that split one junction's; or none, if every junction is decided."""
        schedule = self.schedule
        starts = self.graph.states_at[:-1]
        junction_of = np.repeat(np.arange(len(starts)), np.diff(self.graph.states_at))
        is_open = np.isfinite(messages.belief)

        excess, doubt = self._doubts(messages, bound, junction_of)
        is_own = junction_of == schedule.shared[doubt[schedule.shared].argmax()]
        side = is_open & (excess > 0)
        if not 0 < side[is_own].sum() < is_open[is_own].sum():
            # That splits nothing. So set the best state of any undecided junction against its others.
            open_states = np.add.reduceat(is_open, starts, dtype=int)
            undecided = [j for j in (*schedule.shared, *schedule.core) if open_states[j] > 1]
            if not undecided:
                self._read_solution(messages)
                return []
            is_own = junction_of == undecided[0]
            best_state = starts[undecided[0]] + messages.belief[is_own].argmin()
            side = np.arange(len(junction_of)) == best_state
        return [side & is_own, ~side & is_own]

    def _doubts(
        self, messages: Messages, bound: float, junction_of: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far the likely states of each junction differ in what they cost its supplier.

        Returns each state's cost above its junction's likely mean, and each junction's mean deviation.
        """
        graph = self.graph
        starts = graph.states_at[:-1]
        # A junction's first slot is that of the table which puts its state out.
        offset = graph.message_at[graph.meeting[graph.meeting_at[:-1]]] - starts
        supplier_cost = messages.out[offset[junction_of] + np.arange(len(junction_of))]
        supplier_cost = np.where(np.isfinite(messages.belief), supplier_cost, 0)

        gap = min(self.objective - bound, abs(bound)) or 1.0
        sharpness = self.tuning.sharpness * len(self.schedule.shared) ** 0.5 / gap
        # Beliefs count from each junction's least, so that no likelihood overflows and not all underflow.
        least = np.minimum.reduceat(messages.belief, starts)[junction_of]
        likelihood = np.exp((least - messages.belief) * sharpness)
        likelihood /= np.add.reduceat(likelihood, starts)[junction_of]

        excess = supplier_cost - np.add.reduceat(likelihood * supplier_cost, starts)[junction_of]
        return excess, np.add.reduceat(likelihood * np.abs(excess), starts)

    def _note(self, bound: float) -> None:
        """Raise the bound, and add to the history if anything has moved."""
        if bound >= self.cutoff:
            self.bound = self.objective
        else:
            self.bound = max(self.bound, bound)
        seconds = time.perf_counter() - self.began
        now = Milestone(seconds, float(self.bound), self.objective if self.rows else None)
        if not self.history or now != self.history[-1]._replace(seconds=seconds):
            self.history.append(now)

    def row_bounds(self) -> Iterator[np.ndarray]:
        """For each table's rows, the root's bound plus what the row costs beyond the table's least."""
        bound = self._there_and_back(self.root)
        message_at = self.graph.message_at

        def into(slot: int) -> np.ndarray:
            return self.root.into[message_at[slot] : message_at[slot + 1]]

        for t, table in enumerate(self.schedule.tables.tables):
            cost = self.cost[self.schedule.places(t)].copy()
            first_slot = self.graph.slots_at[t]
            for slot, column in enumerate(table.states, first_slot):
                cost += into(slot)[column]
            if table.lag is not None:
                pairs = np.add.outer(into(first_slot), into(first_slot + 1))
                cost += [pairs.diagonal(-lag).min() for lag in table.lag.tolist()]
            yield bound + cost - cost.min()

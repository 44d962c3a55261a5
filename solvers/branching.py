"""The DP on any acyclic network: messages give a bound, and branching on shared junctions closes the gap."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssplace.models.tables import Prices, Rows, Tables
from ssplace.running.context import Context
from ssplace.solvers.messages import Messages, choose_rows, overshoot, pass_along
from ssplace.solvers.schedule import Pass, Schedule
from ssplace.solvers.solution import GAP, Moment, Solution, Status


@dataclass(frozen=True)
class Tuning:
    # Rough seconds for a step of a pass, and for the calls around one. Effort follows from these and not
    # from a clock, so that a solve repeats.
    step_seconds: float = 3.5e-9
    pass_seconds: float = 3e-5
    # Passes there and back between looks at the bound.
    stride: int = 4
    # The most passes, and the share of the gap that a stride must close for passing to go on.
    at_root: tuple[int, float] = (2000, 2e-3)
    at_node: tuple[int, float] = (40, 3e-2)
    # Messages creep along long chains of folds. This brings the bound up several times sooner.
    momentum: float = 0.9
    # For branching, a state counts as likely within about the gap over this. 1 took twice as long as 100.
    sharpness: float = 50
    # A dive fixes the shared junctions in about this many batches.
    batches: int = 12
    # Open nodes keep their own messages up to this many bytes, and then start from the root's.
    memory: float = 4e8


TUNING = Tuning()


class Node(NamedTuple):
    bound: float
    number: int
    messages: Messages
    # The states that are ruled out, as packed bits.
    closed: np.ndarray


class NetworkProgram:
    """Solves one set of tables, for any number of objectives. It knows nothing of limits."""

    def __init__(
        self, tables: Tables, context: Context, effort: float = np.inf, start: Rows | None = None
    ) -> None:
        """`effort` is in rough seconds, for each solve."""
        self.tables, self.context, self.effort, self.start = tables, context, effort, start
        self.schedule = Schedule(tables)

    def search(self, prices: Prices) -> "Search":
        search = Search(self, prices)
        search.run()
        self.start = search.rows or self.start
        return search

    def solve(self, prices: Prices = Prices()) -> tuple[float, list[int] | None]:
        """A bound on the objective, and the best rows found."""
        search = self.search(prices)
        return search.bound, search.rows

    def solution(self, goal: Prices) -> Solution:
        search, tables = self.search(goal), self.tables
        if (rows := search.rows) is None:
            return (
                Solution(Status.INFEASIBLE)
                if search.bound == np.inf
                else Solution(Status.NO_SOLUTION, bound=search.bound)
            )
        status: Status = Status.OPTIMAL if search.bound == search.objective else Status.TIME_LIMIT
        found = Solution(status, tables.levels(rows), search.objective, search.bound, tables.cost(rows))
        return replace(found, rows=rows, history=tuple(search.history))

    def regrets(self, prices: Prices, bound: float) -> list[np.ndarray]:
        """For every row, how far above `bound` any solution that uses it must lie."""
        search = Search(self, prices)
        search.tighten(search.root)
        return [np.maximum(least - bound, 0) for least in search.row_bounds()]


class Search:
    """Best bound first. `bound` and `objective` are valid at every moment."""

    def __init__(self, program: NetworkProgram, prices: Prices) -> None:
        self.schedule, self.context, self.effort = program.schedule, program.context, program.effort
        schedule, tables, self.history = self.schedule, program.tables, list[Moment]()
        self.graph, self.cost = schedule.graph, schedule.costs(prices)
        self.rows = None if program.start is None else list(program.start)
        self.objective = np.inf if self.rows is None else tables.cost(self.rows, prices)
        slots, states = self.graph.message_at[-1], self.graph.states_at[-1]
        self.root = Messages(np.zeros(slots), np.zeros(slots), np.zeros(states))
        # What the tables outside the core add to every bound.
        self.settled = self._pass(self.root, schedule.inward)
        self.settled += sum(prices.of_rows(t).min(initial=np.inf) for t in tables.tables if not t.junctions)
        # Not before, since the first pass may have had to load or compile its code.
        self.began = time.perf_counter()
        self.bound = self.settled + self._pass(self.root, self.schedule.opening)

    @property
    def cutoff(self) -> float:
        return self.objective * (1 - GAP)

    @property
    def exhausted(self) -> bool:
        return self.context.deadline.expired or (self.effort <= 0 and self.rows is not None)

    def run(self) -> None:
        if (bound := self.bound) == np.inf:
            return
        if len(self.schedule.core):
            bound = self.tighten(self.root, bound)
        else:
            self.decide(self.root)
        nodes, count = [Node(bound, 0, self.root, np.packbits(np.isinf(self.root.belief)))], 0
        room = TUNING.memory / sum(part.nbytes for part in self.root) if len(self.root.out) else 0
        while nodes and nodes[0].bound < self.cutoff and not self.exhausted:
            node = heapq.heappop(nodes)
            messages = node.messages.copy()
            messages.belief[np.unpackbits(node.closed, count=len(messages.belief)) > 0] = np.inf
            if node.messages is self.root and count:
                self.tighten(messages)
            # Ever more seldom, since each takes as long as many nodes.
            if int((count // 2) ** 0.5) ** 2 == count // 2:
                self.dive(messages.copy(), node.bound)
            for side in self._sides(messages, node.bound):
                child, count = messages.copy(), count + 1
                child.belief[side] = np.inf
                if (bound := self.tighten(child, node.bound)) < self.cutoff:
                    kept = child if len(nodes) < room else self.root
                    heapq.heappush(nodes, Node(bound, -count, kept, np.packbits(np.isinf(child.belief))))
            self._note(nodes[0].bound if nodes else np.inf)
        self._note(nodes[0].bound if nodes else np.inf)

    def tighten(self, messages: Messages, bound: float = -np.inf) -> float:
        """Pass messages until the bound stalls, and read solutions off them on the way."""
        is_root = messages is self.root
        passes, stall = TUNING.at_root if is_root else TUNING.at_node
        best, own, before = -np.inf, -np.inf, messages.copy()
        for stride in range(passes // TUNING.stride):
            reached = best
            for step in range(TUNING.stride):
                # A bound that fell was overshot.
                momentum = TUNING.momentum * (own >= best and stride + step > 1)
                overshoot(messages.out, before.out, momentum)
                overshoot(messages.into, before.into, momentum)
                best = max(best, own := self._there_and_back(messages))
                if best >= self.cutoff:
                    return best
            stalled = best - reached <= stall * min(self.objective - best, abs(best))
            if stalled or self.exhausted or (is_root and stride % 4 == 0):
                self.decide(messages)
            if is_root:
                self._note(best)
            if stalled or self.exhausted:
                break
        return max(best, bound)

    def _there_and_back(self, messages: Messages) -> float:
        self.effort -= TUNING.pass_seconds + TUNING.step_seconds * self.schedule.work
        if self.settled + self._pass(messages, self.schedule.forward) == np.inf:
            return np.inf
        return self.settled + self._pass(messages, self.schedule.backward)

    def _pass(self, messages: Messages, along: Pass, deciding: bool = False) -> float:
        return pass_along(self.graph, self.cost, messages, *along, deciding)

    def decide(self, messages: Messages) -> None:
        """Fix each junction in turn at its best state, and keep that solution if it is the best so far."""
        own, schedule = messages.copy(), self.schedule
        self.effort -= TUNING.pass_seconds + TUNING.step_seconds * schedule.work
        for along in (schedule.forward, schedule.outward):
            if self._pass(own, along, deciding=True) == np.inf:
                return
        state = np.flatnonzero(own.belief == 0) - self.graph.states_at[:-1]
        rows = np.zeros(len(schedule.tables.tables), np.int64)
        if (objective := choose_rows(self.graph, self.cost, state, rows)) < self.objective:
            self.objective, self.rows = objective, schedule.listed(rows)

    def dive(self, messages: Messages, bound: float) -> None:
        """Reading a solution off at once misleads where junctions tie. So fix a few, and pass again."""
        at, shared = self.graph.states_at, self.schedule.shared
        for batch in np.array_split(shared, min(TUNING.batches, len(shared)) or 1):
            own = messages.copy()
            order = self.schedule.core[self.schedule.core <= batch.max(initial=-1)]
            if self._pass(own, self.schedule.forward._replace(order=order), deciding=True) == np.inf:
                return
            for j in batch:
                messages.belief[at[j] : at[j + 1]] = own.belief[at[j] : at[j + 1]]
            if self.exhausted or (bound := self.tighten(messages, bound)) >= self.cutoff:
                return

    def _sides(self, messages: Messages, bound: float) -> list[np.ndarray]:
        """Split the junction whose likely states differ most in what they cost its supplier."""
        graph, gap = self.graph, min(self.objective - bound, abs(bound)) or 1.0
        junction = np.repeat(np.arange(len(graph.states_at) - 1), np.diff(graph.states_at))
        is_open, starts = np.isfinite(messages.belief), graph.states_at[:-1]
        # A junction's first slot is that of the table which puts its state out.
        made = graph.message_at[graph.meeting[graph.meeting_at[:-1]]] - starts
        price = np.where(is_open, messages.out[made[junction] + np.arange(len(junction))], 0)
        weight = np.exp(-messages.belief * (TUNING.sharpness * len(self.schedule.shared) ** 0.5 / gap))
        weight /= np.add.reduceat(weight, starts)[junction]
        excess = price - np.add.reduceat(weight * price, starts)[junction]
        doubt = np.add.reduceat(weight * np.abs(excess), starts)
        j = self.schedule.shared[doubt[self.schedule.shared].argmax()]
        side = is_open & (excess > 0)
        if not 0 < side[junction == j].sum() < is_open[junction == j].sum():
            counts = np.add.reduceat(is_open, starts, dtype=int)
            undecided = [j for j in (*self.schedule.shared, *self.schedule.core) if counts[j] > 1]
            if not undecided:
                self.decide(messages)
                return []
            j = undecided[0]
            side = np.arange(len(junction)) == starts[j] + messages.belief[junction == j].argmin()
        return [side & (junction == j), ~side & (junction == j)]

    def _note(self, bound: float) -> None:
        self.bound = self.objective if bound >= self.cutoff else max(self.bound, bound)
        now = float(self.bound), self.objective if self.rows else None
        if not self.history or now != self.history[-1][1:]:
            self.history.append(Moment(time.perf_counter() - self.began, *now))

    def row_bounds(self) -> Iterator[np.ndarray]:
        """For each row, the root's bound plus what the row costs beyond its table's least."""
        bound, at, into = self._there_and_back(self.root), self.graph.message_at, self.root.into
        for t, table in enumerate(self.schedule.tables.tables):
            cost, first = self.cost[self.schedule.places(t)].copy(), self.graph.slots_at[t]
            for slot, column in enumerate(table.states, first):
                cost += into[at[slot] + column]
            if table.lag is not None:
                pairs = np.add.outer(into[at[first] : at[first + 1]], into[at[first + 1] : at[first + 2]])
                cost += [pairs.diagonal(-lag).min() for lag in table.lag.tolist()]
            yield bound + cost - cost.min()

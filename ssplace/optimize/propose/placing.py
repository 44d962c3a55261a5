"""Looking for the best plans of program P, around which the final tables are then fine.

The DP proposes plans, first on a coarse grid and then on ever narrower ones. One pass is not enough, because
an end stage's level is a whole number: its cost jumps, and the best plan sits just short of a jump. Under
limits each pass prices them anew, so that the grid closes in on where they bind. Every plan is judged with no
grid and joins one pool, and a local search polishes the best. No later step can lose a plan of the pool.
"""

from dataclasses import replace

import numpy as np

from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.optimize.propose.heuristic import generous_plan, safety_factor_plan
from ssplace.optimize.propose.polishing import Polisher
from ssplace.optimize.propose.pool import FormulaJudge, Pool
from ssplace.optimize.propose.settings import Plans, Settings
from ssplace.optimize.propose.slopes import slid_down
from ssplace.optimize.propose.zoom import Placement, Zoom, distinct
from ssplace.running.context import Context
from ssplace.solvers.dp import program_for
from ssplace.solvers.lagrange import cheapest_mixture, relax
from ssplace.solvers.multipliers import NUDGE


def place(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> Placement:
    """Where the optimum is likely to be. The tables will also hold `hints` exactly."""
    scout = Scout(zoom, settings, goal, hints, context)
    scout.search_tables()
    return scout.placement()


class Scout:
    """Gathers plans for one problem and goal in its `pool`."""

    def __init__(self, zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> None:
        self.zoom = zoom
        self.problem = zoom.problem
        self.settings = settings
        self.tuning = zoom.tuning
        self.goal = goal
        self.hints = hints
        self.context = context
        self.judge = FormulaJudge(zoom.problem, goal, zoom.paper)
        self.pool = self.judge(hints).ranked()
        # The goal with the latest prices on the limits.
        self.prices = goal
        tuning = self.tuning.thorough_polish if settings.is_thorough else self.tuning.quick_polish
        self.polisher = Polisher(self.judge, context.deadline, tuning)

    def placement(self) -> Placement:
        best = self.pool[: self.tuning.pins if self.problem.constraints.caps else 1]
        placed = self.zoom.around(distinct([*best.plans, *self._blended(), *self.hints]), self.prices)
        if best.has_valid_plan:
            return replace(placed, objective=float(best.objective[0]))
        return placed

    def _blended(self) -> Plans:
        """The known plans whose blend is the cheapest within the limits. Some of them pass a limit.

        They are the corners of the Lagrangian bound, so tables that hold them give the limits true prices.
        """
        pool = self.pool[~self.pool.is_broken]
        if not (self.problem.constraints.caps and pool.has_valid_plan):
            return ()
        room = self.judge.allowed * (1 + NUDGE)
        mixture = cheapest_mixture(pool.objective, pool.usage, room, pool.objective[0] or 1.0)
        if mixture is None:
            return ()
        return pool[mixture.weights > 0].plans

    def add(self, plan: np.ndarray) -> float:
        """Judges this plan too. Returns the share by which that betters the pool's best."""
        before = self.pool
        if not len(self.pool.only(plan)):
            self.pool += self.judge([plan])
        return self.pool.gain_over(before)

    def polish(self) -> None:
        self.pool = self.polisher.polished(self.pool)

    def follow_lead(self, plan: np.ndarray) -> bool:
        """Polishes a solver's plan, if it betters the pool. Returns whether that gave a better one still."""
        if self.add(plan) <= self.tuning.stall:
            return False
        unpolished = self.pool
        self.polish()
        return self.pool.gain_over(unpolished) > self.tuning.stall

    def search_tables(self) -> None:
        """Closes in by the DP at each resolution of the ladder, and polishes what that finds."""
        if self.problem.chain.loop_links:
            # The DP then has a plan, however soon it stops.
            self.pool += self._by_safety_factors(rough=False)
            self._slide()
        for rung, resolution in enumerate(self._ladder()):
            zoom = replace(self.zoom, resolution=resolution)
            is_shared = rung == 0 and self.goal == Prices()
            coarse = zoom.coarse(self.prices, self.settings.memo if is_shared else None)
            found = self._solved(coarse, self.pool)
            if not len(found):
                found = self.judge([self.problem.constraints.min_stock])
            # Off a tree the passes are dear, and gain less than the local search.
            if self.settings.is_thorough or not self.problem.chain.loop_links:
                found = self._closed_in(zoom, found)
            self.pool += found
            if self._gains_from_polish:
                self.polish()

    @property
    def _gains_from_polish(self) -> bool:
        """On a tree of some size and with no limits, the passes leave too little for a quick search."""
        is_plain = not (self.problem.chain.loop_links or self.problem.constraints.caps)
        return self.settings.is_thorough or self.zoom.has_few_stages or not is_plain

    def _ladder(self) -> list[int]:
        """The resolutions at which to search, which are the same whatever the final tables' is.

        A finer one only adds rungs, so it starts from all that a coarser one has found.
        """
        wanted = self.zoom.resolution
        # With many stages the search takes most of the time, and the jumps in cost average out.
        if self.settings.first_rung is None or self.zoom.has_many_stages:
            return [wanted]
        rungs = [self.settings.first_rung]
        while 2 * rungs[-1] <= wanted:
            rungs.append(2 * rungs[-1])
        return rungs

    def _closed_in(self, zoom: Zoom, found: Pool) -> Pool:
        """`found`, with the plans of ever narrower passes around its best."""
        for step, reach in zoom.passes(found.levels[0]):
            if self.context.deadline.expired:
                break
            try:
                tables = zoom.near(found.levels[0], step, reach, self.prices)
            except InfeasibleStageError:
                continue
            found += self._solved(tables, found)
        return found

    def _solved(self, tables: Tables, known: Pool) -> Pool:
        """The DP's best plans at the prices that make it keep the limits, best first."""
        program = program_for(tables, self.context, self.tuning.pass_effort, known.plans)
        relaxed = relax(program, self.goal, self.context)
        if relaxed is None:
            return known[:0]
        self.prices = relaxed.prices
        plans = [tables.levels(rows) for rows in relaxed.met]
        new = [plan for plan in plans if not len(known.only(plan))]
        return sum(map(known.only, plans), start=self.judge(new))

    def search_without_tables(self) -> None:
        """Tries safety factors under ever higher prices on the limits that they pass, and polishes."""
        caps = self.problem.constraints.caps
        tuning = self.tuning
        # Only under limits does a search on simulation gain from a polished start.
        is_polished = bool(caps) or not self.settings.is_start
        found = self._by_safety_factors(rough=self.zoom.has_many_stages and not is_polished)
        self.pool += found
        size = found.objective[0] or 1.0
        prices = np.zeros(len(caps))
        for _ in range(tuning.most_guesses):
            (usage,) = found.usage
            is_passed = usage > self.judge.allowed
            if not is_passed.any() or self.context.deadline.expired:
                break
            first = tuning.first_price * size / usage[is_passed]
            prices[is_passed] = np.maximum(tuning.price_growth * prices[is_passed], first)
            self.prices = Prices(self.goal.cost, (*self.goal.limits, *zip(caps, prices, strict=True)))
            found = self._by_safety_factors(rough=False)
            self.pool += found
        if self.pool.is_broken.all():
            self.add(generous_plan(self.problem, self.zoom.paper).levels)
        if is_polished:
            self._slide()
            self.polish()

    def _slide(self) -> None:
        """Off a tree, with many stages, neither the DP nor single moves get far. A descent moves them all."""
        tuning = self.tuning.slopes
        is_suited = self.zoom.has_many_stages and len(self.problem.chain) <= tuning.most_stages
        if not (is_suited and self.settings.is_thorough) or self.problem.constraints.caps:
            return
        deadline = self.context.deadline
        one_factor = replace(self.tuning, safety_factors=(tuning.start_factor,))
        ample = safety_factor_plan(self.problem, self.zoom.paper, self.goal, deadline, True, one_factor)
        self.pool += slid_down(self.judge, ample.levels[0], deadline, tuning)

    def _by_safety_factors(self, rough: bool) -> Pool:
        deadline = self.context.deadline
        plan = safety_factor_plan(self.problem, self.zoom.paper, self.prices, deadline, rough, self.tuning)
        return self.judge.rated(plan)

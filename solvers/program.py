"""Program P from start to end: place the grid, solve, and check the plan off the grid."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.delays.clark import Moments
from ssplace.delays.performance import Performance
from ssplace.delays.stage import StageModel
from ssplace.errors import InputError
from ssplace.models.size import check_fits, row_count
from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.models.tabulate import Memo
from ssplace.network.chain import Chain
from ssplace.solvers.dp import TreeProgram, require_tree
from ssplace.solvers.lagrange import relax
from ssplace.solvers.solution import Solution
from ssplace.solvers.zoom import MANY_STAGES, Zoom

Method = Literal["dp", "mip", "heuristic"]
Customize = Callable[[Any], object]

# Off a tree the MIP has to branch, and `auto` uses it only up to this many rows.
AUTO_MIP_ROWS = 25_000
# The charge on rounded rows in each round. It rises until the plan owes nothing to rounding.
_CAUTION: tuple[float, ...] = (0.05, 0.2, 1, 5, 50, 1000, np.inf)


@dataclass(frozen=True)
class Settings:
    method: Method
    resolution: int
    paper: bool = False
    solver: str = "highs"
    accelerate: bool = True
    customize: Customize | None = None
    # Seconds that `auto` gives a MIP which has to branch, before it makes do with the best plan so far.
    patience: float = float("inf")
    # The first pass's tables, shared by the solves of one network under several targets.
    memo: Memo = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    tables: Tables | None = None
    reason: str = ""
    # The plans that the tables were made fine around, best first; they need not be within the limits.
    pins: tuple[np.ndarray, ...] = ()
    # The Pyomo model, where it holds a user's own constraints.
    model: Any = None


def choose_method(chain: Chain, method: str, resolution: int, needs_model: bool) -> tuple[Method, str]:
    """The method to use, and why, where `auto` chose it."""
    if method == "dp":
        require_tree(chain)
        if chain.caps or needs_model:
            what = (
                "limits: " + ", ".join(cap.name for cap in chain.caps)
                if chain.caps
                else "a customize callback"
            )
            raise InputError(f"the DP cannot honour {what}. Use the method mip or auto.")
        return "dp", ""
    if method == "mip":
        return "mip", ""
    if needs_model:
        return "mip", "Used the MIP, as a solver or a customize callback was given."
    if not chain.loop_links:
        return ("mip", "Used the MIP, as the DP cannot honour limits.") if chain.caps else ("dp", "")
    if (rows := row_count(chain, resolution)) <= AUTO_MIP_ROWS:
        return "mip", "Used the MIP, as the network is not a tree."
    return "heuristic", (
        f"The network is not a tree, and its MIP would have about {rows:,} variables. "
        "The plan starts from a heuristic and has no bound."
    )


def solve_program(
    chain: Chain,
    settings: Settings,
    clock: Clock,
    goal: Prices | None = None,
    hints: tuple[np.ndarray, ...] = (),
) -> Outcome:
    """Minimise `goal`, by default the cost. `hints` are plans that the tables should hold exactly."""
    try:
        run = _Run(chain, settings, clock, goal)
        if settings.method != "mip" or clock.remaining <= settings.patience:
            return run.solve(hints)
        with clock.at_most(settings.patience):
            outcome = run.solve(hints)
        return run.heuristic(hints) if outcome.solution.status == "no_solution" else outcome
    except InfeasibleStageError as error:
        return Outcome(Solution("infeasible"), reason=str(error))


def place_for_model(
    chain: Chain, settings: Settings, clock: Clock, spare_levels: bool, hints: tuple[np.ndarray, ...]
) -> Outcome:
    """An outcome that holds the tables for a model that someone else will solve."""
    check_fits(chain, settings.resolution, with_model=True)
    try:
        run = _Run(chain, replace(settings, method="mip", customize=None), clock, None, spare_levels)
        pins = [*hints, *run.first_pins()]
        if chain.loop_links:
            return Outcome(Solution("no_solution"), run.tables(pins, _CAUTION[0]))
        # Where the DP can help, these are the very tables that `solve` would end with.
        return run.rounds(pins)
    except InfeasibleStageError as error:
        raise InputError(f"there is no model to build. {error}") from None


class _Run:
    def __init__(
        self, chain: Chain, settings: Settings, clock: Clock, goal: Prices | None, spare_levels: bool = False
    ) -> None:
        self.chain, self.settings, self.clock = chain, settings, clock
        self.own_goal, self.goal = goal is not None, goal or Prices()
        self.prices, self.model = self.goal, None
        self.steps: list[np.ndarray] = []
        self.zoom = Zoom(chain, settings.resolution, settings.paper, spare_levels or bool(settings.customize))
        self.dp_helps = not chain.loop_links and not settings.customize

    def solve(self, hints: tuple[np.ndarray, ...]) -> Outcome:
        settings, chain = self.settings, self.chain
        if settings.method == "heuristic":
            with self.clock.timing("solve"):
                return self.heuristic(hints)
        eliminates = self.dp_helps and bool(chain.caps) and settings.accelerate
        check_fits(chain, settings.resolution, with_model=settings.method == "mip" and not eliminates)
        self.clock.report("Building the tables")
        pins = [*hints, *self.first_pins()]
        outcome = self.rounds(self._pins_for_user(pins, settings.customize) if settings.customize else pins)
        if settings.method == "mip" and self.dp_helps and not eliminates and outcome.tables:
            from ssplace.solvers import mip

            # The DP has only placed the grid. The MIP gets the whole tables, and nothing else.
            self.clock.report(f"Solving the MIP over {outcome.tables.rows:,} rows")
            return replace(
                outcome, solution=mip.solve_tables(outcome.tables, self.goal, settings.solver, self.clock)
            )
        return outcome

    def _steps(self, plan: np.ndarray) -> list[np.ndarray]:
        self.steps = self.steps or self.zoom.steps(plan)
        return self.steps

    def tables(self, pins: list[np.ndarray], caution: float) -> Tables:
        return self.zoom.final(np.array(pins), self._steps(pins[0])[-1], caution, self.prices)

    def first_pins(self) -> list[np.ndarray]:
        with self.clock.timing("tables"):
            if self.chain.loop_links:
                return [found.levels for found in self._guesses()[:2]]
            tables = self.zoom.coarse(self.goal, None if self.own_goal else self.settings.memo)
            if not self.chain.caps:
                return [self._zoomed(tables)]
            # The very plan that the network has without its limits, so that a slack limit changes nothing.
            run = _Run(
                self.chain.with_caps(),
                replace(self.settings, method="dp", customize=None),
                self.clock,
                self.goal,
            )
            pins = [run._zoomed(replace(tables, chain=run.chain))]
            free = pins[0] if (levels := run.rounds(pins).solution.levels) is None else levels
            return (
                [free]
                if self._within_limits(self._off_grid(free))
                else [*self._pins_under_limits(tables), free]
            )

    def _zoomed(self, coarse: Tables) -> np.ndarray:
        rows = TreeProgram(coarse).solve(self.goal)[1]
        start = self.chain.min_stock if rows is None else coarse.levels(rows)
        return self.zoom.search(start, self._steps(start), self.goal, self.clock)[0].levels

    def _pins_for_user(self, pins: list[np.ndarray], customize: Customize) -> list[np.ndarray]:
        """A user's rules may call for levels that the tables skip. The relaxation shows which."""
        from ssplace.models.formulation import formulate
        from ssplace.solvers import mip

        with self.clock.timing("tables"):
            tables = self.zoom.final(
                np.array(pins), self._steps(pins[0])[-1], _CAUTION[0], self.prices, remote=True
            )
            customize(model := formulate(tables, self.goal))
            levels = mip.relaxed_levels(model, tables, self.settings.solver, self.clock)
            return pins if levels is None else _distinct([levels, self.zoom.settled(levels).levels, *pins])

    def _pins_under_limits(self, tables: Tables) -> list[np.ndarray]:
        """Zoom in on the limits' own prices, so that the tables are fine where the limited optimum lies."""
        found: list[Performance] = []
        for last in (False, True):
            if (relaxed := relax(TreeProgram(tables), self.goal, self.clock)) is None:
                break
            self.prices = relaxed.prices
            starts = [*relaxed.support, *([relaxed.incumbent] if relaxed.incumbent else [])]
            found += [self.zoom.settled(tables.levels(rows)) for rows in starts]
            found += self.zoom.search(
                start := tables.levels(starts[0]), self._steps(start), self.prices, self.clock
            )
            if last or self.clock.expired:
                break
            tables = self.tables(self._shortlist(found), _CAUTION[0])
        return self._shortlist(found) if found else [self.zoom.settled(self.chain.min_stock).levels]

    def _shortlist(self, found: list[Performance]) -> list[np.ndarray]:
        """The best plans at the limits' prices, and the best that are within the limits."""
        within = self.zoom.ranked([plan for plan in found if self._within_limits(plan)], self.goal)
        return _distinct([plan.levels for plan in self.zoom.ranked(found, self.prices)[:3] + within[:2]])

    def _guesses(self) -> list[Performance]:
        """Heuristic plans under ever higher prices on the limits that they pass. Those within come first."""
        found = [self.zoom.guess(self.goal)]
        size = self.goal.of_plans(found[0].cost(self.chain), found[0].levels, found[0].holding) or 1.0
        price = dict.fromkeys(self.chain.caps, 0.0)
        while not self._within_limits(found[0]) and len(found) < 7 and not self.clock.expired:
            for cap in price:
                if (used := cap.usage(found[0].levels, found[0].holding)) > cap.allowed:
                    price[cap] = 5 * price[cap] or 0.05 * size / used
            self.prices = Prices(self.goal.cost, (*self.goal.limits, *price.items()))
            found.insert(0, self.zoom.guess(self.prices))
        return found

    def heuristic(self, hints: tuple[np.ndarray, ...]) -> Outcome:
        self.clock.report("Looking for a starting plan")
        found = [*self._guesses(), *map(self._off_grid, hints)]
        pins = tuple(plan.levels for plan in found)
        if not any(two_moment.meets_constraints(self.chain, plan) for plan in found):
            found.append(self._generous())
        if not (valid := [plan for plan in found if self._is_valid(plan)]):
            return Outcome(Solution("no_solution"), pins=pins)
        best = self.zoom.ranked(valid, self.goal)[0]
        cost = float(best.cost(self.chain))
        return Outcome(Solution("heuristic", best.levels, cost, cost=cost), pins=pins)

    def _generous(self) -> Performance:
        plan = two_moment.generous(self.chain, self.settings.paper)

        def check(model: StageModel, lead: Moments) -> np.ndarray:
            level = plan.levels[:, model.stage]
            if level < model.floor(lead) or not model.within_caps(model.respond(lead, level).delay):
                raise InfeasibleStageError(model.why_infeasible(lead))
            return level

        return two_moment.follow(self.chain, 1, check, self.settings.paper)[0]

    def rounds(self, pins: list[np.ndarray]) -> Outcome:
        """Solve, make the tables exact at the plan found, and solve again, until that changes nothing."""
        best: Outcome | None = None
        first: Outcome | None = None
        cautions = _CAUTION
        if len(self.chain) > MANY_STAGES and self.dp_helps and not self.chain.caps:
            # In a large tree some rounding pays at almost any charge. Only a user's rules need those rows.
            cautions = cautions[-2:] if self.zoom.spare_levels else cautions[-1:]
        for caution in cautions:
            with self.clock.timing("tables"):
                tables = self.tables(pins, caution)
            solution = self._solve(tables)
            outcome = Outcome(solution, tables, pins=tuple(pins), model=self.model)
            if solution.levels is None:
                # Off a tree, or under a user's rules, the exact rows alone are too few to rule a plan out.
                if first and not self.dp_helps and solution.status == "infeasible":
                    return first
                return best if best and solution.status == "no_solution" else outcome
            if solution.status != "optimal":
                return best if best and self._is_valid(self._off_grid(pins[0])) else outcome
            stalled = best and np.isclose(best.solution.objective or 0, solution.objective or 0, 2e-3, 0)
            first = first or outcome
            best, real = outcome, self._off_grid(solution.levels)
            exact = self._is_valid(real) and np.isclose(real.cost(self.chain), solution.cost or 0, 1e-8, 0)
            # With side constraints the plan may lie far from the fine part, which then has to follow it.
            placed = stalled or (self.dp_helps and len(pins) == 1) or (solution.levels == pins[0]).all()
            if (exact and placed) or self.clock.expired:
                break
            with self.clock.timing("tables"):
                pins = _distinct([solution.levels, self.zoom.settled(solution.levels).levels, *pins])
        assert best
        return best

    def _solve(self, tables: Tables) -> Solution:
        settings, clock = self.settings, self.clock
        if self.dp_helps and not self.chain.caps:
            with clock.timing("solve" if settings.method == "dp" else "tables"):
                objective, rows = TreeProgram(tables).solve(self.goal)
            if rows is None:
                return Solution("infeasible")
            return Solution("optimal", tables.levels(rows), objective, objective, tables.cost(rows))

        from ssplace.models.formulation import formulate
        from ssplace.solvers import mip

        clock.report(f"Solving the MIP over {tables.rows:,} rows")
        if self.dp_helps:
            with nullcontext() if settings.accelerate else clock.timing("tables"):
                return mip.solve_with_elimination(tables, self.goal, settings.solver, clock)
        if not settings.customize:
            return mip.solve_tables(tables, self.goal, settings.solver, clock)
        with clock.timing("build"):
            self.model = formulate(tables, self.goal)
            settings.customize(self.model)
        return mip.solve_model(self.model, tables, settings.solver, clock)

    def _off_grid(self, levels: np.ndarray) -> Performance:
        with self.clock.timing("tables"):
            return two_moment.evaluate(self.chain, levels[None], self.settings.paper)[0]

    def _within_limits(self, plan: Performance) -> bool:
        return self.chain.within_limits(plan.levels, plan.holding)

    def _is_valid(self, plan: Performance) -> bool:
        return bool(two_moment.meets_constraints(self.chain, plan)) and self._within_limits(plan)


def _distinct(plans: list[np.ndarray]) -> list[np.ndarray]:
    return list({plan.tobytes(): plan for plan in plans}.values())

"""One solve: program P, then refinement and the verdict, put together as a result."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.network.checks import listing
from ssplace.planning.describe import estimate_of, other_plans, plan_result, simulated_result
from ssplace.result import Conflict, Program, Refinement, Result
from ssplace.solvers.conflicts import Culprit, limit_conflicts, model_conflicts
from ssplace.solvers.program import Outcome, Settings, solve_program

if TYPE_CHECKING:
    from ssplace.refinement.calibration import Resolve
    from ssplace.refinement.refine import Refined
    from ssplace.simulation.simulator import Simulator

_PHASES = ("tables", "build", "solve", "refine", "simulate")


@dataclass
class Job:
    chain: Chain
    settings: Settings
    clock: Clock
    # "search", "calibrate", "maximize", or None to keep the program's plan.
    refinement: str | None
    seed: int
    threads: int | None = None
    notes: list[str] = field(default_factory=list)
    # Plans worth trying as starts, such as a neighbouring point's on a frontier.
    hints: list[np.ndarray] = field(default_factory=list)

    def run(self) -> Result:
        with self.clock.share(0.7 if self.refinement else 1):
            outcome = solve_program(self.chain, self.settings, self.clock)
        return self.finish(outcome)

    def finish(self, outcome: Outcome, resolve: "Resolve | None" = None) -> Result:
        """Everything after the program's own answer."""
        chain, settings, solution = self.chain, self.settings, outcome.solution
        if solution.levels is not None:
            return self._completed(self._with_plan(solution.levels, resolve or self._resolve), outcome)
        if solution.status == "no_solution" and settings.method != "heuristic":
            self.notes.append("Stopped before any plan was found.")
            return self._completed(Result(status="no_solution"), outcome)
        if settings.method == "heuristic" and not chain.caps:
            return self._completed(self._with_plan(outcome.pins[0], self._resolve), outcome)

        culprits: list[Culprit] = []
        starts = list(outcome.pins[:1])
        with self.clock.timing("solve"):
            if outcome.model is not None and outcome.tables:
                culprits = model_conflicts(outcome.model, outcome.tables, settings.solver, self.clock)
            elif chain.caps and not outcome.reason:
                culprits, met = limit_conflicts(chain, settings, self.clock)
                starts = [plan.levels for plan in met] + starts
                # The search for a smallest value may have met a plan that the tables had missed.
                within = [
                    p.levels
                    for p in met
                    if all(c.usage(p.levels, p.holding) <= c.allowed for c in chain.caps)
                ]
                again = solve_program(chain, settings, self.clock, hints=(within[0],)) if within else outcome
                if again.solution.levels is not None:
                    outcome = again
        if outcome.solution.levels is not None:
            return self.finish(outcome)
        return self._completed(self._without_plan(outcome, culprits, starts), outcome)

    def _without_plan(self, outcome: Outcome, culprits: list[Culprit], starts: list[np.ndarray]) -> Result:
        conflicts = [
            Conflict(c.name, c.together_with, c.cap.measure, float(c.cap.max), c.smallest)
            if c.cap
            else Conflict(c.name, c.together_with)
            for c in culprits
        ]
        # Program P is an approximation, and may be too strict: simulation has the last word.
        if self.refinement == "search" and starts and culprits and (simulator := self._simulator()):
            from ssplace.refinement.refine import refine
            from ssplace.refinement.search import Search

            search = Search(simulator, starts[0], self.clock)
            refined = refine(search, starts[0], np.array(starts[1:]), settle_for_less=False)
            if refined.needed is None and refined.measurement.passed.all():
                self.notes.append(
                    "Program P has no plan within the limits, but the search on simulation found one."
                )
                return self._described(simulator, refined)
            if refined.needed is not None and len(conflicts) == 1:
                used = dict(zip((cap.name for cap in self.chain.caps), refined.needed.tolist(), strict=True))
                conflicts = [replace(conflicts[0], smallest_simulated=used[conflicts[0].name])]
        self.notes += map(_sentence, conflicts)
        if self.settings.method == "heuristic":
            self.notes.append(
                "The heuristic found no plan within the limits; that does not prove that there is none."
            )
            return Result(status="no_solution", conflicts=conflicts)
        if not conflicts:
            self.notes.append(
                outcome.reason or "No plan in the tables meets all the targets, caps and stock bounds."
            )
        return Result(status="infeasible", conflicts=conflicts)

    def _simulator(self) -> "Simulator | None":
        from ssplace.simulation.simulator import Simulator

        try:
            with self.clock.timing("simulate"):
                simulator = Simulator(self.chain, self.seed, self.threads)
        except InputError as error:
            self.notes.append(f"The plan was neither refined nor verified: {error}.")
            return None
        simulator.warm_up(self.clock)
        return simulator

    def _resolve(self, chain: Chain) -> np.ndarray | None:
        settings = replace(self.settings, accelerate=True, memo={})
        return solve_program(chain, settings, self.clock, hints=tuple(self.hints[-1:])).solution.levels

    def _with_plan(self, start: np.ndarray, resolve: "Resolve") -> Result:
        if (simulator := self._simulator()) is None:
            return plan_result(
                self.chain, two_moment.evaluate(self.chain, start[None], self.settings.paper)[0]
            )

        from ssplace.refinement import refine
        from ssplace.refinement.search import VERIFICATION, Search
        from ssplace.simulation.verdict import verify

        if not self.refinement:
            with self.clock.timing("simulate"), self.clock.share(1, at_least=0.6):
                measured = verify(simulator, start[None], (VERIFICATION, 0), self.clock)
            return simulated_result(simulator, start, measured)
        with self.clock.timing("refine"):
            search = Search(simulator, start, self.clock)
        if self.refinement == "calibrate":
            self.hints.append(start)
            refined = refine.refine_by_calibration(search, start, resolve)
        else:
            method = refine.maximize_service if self.refinement == "maximize" else refine.refine
            refined = method(search, start, np.array(self.hints))
        result = self._described(simulator, refined)
        if search.exact:
            exact = search.exact.model.evaluate(refined.plans[:1])[0]
            result = replace(result, exact=estimate_of(self.chain, exact, "exact"))
        return result

    def _described(self, simulator: "Simulator", refined: "Refined") -> Result:
        from ssplace.refinement.baselines import NAMES

        result = simulated_result(simulator, refined.plans[0], refined.measurement)
        start, *baselines = other_plans(simulator, refined.plans, refined.measurement)
        changes = {name: level - start.base_stock[name] for name, level in result.base_stock.items()}
        refinement = Refinement(
            refined.method, start, {name: change for name, change in changes.items() if change}
        )
        conflicts = []
        if refined.needed is not None:
            over = [
                (cap, used)
                for cap, used in zip(self.chain.caps, refined.needed, strict=True)
                if used > cap.allowed
            ]
            for cap, used in over:
                others = [other.name for other, _ in over if other is not cap]
                conflicts.append(Conflict(cap.name, others, cap.measure, float(cap.max), None, float(used)))
            takes = " and ".join(
                f"{c.smallest_simulated:,.10g} of {c.name!r} (max {c.max:,.10g})" for c in conflicts
            )
            self.notes.append(
                "The limits put the targets out of reach. This plan gives the best service found within them"
                + (f"; the thriftiest plan found that meets the targets uses {takes}." if takes else ".")
            )
        elif not result.targets_met and self.refinement != "maximize":
            self._explain_miss(result)
        named = dict(zip(NAMES, baselines, strict=False))
        return replace(result, refinement=refinement, baselines=named, conflicts=conflicts)

    def _explain_miss(self, result: Result) -> None:
        assert result.simulation
        short = [name for name, word in result.simulation.verdict.items() if word != "met"]
        full = [name for name in short if result.base_stock[name] == self.chain.network.stage(name).max_stock]
        if full:
            self.notes.append(f"max_stock puts the target out of reach at {listing(full)}.")
        elif self.refinement == "calibrate" and not self.clock.cut_short:
            self.notes.append(
                f"Calibration found no plan within the constraints that meets the target at {listing(short)}."
            )

    def _completed(self, result: Result, outcome: Outcome) -> Result:
        chain, settings, solution = self.chain, self.settings, outcome.solution
        objective, bound, gap = solution.objective, solution.bound, None
        if objective is not None and bound is not None:
            gap = abs(objective - bound) / (max(abs(objective), abs(bound)) or 1)
        program = Program(
            method="heuristic"
            if (settings.method, solution.status) == ("mip", "heuristic")
            else settings.method,
            status=solution.status,
            objective=objective,
            bound=None if bound is None else float(bound),
            gap=None if gap is None else float(gap),
            base_stock=None if solution.levels is None else chain.plan(solution.levels),
            solver=settings.solver if settings.method == "mip" else None,
            resolution=settings.resolution if outcome.tables else None,
            rows=outcome.tables.rows if outcome.tables else None,
            variables=solution.variables,
            constraints=solution.constraints,
        )
        estimate = None
        if result.status == "solved":
            found = two_moment.evaluate(chain, chain.levels(result.base_stock)[None], settings.paper)[0]
            estimate = estimate_of(chain, found, "two-moment")
            stopped = solution.status == "time_limit"
            if stopped and self.clock.remaining > settings.patience:
                self.notes.append(
                    f"The MIP was stopped after {settings.patience:g} s; the method mip lets it finish."
                )
            elif stopped or self.clock.cut_short:
                cause = "Interrupted" if self.clock.interrupted else "The time limit cut the work short"
                self.notes.append(f"{cause}: this is the best plan found so far.")
        return replace(
            result,
            name=chain.network.name,
            network=chain.network,
            program=program,
            estimate=estimate,
            notes=[*self.notes, *result.notes],
            seconds={phase: round(self.clock.seconds[phase], 4) for phase in _PHASES},
        )


def _sentence(conflict: Conflict) -> str:
    what = (
        f"The constraint {conflict.name!r}"
        if conflict.max is None
        else f"The limit {conflict.name!r} of {conflict.max:,.12g}"
    )
    text = f"{what} cannot be met" + (
        f" together with {listing(conflict.together_with)}" if conflict.together_with else ""
    )
    if conflict.smallest is not None:
        text += f"; the smallest value that would work is {_rounded_up(conflict.smallest)}"
    if conflict.smallest_simulated is not None:
        text += f" in program P, and about {_rounded_up(conflict.smallest_simulated)} on simulation"
    return f"{text}."


def _rounded_up(value: float) -> str:
    """So that the number as printed still works."""
    unit = 10.0 ** min(np.floor(np.log10(value or 1)) - 5, -2)
    return f"{np.ceil(value / unit * (1 - 2e-14)) * unit:,.15g}"

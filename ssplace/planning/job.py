"""One solve: program P, then refinement and the verdict, put together as a result."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.planning import explanations
from ssplace.planning.describe import estimate_of, other_plans, plan_result, simulated_result
from ssplace.result import Conflict, Program, Refinement, Result
from ssplace.solvers.conflicts import Culprit, limit_conflicts, model_conflicts, overlooked
from ssplace.solvers.program import Outcome, Settings, solve_program

if TYPE_CHECKING:
    from ssplace.refinement.calibration import Resolve
    from ssplace.refinement.refine import Refined
    from ssplace.refinement.search import Search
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
    # Under "maximize", the targets that program P could reach.
    reached: np.ndarray = field(default_factory=lambda: np.zeros(0))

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

        culprits: list[Culprit] = []
        starts = list(outcome.pins[:1])
        with self.clock.timing("solve"):
            if outcome.model is not None and outcome.tables:
                culprits = model_conflicts(outcome.model, outcome.tables, settings.solver, self.clock)
            elif chain.caps and not outcome.reason:
                culprits, met = limit_conflicts(chain, settings, self.clock)
                starts = [plan.levels for plan in met] + starts
                hints = overlooked(chain, met)
                again = solve_program(chain, settings, self.clock, hints=hints) if hints else outcome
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
        if (
            self.refinement == "search"
            and (culprits or outcome.reason)
            and (found := self._last_word(starts))
        ):
            if found.targets_met:
                self.notes.append("Program P has no plan, but the search on simulation found one.")
                return found
            if [c.name for c in found.conflicts] == [c.name for c in conflicts[:2]]:
                conflicts = [
                    replace(own, smallest_simulated=c.smallest_simulated)
                    for own, c in zip(conflicts, found.conflicts, strict=False)
                ]
        self.notes += map(explanations.sentence, conflicts)
        if outcome.solution.status == "no_solution":
            self.notes.append(
                "The heuristic found no plan within the limits; that does not prove that there is none."
            )
            return Result(status="no_solution", conflicts=conflicts)
        if not conflicts:
            self.notes.append(
                outcome.reason or "No plan in the tables meets all the targets, caps and stock bounds."
            )
        elif any(conflict.max is None for conflict in conflicts):
            self.notes.append(
                "The tables list only some levels. To ask for an unusual one, set min_stock or max_stock."
            )
        return Result(status="infeasible", conflicts=conflicts)

    def _last_word(self, starts: list[np.ndarray]) -> Result | None:
        """Program P is an approximation, and may be too strict, so simulation gets its turn."""
        chain = self.chain
        if not (chain.max_mean_delay.all() and chain.max_delay_variance.all()):
            return None  # no sample can show that a delay never happens
        if (simulator := self._simulator()) is None:
            return None

        from ssplace.refinement.refine import refine
        from ssplace.refinement.search import Search

        starts = starts or [two_moment.settle(chain, chain.min_stock[None]).levels[0]]
        search, notes = Search(simulator, starts[0], self.clock), len(self.notes)
        if not search.within_reach(search.goal()):
            return None
        refined = refine(search, starts[0], np.array(starts[1:]), settle_for_less=False)
        if refined.needed is not None:
            return Result(status="infeasible", conflicts=explanations.overspent(chain, refined.needed))
        result = self._described(search, refined)
        del self.notes[notes:]
        return None if result.notes else result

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
        elif self.refinement == "maximize":
            refined = refine.maximize_service(search, start, np.array(self.hints), self.reached)
        else:
            refined = refine.refine(search, start, np.array(self.hints))
        return self._described(search, refined)

    def _described(self, search: "Search", refined: "Refined") -> Result:
        from ssplace.refinement.baselines import NAMES

        chain, simulator = self.chain, search.simulator
        result = simulated_result(simulator, refined.plans[0], refined.measurement)
        # Only simulated holding cost can pass a limit here. By a hair, that is noise, and gets a note.
        if any(limit.used > 1.02 * limit.max for limit in result.limits):
            conflicts = explanations.overspent(chain, (limit.used for limit in result.limits))
            if refined.needed is not None:
                conflicts = explanations.overspent(chain, refined.needed) or conflicts
            self.notes += map(explanations.sentence, conflicts)
            return Result(status="no_solution" if self.clock.cut_short else "infeasible", conflicts=conflicts)
        if not result.targets_met and refined.needed is not None:
            result = replace(result, conflicts=explanations.overspent(chain, refined.needed))
            self.notes.append(explanations.out_of_reach(result.conflicts))
        elif not result.targets_met and self.refinement != "maximize":
            calibrated = self.refinement == "calibrate" and not self.clock.cut_short
            self.notes += explanations.why_missed(chain, result, calibrated)
        if search.exact:
            result = replace(
                result, exact=estimate_of(chain, search.exact.model.evaluate(refined.plans[:1])[0], "exact")
            )
        start, *baselines = other_plans(simulator, refined.plans, refined.measurement)
        changes = {name: level - start.base_stock[name] for name, level in result.base_stock.items()}
        refinement = Refinement(
            refined.method, start, {name: change for name, change in changes.items() if change}
        )
        return replace(result, refinement=refinement, baselines=dict(zip(NAMES, baselines, strict=False)))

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

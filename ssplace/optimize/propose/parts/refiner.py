"""The way of solving that takes the parts' curves for its tables."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ssplace.clock import Clock
from ssplace.network.chain import Chain
from ssplace.optimize.confirm import Refined, Starts, Verified, verified
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING, TIME
from ssplace.optimize.propose.best_targets import highest_targets
from ssplace.optimize.propose.parts.catalogue import Catalogue, work_out
from ssplace.optimize.propose.parts.choosing import Chooser, envelope
from ssplace.optimize.propose.parts.curves import TUNING
from ssplace.optimize.propose.settings import ByCurves, Culprit, Outcome, Plans, Settings
from ssplace.optimize.refiners import GROUPS_OUT_OF_REACH, Refiner
from ssplace.problem.measures import check_limited, loss_of
from ssplace.simulation.verdict import tolerance
from ssplace.solvers.solution import Solution, Status


@dataclass(frozen=True)
class ByParts(Refiner):
    # What is sought: a service measure, or None for the least cost.
    measure: str | None
    seed: int = 0
    executor: Any = None
    workers: int | None = None
    # The curves depend on no target or limit, so solves of one network can share them.
    kept: dict[bytes, Catalogue] = field(default_factory=dict)
    searches = True
    takes_starts = False

    def program(self, chain: Chain, settings: Settings, clock: Clock) -> Outcome:
        if self.measure:
            check_limited(chain)
        key = chain.min_stock.tobytes() + chain.max_stock.tobytes()
        if key not in self.kept:
            with clock.timing("tables"), clock.share(TIME.search):
                self.kept[key] = work_out(chain, self.seed, self.executor, self.workers, clock)
        with clock.timing("solve"), clock.share(TIME.program, at_least=TIME.least_to_decide):
            return self._chosen(self.kept[key], chain, settings.solver, clock)

    def _chosen(self, catalogue: Catalogue, chain: Chain, solver: str, clock: Clock) -> Outcome:
        sought, objective, reached, notes = (
            _with_margins(catalogue, chain),
            _cost(chain),
            None,
            tuple[str, ...](),
        )
        if self.measure == "lowest":
            reached, notes = highest_targets(
                chain, partial(_works, catalogue, chain, solver, clock), 0.01, clock
            )
            sought = chain.with_targets(reached)
        elif self.measure:
            sought, objective = chain.with_targets(0 * chain.target), loss_of(chain, self.measure)
        choice = Chooser(catalogue, sought, objective).choose(solver, clock)
        if choice.x is None and self.measure and sought.groups:
            notes += (GROUPS_OUT_OF_REACH,)
            choice = Chooser(catalogue, sought := replace(sought, groups=()), objective).choose(solver, clock)
        if choice.x is None:
            return _without_plan(catalogue, sought, solver, clock)

        # The overall fill rate is minimised as its negative.
        value, bound = abs(float(objective @ choice.x)), choice.bound - choice.doubt
        bound = min(-bound, 1.0) if self.measure == "overall" else max(bound, 0.0)
        optimal = np.isclose(objective @ choice.x, choice.bound, rtol=1e-9, atol=1e-12)
        status: Status = "optimal" if optimal else "time_limit" if clock.expired else "heuristic"
        solution = Solution(
            status, choice.x[: len(chain)], value, abs(choice.bound), variables=choice.variables
        )
        spend = _usage(chain)[[0]].toarray()[0] if self.measure and chain.caps else _cost(chain)
        loss = loss_of(chain, "backorders" if self.measure == "backorders" else "overall")
        curves = ByCurves(
            options=len(catalogue.stage),
            exact=choice.x if np.isinf(catalogue.replications).all() else None,
            bound=float(bound) if catalogue.error and self.measure != "lowest" else None,
            curve=np.abs(
                envelope(catalogue, chain.with_targets(sought.target * (not self.measure)), spend, loss)
            ),
            point=(float(spend @ choice.x), abs(float(loss @ choice.x))),
        )
        return Outcome(solution, method="curves", reached=reached, notes=notes, curves=curves)

    def starts(self, chain: Chain, settings: Settings, outcome: Outcome, hints: Plans) -> Starts | None:
        plans = outcome.pins if outcome.solution.levels is None else (outcome.solution.levels,)
        return Starts(np.array(plans), settings, outcome) if plans else None

    def refine(self, search: Search, starts: Starts) -> Refined:
        culprits = starts.outcome.culprits
        used = {culprit.name: culprit.smallest for culprit in culprits}
        needed = np.array([used.get(cap.name, 0) for cap in search.chain.caps]) if culprits else None
        return Refined(search, None, starts.plans, starts, needed=needed, on_target=not self.measure)

    def verify(self, refined: Refined) -> Verified:
        """Simulated curves can mislead, so a target that then falls short is aimed higher."""
        search, work = refined.search, refined.search.simulator.work()
        chain, clock, settings = search.chain, search.clock, refined.starts.settings
        if self.measure or refined.needed is not None:
            return verified(refined, most=max(int(TUNING.report_seconds / work), 2), first=400_000)
        target = chain.targets
        for attempt in range(SEARCH_TUNING.attempts):
            found = verified(refined, attempt, most=TUNING.most_replications)
            rates, where = (
                found.measurement.rates[:-1],
                np.append(chain.demand > 0, np.ones(len(chain.groups), bool)),
            )
            if rates.passed.all() or clock.expired:
                break
            short = np.maximum(chain.targets[where] - rates.fill_rate, 0) + tolerance(target[where]) / 2
            target[where] += ~rates.passed * np.minimum(short, (1 - target[where]) / 2)
            again = self.program(chain.with_targets(target), settings, clock)
            if again.solution.levels is None:
                break
            refined = replace(refined, plans=again.solution.levels[None])
        return found


def _with_margins(catalogue: Catalogue, chain: Chain) -> Chain:
    """On simulated curves, a stage's target is aimed as high as the noise in its figure may take it down."""
    noise = 2 * np.sqrt(chain.target * (1 - chain.target) / catalogue.replications)
    margin = np.maximum(noise - tolerance(chain.target) / 2, 0)
    return chain.with_targets(np.minimum(chain.target + margin, (1 + chain.target) / 2))


def _cost(chain: Chain) -> np.ndarray:
    zeros = np.zeros(len(chain))
    return np.concatenate([zeros, zeros, zeros + 1, chain.backorder * chain.demand, zeros])


def _usage(chain: Chain) -> Any:
    """A row for each limit."""
    return replace(chain, groups=()).all_rules().rows


def _thrift(chain: Chain) -> np.ndarray:
    """An objective that adds up the shares used of all the limits."""
    return np.array([1 / (cap.max or cap.weight.max() or 1) for cap in chain.caps]) @ _usage(chain)


def _works(catalogue: Catalogue, chain: Chain, solver: str, clock: Clock, target: np.ndarray) -> bool:
    chooser = Chooser(catalogue, chain.with_targets(target), _thrift(chain) if chain.caps else _cost(chain))
    if (relaxed := chooser.relax(clock)) is None or relaxed.incumbent is not None:
        return relaxed is not None
    # Within the limits, each share is at most 1. Only a close call needs the knapsack.
    return relaxed.bound <= len(chain.caps) and chooser.choose(solver, clock).x is not None


def _without_plan(catalogue: Catalogue, chain: Chain, solver: str, clock: Clock) -> Outcome:
    """What the thriftiest plan on target uses of the limits that it passes."""
    x = Chooser(catalogue, chain.with_caps(), _thrift(chain)).choose(solver, clock).x if chain.caps else None
    status: Status = "no_solution" if clock.expired else "infeasible"
    if x is None:
        reason = "No plan was found that meets the targets and delay caps within the stages' stock bounds."
        return Outcome(Solution(status), method="curves", reason=reason)
    usage = _usage(chain) @ x
    over = [(cap, float(used)) for cap, used in zip(chain.caps, usage, strict=True) if used > cap.allowed]
    culprits = (Culprit(cap.name, [c.name for c, _ in over if c is not cap], cap, used) for cap, used in over)
    return Outcome(Solution(status), pins=(x[: len(chain)],), culprits=tuple(culprits), method="curves")

"""The verdict on a refined plan, on random numbers that the search never saw."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.search import COST, FINAL, VERIFICATION, Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING, TIME
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import Plans, Settings
from ssplace.problem.rules import FILL
from ssplace.running.stopwatch import Phase
from ssplace.simulation.simulator import Key
from ssplace.simulation.verdict import Measurement, cost_of, delays_of, tolerance, verify, with_precise_cost


@dataclass(frozen=True)
class Starts:
    """The plans that refinement starts from, best first, and the program that they came from."""

    plans: np.ndarray
    settings: Settings
    outcome: Outcome
    # Sets the verdict's random numbers apart from those of an earlier solve, which shaped a saved plan.
    key: Key = ()
    # Those of the plans that came from elsewhere.
    hints: Plans = ()


@dataclass(frozen=True)
class Refined:
    search: Search
    # None where the plan is program P's own.
    method: str | None
    # The plan, and then the starting plan and the baselines, where there are any.
    plans: np.ndarray
    starts: Starts
    # What the search's largest sample said of its best plan, and of the baselines.
    scores: Scores | None = None
    # Where the search found no plan on target within the limits: what its thriftiest uses of each.
    needed: np.ndarray | None = None
    # Whether the plan was meant to meet the network's targets.
    on_target: bool = True

    @property
    def keeps_rules(self) -> bool:
        return self.scores is None or not self.scores.broken[0]


@dataclass(frozen=True)
class Verified:
    refined: Refined
    measurement: Measurement


def verified(
    refined: Refined,
    attempt: int = 0,
    settled: Measurement | None = None,
    most: int | None = None,
    first: int | None = None,
) -> Verified:
    # A cost that is known exactly needs no large first look. A rule on fill rates has only that look.
    search = refined.search
    usual = 20_000 if refined.method and search.exact else 50_000
    first = first or (1_000_000 if search.problem.constraints.rules.touched[FILL].any() else usual)
    context, key = search.context, (VERIFICATION, attempt, *refined.starts.key)
    with context.stopwatch.timing(Phase.SIMULATE), context.deadline.share(1, at_least=TIME.least_to_verify):
        return Verified(refined, verify(search.simulator, refined.plans, key, context, settled, most, first))


def costed(found: Verified) -> Verified:
    search = found.refined.search
    with search.context.stopwatch.timing(Phase.SIMULATE):
        return replace(
            found, measurement=with_precise_cost(search.simulator, found.measurement, (COST,), search.context)
        )


def confirm(refined: Refined) -> Verified:
    """Verify. Where a stage falls short after all, raise it and verify again on fresh numbers."""
    assert refined.scores
    search = refined.search
    problem, goal, best, baselines = search.problem, search.goal(), refined.scores[:1], refined.scores[1:]
    plan, settled, key, most = best.levels[0], None, 0, search.precision.verification
    usable = (goal.violation(baselines) == 0) & (not problem.constraints.rules.has_objective)
    passed = None
    for attempt in range(SEARCH_TUNING.attempts):
        refined = replace(refined, plans=np.vstack([plan, refined.plans[1:]]))
        last = attempt == SEARCH_TUNING.attempts - 1 or bool(search.exact)
        found = verified(refined, key, settled, None if last else most)
        measurement, costs = found.measurement, cost_of(search.simulator, found.measurement.first)[0]
        # A baseline was cheaper only for being short.
        if passed and not measurement.all_passed:
            return passed
        if search.context.deadline.expired or search.exact:
            break
        raised = _raised(search, goal, best, plan, measurement)
        if (raised != plan).any() or (problem.constraints.is_ruled and not measurement.all_passed):
            if (raised == plan).all() or not problem.constraints.within_limits(raised, best.holding[0]):
                raised = _chosen_again(search, plan, measurement)
            # More stock at one stage never delays a unit at another, so their verdicts stand.
            settled = measurement if (raised >= plan).all() else None
            plan, key = raised, key + 1
        elif (cheaper := usable & (costs[2:] < costs[0])).any():
            choice = np.argmin(np.where(cheaper, costs[2:], np.inf))
            best, plan, settled = baselines[[int(choice)]], baselines.levels[choice], None
            usable[choice], passed = False, found if measurement.all_passed else None
        else:
            break
    return found


def _raised(
    search: Search, goal: Goal, best: Scores, plan: np.ndarray, measurement: Measurement
) -> np.ndarray:
    problem, ends = search.problem, search.problem.chain.customers
    found, target = measurement.stages, problem.constraints.target[ends]
    per_unit = np.maximum(best.unit_fill[0], 0.3 * (1 - target) / search.spread[ends])
    # Far enough up for a much smaller sample to pass it, unless that is dear.
    worth = (problem.chain.holding * search.spread)[ends]
    widths = np.interp(worth / (worth.sum() or 1), (0.01, 0.05), SEARCH_TUNING.top_up[::-1])
    short = target - found.fill_rate + np.maximum(widths * found.halfwidth - tolerance(target), 0)
    need = plan[ends] + ~found.passed * np.maximum(short / per_unit, 1)
    strain = problem.constraints.strain(*delays_of(search.simulator, measurement.first))[:1]
    return goal.raised(replace(best, levels=plan[None], need=need[None], strain=strain))[0]


def _chosen_again(search: Search, plan: np.ndarray, measurement: Measurement) -> np.ndarray:
    """With no room for more stock, search again with the short stages aimed higher."""
    target, groups = search.problem.constraints.targets, measurement.groups
    for where, found in (
        (search.problem.chain.customers, measurement.stages),
        (slice(len(plan), None), groups),
    ):
        target[where] += np.clip(target[where] - found.fill_rate, 0, tolerance(target[where])) * ~found.passed
    with search.context.stopwatch.timing(Phase.REFINE):
        goal = search.goal(target)
        finalists = search.finalists(goal, search.explore(goal, plan[None], gradients=False))
        best = goal.best(goal.score(search.judge(FINAL).observe(finalists)))
    return plan if goal.violation(best)[0] else best.levels[0]

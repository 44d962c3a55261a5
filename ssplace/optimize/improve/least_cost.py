"""The improvers that search for the cheapest plan on target."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.formulas import two_moment
from ssplace.optimize.improve.best_service import best_service_plan
from ssplace.optimize.improve.candidate import Bench, Candidate
from ssplace.optimize.improve.certifying import Decision, decide_and_certify
from ssplace.optimize.improve.ruled import RuledGoal
from ssplace.optimize.improve.scoring import Scores
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.top_up import TopUp
from ssplace.optimize.propose.proposal import Proposal, Proposer
from ssplace.optimize.propose.settings import Plans
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.rates import Rates

# For showing progress: about how many plain searches' worth of work these take.
_PASSES_UNDER_RULES = 2.5
_PASSES_TO_CHECK = 0.3


class BySearch:
    """The cheapest plan found that meets the targets within the limits; failing that, the best service."""

    def starts(self, problem: Problem, proposal: Proposal, context: Context) -> Plans:
        if proposal.levels is not None:
            return (proposal.levels,)
        constraints = problem.constraints
        # No sample can show that a delay never happens.
        is_checkable = constraints.max_mean_delay.all() and constraints.max_delay_variance.all()
        if proposal.diagnosis.is_proven or not is_checkable or not context.deadline.remaining:
            return ()
        # Program P is an approximation, and may be too strict, so simulation gets its turn.
        return proposal.outcome.pins or tuple(two_moment.settle(problem, constraints.min_stock[None]).levels)

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate | None:
        return _search_from(bench.search(problem, starts[0], passes=1), proposal, starts, bench)


@dataclass(frozen=True)
class FreePlanFirst(BySearch):
    """The search under a user's rules. The plan without them is the answer if it keeps them, else a start."""

    # Program P, as it would run if there were no rules.
    without_rules: Proposer

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate | None:
        stated = problem.as_stated
        search = bench.search(problem, starts[0], _PASSES_UNDER_RULES)
        with bench.context.deadline.share(bench.tuning.shares.without_rules):
            free = self._free_finding(stated.without_rules(), bench)
        if free is None:
            return _search_from(search, proposal, starts, bench)

        scores = RuledGoal(free.search.aimed(stated), free.search.spread).checked(free.scores)
        if not (scores.broken[0] or free.overspends or stated.constraints.rules.has_objective):
            from_free = search.starting_at(
                search.simulator, free.search.start, search.context, search.is_exact, search.tuning
            )
            found = _Finding(from_free, scores, overspends=False)
            # Rules on service may have become targets, of which the free plan's certificate says nothing.
            if np.array_equal(problem.constraints.targets, free.search.problem.constraints.targets):
                found = replace(found, certificate=free.certificate)
            return found.candidate(starts[0], bench)

        # Rules that became bounds, limits or targets get just the plan that those would.
        if problem.constraints.rules:
            bench = replace(bench, hints=(*bench.hints, free.scores.levels[0]))
        return _search_from(search, proposal, starts, bench)

    def _free_finding(self, free: Problem, bench: Bench) -> "_Finding | None":
        proposal = self.without_rules.propose(free, bench.context)
        starts = self.starts(free, proposal, bench.context)
        if not starts:
            return None
        return _find(bench.search(free, starts[0]), proposal, starts, bench)


class CheckSavedPlan(BySearch):
    """Keeps a plan that was carried over from a saved one, unless a small sample speaks against it."""

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate | None:
        carried = starts[0]
        search = bench.search(problem, carried, _PASSES_TO_CHECK)
        goal = search.goal()
        scores = search.as_it_stands(goal, carried)
        baselines, is_rival = search.roughly(goal, carried, search.baselines(goal))
        target = problem.constraints.target[problem.chain.customers]
        lowest = target - bench.tuning.improvers.astray * search.small_judge.error(target)
        # The formulas can mislead, and a top-up is for near misses only.
        if is_rival.any() or (scores.fill_rate[0] < lowest).any():
            return _search_from(search, proposal, starts, bench)
        return _Finding(search, scores + baselines, overspends=False).candidate(carried, bench)


@dataclass(frozen=True)
class _Finding:
    """The end of a search: what its largest sample said of the best plan, and then of the baselines."""

    search: Search
    scores: Scores
    # Whether even the best plan on target passes a limit.
    overspends: bool
    certificate: Rates | None = None

    def candidate(self, start: np.ndarray, bench: Bench) -> Candidate:
        search = self.search
        best = self.scores[:1]
        baselines = self.scores[1:]
        candidate = Candidate(
            best.levels[0],
            bench.improvement,
            start,
            baselines=tuple(baselines.levels),
            keeps_rules=not best.broken[0],
        )
        if self.overspends:
            caps = search.problem.constraints.caps
            return replace(
                candidate, needed=tuple(float(c.usage(best.levels[0], best.holding[0])) for c in caps)
            )
        if bench.is_exact or self.certificate is not None:
            return replace(candidate, certificate=self.certificate)

        rivals: tuple[int, ...] = ()
        if not search.problem.constraints.rules.has_objective:
            rivals = tuple(np.flatnonzero(search.goal().violation(baselines) == 0))
        return replace(
            candidate,
            rivals=rivals,
            mender=TopUp(search, best, bench.tuning.confirm),
            most_replications=search.precision.verification,
        )


def _find(search: Search, proposal: Proposal, starts: Plans, bench: Bench) -> _Finding | None:
    """Explores from the starts, and decides among the finalists. None if no stock could meet the targets."""
    deadline = bench.context.deadline
    shares = bench.tuning.shares
    goal = search.goal()
    if proposal.levels is None and not search.within_reach(goal):
        return None

    with deadline.share(shares.search):
        baselines = search.baselines(goal)
        known = search.explore(goal, np.vstack([*starts, *bench.hints, baselines]), ample=baselines[0])
        finalists = search.finalists(goal, known)

    search = search.around(finalists[0])
    goal = search.goal()
    with deadline.share(shares.decision, at_least=bench.tuning.search.time.least_to_decide):
        if search.precision.certifying_z:
            decision = decide_and_certify(search, finalists, baselines, bench.certificate_key)
        else:
            decision = Decision(*search.decide(goal, finalists, baselines))
    overspends = bool(goal.overspend(decision.best)[0])
    return _Finding(search, decision.best + decision.baselines, overspends, decision.certificate)


def _search_from(search: Search, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate | None:
    found = _find(search, proposal, starts, bench)
    if found is None:
        return None
    candidate = found.candidate(starts[0], bench)
    if not found.overspends or proposal.levels is None:
        return candidate

    # The formulas promised a plan within the limits, so the user gets the best service that those allow.
    targets = search.problem.constraints.targets
    within = None
    if targets.any():
        within = best_service_plan(found.search, np.vstack([starts[0], candidate.levels]), targets, 0.0)
    return replace(candidate, levels=starts[0] if within is None else within)

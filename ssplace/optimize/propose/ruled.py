"""Plans that keep rules and service groups on the two-moment formulas, found without tables."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.tables import Prices
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.problem.constraints import Cap
from ssplace.problem.lifting import MEASURE_OF, lifted
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import STOCKED, quantities
from ssplace.problem.rules import Objective, Rules
from ssplace.rules.fitting import Fitter, Offer, as_it_stands
from ssplace.rules.nearest import Nearest


@dataclass(frozen=True)
class AbidingTuning:
    # What the cost is worth to the DP beside an objective that leaves it out: enough to break ties.
    tie: float = 1e-7
    # How often a plan is raised to meet its targets, and moved back into the rules.
    rounds: int = 4
    # An end stage's curves are closest from this many deviations below its mean demand to this many above.
    deviations_below: float = 3
    deviations_above: float = 5
    # The points there, those below, and the multiples of the last that follow.
    main_points: int = 90
    low_points: int = 6
    high_points: tuple[float, ...] = (1.5, 2, 4)

    @property
    def points(self) -> int:
        return self.low_points + self.main_points + len(self.high_points)


ABIDING_TUNING = AbidingTuning()
_TINY = 1e-100


def guide_for(problem: Problem) -> Problem:
    """The problem as near as the DP can see it: a user's binary y in level <= M y is taken for `stocked`."""
    rules = problem.constraints.rules
    width = rules.rows.shape[1]
    merge = sparse.csr_array((np.ones(width), (np.arange(width), _stands_for(rules))), (width, width))
    objective = replace(rules.objective, extra=rules.objective.extra @ merge)
    merged = replace(rules, rows=rules.rows @ merge, objective=objective)
    return lifted(problem.constrained(rules=merged))


def _stands_for(rules: Rules) -> np.ndarray:
    """For each column: that of `stocked` if it is a binary that switches a level on, or else its own."""
    columns = np.arange(rules.rows.shape[1])
    has_two_terms = np.diff(rules.rows.indptr) == 2
    for number in np.flatnonzero(has_two_terms & (rules.upper == 0)):
        row = rules.rows[[number]].sorted_indices()
        stage, switch = row.indices
        weight, big_m = row.data
        is_own_binary = switch >= rules.own and rules.binary[switch]
        if stage < rules.size and is_own_binary and big_m < 0 < weight:
            columns[switch] = STOCKED.columns(stage, rules.size)
    return columns


def prices_of(problem: Problem, tuning: AbidingTuning = ABIDING_TUNING) -> Prices:
    """As much of the objective as the DP can minimise: the cost, and prices on what a limit could count."""
    rules = problem.constraints.rules
    extra = rules.split(rules.objective.extra)
    priced = []
    for quantity, measure in MEASURE_OF.items():
        weight = np.maximum(extra[quantity], 0)
        if weight.any():
            priced.append(Cap("", measure, 0, weight))
    tie = tuning.tie * sum(cap.weight.sum() for cap in priced) / (problem.chain.holding.sum() or 1)
    return Prices(rules.objective.cost or tie or 1.0, tuple((cap, 1.0) for cap in priced))


def is_priced_in_full(problem: Problem) -> bool:
    """Whether `prices_of` leaves nothing of the objective out."""
    objective = problem.constraints.rules.objective
    priced = sum(np.count_nonzero(cap.weight) for cap, _ in prices_of(problem).limits)
    return bool(priced == np.count_nonzero(objective.extra) and (objective.cost or priced))


def aiming_at(problem: Problem, goal: Prices) -> Problem:
    """The reverse of `prices_of`: the problem with the prices of `goal` in place of its own objective."""
    rules = problem.constraints.rules
    extra = np.zeros(len(rules.objective.extra))
    for cap, price in goal.limits:
        rules.split(extra)[cap.quantity][:] += price * cap.weight
    return problem.constrained(rules=replace(rules, objective=Objective(extra, cost=0.0)))


def objective_if_kept(problem: Problem, plan: Performance) -> float | None:
    """The plan's objective, or None if it breaks a target, a limit or a rule."""
    constraints = problem.constraints
    fit = as_it_stands(problem, quantities(plan.levels, plan.holding, plan.mean_delay, plan.fill_rate))
    if fit.broken or not two_moment.meets_constraints(problem, plan):
        return None
    if not constraints.within_limits(plan.levels, plan.holding):
        return None
    return constraints.rules.objective.value(float(plan.cost(problem.chain)), fit.x)


def abiding(
    problem: Problem, starts: Iterable[np.ndarray], paper: bool, tuning: AbidingTuning = ABIDING_TUNING
) -> list[np.ndarray]:
    """A plan near each start that keeps the rules, or comes as close as it can. The best is first."""
    starts = list(starts)
    spread = spread_of(problem, starts[0])
    nearest = Nearest(problem, spread)
    fitter = Fitter(problem, spread)

    def on_target(plan: np.ndarray) -> np.ndarray:
        return two_moment.settle(problem, plan[None], paper).levels[0]

    def within_rules(start: np.ndarray) -> np.ndarray | None:
        plan = nearest.to(on_target(start), fitter.extra)
        for _ in range(tuning.rounds):
            if plan is None:
                return None
            # A supplier that has demand of its own may need more once the rules have moved others.
            raised = np.where(problem.fitted, plan, on_target(plan))
            if (raised == plan).all():
                return plan
            plan = nearest.moved(plan, raised)
        return None

    plans = [plan for plan in map(within_rules, starts) if plan is not None]
    fits = [fitter.fit(_offer(problem, plan, paper, tuning), 0) for plan in plans]
    fits.sort(key=lambda fit: (fit.broken, float(fitter.merit @ fit.x)))
    return [fitter.rules.split(fit.x).level for fit in fits]


def _offer(problem: Problem, plan: np.ndarray, paper: bool, tuning: AbidingTuning) -> Offer:
    """One plan, with the curves of its chosen stages by the formulas."""
    needs = []
    levels = []
    holding = []
    delays = []
    fill_rates = []

    def visit(model: StageModel, lead: Moments) -> np.ndarray:
        """Gives the stage's level, and notes its curves if it is a chosen one."""
        k = model.stage
        level = plan[k, None]
        if problem.chosen[k]:
            at = _curve_levels(model, lead, tuning)
            leads = lead.take(np.zeros(len(at), int))
            response = model.respond(leads, at)
            more_on_hand = response.on_hand - model.respond(lead, level).on_hand
            needs.append(model.floor(lead)[0])
            levels.append(at)
            holding.append(problem.chain.holding[k] * more_on_hand)
            delays.append(response.delay.mean)
            fill_rates.append(model.fill_rate(leads, at))
        elif problem.fitted[k]:
            return two_moment.settled(model, lead, level, True)
        return level

    def by_point(curves: list[np.ndarray]) -> np.ndarray:
        return np.array(curves).reshape(1, -1, tuning.points)

    found = two_moment.follow(problem, 1, visit, paper)
    # The cost of the waiting parts is known only now. So far the curves hold the change in the stage's own.
    in_full = by_point(holding) + found.holding[:, problem.chosen, None]
    return Offer(
        quantities=quantities(found.levels, found.holding, found.mean_delay, found.fill_rate),
        need=np.array([needs]),
        at=by_point(levels),
        curves=np.stack([in_full, by_point(delays), by_point(fill_rates)], axis=2),
    )


def _curve_levels(model: StageModel, lead: Moments, tuning: AbidingTuning) -> np.ndarray:
    """Whole levels from 0 to far beyond the stage's demand in its lead time."""
    (mean,), (variance,) = model.demand(lead)
    deviation = np.sqrt(variance)
    # Lumpy demand has a long tail, which falls off over about this many units.
    tail = variance / max(mean, _TINY)
    first = max(mean - tuning.deviations_below * deviation, 0)
    last = mean + tuning.deviations_above * deviation + tuning.deviations_above * tail + 1
    low = np.linspace(0, first, tuning.low_points)
    main = np.linspace(first, last, tuning.main_points)
    high = last * np.array(tuning.high_points)
    return np.rint(np.concatenate([low, main, high]))

"""Plans that keep rules and service groups on the two-moment formulas, found without tables."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ssplace.formulas import two_moment
from ssplace.formulas.clark import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.tables import Prices
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.problem.constraints import Cap
from ssplace.problem.lifting import lifted
from ssplace.problem.problem import Problem
from ssplace.problem.rules import HOLDING, LEVEL, STOCKED, Objective, quantities
from ssplace.rules.fitting import Fitter, Offer
from ssplace.rules.nearest import Nearest

_MEASURES = {LEVEL: "units", STOCKED: "stocked_stages", HOLDING: "holding_cost"}


def guide_for(problem: Problem) -> Problem:
    """The chain as near as the DP can see it: a user's binary y in level <= M y is taken for `stocked`."""
    rules, size = problem.constraints.rules, len(problem.chain)
    column = np.arange(rules.rows.shape[1])
    for r in np.flatnonzero((np.diff(rules.rows.indptr) == 2) & (rules.upper == 0)):
        row = rules.rows[[r]].sorted_indices()
        (level, switch), (weight, big_m) = row.indices, row.data
        if level < size and switch >= rules.own and rules.binary[switch] and big_m < 0 < weight:
            column[switch] = STOCKED * size + level
    merge = sparse.csr_array((np.ones(len(column)), (np.arange(len(column)), column)), (len(column),) * 2)
    objective = replace(rules.objective, extra=rules.objective.extra @ merge)
    return lifted(problem.constrained(rules=replace(rules, rows=rules.rows @ merge, objective=objective)))


def prices_of(problem: Problem) -> tuple[Prices, bool]:
    """As much of the objective as the DP can minimise, and whether that is all of it."""
    objective, size = problem.constraints.rules.objective, len(problem.chain)
    weights = {q: np.maximum(objective.extra[q * size : (q + 1) * size], 0) for q in _MEASURES}
    terms = tuple((Cap("", _MEASURES[q], 0, weight), 1.0) for q, weight in weights.items() if weight.any())
    is_all = sum(map(np.count_nonzero, weights.values())) == np.count_nonzero(objective.extra)
    # A trace of the cost breaks ties.
    trace = 1e-7 * sum(cap.weight.sum() for cap, _ in terms) / (problem.chain.holding.sum() or 1)
    return Prices(objective.cost or trace or 1.0, terms), bool(is_all and (objective.cost or terms))


def aiming_at(problem: Problem, goal: Prices) -> Problem:
    """The other way round: `goal` in place of the rules' own objective."""
    extra = np.zeros(len(problem.constraints.rules.objective.extra))
    for cap, price in goal.limits:
        extra[cap.quantity * len(problem.chain) : (cap.quantity + 1) * len(problem.chain)] += (
            price * cap.weight
        )
    return problem.constrained(rules=replace(problem.constraints.rules, objective=Objective(extra, 0.0)))


def objective_if_kept(problem: Problem, plan: Performance) -> float | None:
    """The plan's objective, or None if it breaks a target, a limit or a rule."""
    point = quantities(plan.levels, plan.holding, plan.mean_delay, plan.fill_rate)
    x, broken = Fitter(problem, np.ones(len(problem.chain)), choosing=False).check(point)
    kept = (
        not broken
        and two_moment.meets_constraints(problem, plan)
        and problem.constraints.within_limits(plan.levels, plan.holding)
    )
    return problem.constraints.rules.objective.value(float(plan.cost(problem.chain)), x) if kept else None


def abiding(problem: Problem, starts: Iterable[np.ndarray], paper: bool) -> list[np.ndarray]:
    """A plan near each start that keeps the rules, or comes as close as it can. Best first."""
    starts, found = list(starts), []
    spread = spread_of(problem, starts[0])
    nearest, fitter = Nearest(problem, spread), Fitter(problem, spread)
    for wish in starts:
        # A supplier that has demand of its own may need more once the rules have moved others.
        plan = nearest.to(two_moment.settle(problem, wish[None], paper).levels[0], fitter.extra)
        for _ in range(4):
            if plan is None:
                break
            raised = np.where(problem.fitted, plan, two_moment.settle(problem, plan[None], paper).levels[0])
            if (raised == plan).all():
                x, broken = fitter.fit(_offer(problem, plan, paper), 0)
                found.append((broken, float(fitter.merit @ x), x[: len(problem.chain)]))
                break
            plan = nearest.moved(plan, raised)
    return [plan for *_, plan in sorted(found, key=lambda entry: entry[:2])]


def _offer(problem: Problem, plan: np.ndarray, paper: bool) -> Offer:
    chosen, fitted, needs, ats, curves = problem.chosen, problem.fitted, [], [], []

    def note(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        if not chosen[k]:
            return two_moment.settled(model, lead, plan[k, None], True) if fitted[k] else plan[k, None]
        (mean,), (variance,) = model.demand(lead)
        sd, tail = np.sqrt(variance), variance / max(mean, 1e-100)
        body = np.linspace(max(mean - 3 * sd, 0), mean + 5 * sd + 5 * tail + 1, 90)
        at = np.rint(np.concatenate([np.linspace(0, body[0], 6), body, body[-1] * np.array([1.5, 2, 4])]))
        leads = lead.take(np.zeros(len(at), int))
        delay, on_hand = model.respond(leads, at)
        # Until the waiting parts' cost is known, only what the stage's own stock adds to it.
        holding = problem.chain.holding[k] * (on_hand - model.respond(lead, plan[k, None]).on_hand)
        needs.append(model.floor(lead)[0])
        ats.append(at)
        curves.append([holding, delay.mean, model.fill_rate(leads, at)])
        return plan[k, None]

    found = two_moment.follow(problem, 1, note, paper)
    stacked = np.array(curves).reshape(1, -1, 3, 99)
    stacked[0, :, 0] += found.holding[0, chosen, None]
    point = quantities(found.levels, found.holding, found.mean_delay, found.fill_rate)
    return Offer(point, np.array([needs]), np.array(ats).reshape(1, -1, 99), stacked)

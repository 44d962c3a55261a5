"""What would work where the targets are out of reach. Only a value that a solve has tried is offered."""

from dataclasses import replace

import numpy as np

from ssplace.optimize.answer import Answer
from ssplace.optimize.explain import wording
from ssplace.optimize.explain.diagnosis import Culprit
from ssplace.optimize.route import Earlier, SharedWork
from ssplace.optimize.solve import solve_problem
from ssplace.optimize.tuning import Tuning
from ssplace.problem.lifting import lifted
from ssplace.problem.problem import Problem
from ssplace.running.context import Context

_MAX_STOCK = "max_stock"
# The measures whose values are whole numbers.
_COUNTED = ("units", "stocked_stages", _MAX_STOCK)


def with_advice(answer: Answer, context: Context) -> Answer:
    """Where a target is missed, guesses looser values for the limits to blame, and offers any that work."""
    route = answer.route
    if answer.targets_met or not route.can_advise:
        return answer
    tuning = route.tuning
    # Other stock bounds give other tables, so only the parts' curves are shared.
    earlier = Earlier(shared=SharedWork(catalogues=route.shared.catalogues))
    guessed = _first_guesses(answer, context)
    values = {culprit.name: _value_for(culprit, use, tuning) for culprit, use in guessed.items()}
    for _ in range(tuning.advice.tries):
        if not values or context.deadline.expired:
            break
        context.progress.report("Checking the values that would work")
        loosened = _loosened(answer.problem.as_stated, values)
        tried = solve_problem(loosened, route.options, context, earlier, tuning)
        if tried.targets_met:
            worked = {c.name: replace(c, smallest_simulated=values[c.name]) for c in guessed}
            culprits = {culprit.name: culprit for culprit in answer.culprits} | worked
            advised = replace(answer, culprits=tuple(culprits.values()))
            return advised.noted(wording.on_values_that_work(worked.values()))
        still_needed = {culprit.name: culprit.searched_use or 0 for culprit in tried.culprits}
        for culprit in guessed:
            use = max(values[culprit.name] * tuning.advice.raise_by, still_needed.get(culprit.name, 0))
            values[culprit.name] = _value_for(culprit, use, tuning)
    return answer


def _first_guesses(answer: Answer, context: Context) -> dict[Culprit, float]:
    """What a plan on target would use of each limit or `max_stock` that is in its way."""
    by_search = {c: c.searched_use for c in answer.culprits if c.searched_use is not None}
    by_model = {c: c.smallest for c in answer.culprits if c.smallest is not None}
    return by_search or _lacking_stock(answer, context) or by_model


def _lacking_stock(answer: Answer, context: Context) -> dict[Culprit, float]:
    problem = answer.problem
    max_stock = problem.as_stated.constraints.max_stock
    if np.isinf(max_stock).all():
        return {}
    starts = answer.route.improver.starts(problem, answer.proposal, context)
    if not starts:
        return {}
    needed = answer.route.bench(context).search(problem, starts[0]).needed_levels()
    return {
        Culprit(_bound_name(problem.chain.names[k]), measure=_MAX_STOCK, max=max_stock[k]): needed[k]
        for k in np.flatnonzero(needed > max_stock)
    }


def _bound_name(stage: str) -> str:
    return f"{_MAX_STOCK} of {stage}"


def _value_for(culprit: Culprit, use: float, tuning: Tuning) -> float:
    """A value of the limit, as a user would type it, that leaves room for this use."""
    if culprit.measure == "holding_cost":
        # The search aims a little inside such a limit.
        use /= tuning.search.holding_margin
    if culprit.measure in _COUNTED and float(culprit.max or 0).is_integer():
        return float(np.ceil(use - 1e-9))
    return wording.rounded_up(use)


def _loosened(stated: Problem, values: dict[str, float]) -> Problem:
    bounds = zip(stated.chain.names, stated.constraints.max_stock, strict=True)
    max_stock = np.array([values.get(_bound_name(name), most) for name, most in bounds])
    return lifted(Problem(stated.chain, replace(stated.constraints.loosened(values), max_stock=max_stock)))

"""A solve that chooses lots too: the formulas give a shortlist, and whole solves decide among it."""

from itertools import product

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.optimize.answer import Answer
from ssplace.optimize.lots.nesting import Nest
from ssplace.optimize.lots.shortlist import shortlist
from ssplace.optimize.lots.tuning import LotSizingTuning
from ssplace.optimize.route import NOTHING_EARLIER, Earlier, choose_route
from ssplace.optimize.solve import solve_problem
from ssplace.problem.building import with_lots
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import DELAY
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase

_TUNING = LotSizingTuning()


def solve_with_lots(
    problem: Problem, options: Options, context: Context, earlier: Earlier = NOTHING_EARLIER
) -> Answer:
    """As `solve_problem`, with lots chosen at the stages that have an order cost.

    The answer's problem has the chosen ones. A saved plan's lots stay if it can be carried over, or if no
    others cost clearly less.
    """
    if not problem.chain.order_cost.any():
        return solve_problem(problem, options, context, earlier)
    # What no route can do is refused before any lots are searched for.
    choose_route(problem, options, earlier)
    _check(problem, options)
    # The rest of what earlier solves hand on holds for one set of lots only.
    solves = _Solves(_with_own_lots(problem), options, context, Earlier(earlier.saved, held=earlier.held))
    kept = None
    if earlier.saved:
        with context.deadline.share(_TUNING.share_of_time):
            solves.add(earlier.saved.lots)
        kept = solves.best
        if _will_do(kept) and kept.route.carries_over:
            return kept
    best, *rivals = _shortlisted(problem, options.paper, options.refine, context)
    for lots in (best, *rivals):
        solves.add(lots)
    solves.retreat(best)
    solves.suit_rules()
    if kept and _will_do(kept) and _cost(kept) <= _cost(solves.best) * (1 + _TUNING.worth_a_change):
        return kept
    return solves.best


def with_best_lots(problem: Problem, options: Options, context: Context) -> Problem:
    """The problem with the lots that are best on the formulas; itself, if no stage has an order cost."""
    if not problem.chain.order_cost.any():
        return problem
    _check(problem, options)
    best, *_ = _shortlisted(problem, options.paper, False, context)
    return with_lots(problem, problem.chain.plan(best))


def refuse_order_costs(problem: Problem, what: str) -> None:
    """For a question in which lots cannot be chosen."""
    chain = problem.chain
    if chain.order_cost.any():
        raise InputError(
            f"order_cost, at {listing(chain.names_where(chain.order_cost > 0))}, cannot be used with {what}. "
            "Give the lots as order_quantity, and leave order_cost out"
        )


def _shortlisted(problem: Problem, paper: bool, checks: bool, context: Context) -> list[np.ndarray]:
    context.progress.report("Choosing lots")
    with context.stopwatch.timing(Phase.SOLVE), context.deadline.share(_TUNING.share_of_time):
        return shortlist(_with_own_lots(problem), paper, checks, context, _TUNING)


def _with_own_lots(problem: Problem) -> Problem:
    """With the network's `order_quantity` wherever lots are to be chosen."""
    chain = problem.chain
    return with_lots(
        problem, chain.plan(np.where(chain.order_cost, chain.given("order_quantity", 1), chain.lot))
    )


def _check(problem: Problem, options: Options) -> None:
    chain = problem.chain
    constraints = problem.constraints
    if options.is_guaranteed:
        refuse_order_costs(problem, "the guaranteed-service model, which has no lots")
    if options.maximize_service:
        refuse_order_costs(problem, "maximize_service, in which no cost counts")
    if constraints.rules.has_objective:
        refuse_order_costs(problem, "an objective other than the cost")

    is_chosen = chain.order_cost > 0
    is_free = is_chosen & (chain.holding == 0) & np.isinf(constraints.max_stock)
    if is_free.any():
        raise InputError(
            f"no lot is best at {listing(chain.names_where(is_free))}, where there is an order_cost and "
            "stock costs nothing to hold; give a holding cost or a max_stock"
        )
    is_endless = is_chosen & (chain.rate > 0) & ~_minds_waiting(problem)
    if is_endless.any():
        raise InputError(
            f"no lot is best at {listing(chain.names_where(is_endless))}, where there is an order_cost and "
            "customers may wait for ever; give a service_level above 0, a backorder_cost or a max_mean_delay"
        )


def _minds_waiting(problem: Problem) -> np.ndarray:
    """Whether a delay at each stage counts against any cost or constraint, there or downstream."""
    chain = problem.chain
    constraints = problem.constraints
    minds = (problem.each_on_its_own().constraints.target > 0) | (chain.backorder > 0)
    minds |= np.isfinite(constraints.max_mean_delay) | np.isfinite(constraints.max_delay_variance)
    minds |= constraints.rules.touched[DELAY]
    for arc in reversed(chain.arcs):
        minds[arc.supplier] |= minds[arc.customer]
    return minds


class _Solves:
    """Whole solves of one problem with several sets of lots."""

    def __init__(self, problem: Problem, options: Options, context: Context, earlier: Earlier) -> None:
        self.problem = problem
        self.options = options
        self.context = context
        self.earlier = earlier
        self.nest = Nest(problem.chain, _TUNING.nesting)
        self.smallest, _ = self.nest.rounded(problem.chain.lot)
        self.answers: dict[bytes, Answer] = {}

    @property
    def best(self) -> Answer:
        """The cheapest that keeps everything. Failing that, the one with the smallest lots explains best."""
        answers = list(self.answers.values())
        fallback = self.answers.get(self.smallest.tobytes(), answers[0])
        return min(filter(_will_do, answers), key=_cost, default=fallback)

    def add(self, lots: np.ndarray) -> bool:
        """Solves with these lots, if they are new and there is time. Says whether they are the best."""
        if lots.tobytes() in self.answers or (self.answers and self.context.deadline.expired):
            return False
        problem = with_lots(self.problem, self.problem.chain.plan(lots))
        answer = solve_problem(problem, self.options, self.context, self.earlier)
        self.answers[lots.tobytes()] = answer
        return self.best is answer and _will_do(answer)

    def suit_rules(self) -> None:
        """The formulas' search knew nothing of the rules that are no bound, target or limit."""
        is_ruled = self.problem.constraints.rules.touched.any(axis=0) & self.nest.is_chosen
        if not (is_ruled.any() and _will_do(self.best)):
            return
        groups = [is_ruled]
        most = len(self.answers) + _TUNING.solves_under_rules
        if len(is_ruled) <= _TUNING.few_stages:
            groups += list(np.diag(is_ruled)[is_ruled])
            most = len(self.answers) + _TUNING.solves_of_few_under_rules

        has_gained = True
        while has_gained:
            has_gained = False
            for group, factor in product(groups, _TUNING.under_rules):
                lots, _ = self.nest.rounded(self.best.problem.chain.lot * np.where(group, factor, 1))
                has_gained |= len(self.answers) < most and self.add(lots)

    def retreat(self, lots: np.ndarray) -> None:
        """Limits may leave no room for the stock that these lots turn out to need. Smaller ones need less."""
        if not self.problem.constraints.limits_stock:
            return
        if _will_do(self.best) or self.add(self.nest.rounded(_TUNING.first_retreat * lots)[0]):
            return
        if not self.add(self.smallest):
            return
        # The largest lots that will do lie between these shares.
        fits = 0.0
        fails = _TUNING.first_retreat
        for _ in range(_TUNING.halvings):
            share = (fits + fails) / 2
            tried, _ = self.nest.rounded(share * lots)
            self.add(tried)
            if _will_do(self.answers.get(tried.tobytes(), self.best)):
                fits = share
            else:
                fails = share


def _will_do(answer: Answer) -> bool:
    """Program P's own plan need not meet its targets on simulation."""
    if answer.plan is None:
        return False
    return answer.targets_met is not False or not answer.route.options.refine


def _cost(answer: Answer) -> float:
    assert answer.plan
    chain = answer.problem.chain
    performance = answer.plan.exact or answer.plan.performance
    return float(performance.cost(chain) + chain.ordering.sum())

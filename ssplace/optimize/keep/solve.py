"""The option `keep_within`: what it can be asked with, and which of today's lots stay.

A stage is unchanged if its reorder point stays, and also its lot where a solve chooses that.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.network.chain import Chain
from ssplace.notes import Note, NoteKind
from ssplace.optimize.answer import Answer, Keeping
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.keep.keeping import with_few_changes
from ssplace.optimize.lots.solve import solve_with_lots
from ssplace.optimize.route import Earlier
from ssplace.optimize.solve import solve_problem
from ssplace.optimize.tuning import SOLVE_TUNING
from ssplace.plans.stated import StatedPlan
from ssplace.problem.building import with_lots
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation import verdict
from ssplace.simulation.estimates import cost_of

_NOTHING_TO_KEEP_WITHIN = (
    "keep_within was not applied, as there is no verified plan to measure the cost against."
)
_OTHER_LOTS = (
    "Today's lot is not the network's at {}. The network's is used, and it is the reorder point that is kept."
)


def _check(problem: Problem, options: Options) -> None:
    """Refuses, by name, what has no least cost at verified targets."""
    refused = {
        "maximize_service": options.maximize_service,
        "refine=False": not options.refine,
        "calibrate": options.calibrate,
        "the guaranteed-service model": options.is_guaranteed,
        "an objective other than the cost": problem.constraints.rules.has_objective,
    }
    for name, is_asked in refused.items():
        if is_asked:
            raise InputError(
                f"keep_within cannot be used with {name}: it is measured against the cheapest plan that the "
                "search finds for the targets"
            )


class _Today(NamedTuple):
    """By stage, with NaN for a stage that is new."""

    reorder_point: np.ndarray
    lot: np.ndarray

    @classmethod
    def of(cls, chain: Chain, plan: StatedPlan) -> "_Today":
        found = cls(*np.full((2, len(chain)), np.nan))
        for k, name in enumerate(chain.names):
            if name in plan.orderings:
                found.reorder_point[k] = plan.orderings[name].reorder_point
                found.lot[k] = plan.orderings[name].lot
        return found

    def other_lots(self, chain: Chain) -> np.ndarray:
        return (chain.lot != self.lot) & ~np.isnan(self.lot)

    def new_lots(self, chain: Chain) -> np.ndarray:
        """Where the solve has chosen another lot than today's."""
        return self.other_lots(chain) & (chain.order_cost > 0)

    def levels(self, chain: Chain) -> np.ndarray:
        """NaN where the stage is new, or has a new lot and so is a change at any level."""
        return np.where(self.new_lots(chain), np.nan, self.reorder_point + chain.lot)

    def changed(self, answer: Answer) -> np.ndarray:
        assert answer.plan
        return (answer.plan.candidate.levels != self.levels(answer.problem.chain)) & ~np.isnan(self.lot)


class _Found(NamedTuple):
    answer: Answer
    # Over the cost of the best plan, as a share.
    extra_cost: float


def solve_keeping(
    problem: Problem, options: Options, context: Context, earlier: Earlier, plan: StatedPlan, share: float
) -> Answer:
    """The fewest changes found to today's `plan`, at up to 1 + `share` times the cheapest plan's cost."""
    _check(problem, options)
    with context.deadline.share(SOLVE_TUNING.keep.solve_share):
        best = solve_with_lots(problem, options, context, earlier)
    if not _is_sound(best):
        return best.noted(Note(NoteKind.SHORTFALL, _NOTHING_TO_KEEP_WITHIN))
    chain = best.problem.chain
    today = _Today.of(chain, plan)

    def changes(found: _Found) -> int:
        return int(today.changed(found.answer).sum())

    found = _in_todays_lots(best, today, share, earlier, context)
    # With the best lots, each that differs from today's is a change.
    if found is None or changes(found) > today.new_lots(chain).sum():
        in_best_lots = _Found(*with_few_changes(best, today.levels(chain), share, context))
        if found is None or changes(in_best_lots) <= changes(found):
            found = in_best_lots

    changed = chain.by_name(today.changed(found.answer))
    keeping = Keeping(
        within=share,
        changed=[name for name, is_changed in changed.items() if is_changed],
        compared=len(plan.orderings),
        changed_by_best=int(today.changed(best).sum()),
        extra_cost=found.extra_cost,
        today=plan,
    )
    answer = replace(found.answer, keeping=keeping)
    if answer.plan is not best.plan:
        # A later solve must not take this plan for the cheapest, and carry it over.
        answer = replace(answer, route=replace(answer.route, drift=None))
    is_overruled = today.other_lots(chain) & (chain.order_cost == 0)
    if is_overruled.any():
        text = _OTHER_LOTS.format(listing(chain.names_where(is_overruled)))
        return answer.noted(Note(NoteKind.ASSUMPTION, text))
    return answer


def _is_sound(answer: Answer) -> bool:
    """Whether it has a simulated plan that misses nothing. Among very many targets a few may be undecided."""
    plan = answer.plan
    if not (plan and plan.simulated) or answer.culprits or (plan.standing and plan.standing.missed):
        return False
    return not plan.simulated.measurement.rates.failed.any()


def _in_todays_lots(
    best: Answer, today: _Today, share: float, earlier: Earlier, context: Context
) -> _Found | None:
    """Few changes, with as many of today's lots as the share pays for. None if that is none of them."""
    tuning = best.route.tuning.keep
    for lots in _lots_to_try(best, today, share):
        if context.deadline.expired:
            break
        problem = with_lots(best.problem, best.problem.chain.plan(lots))
        with context.deadline.share(tuning.solve_share):
            own = solve_problem(problem, best.route.options, context, earlier)
        if not _is_sound(own):
            continue
        ratio = _cost(own, context) / _cost(best, context)
        if ratio <= 1 + share:
            left = (1 + share) / max(ratio, 1) - 1
            answer, extra = with_few_changes(own, today.levels(problem.chain), left, context)
            return _Found(answer, ratio * (1 + extra) - 1)
    return None


def _lots_to_try(best: Answer, today: _Today, share: float) -> Iterator[np.ndarray]:
    """The best lots, with ever fewer of them put back to today's: those for which that costs least."""
    assert best.plan
    chain = best.problem.chain
    is_whole = today.lot % chain.given("order_quantity", 1) == 0
    may_return = np.flatnonzero(today.new_lots(chain) & is_whole)
    lot = chain.lot[may_return]
    old_lot = today.lot[may_return]
    more_stock = chain.holding[may_return] * (old_lot - lot) / 2
    more_ordering = chain.ordering[may_return] * (lot / old_lot - 1)
    regret = np.maximum(more_stock + more_ordering, 0)
    order = np.argsort(regret, kind="stable")
    allowance = share * (best.plan.performance.cost(chain) + chain.ordering.sum())

    totals = np.cumsum(regret[order])
    counts = [int((totals <= part * allowance).sum()) for part in best.route.tuning.keep.lot_shares]
    for count in filter(None, dict.fromkeys(counts)):
        lots = chain.lot.copy()
        lots[may_return[order[:count]]] = old_lot[order[:count]]
        yield lots


def _cost(answer: Answer, context: Context) -> float:
    """With ordering. Plans with other lots share no random numbers, so each is measured closely."""
    assert answer.plan
    assert answer.plan.simulated
    chain = answer.problem.chain
    if answer.plan.exact:
        return float(answer.plan.exact.cost(chain) + chain.ordering.sum())
    tuning = answer.route.tuning
    precise = replace(
        tuning.search.verdict, cost_error=tuning.keep.lot_cost_error, cost_seconds=tuning.keep.least_seconds
    )
    simulated = answer.plan.simulated
    key = (SampleKey.KEEP, SampleKey.COST, 0)
    measured = verdict.with_precise_cost(simulated.simulator, simulated.measurement, key, context, precise)
    costs, _ = cost_of(simulated.simulator, measured.first)
    return float(costs[0])

"""The range in which a limit matters: from the least that any plan needs to what the free optimum uses."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.errors import InfeasibleError, InputError, listing, suggestion
from ssplace.formulas import two_moment
from ssplace.jobs.posing import pose
from ssplace.network import numbers
from ssplace.network.records import MEASURES
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.route import Earlier, choose_route
from ssplace.problem.constraints import Cap
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers.solution import Status

# Where no limit is named, the first of these that a plan can save on.
_USUAL_MEASURES = ("investment", "units", "stocked_stages")
_COUNTED = ("units", "stocked_stages")
# An amount of money is rounded to a power of ten that has at least this many steps in the range.
_STEPS = 100


class CapRange(NamedTuple):
    """Any value from `least` on can be met by the model, and any below `free` binds."""

    cap: Cap
    least: float
    free: float
    # The free optimum, and plans met on the way to `least`. Tables that hold them have a plan at any value.
    plans: Plans = ()

    @property
    def can_bind(self) -> bool:
        return self.least < self.free and not math.isclose(self.least, self.free)

    def at(self, tightness: float) -> float:
        """A round value, this share of the way from `free` down to `least`."""
        if not self.can_bind:
            return self.free
        width = self.free - self.least
        value = self.free - tightness * width
        if self.cap.measure in _COUNTED:
            return float(math.floor(round(value, 9)))
        digits = -math.floor(math.log10(width / _STEPS))
        # Up, so that the least can still be met and the free optimum still fits.
        rounded = math.ceil(round(value * 10.0**digits, 6)) / 10.0**digits
        if tightness and rounded >= self.free:
            return value
        return round(rounded, digits)


def with_cap(problem: Problem, cap: Cap, value: float) -> Problem:
    """With this limit at this value, in place of any of its name."""
    others = [own for own in problem.constraints.caps if own.name != cap.name]
    return problem.with_caps(*others, replace(cap, max=value))


def named_cap(problem: Problem, name: object) -> Cap:
    """The problem's limit of this name, or else a new one on this measure over all stages."""
    caps = {cap.name: cap for cap in problem.constraints.caps}
    if not isinstance(name, str):
        raise InputError(f"vary: must be the name of a limit or a measure, not {numbers.shown(name)}")
    if name in caps:
        return caps[name]
    if name in MEASURES:
        return new_cap(problem, name)
    known = [*caps, *MEASURES]
    hint = suggestion(name, known) or f"; choose one of {', '.join(known)}"
    raise InputError(f"vary: there is no limit or measure {name!r}{hint}")


def new_cap(problem: Problem, measure: str, name: str | None = None) -> Cap:
    """Over all stages, with no maximum yet, and under a name that the problem does not have."""
    chain = problem.chain
    weight = np.ones(len(chain))
    if measure == "investment":
        weight = chain.value
    if np.isnan(weight).any():
        unvalued = listing(chain.names_where(np.isnan(weight)))
        raise InputError(f"a cap on investment needs an added_cost or unit_value at {unvalued}")
    name = name or measure
    while any(cap.name == name for cap in problem.constraints.caps):
        name += "'"
    return Cap(name, measure, math.inf, weight)


def usual_caps(problem: Problem) -> list[Cap]:
    """New limits on the measures that the problem has, in the order in which they are tried."""
    has_values = not np.isnan(problem.chain.value).any()
    measures = [measure for measure in _USUAL_MEASURES if has_values or measure != "investment"]
    return [new_cap(problem, measure) for measure in measures]


def range_of(problem: Problem, caps: list[Cap], options: Options, context: Context) -> CapRange:
    """That of the first of `caps` which can bind, or else of the first. The problem's other limits hold."""
    names = {cap.name for cap in caps}
    free_problem = problem.with_caps(*(cap for cap in problem.constraints.caps if cap.name not in names))
    free = proposal_for(free_problem, options, context)
    if free.levels is None:
        cause = free.outcome.reason or "Solve it to see why."
        refusal = InfeasibleError if free.status is Status.INFEASIBLE else InputError
        raise refusal(f"the model has no plan even without this limit, so it has no range. {cause}")
    ranges = []
    for cap in caps:
        most = _use(free_problem, free, cap, options)
        # The diagnosis of a limit that cannot be met says the least that it would need.
        impossible = with_cap(free_problem, cap, 0)
        tightest = proposal_for(impossible, replace(options, refine=True), context, (free.levels,))
        needs = [culprit.smallest for culprit in tightest.diagnosis.culprits if culprit.name == cap.name]
        least = 0.0 if tightest.levels is not None else min([most, *filter(None, needs)])
        thriftiest = tightest.outcome.pins if tightest.levels is None else (tightest.levels,)
        ranges.append(CapRange(cap, least, most, (free.levels, *thriftiest)))
        if ranges[-1].can_bind:
            return ranges[-1]
    return ranges[0]


def proposal_for(problem: Problem, options: Options, context: Context, hints: Plans = ()) -> Proposal:
    """The model's own answer, with the user's rules and with a time limit of its own."""
    context.restart(options.time_limit)
    posed = pose(problem, options).problem
    return choose_route(posed, options, Earlier(held=hints)).proposer.propose(posed, context)


def _use(problem: Problem, proposal: Proposal, cap: Cap, options: Options) -> float:
    """What the proposed plan uses of a limit, by its own model."""
    assert proposal.levels is not None
    tables = proposal.outcome.tables
    rows = proposal.outcome.solution.rows
    rules = problem.constraints.rules
    if tables and rows:
        holding = rules.split(tables.quantities(rows)).holding
    elif proposal.curves and proposal.curves.exact is not None:
        holding = rules.split(proposal.curves.exact).holding
    else:
        holding = two_moment.evaluate(problem, proposal.levels[None], options.paper)[0].holding
    return float(cap.usage(proposal.levels, holding))

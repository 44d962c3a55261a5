"""The price of each limit and rule: what one more unit of room saves in the model that proposed the plan."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.performance import Performance
from ssplace.models.guaranteed import tabulate_promises
from ssplace.models.size import row_count
from ssplace.models.tables import Prices, Rows, Tables
from ssplace.optimize.propose.guaranteed import as_guaranteed
from ssplace.optimize.propose.program import ByProgram
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.zoom import Zoom, distinct
from ssplace.optimize.route import Route, choose_route, grain_of
from ssplace.optimize.tuning import PricingTuning
from ssplace.problem.constraints import Constraints
from ssplace.problem.lifting import has_same_bounds
from ssplace.problem.measures import seeking
from ssplace.problem.options import Measure, Options
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import FILL, quantities
from ssplace.problem.rules import Rules
from ssplace.running.context import Context
from ssplace.solvers import multipliers
from ssplace.solvers.multipliers import Multipliers


class NoPrice(StrEnum):
    """Why a limit or rule has no price. The values are what a result says."""

    NO_PLAN = "the model has no plan of its own within these constraints"
    LOWEST_FILL_RATE = "the highest target within the limits is found by bisection, which has no multiplier"
    TOO_LARGE = "the network is too large for the tables that a price would take"
    UNSETTLED = "the time or the work allowed ran out before the prices had settled"
    BUILT_INTO_CURVES = "a rule on a single stage is built into its part's curves"


@dataclass(frozen=True)
class PriceList:
    """By name. A limit or rule that is not listed has no price, for the `reason`."""

    limits: dict[str, float] = field(default_factory=dict)
    rules: dict[str, float] = field(default_factory=dict)
    # The Lagrangian bound at these prices, on the objective that the model minimises.
    bound: float | None = None
    reason: NoPrice | None = None


def prices_for(problem: Problem, route: Route, proposal: Proposal, context: Context) -> PriceList:
    stated = problem.as_stated.constraints
    if not (stated.caps or len(stated.rules.upper)):
        return PriceList()
    if route.options.measure is Measure.LOWEST:
        return PriceList(reason=NoPrice.LOWEST_FILL_RATE)
    if proposal.levels is None:
        return PriceList(reason=NoPrice.NO_PLAN)
    if proposal.drops_groups:
        problem = replace(problem.constrained(groups=()), stated=problem.as_stated.constrained(groups=()))
    if proposal.curves:
        return _from_curves(problem, proposal.curves.multipliers)

    if not context.deadline.remaining:
        return PriceList(reason=NoPrice.UNSETTLED)
    context.progress.report("Pricing the limits and rules")
    # Prices that are cut short leave the plan as it is, so they have a deadline of their own.
    own = Context(route.tuning.shares.prices * context.deadline.remaining)
    return _from_tables(problem, route, proposal, own)


def _from_tables(problem: Problem, route: Route, proposal: Proposal, context: Context) -> PriceList:
    """Every rule is priced as the row that the user wrote, whatever it was lifted into."""
    options = route.options
    if options.is_guaranteed:
        problem = as_guaranteed(problem)
    asked = problem.as_stated
    if options.measure:
        asked = seeking(asked, options.measure)
    pricer = _Pricer(asked, route, proposal, context)

    tables = proposal.outcome.tables
    if tables and _show_every_rule(tables, asked.constraints):
        return pricer.on(tables, proposal.outcome.solution.rows)
    if options.is_guaranteed:
        return pricer.on(tabulate_promises(asked, grain_of(options)).tables, None)
    return pricer.on_new_tables()


def _show_every_rule(tables: Tables, stated: Constraints) -> bool:
    """A solve's tables lack the rows that break a lifted bound, and fill rates that it has no use for."""
    if not has_same_bounds(tables.problem.constraints, stated):
        return False
    needs_fill_rates = stated.all_rules().touched[FILL].any()
    return not needs_fill_rates or any(table.fill_rate is not None for table in tables.tables)


class _Pricer:
    """Prices the shared rows of the problem as it was `asked`, for a proposal that has a plan."""

    def __init__(self, asked: Problem, route: Route, proposal: Proposal, context: Context) -> None:
        assert proposal.levels is not None
        self.asked = asked
        self.route = route
        self.tuning = route.tuning.pricing
        self.settings = proposal.settings
        self.plans = (proposal.levels, *proposal.outcome.pins)
        self.context = context
        self.rules = asked.constraints.all_rules()
        has_own_variables = len(self.rules.integer) > 0
        self.takes_the_lp = has_own_variables or len(self.rules.upper) > self.tuning.most_rows_for_the_dp

    def on(self, tables: Tables, start: Rows | None) -> PriceList:
        """`start` is the proposed plan's rows in the tables, where they are known."""
        if not self.takes_the_lp:
            return self._named(multipliers.of_tables(tables, self.rules, start, self.context))
        if tables.rows > self.tuning.most_rows_of_an_lp:
            return PriceList(reason=NoPrice.TOO_LARGE)

        from ssplace.solvers.relaxation import duals_of

        plan = self._by_formulas(self.plans[0])
        x = quantities(plan.levels, plan.holding, plan.mean_delay, plan.fill_rate)
        return self._named(duals_of(tables, self.rules, x, self.context))

    def on_new_tables(self) -> PriceList:
        """They are exact at the proposed plan, and at the optimum with no limits, groups or rules."""
        asked = self.asked
        settings = self.settings
        plans = self.plans
        free = None if self.rules.has_objective else self._without_shared_rows()
        if free and free.levels is not None:
            if self._keeps_all(free.levels):
                return self._named(Multipliers(np.zeros(len(self.rules.upper)), free.outcome.solution.bound))
            plans = (*plans, free.levels)

        is_slow = self.takes_the_lp or bool(asked.chain.loop_links)
        resolution = _resolution(asked, settings.resolution, is_slow, self.tuning)
        if resolution is None:
            return PriceList(reason=NoPrice.TOO_LARGE)
        zoom = Zoom(asked, resolution, settings.paper, asked.constraints.is_ruled, settings.tuning)
        tables = zoom.final(zoom.around(distinct(plans), Prices()), settings.tuning.cautions[0])
        return self.on(tables, tables.rows_near(plans[0]))

    def _without_shared_rows(self) -> Proposal:
        free = self.asked.without_rules().constrained(caps=(), groups=())
        options = Options(resolution=self.settings.resolution, paper=self.settings.paper)
        settings = choose_route(free, options, tuning=self.route.tuning).settings
        return ByProgram(settings).propose(free, self.context)

    def _keeps_all(self, levels: np.ndarray) -> bool:
        plan = self._by_formulas(levels)
        if not self.asked.constraints.is_ruled:
            return self.asked.constraints.within_limits(plan.levels, plan.holding)

        from ssplace.optimize.propose.ruled import objective_if_kept

        return objective_if_kept(self.asked, plan) is not None

    def _by_formulas(self, levels: np.ndarray) -> Performance:
        return two_moment.evaluate(self.asked, levels[None], self.settings.paper)[0]

    def _named(self, found: Multipliers | None) -> PriceList:
        """The rows of `all_rules` are the rules', the groups' and then the limits'."""
        if found is None:
            return PriceList(reason=NoPrice.UNSETTLED)
        constraints = self.asked.constraints
        values = found.by_row.tolist()
        rules: dict[str, float] = defaultdict(float)
        # A rule with two ends has two rows, of which one at most has a price.
        for name, value in zip(constraints.rules.names, values, strict=False):
            rules[name] += value
        of_caps = values[len(values) - len(constraints.caps) :]
        limits = {cap.name: value for cap, value in zip(constraints.caps, of_caps, strict=True)}
        return PriceList(limits, dict(rules), found.bound)


def _resolution(problem: Problem, wanted: int, is_slow: bool, tuning: PricingTuning) -> int | None:
    """The one that was asked for, or a lower one where its tables would hold the solve up."""
    usual_rows = tuning.slow_rows if is_slow else tuning.quick_rows
    resolution = wanted
    while resolution > tuning.lowest_resolution and row_count(problem, resolution) > usual_rows:
        resolution = max(math.floor(tuning.coarsening * resolution), tuning.lowest_resolution)
    if row_count(problem, resolution) > tuning.most_times_usual * usual_rows:
        return None
    return resolution


def _from_curves(problem: Problem, found: Multipliers | None) -> PriceList:
    """There every rule has been lifted, and `found` is for the groups and limits."""
    if found is None:
        return PriceList(reason=NoPrice.UNSETTLED)
    constraints = problem.constraints
    stated = problem.as_stated.constraints.rules
    of_groups, of_caps = np.split(found.by_row, [len(constraints.groups)])
    limits: dict[str, float] = {}
    rules = {}
    for group, value in zip(constraints.groups, of_groups.tolist(), strict=True):
        if group.is_rule:
            rules[group.name] = value / _total_weight(stated, group.name)
    for cap, value in zip(constraints.caps, of_caps.tolist(), strict=True):
        (rules if cap.is_rule else limits)[cap.name] = value
    reason = NoPrice.BUILT_INTO_CURVES if set(stated.names) - set(rules) else None
    return PriceList(limits, rules, found.bound, reason)


def _total_weight(rules: Rules, name: str) -> float:
    """What the rule of this name was divided by, to become a group whose weights add up to 1."""
    row = int(np.argmax(rules.names == name))
    return abs(float(rules.terms(row).weights.sum()))

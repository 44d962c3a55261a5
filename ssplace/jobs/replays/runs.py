"""A plan that is ready to be replayed, and the result of that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssplace.errors import arranged
from ssplace.evaluators.replay import ReplayedEvaluation, ReplayEvaluator
from ssplace.io.reading import issue
from ssplace.io.records.demand import RecordedDemand, read_demand
from ssplace.io.records.inputs import Inputs
from ssplace.io.tables import dates
from ssplace.io.tables.sources import Source
from ssplace.jobs.replays import plans, warming
from ssplace.jobs.replays.dated import dated_policies, overhang
from ssplace.jobs.replays.recorded import caveats_of, chart_days, dated_demand, recorded_problem
from ssplace.plans.stated import Role
from ssplace.problem.planned import orderings_of
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import plan_result
from ssplace.reporting.building.replayed import remarks, summary
from ssplace.result import Replanning, Replay, Result, Schedule
from ssplace.running.context import Context
from ssplace.simulation.forward.policies import OrderingPolicy
from ssplace.simulation.forward.replayer import DatedDemand
from ssplace.simulation.forward.tuning import REPLAY_TUNING

SCATTER = "A replay is one stretch of history, so single stages scatter about their targets."


@dataclass(frozen=True)
class PlanRun:
    """A plan's policies, and the demand that they are to meet."""

    problem: Problem
    policies: Sequence[OrderingPolicy]
    # The levels with which the plan starts.
    first_levels: np.ndarray
    demand: DatedDemand
    # The days that cut the span into the intervals of `demand`, and how many before it are a warm-up.
    days: np.ndarray
    warm_up: int
    warnings: list[str]

    @property
    def caveat(self) -> str:
        """What the replay can and cannot show."""
        return f"{SCATTER} It tests the plan only if the fit ended before {dates.text_of(self.days[0])}."

    def findings(
        self, evaluator: ReplayEvaluator, own: ReplayedEvaluation, fill_rate: float, context: Context
    ) -> tuple[Schedule | None, Replanning | None]:
        """The plans that the replay made itself, and how they fared. A plan that was given has neither."""
        return None, None


@dataclass(frozen=True)
class GivenPlan:
    """A user's plan, and the records that it is to meet."""

    inputs: Inputs
    sold: RecordedDemand
    # With the demand of the span.
    problem: Problem
    plan: plans.ReadPlan

    def run(self, today: plans.ReadPlan | None, context: Context) -> PlanRun:
        """The warm-up is also long enough for the lots of `today`'s plan."""
        unit = self.inputs.unit
        schedule = self.plan.schedule
        problem, levels = self.plan.as_run()
        needed = warming.warm_up_days(problem.chain, unit)
        if today:
            todays_problem, _ = today.as_run(orderings_of(problem.chain, levels))
            needed = max(needed, warming.warm_up_days(todays_problem.chain, unit))
        warmed = warming.warmed(self.sold, needed)
        days = chart_days(self.sold.edges, REPLAY_TUNING.chart_points)
        demand = dated_demand(warmed, [stage.name for stage in self.inputs.outline.stages], unit, days)
        return PlanRun(
            problem=problem,
            policies=dated_policies(problem.chain, levels, schedule, demand, days),
            first_levels=levels,
            demand=demand,
            days=days,
            warm_up=days[0] - warmed.edges[0],
            warnings=[*caveats_of(warmed), *overhang(schedule, days)],
        )


def given_plan(source: Source, inputs: Inputs, plan: plans.PlanSource, erp: str | None) -> GivenPlan:
    """Reads the demand in `source`, and the plan. Call it inside a reading, which collects the warnings."""
    sold = read_demand(source, inputs, is_replayed=True)
    problem = recorded_problem(inputs.outline, sold, inputs.unit)
    return GivenPlan(inputs, sold, problem, plans.read(problem, plan, inputs.guide, Role.JUDGED, erp))


def result_of(
    run: PlanRun,
    evaluator: ReplayEvaluator,
    today: plans.ReadPlan | None,
    inputs: Inputs,
    read_warnings: list[str],
    context: Context,
) -> Result:
    """Replays the run, and `today`'s plan beside it. `read_warnings` are those from reading the inputs."""
    chain = run.problem.chain
    days = run.days
    own = evaluator.evaluate_policies(run.problem, run.policies, context)
    # The policies start with the levels of the warm-up.
    own = replace(own, performance=replace(own.performance, levels=run.first_levels))
    current = None
    todays_warnings: Sequence[str] = ()
    if today:
        todays_problem, todays_levels = today.as_run(orderings_of(chain, run.first_levels))
        current = summary(chain, evaluator.evaluate(todays_problem, todays_levels, context))
        todays_warnings = today.problem.chain.network.warnings

    lead = warming.longest_lead(chain, inputs.unit)
    on_start, warnings = warming.start_remarks(lead, run.warm_up, np.ptp(days))
    warnings += run.warnings
    issue(warnings)

    figures = summary(chain, own)
    schedule, replanning = run.findings(evaluator, own, figures.overall_fill_rate, context)
    replay = Replay(
        **vars(figures),
        since=dates.text_of(days[0]),
        until=dates.text_of(days[-1] - 1),
        demand=chain.by_name(own.demand[chain.customers], chain.customers),
        dates=[dates.text_of(day) for day in days[:-1]],
        replications=len(own.costs),
        seed=evaluator.seed,
        current=current,
        replanning=replanning,
    )
    # Lead times and cover are reported by the orders that were really placed in the span.
    result = plan_result(replace(run.problem, chain=replace(chain, rate=own.rate)), own.performance)
    return replace(
        result,
        replay=replay,
        schedule=schedule,
        what_if=list(inputs.outline.what_if),
        notes=[*result.notes, *remarks(run.problem, own), run.caveat, *on_start],
        warnings=arranged([*read_warnings, *warnings, *result.warnings, *todays_warnings]),
        seconds=context.stopwatch.by_name(),
    )

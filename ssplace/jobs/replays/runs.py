"""A plan that is ready to be replayed, and the result of that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssplace.evaluators.replay import ReplayedEvaluation
from ssplace.io.reading import issue
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.records.inputs import Inputs
from ssplace.io.tables import dates
from ssplace.jobs.replays import plans, warming
from ssplace.jobs.replays.dated import dated_policies, overhang
from ssplace.jobs.replays.recorded import chart_days, dated_demand, report_replaying
from ssplace.jobs.replays.summaries import remarks, summary
from ssplace.plans.schedules import DatedLevels
from ssplace.plans.stated import StatedPlan
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import plan_result
from ssplace.result import Replay, Result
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


def of_plan(
    sold: RecordedDemand,
    inputs: Inputs,
    planned: tuple[Problem, np.ndarray],
    schedule: DatedLevels | None,
    today: tuple[Problem, StatedPlan] | None,
) -> PlanRun:
    """Call it inside a reading. The warm-up is also long enough for the lots of `today`'s plan."""
    problem, levels = planned
    posed = [problem, *([plans.completed(today, problem, levels)[0]] if today else [])]
    warmed = warming.warmed(sold, max(warming.warm_up_days(each.chain, inputs.unit) for each in posed))
    days = chart_days(sold.edges, REPLAY_TUNING.chart_points)
    report_replaying(warmed)
    demand = dated_demand(warmed, [stage.name for stage in inputs.outline.stages], inputs.unit, days)
    policies = dated_policies(problem.chain, levels, schedule, demand, days)
    return PlanRun(
        problem, policies, levels, demand, days, days[0] - warmed.edges[0], overhang(schedule, days)
    )


def result_of(
    run: PlanRun, own: ReplayedEvaluation, today: ReplayedEvaluation | None, seed: int, unit: float
) -> Result:
    """`unit` is the days in the network's unit of time."""
    chain = run.problem.chain
    days = run.days
    # The policies start with the levels of the warm-up.
    own = replace(own, performance=replace(own.performance, levels=run.first_levels))
    found = Replay(
        **vars(summary(chain, own)),
        since=dates.text_of(days[0]),
        until=dates.text_of(days[-1] - 1),
        demand=chain.by_name(own.demand[chain.customers], chain.customers),
        dates=[dates.text_of(day) for day in days[:-1]],
        replications=len(own.costs),
        seed=seed,
        current=summary(chain, today) if today else None,
    )
    # Lead times and cover are reported by the orders that were really placed in the span.
    result = plan_result(replace(run.problem, chain=replace(chain, rate=own.rate)), own.performance)
    on_start, warnings = warming.start_remarks(warming.longest_lead(chain, unit), run.warm_up, np.ptp(days))
    warnings += run.warnings
    issue(warnings)
    return replace(
        result,
        replay=found,
        notes=[*result.notes, *remarks(run.problem, own), run.caveat, *on_start],
        warnings=[*warnings, *result.warnings],
    )

"""`replay`: a plan run forward through the recorded demand."""

from dataclasses import replace
from typing import Any

from ssplace.errors import InputError
from ssplace.evaluators.replay import ReplayEvaluator
from ssplace.io.networks.edits import Typed
from ssplace.io.records import inputs
from ssplace.io.tables.sources import Source
from ssplace.jobs import arguments
from ssplace.jobs.forecasts.calendar import CADENCES
from ssplace.jobs.opening import RecordOptions, reading_records
from ssplace.jobs.replays import plans, replanning, runs
from ssplace.jobs.what_if import supposing_on_records
from ssplace.network import numbers
from ssplace.plans.erps import check_erp
from ssplace.plans.stated import Role
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener


@reading_records
def replay(
    network: inputs.NetworkSource,
    plan: plans.PlanSource | None = None,
    demand: Source | None = None,
    *,
    current: plans.PlanSource | None = None,
    replan: str | None = None,
    forecast: Source | None = None,
    erp: str | None = None,
    replications: int | None = None,
    seed: int = 0,
    progress: Listener | None = None,
    set: Typed | None = None,
    service_level: float | None = None,
    **options: Any,
) -> Result:
    """Fill rates and cost on the recorded demand, in the result's `replay`. Earlier records warm it up.

    Args:
        network: a Network, or a file or dict that may lack its demand.
        plan: a dict of levels, a result, or a plan file.
        demand: `stage`, `date` and `quantity`, or a column for each period: a file, a dict of columns, or
            a DataFrame.
        current: today's plan, to run beside it on the same demand and the same times.
        replan: "week", "month" or "quarter", in place of a `plan`. From `since` on, each plan is forecast
            and solved from earlier records alone. The result has them as its `schedule`.
        forecast: with `replan`, the user's own past forecasts, to plan from wherever they have a figure.
        erp: "odoo", "odoo18" or "erpnext", for plans that are that system's exports.
        replications, seed: how often random times are drawn, and from what. Figures are their means.
        progress: called with a line of text at each step.
        set, service_level: change the network as they do in `solve`, but for its demand.
    """
    arguments.check(seed=seed)
    _check_what_to_replay(plan, replan, forecast)
    check_erp(erp)
    if erp is not None and plan is None and current is None:
        raise InputError("--erp says how --plan and --current are read; give one of those")
    replications = _checked_replications(replications)
    context = Context(listener=progress)
    with RecordOptions(**options).opening(network) as (given, warnings):
        guide = given.guide
        if demand is None:
            demand = inputs.mapped_file("demand", guide)
        if demand is None:
            raise InputError("there is no demand to replay: give --demand FILE")
        given = replace(given, outline=supposing_on_records(given.outline, set, service_level))
        prepared: runs.GivenPlan | replanning.Cycle
        if plan is None:
            prepared = replanning.cycle_of(demand, given, str(replan), forecast)
        else:
            prepared = runs.given_plan(demand, given, plan, erp)
        today = None
        if current is not None:
            today = plans.read(prepared.problem, current, guide, Role.TODAY, erp)
        inputs.check_all_used(guide)

    run = prepared.run(today, context)
    evaluator = ReplayEvaluator(run.demand, replications, int(seed))
    return runs.result_of(run, evaluator, today, given, warnings, context)


def _check_what_to_replay(plan: plans.PlanSource | None, replan: str | None, forecast: Source | None) -> None:
    if replan is not None:
        arguments.check({"replan": (replan, CADENCES)})
    if plan is None and replan is None:
        raise InputError("there is no plan to replay: give --plan FILE, or --replan month with --since DATE")
    if plan is not None and replan is not None:
        raise InputError(
            "--replan makes its own plans, so it takes no --plan; to run one beside it, use --current"
        )
    if forecast is not None and replan is None:
        raise InputError("--forecast is what --replan plans from, so it has no effect with --plan")


def _checked_replications(replications: int | None) -> int | None:
    """One will do here, unlike in a simulation."""
    if replications is None:
        return None
    try:
        return numbers.whole(replications, 1)
    except ValueError as error:
        raise InputError(f"replications: {error}") from None

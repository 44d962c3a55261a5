"""`replay`: a plan run forward through the recorded demand."""

from collections.abc import Sequence
from dataclasses import replace

from ssplace.errors import InputError, arranged
from ssplace.evaluators.replay import ReplayEvaluator
from ssplace.io.atomic import PathLike
from ssplace.io.networks.edits import Typed
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span
from ssplace.io.records.demand import read_demand
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.io.tables.sources import Source
from ssplace.jobs import arguments
from ssplace.jobs.forecasts.calendar import CADENCES
from ssplace.jobs.replays import plans, replanning, runs
from ssplace.jobs.replays.recorded import recorded_problem
from ssplace.jobs.what_if import supposing_on_records
from ssplace.network import numbers
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener


def replay(
    network: inputs.NetworkSource,
    plan: plans.PlanSource | None = None,
    demand: Source | None = None,
    *,
    current: plans.PlanSource | None = None,
    since: Date = None,
    until: Date = None,
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    date_order: str | None = None,
    totals: bool = False,
    replications: int | None = None,
    seed: int = 0,
    vendors: str | None = None,
    holding_rate: float | None = None,
    chain: str | int | None = None,
    instance: str | None = None,
    ignore: Sequence[str] = (),
    progress: Listener | None = None,
    where: Where = None,
    encoding: str | None = None,
    demand_sign: str | None = None,
    subset: bool = False,
    erp: str | None = None,
    set: Typed | None = None,
    service_level: float | None = None,
    replan: str | None = None,
    forecast: Source | None = None,
) -> Result:
    """Fill rates and cost on the recorded demand, in `replay`. Earlier records warm the replay up.

    Args:
        plan: a dict of levels, a result, or a plan file.
        current: today's plan, to run beside it on the same demand and the same times.
        replications, seed: how often random times are drawn, and from what. Figures are their means.
        erp: "odoo", "odoo18" or "erpnext", for plans that are that system's exports.
        replan: "week", "month" or "quarter", in place of a `plan`. From `since` on, each plan is forecast
            and solved from earlier records alone. The result has them as its `schedule`.
        forecast: with `replan`, the user's own past forecasts, to plan from wherever they have a figure.
        set, service_level: change the network as they do in `solve`, but for its demand.

    The other arguments are those of `fit`.
    """
    arguments.check(seed=seed)
    _check_what_to_replay(plan, replan, forecast)
    replications = _checked_replications(replications)
    context = Context(listener=progress)
    with inputs.reading_all(ignore) as notes:
        settings = {
            "date_order": date_order,
            "vendors": vendors,
            "encoding": encoding,
            "demand_sign": demand_sign,
        }
        guide = guide_for(network, mapping, column, where, **settings)
        if demand is None:
            demand = inputs.mapped_file("demand", guide)
        if demand is None:
            raise InputError("there is no demand to replay: give --demand FILE")
        span = Span.of(since, until, guide.settings.get("date_order"))
        outline = inputs.outline_of(network, guide, holding_rate, chain, instance)
        outline = supposing_on_records(outline, set, service_level)
        notes += outline.warnings
        given = inputs.Inputs(outline, guide, span, totals, subset)
        unit = given.unit
        if plan is None:
            own_forecast = inputs.mapped_file("forecast", guide) if forecast is None else forecast
            cycle = replanning.cycle_of(demand, given, str(replan), own_forecast)
            problem = cycle.problem
        else:
            sold = read_demand(demand, given, is_replayed=True)
            problem = recorded_problem(outline, sold, unit)
            planned = plans.planned(problem, plan, guide, erp)
        today = None if current is None else plans.todays(problem, current, guide, erp)
        inputs.check_all_used(guide)
        if plan is not None:
            run = runs.of_plan(sold, given, planned, plans.schedule_of(plan, guide), today)

    if plan is None:
        run = replanning.run_of(cycle, replanning.plans_of(cycle, context))
    evaluator = ReplayEvaluator(run.demand, replications, int(seed))
    own = evaluator.evaluate_policies(run.problem, run.policies, context)
    beside = None
    if today is not None:
        beside = evaluator.evaluate(*plans.completed(today, run.problem, run.first_levels), context)
    result = runs.result_of(run, own, beside, int(seed), unit)
    if isinstance(run, replanning.CycleRun):
        result = replanning.with_findings(result, run, evaluator, own, context)
    return replace(
        result,
        what_if=list(outline.what_if),
        warnings=arranged([*notes, *result.warnings, *(today[0].chain.network.warnings if today else ())]),
        seconds=context.stopwatch.by_name(),
    )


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

"""`replay`: a plan run forward through the recorded demand."""

from collections.abc import Sequence
from dataclasses import replace

from ssplace.errors import InputError, arranged
from ssplace.evaluators.replay import ReplayEvaluator
from ssplace.io.atomic import PathLike
from ssplace.io.networks.edits import Typed
from ssplace.io.reading import issue
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span
from ssplace.io.records.demand import read_demand
from ssplace.io.tables import dates
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.io.tables.sources import Source
from ssplace.jobs import arguments
from ssplace.jobs.replays import plans, warming
from ssplace.jobs.replays.dated import dated_policies, overhang
from ssplace.jobs.replays.recorded import chart_days, dated_demand, recorded_problem
from ssplace.jobs.replays.summaries import remarks, summary
from ssplace.jobs.what_if import supposing_on_records
from ssplace.network import numbers
from ssplace.reporting.building.describe import plan_result
from ssplace.result import Replay, Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener
from ssplace.simulation.forward.tuning import REPLAY_TUNING


def replay(
    network: inputs.NetworkSource,
    plan: plans.PlanSource,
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
) -> Result:
    """Fill rates and cost on the recorded demand, in `replay`. Earlier records warm the replay up.

    Args:
        plan: a dict of levels, a result, or a plan file.
        current: today's plan, to run beside it on the same demand and the same times.
        replications, seed: how often random times are drawn, and from what. Figures are their means.
        erp: "odoo", "odoo18" or "erpnext", for plans that are that system's exports.
        set, service_level: change the network as they do in `solve`, but for its demand.

    The other arguments are those of `fit`.
    """
    arguments.check(seed=seed)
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
        sold = read_demand(demand, given, is_replayed=True)
        problem = recorded_problem(outline, sold, unit)
        planned = [plans.planned(problem, plan, guide, erp)]
        if current is not None:
            planned.append(plans.todays(problem, current, guide, planned[0], erp))
        inputs.check_all_used(guide)
        days = chart_days(sold.edges, REPLAY_TUNING.chart_points)
        schedule = plans.schedule_of(plan)
        notes += overhang(schedule, days)
        # A replay's lots may be a plan's own.
        run = warming.warmed(sold, max(warming.warm_up_days(posed.chain, unit) for posed, _ in planned))
        dated = dated_demand(run, [stage.name for stage in outline.stages], unit, days)

    evaluator = ReplayEvaluator(dated, replications, int(seed))
    problem, first = planned[0]
    own = evaluator.evaluate_policies(
        problem, dated_policies(problem.chain, first, schedule, dated, days), context
    )
    others = [evaluator.evaluate(posed, levels, context) for posed, levels in planned[1:]]
    customers = problem.chain.customers
    found = Replay(
        **vars(summary(problem.chain, own)),
        since=dates.text_of(days[0]),
        until=dates.text_of(days[-1] - 1),
        demand=problem.chain.by_name(own.demand[customers], customers),
        dates=[dates.text_of(day) for day in days[:-1]],
        replications=len(own.costs),
        seed=int(seed),
        current=summary(problem.chain, others[0]) if others else None,
    )
    # Lead times and cover are reported by the orders that were really placed in the span.
    as_replayed = replace(problem, chain=replace(problem.chain, rate=own.rate))
    result = plan_result(as_replayed, own.performance)
    plan_warnings = [note for warned, _ in planned for note in warned.chain.network.warnings]
    lead = warming.longest_lead(problem.chain, unit)
    on_start, start_warnings = warming.start_remarks(lead, days[0] - run.edges[0], days[-1] - days[0])
    issue(start_warnings)
    return replace(
        result,
        replay=found,
        what_if=list(outline.what_if),
        notes=[*result.notes, *remarks(problem, own, found.since), *on_start],
        warnings=arranged([*notes, *start_warnings, *plan_warnings]),
        seconds=context.stopwatch.by_name(),
    )


def _checked_replications(replications: int | None) -> int | None:
    """One will do here, unlike in a simulation."""
    if replications is None:
        return None
    try:
        return numbers.whole(replications, 1)
    except ValueError as error:
        raise InputError(f"replications: {error}") from None

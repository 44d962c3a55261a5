"""What `compare` returns, for the two solvers and for the two models, and the views of that."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ssplace.documents import FORMAT, Document
from ssplace.reporting.facts import is_lenient
from ssplace.reporting.prices import price_notes
from ssplace.reporting.sheets import Column, Sheet, View, amount, brief, count, figure, filled, percent
from ssplace.result import LimitUse, OtherPlan, Result, RuleUse, Simulation

_SHOWN_LEVELS = 60
_SHOWN_PRICES = 20
# Of each solver's progress, at most this many moments are listed.
_SHOWN_MOMENTS = 6

_MEASURE = Column("measure", "")
_STAGE = Column("stage", "Stage")


@dataclass(frozen=True)
class Moment:
    """Where a solver stood, so many seconds after it began."""

    seconds: float
    bound: float | None
    objective: float | None


@dataclass(frozen=True, kw_only=True)
class Comparison(Document):
    """One set of tables, solved both ways. `dp`, `lagrangian` and `mip` are each a `Result`.

    Under limits, `dp` ignores them and `lagrangian` prices them. Without any, `lagrangian` is None.
    """

    format: int = FORMAT
    dp: Result
    lagrangian: Result | None = None
    mip: Result
    # The MIP's objective less the free DP's, and less the Lagrangian bound.
    price_of_limits: float | None = None
    duality_gap: float | None = None
    # For "dp" and "mip", where either had to branch.
    history: dict[str, list[Moment]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ModelComparison(Document):
    """Both models' plans for one network, each a simulated `Result`."""

    format: int = FORMAT
    stochastic_service: Result
    guaranteed_service: Result
    # The latter's plan with its demand stages sized on simulation, so that both deliver the same targets.
    guaranteed_resized: Result | None = None
    # Its cost over that of the stochastic-service plan, where both met every target.
    cost_ratio: float | None = None


def _one_each(results: dict[str, Result], show: Callable[[Any], str]) -> list[Column]:
    return [Column(label, label, show) for label in results]


def _side_by_side(labels: Collection[str], columns: list[Mapping[str, Any]]) -> list[list[Any]]:
    """A row for each label, with what each of the `columns` has under it."""
    return [[label, *(column.get(label) for column in columns)] for label in labels]


def _notes(results: dict[str, Result]) -> list[str]:
    return [f"{label}: {note}" for label, result in results.items() for note in result.notes]


def compared(comparison: Comparison) -> dict[str, Result]:
    """Each solver's result, by its heading."""
    if comparison.lagrangian is None:
        return {"DP": comparison.dp, "MIP": comparison.mip}
    return {"Free DP": comparison.dp, "Lagrangian DP": comparison.lagrangian, "MIP": comparison.mip}


def comparison_view(comparison: Comparison) -> View:
    results = compared(comparison)
    sheets = [_solver_overview(results), _history(comparison), _program_levels(results)]
    gaps = {"Cost of the limits": comparison.price_of_limits, "Duality gap": comparison.duality_gap}
    return View(
        title=f"{comparison.mip.name or 'Network'}: DP against MIP",
        facts=[(label, amount(max(gap, 0))) for label, gap in gaps.items() if gap is not None],
        sheets=[sheet for sheet in sheets if sheet.rows],
        notes=[*_notes(results), *price_notes(comparison.mip)],
        warnings=comparison.mip.warnings,
    )


def stopped_early(comparison: Comparison) -> bool:
    """Whether a solver ran out of time while branching, so that its progress is of interest."""
    programs = filter(None, (comparison.dp.program, comparison.mip.program))
    was_stopped = any(program.status in ("time_limit", "no_solution") for program in programs)
    return was_stopped and any(comparison.history.values())


def _solver_overview(results: dict[str, Result]) -> Sheet:
    summaries = [_solver_summary(result) for result in results.values()]
    # The MIP comes last and has most to say, so it sets the order.
    labels = dict.fromkeys(label for summary in reversed(summaries) for label in summary)
    known = [label for label in labels if any(summary.get(label) is not None for summary in summaries)]
    columns = [_MEASURE, *_one_each(results, figure)]
    return Sheet("comparison", "One set of tables", columns, _side_by_side(known, summaries))


def _solver_summary(result: Result) -> Mapping[str, Any]:
    program = result.program
    assert program
    summary: dict[str, Any] = {
        "Status": program.status,
        "Objective": program.objective,
        "Bound": program.bound,
        "Gap": percent(program.gap) if program.gap else None,
        "LP relaxation": program.relaxation,
        **_prices(result),
        "Table rows": program.rows,
        "Variables": program.variables,
        "Constraints": program.constraints,
        "Nonzeros": program.nonzeros,
        "Nodes": program.nodes,
    }
    for phase in ("tables", "build", "solve"):
        summary[f"Seconds: {phase}"] = round(result.seconds.get(phase, 0), 3)
    if not result.simulation:
        return summary
    if result.refinement:
        summary |= _simulated("Simulated", result.refinement.start)
        summary |= _simulated("Refined", result.simulation)
    else:
        summary |= _simulated("Simulated", result.simulation)
    summary["Targets met"] = "yes, within the tolerance" if is_lenient(result) else result.targets_met
    return summary


def _prices(result: Result) -> dict[str, float]:
    uses: list[LimitUse | RuleUse] = [*result.limits, *result.rules]
    return {
        f"Price of {use.name}": float(f"{use.price:.6g}")
        for use in uses[:_SHOWN_PRICES]
        if use.price is not None
    }


def _simulated(label: str, plan: Simulation | OtherPlan) -> dict[str, float]:
    return {
        f"{label} cost": float(f"{plan.cost:.6g}"),
        f"{label} fill rate, lowest": round(min(plan.fill_rate.values()), 4),
    }


def _program_levels(results: dict[str, Result]) -> Sheet:
    plans: list[Mapping[str, int]] = [
        (result.program and result.program.base_stock) or {} for result in results.values()
    ]
    rows = _side_by_side(max(plans, key=len), plans)
    columns = [_STAGE, *_one_each(results, figure)]
    return Sheet("levels", "The model's own levels", columns, rows, most=_SHOWN_LEVELS)


def _history(comparison: Comparison) -> Sheet:
    columns = [
        Column("solver", "Solver"),
        Column("seconds", "Seconds", "{:.2f}".format),
        Column("bound", "Bound", amount),
        Column("objective", "Best plan", amount),
        Column("gap", "Gap", percent),
    ]
    rows = []
    if stopped_early(comparison):
        for solver, moments in comparison.history.items():
            for moment in _thinned(moments):
                rows.append([solver.upper(), moment.seconds, moment.bound, moment.objective, _gap(moment)])
    return Sheet("history", "Bounds and gaps over time", columns, rows)


def _thinned(moments: list[Moment]) -> list[Moment]:
    """A few of them at even steps, always with the last."""
    step = len(moments) // _SHOWN_MOMENTS + 1
    return moments[(len(moments) - 1) % step :: step]


def _gap(moment: Moment) -> float | None:
    if moment.bound is None or not moment.objective:
        return None
    return abs(1 - moment.bound / moment.objective)


def modelled(comparison: ModelComparison) -> dict[str, Result]:
    """Each model's own result, by its heading."""
    return {
        "Stochastic service": comparison.stochastic_service,
        "Guaranteed service": comparison.guaranteed_service,
    }


def models_view(comparison: ModelComparison) -> View:
    results = modelled(comparison)
    if comparison.guaranteed_resized:
        results["Guaranteed, resized"] = comparison.guaranteed_resized
    notes = _notes(results)
    if comparison.guaranteed_resized:
        notes.append(
            "Resized is the guaranteed-service plan upstream, with its demand stages sized on simulation."
        )
    if any(is_lenient(result) for result in results.values()):
        notes.append("A rate below its target is met where it is within the verdict's tolerance.")

    facts = []
    if comparison.cost_ratio:
        text = f"the guaranteed-service plan costs {comparison.cost_ratio:.2f} times the other"
        facts.append(("At equal service", text))

    program = comparison.guaranteed_service.program
    promises = (program and program.service_times) or {}
    sheets = filled([_model_overview(results), _model_levels(results, promises), _model_service(results)])
    stochastic = comparison.stochastic_service
    return View(f"{stochastic.name or 'Network'}: two models", facts, sheets, notes, stochastic.warnings)


def _model_overview(results: dict[str, Result]) -> Sheet:
    summaries = [_delivered(result) for result in results.values()]
    rows = _side_by_side(max(summaries, key=len), summaries)
    columns = [_MEASURE, *_one_each(results, amount)]
    return Sheet("comparison", "What each plan promises and delivers", columns, rows)


def _delivered(result: Result) -> Mapping[str, Any]:
    simulation = result.simulation
    if not simulation:
        return {"Status": result.status}
    return {
        "Status": result.status,
        "Cost by its own model": result.program and result.program.objective,
        "Simulated cost": simulation.cost,
        "Lowest fill rate": percent(min(simulation.fill_rate.values())),
        "Overall fill rate": percent(simulation.overall_fill_rate or 0),
        "Targets met": result.targets_met,
        "Stages with stock": count(sum(level > 0 for level in result.base_stock.values())),
    }


def _model_levels(results: dict[str, Result], promises: dict[str, float]) -> Sheet:
    # A model that found no plan has no stages.
    stages = max((result.stages for result in results.values()), key=len)
    rows = _side_by_side(stages, [*(result.base_stock for result in results.values()), promises])
    promise = Column("service_time", "Its guaranteed service time", brief)
    return Sheet("levels", "Base stock", [_STAGE, *_one_each(results, count), promise], rows)


def _model_service(results: dict[str, Result]) -> Sheet:
    stages = max((result.stages for result in results.values()), key=len)
    targets = {name: stage.service_level for name, stage in stages.items() if stage.fill_rate is not None}
    rates = [result.simulation.fill_rate if result.simulation else {} for result in results.values()]
    columns = [
        Column("stage", "Customer"),
        Column("service_level", "Promised", percent),
        *_one_each(results, percent),
    ]
    return Sheet("service", "Simulated fill rates", columns, _side_by_side(targets, [targets, *rates]))

"""The views of comparisons: of the two solvers, and of the two models."""

from collections.abc import Callable
from typing import Any

from ssplace.reporting.facts import is_lenient
from ssplace.reporting.sheets import (
    Column,
    Sheet,
    View,
    amount,
    brief,
    count,
    figure,
    percent,
)
from ssplace.result import Comparison, ModelComparison, Moment, Result


def compared(comparison: Comparison) -> dict[str, Result]:
    if comparison.lagrangian is None:
        return {"DP": comparison.dp, "MIP": comparison.mip}
    return {"Free DP": comparison.dp, "Lagrangian DP": comparison.lagrangian, "MIP": comparison.mip}


def comparison_view(comparison: Comparison) -> View:
    results = compared(comparison)
    summaries = [_summary(result) for result in results.values()]
    labels = dict.fromkeys(label for summary in reversed(summaries) for label in summary)
    columns = [Column(label, label, figure) for label in results]
    rows = [[label, *(summary.get(label) for summary in summaries)] for label in labels]
    plans = [(result.program and result.program.base_stock) or {} for result in results.values()]
    levels = [[name, *(plan.get(name) for plan in plans)] for name in max(plans, key=len)]
    rows = [row for row in rows if any(value is not None for value in row[1:])]
    sheets = [
        Sheet("comparison", "One set of tables", [Column("measure", ""), *columns], rows),
        _history(comparison),
        Sheet("levels", "The model's own levels", [Column("stage", "Stage"), *columns], levels, most=60),
    ]
    gaps = {"Price of the limits": comparison.price_of_limits, "Duality gap": comparison.duality_gap}
    facts = [(label, amount(max(value, 0))) for label, value in gaps.items() if value is not None]
    notes = [f"{label}: {note}" for label, result in results.items() for note in result.notes]
    title = f"{comparison.mip.name or 'Network'}: DP against MIP"
    return View(title, facts, [sheet for sheet in sheets if sheet.rows], notes, comparison.mip.warnings)


def stopped_early(comparison: Comparison) -> bool:
    programs = (comparison.dp.program, comparison.mip.program)
    return any(comparison.history.values()) and any(
        p and p.status in ("time_limit", "no_solution") for p in programs
    )


def _history(comparison: Comparison) -> Sheet:
    columns = [Column("solver", "Solver"), Column("seconds", "Seconds", "{:.2f}".format)]
    columns += [
        Column("bound", "Bound", amount),
        Column("objective", "Best plan", amount),
        Column("gap", "Gap", percent),
    ]
    rows = [
        [solver.upper(), moment.seconds, moment.bound, moment.objective, _gap(moment)]
        for solver, moments in comparison.history.items()
        for moment in moments[::-1][:: len(moments) // 6 + 1][::-1]
    ]
    return Sheet("history", "Bounds and gaps over time", columns, rows * stopped_early(comparison))


def _gap(moment: Moment) -> float | None:
    return None if moment.bound is None or not moment.objective else abs(1 - moment.bound / moment.objective)


def modelled(comparison: ModelComparison) -> dict[str, Result]:
    results = {
        "Stochastic service": comparison.stochastic_service,
        "Guaranteed service": comparison.guaranteed_service,
    }
    return results | ({"Guaranteed, resized": resized} if (resized := comparison.guaranteed_resized) else {})


def models_view(comparison: ModelComparison) -> View:
    results, ours, program = (
        modelled(comparison),
        comparison.stochastic_service,
        comparison.guaranteed_service.program,
    )
    summaries = [_delivered(result) for result in results.values()]
    overview = [[label, *(summary.get(label) for summary in summaries)] for label in max(summaries, key=len)]
    stages = max((result.stages for result in results.values()), key=len)
    promises = (program and program.service_times) or {}
    levels = [
        [name, *(r.base_stock.get(name) for r in results.values()), promises.get(name)] for name in stages
    ]
    service = [
        [
            name,
            stage.service_level,
            *(r.simulation and r.simulation.fill_rate[name] for r in results.values()),
        ]
        for name, stage in stages.items()
        if stage.fill_rate is not None
    ]

    def columns(show: Callable[[Any], str]) -> list[Column]:
        return [Column(label, label, show) for label in results]

    promised = [Column("stage", "Customer"), Column("service_level", "Promised", percent)]
    promise = Column("service_time", "Its guaranteed service time", brief)
    sheets = [
        Sheet(
            "comparison",
            "What each plan promises and delivers",
            [Column("measure", ""), *columns(amount)],
            overview,
        ),
        Sheet("levels", "Base stock", [Column("stage", "Stage"), *columns(count), promise], levels),
        Sheet("service", "Simulated fill rates", [*promised, *columns(percent)], service),
    ]
    notes = [f"{label}: {note}" for label, result in results.items() for note in result.notes]
    facts = []
    if comparison.guaranteed_resized:
        notes.append("Resized is the guaranteed-service plan with each demand stage just on its target.")
    if ratio := comparison.cost_ratio:
        facts.append(("At equal service", f"the guaranteed-service plan costs {ratio:.2f} times the other"))
    if any(map(is_lenient, results.values())):
        notes.append("A rate below its target is met where it is within the verdict's tolerance.")
    filled = [sheet.without_empty_columns() for sheet in sheets if sheet.rows]
    return View(f"{ours.name or 'Network'}: two models", facts, filled, notes, ours.warnings)


def _delivered(result: Result) -> dict[str, Any]:
    if not (found := result.simulation):
        return {"Status": result.status}
    return {
        "Status": result.status,
        "Cost by its own model": result.program and result.program.objective,
        "Simulated cost": found.cost,
        "Lowest fill rate": percent(min(found.fill_rate.values())),
        "Overall fill rate": percent(found.overall_fill_rate or 0),
        "Targets met": result.targets_met,
        "Stages with stock": count(sum(map(bool, result.base_stock.values()))),
    }


def _summary(result: Result) -> dict[str, Any]:
    program, found, refinement = result.program, result.simulation, result.refinement
    assert program
    keys = ("status", "objective", "bound", "gap", "rows", "variables", "constraints")
    summary = {"Table rows" if key == "rows" else key.capitalize(): getattr(program, key) for key in keys}
    summary["Gap"] = percent(program.gap) if program.gap else None
    summary |= {
        f"Seconds: {phase}": round(result.seconds.get(phase, 0), 3) for phase in ("tables", "build", "solve")
    }
    if found:
        for label, plan in (
            {"Simulated": refinement.start, "Refined": found} if refinement else {"Simulated": found}
        ).items():
            summary[f"{label} cost"] = float(f"{plan.cost:.6g}")  # type: ignore[attr-defined]
            summary[f"{label} fill rate, lowest"] = round(min(plan.fill_rate.values()), 4)  # type: ignore[attr-defined]
        summary["Targets met"] = "yes, within the tolerance" if is_lenient(result) else result.targets_met
    return summary

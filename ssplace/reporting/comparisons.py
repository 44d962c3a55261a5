"""The view of a comparison."""

from typing import Any

from ssplace.reporting.facts import is_lenient
from ssplace.reporting.sheets import (
    Column,
    Sheet,
    View,
    amount,
    figure,
)
from ssplace.result import Comparison, Result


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
        Sheet("levels", "Program P's levels", [Column("stage", "Stage"), *columns], levels),
    ]
    gaps = {"Price of the limits": comparison.price_of_limits, "Duality gap": comparison.duality_gap}
    facts = [(label, amount(max(value, 0))) for label, value in gaps.items() if value is not None]
    notes = [f"{label}: {note}" for label, result in results.items() for note in result.notes]
    title = f"{comparison.mip.name or 'Network'}: DP against MIP"
    return View(title, facts, [sheet for sheet in sheets if sheet.rows], notes, comparison.mip.warnings)


def _summary(result: Result) -> dict[str, Any]:
    program, found, refinement = result.program, result.simulation, result.refinement
    assert program
    keys = ("status", "objective", "bound", "rows", "variables", "constraints")
    summary = {"Table rows" if key == "rows" else key.capitalize(): getattr(program, key) for key in keys}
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

"""What there is to say about a result, as tables. The terminal, the pages and the sheets all show these."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ssplace.result import Comparison, Frontier, OtherPlan, Result

Viewable = Result | Comparison | Frontier


def amount(value: float) -> str:
    size = abs(value)
    if size >= 1e15 or 0 < size < 1e-3:
        return f"{value:.3g}"
    return f"{value:,.0f}" if size >= 1000 or size == 0 else f"{value:,.{2 if size >= 1 else 3}f}"


def figure(value: float) -> str:
    """With every digit that tells two objectives or budgets apart."""
    return f"{value:,.10g}"


def brief(value: float) -> str:
    return figure(value if float(value).is_integer() else float(f"{value:.6g}"))


def percent(value: float) -> str:
    return f"{value:.2%}"


def quantity(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.2f}"


def margin(value: float) -> str:
    return f"± {value:,.0f}" if value >= 20 else f"± {amount(value)}"


class Column(NamedTuple):
    key: str
    heading: str
    # None for text, which is also set to the left.
    show: Callable[[Any], str] | None = None


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    columns: list[Column]
    rows: list[list[Any]]

    def without_empty_columns(self) -> "Sheet":
        kept = [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Sheet(self.name, self.title, [self.columns[i] for i in kept], rows)

    def shown(self) -> list[list[str]]:
        return [
            [_shown(column, value) for column, value in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]


def _shown(column: Column, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else value if isinstance(value, str) else (column.show or str)(value)


@dataclass(frozen=True)
class View:
    title: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def view_of(subject: Viewable) -> View:
    if isinstance(subject, Comparison):
        return _comparison_view(subject)
    if isinstance(subject, Frontier):
        return _frontier_view(subject)
    sheets = [_plan(subject), _service(subject), _limits(subject), *_rules(subject), _alternatives(subject)]
    filled = [sheet.without_empty_columns() for sheet in sheets if sheet.rows]
    return View(subject.name or "Stock plan", _facts(subject), filled, subject.notes)


def _facts(result: Result) -> list[tuple[str, str]]:
    facts = []
    if result.status != "solved":
        facts.append(("Status", "infeasible" if result.status == "infeasible" else "stopped with no plan"))
    if found := result.simulation:
        facts.append(("Simulated cost", f"{amount(found.cost)} {margin(found.cost_halfwidth)}"))
    for estimate in (result.exact, result.estimate):
        if estimate and (estimate.method == "exact" or not found):
            facts.append(
                ("Exact cost" if estimate.method == "exact" else "Two-moment cost", f"{estimate.cost:,.8g}")
            )
    if found and found.verdict:
        short = [word for word in found.verdict.values() if word != "met"]
        word = "NOT met" if "missed" in short else "NOT confirmed"
        text = f"{word} at {len(short)} of {len(found.verdict)}" if short else "met, on simulation"
        facts.append(("Service targets", text))
    if broken := [rule for rule in result.rules if not rule.met]:
        facts.append(("Rules", f"NOT met: {len(broken)} of {len(result.rules)}"))
    if result.objective is not None:
        facts.append(("Your objective", brief(result.objective)))
    if result.best_service:
        lowest = percent(min(result.best_service.values()))
        facts.append(("Best service", f"at least {lowest}, on simulation"))
    if result.base_stock:
        levels = result.base_stock.values()
        facts.append(("Stock", f"{sum(levels):,} units at {sum(map(bool, levels))} of {len(levels)} stages"))
    if result.investment is not None:
        facts.append(("Investment", amount(result.investment)))
    if program := result.program:
        words = {"optimal": "optimal over its tables", "heuristic": "no bound", "time_limit": "stopped early"}
        method = program.method if program.method == "heuristic" else program.method.upper()
        text = f"{method}, {words.get(program.status, program.status.replace('_', ' '))}"
        text += "" if program.objective is None else f", objective {amount(program.objective)}"
        facts.append(("Program P", text + (f", gap {percent(program.gap)}" if program.gap else "")))
    if refinement := result.refinement:
        how = {"exact": "exact evaluation"}.get(refinement.method, refinement.method)
        units = sum(refinement.changes.values())
        facts.append(
            ("Refinement", f"by {how}: {len(refinement.changes)} levels changed, {units:+,} units in all")
        )
    return facts


def _count(value: int) -> str:
    return f"{value:,}"


def _plan(result: Result) -> Sheet:
    start = result.refinement.start.base_stock if result.refinement else {}
    columns = [Column("stage", "Stage"), Column("base_stock", "Base stock", _count)]
    columns += [Column("start", "Before refining", _count), Column("on_hand", "On hand", quantity)]
    columns += [
        Column("mean_delay", "Mean delay", lambda v: f"{v:.3g}" if v >= 1e-3 else f"{v:.3f}"),
        Column("holding_cost", "Holding cost", amount),
    ]
    rows = [
        [name, s.base_stock, start.get(name), s.on_hand, s.mean_delay, s.holding_cost]
        for name, s in result.stages.items()
    ]
    return Sheet("plan", "Plan", columns, rows)


def _service(result: Result) -> Sheet:
    found, formula, rows = result.simulation, result.exact or result.estimate, []
    for name, stage in result.stages.items():
        if stage.fill_rate is not None:
            seen = (
                (found.fill_rate[name], found.fill_rate_halfwidth[name], found.verdict.get(name))
                if found
                else (None,) * 3
            )
            rows.append([name, stage.service_level, formula and formula.fill_rate[name], *seen])
    columns = [Column("stage", "Customer"), Column("service_level", "Target", percent)]
    columns += [
        Column("estimate", "Exact" if formula and formula.method == "exact" else "Two-moment", percent)
    ]
    columns += [
        Column("fill_rate", "Simulated", percent),
        Column("fill_rate_halfwidth", "95%", lambda v: f"± {percent(v)}"),
    ]
    return Sheet("service", "Fill rates", [*columns, Column("verdict", "Verdict")], rows)


def _limits(result: Result) -> Sheet:
    columns = [Column("name", "Limit"), Column("measure", "Measure"), Column("max", "Max", figure)]
    columns += [Column("used", "Used", figure), Column("binding", "Binds")]
    return Sheet("limits_used", "Limits", columns, [list(vars(limit).values()) for limit in result.limits])


def _rules(result: Result) -> list[Sheet]:
    columns = [
        Column("name", "Rule"),
        *(Column(key, key.capitalize(), brief) for key in ("value", "min", "max")),
    ]
    columns += [Column("binding", "Binds"), Column("met", "Met")]
    variables = [Column("name", "Variable"), Column("value", "Value", brief)]
    return [
        Sheet("rules", "Rules", columns, [list(vars(rule).values()) for rule in result.rules]),
        Sheet("variables", "Your variables", variables, list(map(list, result.variables.items()))),
    ]


def _alternatives(result: Result) -> Sheet:
    labels = {
        "each_stage_alone": "Each stage stocked on its own",
        "demand_stages_only": "Stock at demand stages only",
    }
    plans: dict[str, OtherPlan] = {labels.get(name, name): plan for name, plan in result.baselines.items()}
    rows: list[list[Any]] = []
    if result.refinement and (found := result.simulation):
        start = result.refinement.start
        rows.append(["This plan", found.cost, min(found.fill_rate.values()), None])
        rows.append(["Before refining", start.cost, min(start.fill_rate.values()), None])
    for label, plan in plans.items():
        over = "" if plan.within_limits else " (breaks a limit or rule)"
        rows.append([label + over, plan.cost, min(plan.fill_rate.values()), plan.saving])
    columns = [Column("plan", "Plan"), Column("cost", "Cost", amount)]
    columns += [Column("fill_rate", "Lowest fill rate", percent), Column("saving", "Saving", "{:.1%}".format)]
    return Sheet("alternatives", "Against other plans, simulated", columns, rows)


def compared(comparison: Comparison) -> dict[str, Result]:
    if comparison.lagrangian is None:
        return {"DP": comparison.dp, "MIP": comparison.mip}
    return {"Free DP": comparison.dp, "Lagrangian DP": comparison.lagrangian, "MIP": comparison.mip}


def _comparison_view(comparison: Comparison) -> View:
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
    return View(
        f"{comparison.mip.name or 'Network'}: DP against MIP", facts, [s for s in sheets if s.rows], notes
    )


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
        summary["Targets met"] = result.targets_met
    return summary


def _frontier_view(frontier: Frontier) -> View:
    asked = {"budget": ("budget", "Budget", amount), "service": ("service_level", "Target", percent)}
    columns = [Column(*asked[frontier.over]), Column("status", "Status")]
    columns += [Column("cost", "Cost", amount), Column("cost_halfwidth", "95%", margin)]
    columns += [Column("investment", "Investment", amount), Column("fill_rate", "Fill rate", percent)]
    columns += [Column("confirmed_service", "At least", percent), Column("targets_met", "Met")]
    rows = [[getattr(point, column.key) for column in columns] for point in frontier.points]
    title = "Service against budget" if frontier.over == "budget" else "Cost against service level"
    note = (
        "All figures are simulated. Fill rate is that of the worst-served customer; "
        "at least is its lower 95% limit."
    )
    sheet = Sheet("frontier", title, columns, rows).without_empty_columns()
    return View(frontier.name or "Frontier", [], [sheet], [note, *frontier.notes])

"""The few lines that sum a result up."""

from collections.abc import Iterator

from ssplace.reporting.sheets import (
    amount,
    brief,
    margin,
    percent,
    quantity,
)
from ssplace.result import Program, Result

Facts = Iterator[tuple[str, str]]
MEASURES = {"overall": ("Overall fill rate", percent), "backorders": ("Backorders", amount)}


def facts_of(result: Result) -> list[tuple[str, str]]:
    return [fact for part in (_cost, _service, _stock, _method) for fact in part(result)]


def is_lenient(result: Result) -> bool:
    """Whether the targets count as met though a simulated rate is below its own."""
    found = result.simulation
    return bool(result.targets_met and found and (found.verdict_reason or found.groups_verdict_reason))


def _cost(result: Result) -> Facts:
    if result.status != "solved":
        yield "Status", "infeasible" if result.status == "infeasible" else "stopped with no plan"
    if found := result.simulation:
        yield "Simulated cost", f"{amount(found.cost)} {margin(found.cost_halfwidth)} {_period(result)}"
    for estimate in (result.exact, result.estimate):
        if estimate and (estimate.method == "exact" or not found):
            yield (
                "Exact cost" if estimate.method == "exact" else "Two-moment cost",
                f"{estimate.cost:,.8g} {_period(result)}",
            )
    if waiting := sum(stage.waiting_cost or 0 for stage in result.stages.values()):
        yield "Of that", f"{amount(waiting)} for parts that wait for their kit"
    if today := result.baselines.get("current"):
        text = f"costs {amount(today.cost)} and fills {percent(today.overall_fill_rate or 0)} overall"
        change = f"; the new one costs {abs(today.saving):.1%} {'less' if today.saving >= 0 else 'more'}"
        yield "Today's plan", text + change * bool(found and today.cost)


def _period(result: Result) -> str:
    return f"per {result.cost_period or 'holding-cost period'}"


def _service(result: Result) -> Facts:
    found, pooled = result.simulation, result.service_measure in MEASURES
    if found and (words := [*found.verdict.values(), *found.groups_verdict.values()]):
        short = [word for word in words if word != "met"]
        word = "NOT met" if "missed" in short else "NOT confirmed"
        text = f"{word} at {len(short):,} of {len(words):,}" if short else "met, on simulation"
        if pooled and not found.groups_verdict:
            text = f"only reported: {len(words) - len(short):,} of {len(words):,} met"
        yield "Service targets", text + ", some within the tolerance" * is_lenient(result)
    if broken := [rule for rule in result.rules if not rule.met]:
        yield "Rules", f"NOT met: {len(broken)} of {len(result.rules)}"
    if (
        found
        and found.overall_fill_rate is not None
        and (pooled or len(found.fill_rate) > 1 or "current" in result.baselines)
    ):
        width = found.overall_fill_rate_halfwidth or 0
        yield "Overall fill rate", f"{percent(found.overall_fill_rate)} ± {percent(width)}"
    if found and found.backorders is not None and pooled:
        yield "Backorders", f"{amount(found.backorders)} {margin(found.backorders_halfwidth or 0)}"
    if result.best_service and not pooled:
        yield "Best service", f"at least {percent(min(result.best_service.values()))}, on simulation"
    if result.bound is not None and result.objective is not None:
        what, _ = MEASURES.get(result.service_measure or "", ("Cost", amount))
        show, side = ("{:.4%}".format, "above") if result.service_measure == "overall" else (brief, "below")
        yield "Proven bound", f"{what.lower()} cannot be {side} {show(result.bound)}"
        yield "Gap to it", f"{result.gap:.2g}, from the plan's exact {show(result.objective)}"
    elif result.objective is not None:
        yield "Your objective", brief(result.objective)


def _stock(result: Result) -> Facts:
    if stages := result.stages.values():
        stocked = f"{sum(stage.base_stock > 0 for stage in stages):,} of {len(stages):,} stages"
        yield "On hand", f"{quantity(sum(stage.on_hand for stage in stages))} units on average, at {stocked}"
    if result.investment is not None:
        yield "Investment", f"{amount(result.investment)}, the value of the base stock"
    if result.parts:
        empty = sum(not part.units for part in result.parts)
        yield "Parts", f"{len(result.parts):,}, of which {empty:,} get nothing"


def _method(result: Result) -> Facts:
    if program := result.program:
        model = "Guaranteed service" if program.model == "guaranteed-service" else "Program P"
        yield "Choice" if program.method == "curves" else model, _answer(program)
    if refinement := result.refinement:
        how = {"exact": "exact evaluation"}.get(refinement.method, refinement.method)
        units = sum(refinement.changes.values())
        yield "Refinement", f"by {how}: {len(refinement.changes)} levels changed, {units:+,} units in all"


def _answer(program: Program) -> str:
    words = {"optimal": "optimal over its tables", "time_limit": "stopped early"}
    words["heuristic"] = "no bound" if program.bound is None else "the best found"
    status = words.get(program.status, program.status.replace("_", " "))
    if program.method == "curves":
        return f"among the parts' curves, {status.replace('its tables', 'those')}"
    text = f"{program.method if program.method == 'heuristic' else program.method.upper()}, {status}"
    text += "" if program.objective is None else f", objective {amount(program.objective)}"
    return text + (f", gap {percent(program.gap)}" if program.gap else "")

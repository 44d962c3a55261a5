"""The few lines that sum a result up."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ssplace.errors import listing
from ssplace.reporting.ordering import cost_in_parts
from ssplace.reporting.sheets import (
    Alarm,
    Detail,
    amount,
    brief,
    counted,
    margin,
    percent,
    percent_margin,
    quantity,
)
from ssplace.result import Kept, OtherPlan, Program, Result, Simulation

Facts = Iterator[tuple[str, str]]


class PooledMeasure(NamedTuple):
    """How to show a measure of service that is taken over all customers together."""

    label: str
    show: Callable[[float], str]


POOLED_MEASURES = {
    "overall": PooledMeasure("Overall fill rate", percent),
    "backorders": PooledMeasure("Backorders", amount),
}


def facts_of(result: Result) -> list[tuple[str, str]]:
    """A planner's figures come first."""
    of_the_plan = [
        *_verdict(result),
        *_service(result),
        *_stock(result),
        *_cost(result),
        *_today(result),
        *_objective(result),
    ]
    # A guaranteed-service plan is the model's own, so that has the first word.
    if result.program and result.program.promises:
        return [*_method(result), *of_the_plan]
    return [*of_the_plan, *_method(result)]


def is_lenient(result: Result) -> bool:
    """Whether the targets count as met though a simulated rate is below its own."""
    simulation = result.simulation
    if not (result.targets_met and simulation):
        return False
    return bool(simulation.verdict_reason or simulation.groups_verdict_reason)


def _cost(result: Result) -> Facts:
    simulation = result.simulation
    period = f"per {result.cost_period or 'holding-cost period'}"
    if simulation:
        yield "Simulated cost", f"{amount(simulation.cost)} {margin(simulation.cost_halfwidth)} {period}"
    for estimate in filter(None, (result.exact, result.estimate)):
        # Beside a simulation, an approximate cost would only distract.
        if estimate is result.exact or not simulation:
            yield f"{estimate.method.capitalize()} cost", f"{estimate.cost:,.8g} {period}"
    yield from cost_in_parts(result)

    waiting = sum(stage.waiting_cost or 0 for stage in result.stages.values())
    if waiting:
        yield "Of that", f"{amount(waiting)} for parts that wait for their kit"


def _today(result: Result) -> Facts:
    today = result.baselines.get("current")
    if not today:
        return
    yield "Today's plan", _against_today(today, result.simulation)
    if today.stock_value and today.new_stock_value is not None and result.simulation:
        change = _more_or_less(today.new_stock_value / today.stock_value - 1)
        yield "Today's stock", f"is worth {amount(today.stock_value)}; the new plan's is worth {change}"
    if result.kept:
        yield "Levels changed", _few_changes(result.kept)
    if today.new:
        yield "New", f"{listing(today.new)}, left out of the comparison"
    if today.delisted:
        yield "Delisted", f"{listing(today.delisted)}, left out of the comparison"
    if today.approximated:
        stages = listing(today.approximated)
        yield "Approximated", f"today's rule at {stages}, by a reorder point and a fixed lot"


def _against_today(today: OtherPlan, simulation: Simulation | None) -> str:
    text = f"costs {amount(today.cost)} and fills {percent(today.overall_fill_rate or 0)} overall"
    if simulation and today.cost:
        text += f"; the new one costs {_more_or_less(-today.saving)}"
    return text


def _more_or_less(change: float) -> str:
    if not round(change, 3):
        return "the same"
    return f"{abs(change):.1%} {'more' if change > 0 else 'less'}"


def _few_changes(kept: Kept) -> str:
    text = f"{len(kept.changed):,} of {kept.compared:,}"
    if kept.changed:
        text += f" ({listing(kept.changed)})"
    if len(kept.changed) == kept.changed_by_best:
        return f"{text}, as in the cheapest plan found"
    direction = "more" if kept.extra_cost >= 0 else "less"
    cost = f"{abs(kept.extra_cost):.1%} {direction}"
    return f"{text}, for {cost} than the plain solve, which changes {kept.changed_by_best:,}"


def _verdict(result: Result) -> Facts:
    if result.status == "infeasible":
        yield "Status", "infeasible"
    elif result.status != "solved":
        yield "Status", "stopped with no plan"

    simulation = result.simulation
    if simulation and (simulation.verdict or simulation.groups_verdict):
        yield "Service targets", _targets(result, simulation)
    elif result.schedule and result.program and not simulation:
        yield "Service targets", Alarm("NOT verified")
    broken = sum(not rule.met for rule in result.rules)
    if broken:
        yield "Rules", Alarm(f"NOT met: {broken} of {len(result.rules)}")


def _targets(result: Result, simulation: Simulation) -> str:
    verdicts = [*simulation.verdict.values(), *simulation.groups_verdict.values()]
    total = len(verdicts)
    met = verdicts.count("met")
    leniency = ", some within the tolerance" if is_lenient(result) else ""
    if result.service_measure in POOLED_MEASURES and not simulation.groups_verdict:
        return f"only reported: {met:,} of {total:,} met{leniency}"
    if met == total:
        return f"met, on simulation{leniency}"
    outcome = "NOT met" if "missed" in verdicts else "NOT confirmed"
    return Alarm(f"{outcome} at {total - met:,} of {total:,}{leniency}")


def _service(result: Result) -> Facts:
    simulation = result.simulation
    is_pooled = result.service_measure in POOLED_MEASURES
    if simulation:
        says_more = is_pooled or len(simulation.fill_rate) > 1 or "current" in result.baselines
        if says_more and simulation.overall_fill_rate is not None:
            width = percent_margin(simulation.overall_fill_rate_halfwidth or 0)
            yield "Overall fill rate", f"{percent(simulation.overall_fill_rate)} {width}"
        if is_pooled and simulation.backorders is not None:
            width = margin(simulation.backorders_halfwidth or 0)
            yield "Backorders", f"{amount(simulation.backorders)} {width}"
    if result.best_service and not is_pooled:
        yield "Best service", f"at least {percent(min(result.best_service.values()))}, on simulation"


def _objective(result: Result) -> Facts:
    if result.objective is None:
        return
    if result.bound is None:
        yield "Your objective", brief(result.objective)
        return
    if result.service_measure == "overall":
        bound = f"overall fill rate cannot be above {result.bound:.4%}"
        exact = f"{result.objective:.4%}"
    else:
        measure = "backorders" if result.service_measure == "backorders" else "cost"
        bound = f"{measure} cannot be below {brief(result.bound)}"
        exact = brief(result.objective)
    yield "Proven bound", bound
    yield "Gap to it", f"{result.gap:.2g}, from the plan's exact {exact}"


def _stock(result: Result) -> Facts:
    stages = result.stages.values()
    if result.stock_value is not None:
        yield "Stock value", f"{amount(result.stock_value)} on hand, on average{_waiting_value(result)}"
    if stages:
        on_hand = quantity(sum(stage.on_hand for stage in stages))
        stocked = sum(stage.base_stock > 0 for stage in stages)
        yield "On hand", f"{on_hand} units on average, at {stocked:,} of {counted(len(stages), 'stage')}"
    if result.investment is not None:
        yield Detail("Investment"), f"{amount(result.investment)}, the value of the base stock"
    if result.parts:
        empty = sum(not part.units for part in result.parts)
        yield "Parts", f"{len(result.parts):,}, {empty:,} of them with no stock"


def _waiting_value(result: Result) -> str:
    """Their cost gives their value, where one rate gives every holding cost."""
    network = result.network
    waiting = sum(stage.waiting_cost or 0 for stage in result.stages.values())
    if not (waiting and network and network.holding_rate):
        return ""
    if any(stage.holding_cost is not None for stage in network.stages):
        return ""
    return f", and {amount(waiting / network.holding_rate)} in waiting parts"


def _method(result: Result) -> Facts:
    program = result.program
    if program and program.method == "curves":
        yield Detail("Choice"), f"among the parts' curves, {_status(program, optimal_over='those')}"
    elif program and program.model == "guaranteed-service":
        yield "Guaranteed service", _answer(program)
    elif program:
        yield Detail("Program P"), _answer(program)

    refinement = result.refinement
    if refinement:
        how = "exact evaluation" if refinement.method == "exact" else refinement.method
        units = sum(refinement.changes.values())
        changed = counted(len(refinement.changes), "level")
        yield Detail("Refinement"), f"by {how}: {changed} changed, {units:+,} units in all"


def _answer(program: Program) -> str:
    method = program.method if program.method == "heuristic" else program.method.upper()
    text = f"{method}, {_status(program, optimal_over='its tables')}"
    if program.objective is not None:
        text += f", objective {amount(program.objective)}"
    if program.gap:
        text += f", gap {percent(program.gap)}"
    return text


def _status(program: Program, optimal_over: str) -> str:
    words = {
        "optimal": f"optimal over {optimal_over}",
        "time_limit": "stopped early",
        "heuristic": "no bound" if program.bound is None else "the best found",
    }
    return words.get(program.status, program.status.replace("_", " "))

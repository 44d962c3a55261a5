"""From two results to their `Difference`."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ssplace.reporting.diffs.causes import CauseFinder, Tie
from ssplace.reporting.diffs.inputs import Changed, as_far_as_shown, changes_between, entries_of, stages_of
from ssplace.reporting.diffs.moves import moves_between, shared_dates
from ssplace.reporting.diffs.record import Difference, LevelMove, OldAndNew, Reason
from ssplace.result import Question, Result


def difference_of(old: Result, new: Result) -> Difference:
    if old.inputs and new.inputs:
        questions = (old.inputs, new.inputs)
    else:
        questions = (as_far_as_shown(old, new), as_far_as_shown(new, old))
    has_plans = bool(old.base_stock and new.base_stock)
    changes = changes_between(*questions) if has_plans or (old.inputs and new.inputs) else []
    moves = _explained(moves_between(old, new), old, new, questions, changes)

    old_totals = _totals(old)
    new_totals = _totals(new)
    old_rates = _fill_rates(old)
    new_rates = _fill_rates(new)
    totals = {key: _pair(old_totals[key], new_totals[key]) for key in new_totals}
    return Difference(
        name=new.name or old.name,
        totals={key: pair for key, pair in totals.items() if pair.old is not None or pair.new is not None},
        fill_rate={name: _pair(old_rates.get(name), new_rates.get(name)) for name in new_rates | old_rates},
        moves=moves,
        compared=len(old.base_stock.keys() & new.base_stock.keys()),
        added=_only_in(new, old) if has_plans else {},
        removed=_only_in(old, new) if has_plans else {},
        inputs=[changed.change for changed in changes],
        notes=[*_on_one("old", old), *_on_one("new", new), *_on_both(old, new, moves, changes)],
    )


def _pair(old: float | None, new: float | None) -> OldAndNew:
    if old is None or new is None:
        return OldAndNew(old, new, None)
    return OldAndNew(old, new, new - old)


def _only_in(result: Result, other: Result) -> dict[str, int]:
    return {name: level for name, level in result.base_stock.items() if name not in other.base_stock}


def _totals(result: Result) -> dict[str, float | None]:
    measured = result.replay or result.simulation
    figures = measured or result.exact or result.estimate
    stages = result.stages.values()
    return {
        "cost": figures.cost if figures else None,
        "ordering_cost": result.ordering_cost,
        "stock_value": result.stock_value,
        "on_hand": sum(stage.on_hand for stage in stages) if stages else None,
        "base_stock": sum(result.base_stock.values()) if result.base_stock else None,
        "investment": result.investment,
        "overall_fill_rate": measured.overall_fill_rate if measured else None,
        "lowest_fill_rate": _lowest_fill_rate(result),
    }


def _lowest_fill_rate(result: Result) -> float | None:
    """A schedule's is that of its worst span, as `solve` shows it."""
    if result.schedule and result.schedule.lowest_fill_rate:
        return min(result.schedule.lowest_fill_rate.values())
    return min(_fill_rates(result).values(), default=None)


def _fill_rates(result: Result) -> dict[str, float]:
    return {name: stage.fill_rate for name, stage in result.stages.items() if stage.fill_rate is not None}


def _explained(
    moves: list[LevelMove],
    old: Result,
    new: Result,
    questions: tuple[Question, Question],
    changes: list[Changed],
) -> list[LevelMove]:
    if _was_given(old) or _was_given(new):
        return [replace(move, reason=Reason.GIVEN.value) for move in moves]
    otherwise = Reason.UNKNOWN
    if old.inputs and new.inputs:
        otherwise = Reason.SEED if _seeds_differ(changes) else Reason.NOISE

    finder = _cause_finder(questions, changes, _slack_limits(old, new))
    return [finder.explained(move, otherwise) for move in moves]


def _slack_limits(old: Result, new: Result) -> set[str]:
    """Those that bind in neither plan, and so have moved nothing."""
    limits = [*old.limits, *new.limits]
    return {limit.name for limit in limits} - {limit.name for limit in limits if limit.binding}


def _cause_finder(
    questions: tuple[Question, Question], changes: list[Changed], slack: set[str]
) -> CauseFinder:
    effective = []
    for changed in changes:
        is_slack = changed.change.section == "limits" and changed.change.name in slack
        if not is_slack and changed.change.key != "seed":
            effective.append(changed)

    stages: list[str] = []
    links = []
    ties: list[Tie] = []
    for question in questions:
        stages += entries_of(question, "stages")
        links += [(link["from"], link["to"]) for link in entries_of(question, "links").values()]
        ties += _ties(question, slack)
    return CauseFinder(effective, stages, links, ties)


def _was_given(result: Result) -> bool:
    """Whether the result is of a plan that was only evaluated, simulated or replayed."""
    return bool(result.stages) and result.program is None


def _seeds_differ(changes: list[Changed]) -> bool:
    return any(changed.change.key == "seed" for changed in changes)


def _ties(question: Question, slack: set[str]) -> Iterator[Tie]:
    for name, limit in entries_of(question, "limits").items():
        if name not in slack:
            yield stages_of("limits", limit)
    for group in entries_of(question, "service_groups").values():
        yield stages_of("service_groups", group)
    if "customize" in question.options or "keep_within" in question.options:
        yield None


def _on_one(which: str, result: Result) -> Iterator[str]:
    """What a result lacks, or falls short of."""
    if result.status != "solved":
        yield f"The {which} result has no plan: its status is {result.status}."
    elif not result.stages:
        yield f"The {which} file has only levels. A result saved as JSON also has costs, service and inputs."
    elif not result.inputs:
        yield (
            f"The {which} result is from an earlier release, and lacks its inputs. Only the targets, demand "
            "rates, lots and reviews that both results show were compared; solve it again for the rest."
        )
    if result.targets_met is False:
        yield f"The {which} plan does not meet all its targets."


def _on_both(old: Result, new: Result, moves: list[LevelMove], changes: list[Changed]) -> Iterator[str]:
    if old.base_stock and new.base_stock and old.base_stock.keys().isdisjoint(new.base_stock):
        yield "The two plans have no stage in common."
    if old.cost_period and new.cost_period and old.cost_period != new.cost_period:
        yield f"The old cost is per {old.cost_period}, and the new one per {new.cost_period}."
    if old.stages and new.stages and _source(old) != _source(new):
        yield f"The old figures are {_source(old)}, and the new ones {_source(new)}."
    if old.simulation and new.simulation:
        error = math.hypot(old.simulation.cost_halfwidth, new.simulation.cost_halfwidth)
        if 0 < abs(new.simulation.cost - old.simulation.cost) <= error:
            yield "The change in cost is within the sampling error of the two simulations."
    yield from _on_schedules(old, new)

    reasons = {move.reason for move in moves}
    if Reason.SEED in reasons:
        yield "Another seed finds another plan of about the same cost; --keep-within avoids such moves."
    elif Reason.INPUTS in reasons and _seeds_differ(changes):
        yield "The seeds differ too, so a small move may be the seed's."


def _source(result: Result) -> str:
    if result.replay:
        return f"replayed from {result.replay.since} to {result.replay.until}"
    return "simulated" if result.simulation else "by formula"


def _on_schedules(old: Result, new: Result) -> Iterator[str]:
    if not (old.schedule or new.schedule):
        return
    dates = shared_dates(old, new)
    if not dates:
        yield "The schedules share no day, so their first periods are compared."
        return
    yield (
        f"Levels are compared on the {len(dates)} dates from {dates[0]} to {dates[-1]}, and shown where they "
        "differ most. Costs and service are each result's own, over its whole span."
    )

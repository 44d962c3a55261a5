"""The stages whose levels or lots differ between two plans, steady or by period."""

from bisect import bisect_right

from ssplace.reporting.diffs.record import LevelMove
from ssplace.result import Result


def shared_dates(old: Result, new: Result) -> list[str]:
    """The days from which a level of either plan holds, within the span that both plans cover."""
    schedules = [result.schedule for result in (old, new) if result.schedule]
    if not schedules:
        return []
    first = max(schedule.dates[0] for schedule in schedules)
    ends = [schedule.until for schedule in schedules if schedule.until]
    days = {day for schedule in schedules for day in schedule.dates}
    return sorted(day for day in days if day >= first and all(day <= end for end in ends))


def moves_between(old: Result, new: Result) -> list[LevelMove]:
    """With no causes yet, and the dearest change first. Schedules that share no day go by their first."""
    dates = shared_dates(old, new)
    old_periods = _periods_on(old, dates)
    new_periods = _periods_on(new, dates)
    moves = []
    for stage in new.base_stock:
        if stage not in old.base_stock:
            continue
        pairs = list(zip(_levels(old, stage, old_periods), _levels(new, stage, new_periods), strict=True))
        differences = [abs(after - before) for before, after in pairs]
        old_lot = _lot(old, stage)
        new_lot = _lot(new, stage)
        is_same_lot = old_lot == new_lot or None in (old_lot, new_lot)
        if is_same_lot and not any(differences):
            continue
        widest = differences.index(max(differences))
        before, after = pairs[widest]
        move = LevelMove(
            stage=stage,
            old=before,
            new=after,
            change=after - before,
            old_order_quantity=old_lot,
            new_order_quantity=new_lot,
            cost_change=_cost_change(old, new, stage),
            date=dates[widest] if dates else None,
            periods=sum(map(bool, differences)) if dates else None,
        )
        moves.append(move)
    return sorted(moves, key=lambda move: (-abs(move.cost_change or 0), -abs(move.change)))


def _periods_on(result: Result, dates: list[str]) -> list[int]:
    """The period that holds on each of the dates; with none, the first."""
    if not (result.schedule and dates):
        return [0] * max(len(dates), 1)
    return [bisect_right(result.schedule.dates, day) - 1 for day in dates]


def _levels(result: Result, stage: str, periods: list[int]) -> list[int]:
    levels = result.schedule.base_stock[stage] if result.schedule else [result.base_stock[stage]]
    return [levels[period] for period in periods]


def _lot(result: Result, stage: str) -> int | None:
    return result.stages[stage].order_quantity if stage in result.stages else None


def _cost_change(old: Result, new: Result, stage: str) -> float | None:
    if stage not in old.stages or stage not in new.stages:
        return None
    before = old.stages[stage]
    after = new.stages[stage]
    more_ordering = (after.ordering_cost or 0) - (before.ordering_cost or 0)
    return after.holding_cost - before.holding_cost + more_ordering

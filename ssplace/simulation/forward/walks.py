"""Compiled walks along step functions. Each takes one pass, where array operations would search or sort.

They cannot allocate, so they write into the arrays whose names start with `out`.
"""

import numpy as np

from ssplace.compiling.jit import entry


@entry
def totals_at(times: np.ndarray, totals: np.ndarray, instants: np.ndarray, out: np.ndarray) -> None:
    """The total of the last step at or before each instant, or 0. It is quickest where instants rise."""
    taken = 0
    for i in range(len(instants)):
        while taken < len(times) and times[taken] <= instants[i]:
            taken += 1
        while taken > 0 and times[taken - 1] > instants[i]:
            taken -= 1
        out[i] = totals[taken - 1] if taken else 0.0


@entry
def times_reaching(times: np.ndarray, totals: np.ndarray, wanted: np.ndarray, out: np.ndarray) -> None:
    """The time of the first step whose total is at least each of the `wanted` ones, or infinity."""
    step = 0
    for i in range(len(wanted)):
        while step < len(totals) and totals[step] < wanted[i]:
            step += 1
        while step > 0 and totals[step - 1] >= wanted[i]:
            step -= 1
        out[i] = times[step] if step < len(times) else np.inf


@entry
def tidy(
    times: np.ndarray, totals: np.ndarray, horizon: float, out_times: np.ndarray, out_totals: np.ndarray
) -> int:
    """Keeps each instant's last step, if it is a rise and within the horizon. Gives their number."""
    kept = 0
    highest = 0.0
    for i in range(len(times)):
        if times[i] > horizon or times[i] == np.inf:
            break
        is_last_of_instant = i + 1 == len(times) or times[i + 1] > times[i]
        if is_last_of_instant and totals[i] > highest:
            highest = totals[i]
            out_times[kept] = times[i]
            out_totals[kept] = highest
            kept += 1
    return kept


@entry
def lesser(
    first_times: np.ndarray,
    first_totals: np.ndarray,
    second_times: np.ndarray,
    second_totals: np.ndarray,
    out_times: np.ndarray,
    out_totals: np.ndarray,
) -> int:
    """The steps of the lower of two functions, one for each instant at most. Gives their number."""
    first = 0
    second = 0
    kept = 0
    highest = 0.0
    # A total is reached once both have reached it, so the walk is by total.
    while first < len(first_times) and second < len(second_times):
        time = max(first_times[first], second_times[second])
        total = min(first_totals[first], second_totals[second])
        first += first_totals[first] == total
        second += second_totals[second] == total
        if total > highest:
            highest = total
            kept += kept == 0 or out_times[kept - 1] < time
            out_times[kept - 1] = time
            out_totals[kept - 1] = total
    return kept


@entry
def positions_wanted(
    times: np.ndarray,
    totals: np.ndarray,
    since: np.ndarray,
    rises: np.ndarray,
    out_times: np.ndarray,
    out_totals: np.ndarray,
) -> None:
    """A step at each demand and at each change of level: all that has been asked for, plus the level's rise.

    At one instant the level changes first. The totals may fall.
    """
    demand = 0
    change = 0
    asked = 0.0
    rise = 0.0
    for i in range(len(times) + len(since)):
        if demand == len(times) or (change < len(since) and since[change] <= times[demand]):
            out_times[i] = since[change]
            rise = rises[change]
            change += 1
        else:
            out_times[i] = times[demand]
            asked = totals[demand]
            demand += 1
        out_totals[i] = asked + rise

"""How large the tables and the model will be, known before either is built."""

import os
from bisect import bisect_right
from contextlib import suppress
from pathlib import Path

from ssplace.errors import InputError
from ssplace.problem.problem import Problem

# Measured peaks for a row: in the tables, and as a variable in Pyomo and HiGHS together.
_TABLE_BYTES = 70
_MODEL_BYTES = 3000
# To build a variable and hand it to HiGHS, which no time limit can interrupt. Any solver gets a few seconds.
_MODEL_SECONDS = 3e-5
_LEAST_SECONDS = 5
# On a tree of up to so many stages, the zoom passes have so many times the rows of the final tables.
_ZOOM_ROWS = {10: 30, 60: 4}
# A stage with no supplier has one input state, and this many times the levels for it.
_FIRST_STAGE_LEVELS = 4
_LOWEST_RESOLUTION = 2
_GIGABYTE = 2**30
_ASSUMED_MEMORY = 8 * _GIGABYTE


def row_count(problem: Problem, resolution: int) -> int:
    """About the most rows that the final tables can have."""
    chain = problem.chain
    # The coarse part, the fine part, and a few that are kept exact.
    states = 3 * resolution // 2 + 2
    levels = 3 * resolution // 2 + 6
    rows = 0
    for k, arcs in enumerate(chain.inbound):
        folds = max(len(arcs) - 1, 0)
        inputs = states if arcs else _FIRST_STAGE_LEVELS
        choices = levels if chain.outbound[k] or chain.backorder[k] else 1
        rows += folds * states * states + inputs * choices
    return rows


def memory() -> int:
    """The bytes that this process may use: the machine's, or its container's if that is less."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes, default=_ASSUMED_MEMORY)


def model_fits(rows: int, seconds: float) -> bool:
    """Whether a MIP of this many rows fits in half the memory, and can be built in these seconds."""
    has_room = rows * _MODEL_BYTES <= memory() // 2
    has_time = rows * _MODEL_SECONDS <= max(seconds, _LEAST_SECONDS)
    return has_room and has_time


def check_fits(problem: Problem, resolution: int, with_model: bool) -> None:
    """Refuse what would take more than half the memory, and name a resolution that would not."""

    def need(resolution: int) -> int:
        return row_count(problem, resolution) * _bytes_per_row(problem, with_model)

    room = memory() // 2
    if need(resolution) <= room:
        return
    finest = bisect_right(range(1, resolution), room, key=need)
    if finest >= _LOWEST_RESOLUTION:
        advice = f"Resolution {finest} would fit."
    else:
        advice = "No resolution would fit; use the method auto."
    what = "model" if with_model else "tables"
    raise InputError(
        f"at resolution {resolution} the {what} would have about {row_count(problem, resolution):,} rows "
        f"and need {need(resolution) / _GIGABYTE:,.1f} GB, "
        f"and {room / _GIGABYTE:.1f} GB is available. {advice}"
    )


def _bytes_per_row(problem: Problem, with_model: bool) -> int:
    """The peak memory for each row of the final tables. On a small tree the zoom passes may set it."""
    chain = problem.chain
    sizes = [_MODEL_BYTES if with_model else _TABLE_BYTES]
    if not chain.loop_links:
        sizes += [times * _TABLE_BYTES for stages, times in _ZOOM_ROWS.items() if len(chain) <= stages]
    return max(sizes)

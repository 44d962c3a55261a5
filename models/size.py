"""How large the tables and the model will be, known before either is built."""

import os
from contextlib import suppress
from pathlib import Path

from ssplace.errors import InputError
from ssplace.problem.problem import Problem

# Measured peaks for a row: in the tables, and as a variable in Pyomo and HiGHS together.
_TABLE_BYTES, _MODEL_BYTES = 70, 3000
# To build a variable and hand it to HiGHS, which no time limit can interrupt.
_MODEL_SECONDS = 3e-5


def row_count(problem: Problem, resolution: int) -> int:
    """About the most rows that the final tables can have."""
    states, levels = 3 * resolution // 2 + 2, 3 * resolution // 2 + 6
    rows = 0
    for k, arcs in enumerate(problem.chain.inbound):
        rows += max(len(arcs) - 1, 0) * states * states
        rows += (states if arcs else 4) * (
            levels if problem.chain.outbound[k] or problem.chain.backorder[k] else 1
        )
    return rows


def memory() -> int:
    """The bytes that this process may use: the machine's, or its container's if that is less."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes, default=8 * 2**30)


def model_fits(rows: int, seconds: float) -> bool:
    """Within half the memory, and within these seconds or the few that any solver gets."""
    return rows * _MODEL_BYTES <= memory() // 2 and rows * _MODEL_SECONDS <= max(seconds, 5)


def check_fits(problem: Problem, resolution: int, with_model: bool) -> None:
    """Refuse what would take more than half the memory, and name a resolution that would not."""

    def need(size: int) -> int:
        # On small networks the zoom passes, not the final tables, are the peak.
        zoom = (
            0
            if problem.chain.loop_links or len(problem.chain) > 60
            else (30 if len(problem.chain) <= 10 else 4)
        )
        return row_count(problem, size) * max(
            _MODEL_BYTES if with_model else _TABLE_BYTES, zoom * _TABLE_BYTES
        )

    room = memory() // 2
    if need(resolution) <= room:
        return
    fits, too_fine = 0, resolution
    while too_fine - fits > 1:
        middle = (fits + too_fine) // 2
        fits, too_fine = (middle, too_fine) if need(middle) <= room else (fits, middle)
    advice = f"Resolution {fits} would fit." if fits >= 2 else "No resolution would fit; use the method auto."
    raise InputError(
        f"at resolution {resolution} the {'model' if with_model else 'tables'} would have about "
        f"{row_count(problem, resolution):,} rows and need {need(resolution) / 2**30:,.1f} GB, "
        f"and {room / 2**30:.1f} GB is available. {advice}"
    )

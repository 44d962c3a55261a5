"""Where a job's time went. It is only reported, and steers nothing."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum


class Phase(StrEnum):
    """The keys of a result's `seconds`."""

    TABLES = "tables"
    BUILD = "build"
    SOLVE = "solve"
    REFINE = "refine"
    SIMULATE = "simulate"
    EVALUATE = "evaluate"
    REPLAY = "replay"


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[Phase, float] = defaultdict(float)
        self._is_running = False

    @contextmanager
    def timing(self, phase: Phase | None) -> Iterator[None]:
        """Adds the block's time to `phase`. Of nested blocks, the outermost with a phase counts."""
        if phase is None or self._is_running:
            yield
            return
        self._is_running = True
        start = time.perf_counter()
        try:
            yield
        finally:
            self._is_running = False
            self.seconds[phase] += time.perf_counter() - start

    def by_name(self) -> dict[str, float]:
        return {phase.value: seconds for phase, seconds in self.seconds.items()}

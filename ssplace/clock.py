"""Time limits, Ctrl-C and progress, in one object that long jobs consult."""

import math
import os
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, runtime_checkable

Progress = Callable[[str], None]


@runtime_checkable
class Gauge(Protocol):
    """A `progress` function that can also show how far the job is. Any other gets only its lines."""

    def __call__(self, line: str, /) -> None: ...

    def show(self, done: float, seconds_left: float) -> None: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Clock:
    def __init__(self, time_limit: float | None = None, progress: Progress | None = None) -> None:
        self.progress, self._gauge = progress, progress if isinstance(progress, Gauge) else None
        # What stands before each line, and how many such jobs are over and are still to come.
        self.label, self.jobs = "", (0, 0)
        self.interrupted = self._timing = False
        self.restart(time_limit)

    def restart(self, time_limit: float | None) -> None:
        """For the next job of several. An interruption still stands."""
        self.deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        # Whether the job has been told to stop.
        self.cut_short = False
        self.seconds: dict[str, float] = defaultdict(float)
        self._end, self._started, self._done, self._left = self.deadline, 0.0, 0.0, 0.0

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        expired = self.remaining == 0
        self.cut_short |= expired
        return expired

    def report(self, message: str) -> None:
        if self.progress:
            try:
                self.progress(self.label + message)
            except KeyboardInterrupt:
                self.interrupted = True

    def expect(self, work: float, at_least: bool = False) -> None:
        """So much work is left, in any unit that `advance` uses too. It serves only to show progress."""
        self._left = max(work, self._left * at_least)
        self._started = self._started if self._done else time.monotonic()

    def advance(self, work: float) -> None:
        if not (self._gauge and self._started and work):
            return
        self._done, self._left = self._done + work, max(self._left - work, 0)
        now, (before, after) = time.monotonic(), self.jobs
        spent = now - self._started
        left = min(spent * self._left / self._done, max(self._end - now, 0))
        done = (before + spent / (spent + left or 1)) / (before + 1 + after)
        self._gauge.show(done, left + after * (spent + left))

    def finish(self) -> None:
        """The work that follows is counted afresh, in a unit of its own."""
        self._started = self._done = self._left = 0.0

    @contextmanager
    def timing(self, phase: str | None) -> Iterator[None]:
        """Adds the block's time to `phase`. Of nested blocks, the outermost with a phase counts."""
        nested, self._timing, start = self._timing, self._timing or bool(phase), time.perf_counter()
        try:
            yield
        finally:
            self._timing = nested
            if phase and not nested:
                self.seconds[phase] += time.perf_counter() - start

    @contextmanager
    def share(self, fraction: float, at_least: float = 0.0) -> Iterator[None]:
        """Gives the block this fraction of the time that is left, or `at_least` seconds even if none is."""
        deadline, interrupted = self.deadline, self.interrupted
        self.deadline = time.monotonic() + max(fraction * self.remaining, at_least)
        self.interrupted = False
        try:
            yield
        finally:
            self.deadline, self.interrupted = deadline, interrupted or self.interrupted

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """A limit of the program's own on the block, which does not count as cutting the work short."""
        deadline, cut_short = self.deadline, self.cut_short
        self.deadline = min(deadline, time.monotonic() + seconds)
        try:
            yield
        finally:
            self.deadline, self.cut_short = deadline, cut_short

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C acts as a time limit, and the second as usual."""
        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

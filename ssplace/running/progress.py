"""Telling the user how far a job is. Nothing here affects an answer."""

import time
from collections.abc import Callable
from typing import Protocol, runtime_checkable

from ssplace.running.deadline import Deadline

# What a user passes as `progress`: it is called with a line of text at each step.
Listener = Callable[[str], None]


@runtime_checkable
class Gauge(Protocol):
    """A listener that can also show how far the job is. Any other gets only its lines."""

    def __call__(self, line: str, /) -> None: ...

    def show(self, done: float, seconds_left: float) -> None: ...


class Progress:
    """Passes lines on to a listener, and turns the work done and expected into a share and a time left."""

    def __init__(self, listener: Listener | None, deadline: Deadline) -> None:
        self.listener = listener
        self._deadline = deadline
        self._gauge = listener if isinstance(listener, Gauge) else None
        self.begin_job("", before=0, after=0)

    def begin_job(self, label: str, before: int, after: int) -> None:
        """Starts one job of several. `label` goes in front of each of its lines."""
        self._label = label
        self._jobs_before = before
        self._jobs_after = after
        self.count_afresh()

    def count_afresh(self) -> None:
        """The work that follows is counted from nothing, in a unit of its own."""
        self._started: float | None = None
        self._work_done = 0.0
        self._work_left = 0.0
        self._seconds_allowed = self._deadline.remaining
        self._allowed_from = time.monotonic()

    def report(self, line: str) -> None:
        if not self.listener:
            return
        try:
            self.listener(self._label + line)
        except KeyboardInterrupt:
            # A listener may stop the job as Ctrl-C does.
            self._deadline.interrupted = True

    def expect(self, work: float, at_least: bool = False) -> None:
        """So much work is left, in any unit that `advance` uses too. `at_least` never lowers the estimate."""
        if at_least:
            work = max(work, self._work_left)
        self._work_left = work
        if not self._work_done:
            self._started = time.monotonic()

    def advance(self, work: float) -> None:
        if not self._gauge or self._started is None or not work:
            return
        self._work_done += work
        self._work_left = max(self._work_left - work, 0)

        now = time.monotonic()
        spent = now - self._started
        allowed = max(self._seconds_allowed - (now - self._allowed_from), 0)
        left = min(spent * self._work_left / self._work_done, allowed)
        whole_job = spent + left
        share_of_job = spent / whole_job if whole_job else 0.0
        jobs = self._jobs_before + 1 + self._jobs_after
        self._gauge.show((self._jobs_before + share_of_job) / jobs, left + self._jobs_after * whole_job)

"""When work has to stop: at the user's time limit, or on Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Deadline:
    """Long loops ask whether it has `expired`, and then return the best that they have.

    With no time limit and no Ctrl-C it never expires, so the answer does not depend on the clock.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        self.interrupted = False
        self._seconds_paused = 0.0
        self.restart(time_limit)

    def restart(self, time_limit: float | None) -> None:
        """Starts the next job of several. An interruption still stands."""
        self._end = math.inf
        if time_limit is not None:
            self._end = self._now() + time_limit
        # Whether some step has been told to stop.
        self.cut_short = False

    def _now(self) -> float:
        """On a clock that pauses do not advance."""
        return time.monotonic() - self._seconds_paused

    @property
    def remaining(self) -> float:
        """Seconds, which are infinite with no time limit."""
        if self.interrupted:
            return 0.0
        return max(self._end - self._now(), 0.0)

    @property
    def expired(self) -> bool:
        """Whether to stop now. A caller that gets True is taken to have cut its work short."""
        expired = self.remaining == 0
        self.cut_short |= expired
        return expired

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The block's time does not count against the limit, nor against any `share` that it lies in."""
        start = time.monotonic()
        try:
            yield
        finally:
            self._seconds_paused += time.monotonic() - start

    @contextmanager
    def share(self, fraction: float, at_least: float = 0.0) -> Iterator[None]:
        """Gives the block this fraction of the time that is left, or `at_least` seconds even if none is."""
        end = self._end
        interrupted = self.interrupted
        self._end = self._now() + max(fraction * self.remaining, at_least)
        self.interrupted = False
        try:
            yield
        finally:
            self._end = end
            self.interrupted |= interrupted

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C acts as a time limit, and the second as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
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

"""Progress on standard error: a bar with the phase and the time left on a terminal, and elsewhere
only a line if code has to be compiled.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ssplace.compiling.notices import told_of_compiling
from ssplace.running.progress import Listener

if TYPE_CHECKING:
    from rich.progress import Progress as Display


class _Bar:
    """It pulses until the job can say how far it is."""

    def __init__(self, display: "Display") -> None:
        self.display = display
        self.task = display.add_task("Starting", total=None, left="")

    def __call__(self, line: str) -> None:
        self.display.update(self.task, description=line)

    def show(self, done: float, seconds_left: float) -> None:
        # The display takes a full bar for a job that is over, and stops its clock.
        self.display.update(self.task, total=1, completed=min(done, 0.99), left=_about(seconds_left))


def _about(seconds: float) -> str:
    if seconds < 1:
        return "nearly done"
    if seconds < 100:
        return f"about {math.ceil(seconds)} s left"
    return f"about {seconds / 60:.0f} min left"


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Listener | None]:
    """A listener that draws the bar until the block ends, or None if nobody would see it."""
    if quiet:
        yield None
        return
    if not sys.stderr.isatty():
        # A first run would otherwise seem to hang.
        with told_of_compiling(lambda line: print(line, file=sys.stderr, flush=True)):
            yield None
        return

    from rich import progress
    from rich.console import Console
    from rich.table import Column

    columns = (
        progress.BarColumn(20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}"),
        progress.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
    )
    console = Console(stderr=True)
    display = progress.Progress(*columns, console=console, transient=True, expand=True, redirect_stdout=False)
    with display:
        bar = _Bar(display)
        with told_of_compiling(bar):
            yield bar

"""Progress on standard error: one changing line on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ssplace.clock import Progress


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress | None]:
    if quiet:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda line: status.update(Text(line))
    else:
        shown: dict[str, float] = {}

        def log(line: str) -> None:
            if time.monotonic() - shown.get(step := line.split()[0], -1e9) > 2:
                shown[step] = time.monotonic()
                print(line, file=sys.stderr, flush=True)

        yield log

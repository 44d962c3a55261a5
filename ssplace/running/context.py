"""What a long job carries through its steps."""

from ssplace.running.deadline import Deadline
from ssplace.running.progress import Listener, Progress
from ssplace.running.stopwatch import Stopwatch


class Context:
    """A job's deadline, progress and stopwatch. A step that needs only one of them takes only that."""

    def __init__(self, time_limit: float | None = None, listener: Listener | None = None) -> None:
        self.deadline = Deadline(time_limit)
        self.progress = Progress(listener, self.deadline)
        self.stopwatch = Stopwatch()

    def restart(self, time_limit: float | None) -> None:
        """Starts the next job of several, with a time limit and a timing of its own."""
        self.deadline.restart(time_limit)
        self.progress.count_afresh()
        self.stopwatch = Stopwatch()

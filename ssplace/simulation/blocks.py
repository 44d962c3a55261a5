"""Splitting a sample into blocks, and running those on all cores with the same result on any number."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from ssplace.running.deadline import Deadline

T = TypeVar("T")
# Names one sample among those that a seed provides. Different keys give independent random numbers.
Key = tuple[int, ...]

# A sample has at least this many blocks, even when time is up.
_FEWEST = 2


def block_sizes(count: int, longest: float) -> list[int]:
    """An even number of blocks, which two cores share well, of at most about `longest` replications."""
    blocks = min(2 * math.ceil(count / (2 * longest + 2)), count)
    size, longer = divmod(count, blocks)
    return [size + 1] * longer + [size] * (blocks - longer)


def in_order(job: Callable[[int], T], blocks: int, threads: int, deadline: Deadline) -> Iterator[T]:
    """The job's result for each block in turn, until the deadline. Few are held in memory at a time."""
    pending: deque[Future[T]] = deque()
    for block in range(blocks):
        if block >= _FEWEST and deadline.expired:
            break
        if threads == 1 or blocks == 1:
            yield job(block)
            continue
        pending.append(_pool(threads, os.getpid()).submit(job, block))
        if len(pending) > 2 * threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits none of the threads."""
    return ThreadPoolExecutor(threads, "ssplace")

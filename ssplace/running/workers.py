"""Executors for many networks or parts: processes on this machine, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from ssplace.errors import InputError, SolverError

# With a process on each core, threads inside the linear algebra would only get in each other's way.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Windows cannot wait on more processes than this.
_MOST_ON_WINDOWS = 61
# How many jobs are handed over at a time: for each local worker, and to any other executor in all.
_JOBS_A_WORKER = 4
_JOBS_ELSEWHERE = 2000
# A future that is cancelled from outside does not end a wait, so a wait lasts at most this long.
_SECONDS_BETWEEN_LOOKS = 1
_SECONDS_TO_CONNECT = 10


class WorkersLostError(SolverError):
    """The executor takes no more jobs, or has dropped those it had."""


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _one_thread_in_new_processes() -> Iterator[None]:
    """Unless the user has set these variables."""
    unset = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


class LocalPool(Executor):
    """A process pool that starts afresh when one of its workers is killed."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        if sys.platform == "win32":
            self.workers = min(workers, _MOST_ON_WINDOWS)
        self._other_children = {process.pid for process in multiprocessing.active_children()}
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        # Spawned, since a fork would copy the locks of the simulator's and the solver's threads.
        return ProcessPoolExecutor(self.workers, multiprocessing.get_context("spawn"), _start_worker)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        # The pool starts its processes as jobs come.
        with _one_thread_in_new_processes():
            try:
                return self._pool.submit(function, *args, **kwargs)
            except BrokenProcessPool:
                self._pool = self._new_pool()
                return self._pool.submit(function, *args, **kwargs)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:  # after Ctrl-C, nobody is left to take what the workers are busy with
            for process in multiprocessing.active_children():
                if process.pid not in self._other_children:
                    process.kill()
        self._pool.shutdown(cancel_futures=True)


def executor_for(executor: Any, workers: int | None, jobs: int) -> AbstractContextManager[Any]:
    """The user's own executor, which stays open afterwards, or else processes on this machine."""
    if executor is not None or not jobs:
        return nullcontext(executor)
    return LocalPool(min(int(workers or available_cores()), jobs))


def as_finished(
    pool: Any, function: Callable[..., Any], jobs: Mapping[str, tuple]
) -> Iterator[tuple[str, Any]]:
    """Each job's name with its value, or with its exception if it has failed twice.

    Args:
        pool: an executor or a Dask client.
        jobs: the arguments for `function`, by the job's name.

    Raises:
        WorkersLostError: if the pool stops working before all are done.
    """
    if not jobs:
        return
    dispatcher = _Dispatcher(pool, function, jobs)
    try:
        while dispatcher.waiting or dispatcher.running:
            dispatcher.hand_over()
            yield from dispatcher.collect()
    except CancelledError:
        raise WorkersLostError("the scheduler or executor was lost") from None
    finally:
        for future in dispatcher.running:
            future.cancel()


class _Dispatcher:
    """Keeps an executor supplied with jobs, and gives each job that fails a second try."""

    def __init__(self, pool: Any, function: Callable[..., Any], jobs: Mapping[str, tuple]) -> None:
        self.client = None
        self.executor = pool
        if hasattr(pool, "get_executor"):
            self.client = pool
            self.executor = pool.get_executor(pure=False)
        self.most_running = _JOBS_ELSEWHERE
        if isinstance(pool, LocalPool):
            self.most_running = _JOBS_A_WORKER * pool.workers
        self.function = function
        self.jobs = jobs
        self.waiting = deque(jobs)
        self.running: dict[Future, str] = {}
        self.failed_once: set[str] = set()

    def hand_over(self) -> None:
        while self.waiting and self._has_room_for(self.waiting[0]):
            name = self.waiting.popleft()
            try:
                future = self.executor.submit(self.function, *self.jobs[name])
            except Exception as error:  # each kind of executor has its own way to say that it is closed
                raise WorkersLostError(f"the scheduler or executor takes no more jobs ({error})") from error
            self.running[future] = name

    def _has_room_for(self, name: str) -> bool:
        # A dying worker takes other jobs with it. Each runs again alone, so only the culprit fails twice.
        if self.failed_once and not self.failed_once.isdisjoint([name, *self.running.values()]):
            return not self.running
        return len(self.running) < self.most_running

    def collect(self) -> Iterator[tuple[str, Any]]:
        """Waits a little, and gives the final outcomes. Raises CancelledError if the pool is lost."""
        done = wait(self.running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done
        if not done and self._is_lost():
            raise CancelledError
        # Asking a cancelled future for its outcome raises, so the others come first.
        for future in sorted(done, key=Future.cancelled):
            name = self.running.pop(future)
            error = future.exception()
            if error is None:
                yield name, future.result()
            elif name in self.failed_once:
                yield name, error
            else:
                self.failed_once.add(name)
                self.waiting.appendleft(name)

    def _is_lost(self) -> bool:
        if self.client and self.client.status != "running":
            return True
        return any(future.cancelled() for future in self.running)


@contextmanager
def dask_executor(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install ssplace with its extra, as in pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    # Dask logs a traceback for each try at a lost scheduler. The job says so once, in its own words.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        yield client


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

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
from contextlib import contextmanager
from typing import Any

from ssplace.errors import InputError, SolverError

# With a process on each core, threads inside the linear algebra would only get in each other's way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Windows cannot wait on more processes than this.
_MOST_ON_WINDOWS = 61


class WorkersLostError(SolverError):
    """The executor takes no more jobs, or has dropped those it had."""


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class LocalPool(Executor):
    """A process pool that starts afresh when one of its workers is killed."""

    def __init__(self, workers: int) -> None:
        self.workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        self.others = {process.pid for process in multiprocessing.active_children()}
        self.pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        # Spawned, since a fork would copy the locks of the simulator's and the solver's threads.
        return ProcessPoolExecutor(self.workers, multiprocessing.get_context("spawn"), _start_worker)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        unset = [name for name in _ONE_THREAD if name not in os.environ]
        os.environ.update({name: _ONE_THREAD[name] for name in unset})
        try:
            return self.pool.submit(function, *args, **kwargs)
        except BrokenProcessPool:
            self.pool = self._new_pool()
            return self.pool.submit(function, *args, **kwargs)
        finally:
            for name in unset:
                del os.environ[name]

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:  # after Ctrl-C, nobody is left to take what the workers are busy with
            for process in multiprocessing.active_children():
                if process.pid not in self.others:
                    process.kill()
        self.pool.shutdown(cancel_futures=True)


def as_finished(
    pool: Any, function: Callable[..., Any], jobs: Mapping[str, tuple]
) -> Iterator[tuple[str, Any]]:
    """Each job's name with its value, or with its exception if it has failed twice."""
    client = pool if jobs and hasattr(pool, "get_executor") else None
    pool = client.get_executor(pure=False) if client else pool
    most = 4 * pool.workers if isinstance(pool, LocalPool) else 2000
    waiting, running, suspects = deque(jobs), dict[Future, str](), set[str]()
    try:
        while waiting or running:
            # A job that was running when a worker died runs again alone, so the blame falls where it should.
            while waiting and len(running) < (
                1 if suspects and suspects & {waiting[0], *running.values()} else most
            ):
                name = waiting.popleft()
                running[_submitted(pool, function, jobs[name])] = name
            # A future that is cancelled from outside does not end the wait, so look now and then.
            done = wait(running, 1, FIRST_COMPLETED).done
            if not done and (any(map(Future.cancelled, running)) or (client and client.status != "running")):
                raise CancelledError
            for future in sorted(done, key=Future.cancelled):
                name, error = running.pop(future), future.exception()
                if error is None or name in suspects:
                    yield name, error or future.result()
                else:
                    suspects.add(name)
                    waiting.appendleft(name)
    except CancelledError:
        raise WorkersLostError("the scheduler or executor was lost") from None
    finally:
        for future in running:
            future.cancel()


def _submitted(pool: Any, function: Callable[..., Any], arguments: tuple) -> Future:
    try:
        return pool.submit(function, *arguments)
    except Exception as error:  # each kind of executor has its own way to say that it is closed
        raise WorkersLostError(f"the scheduler or executor takes no more jobs ({error})") from error


@contextmanager
def dask_executor(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install ssplace with its extra, as in pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    # Dask logs a traceback for each try at a lost scheduler. The job says so once, in its own words.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        yield client


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

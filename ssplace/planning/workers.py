"""Executors for a batch: processes on this machine, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from ssplace.errors import InputError

# With a process on each core, threads inside the linear algebra would only get in each other's way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
        self.workers = workers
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

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self.pool.shutdown(wait, cancel_futures=cancel_futures)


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
    with client:
        yield client

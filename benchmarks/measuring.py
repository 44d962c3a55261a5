"""Timing and memory."""

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import ssplace


def timed(function, *arguments, **options):
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def medians(*functions, repeats=5):
    """The median seconds of each. They take turns, so that a slow spell of the machine falls on all."""
    times = [[timed(function)[0] for function in functions] for _ in range(repeats + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def peak_megabytes():
    with open("/proc/self/status") as status:  # Linux only; ru_maxrss would include the parent's
        lines = [line for line in status if line.startswith("VmHWM")]
    return int(lines[0].split()[1]) / 1024


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def warm_up():
    ssplace.solve(ssplace.example("pump"))


def verdict(met):
    return "met" if met else "missed"

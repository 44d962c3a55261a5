"""What the suites have in common: timing, memory, the company chains and the files of detail.

A table is a function of the command's options. It yields its rows, each as a dict from heading to cell.
"""

import csv
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import ssplace

HOLDING_RATE = 0.25


def needs_data(table):
    """Marks a table that is left out without `--data`."""
    table.needs_data = True
    return table


def timed(function, *arguments, **options):
    """The wall-clock seconds of a call, and its value."""
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def medians(*functions, repeats=5):
    """The median seconds of each. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[timed(function)[0] for function in functions] for _ in range(repeats + 1)]
    # The first round fills the caches.
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def peak_megabytes():
    # Linux only; ru_maxrss would include the parent's.
    with open("/proc/self/status") as status:
        (line,) = (line for line in status if line.startswith("VmHWM"))
    return int(line.split()[1]) / 1024


def prepare():
    """Loads the compiled code of a plain tree and of a network that is none, which is no part of any time."""
    warnings.simplefilter("ignore", ssplace.InputWarning)
    ssplace.solve(ssplace.example("pump"))
    ssplace.solve(ssplace.example("shared-parts"), time_limit=0.5)


def in_new_process(function, *arguments):
    """So that the peak memory is that of one call."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=prepare) as pool:
        return pool.submit(function, *arguments).result()


def command(*arguments, **environment):
    """Runs `ssplace` as a user would, and returns what it prints."""
    line = [sys.executable, "-m", "ssplace", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def willems_chain(data, number, holding_rate=HOLDING_RATE):
    return ssplace.load(data / "willems", chain=number, holding_rate=holding_rate)


def yes_or_no(is_true):
    return "yes" if is_true else "no"


def met_targets(result):
    """How many of a plan's targets its verdict found met, as "3 of 4"."""
    words = list(result.simulation.verdict.values())
    return f"{words.count('met'):,} of {len(words):,}"


def save_detail(options, name, rows):
    """Writes the rows behind a table into the folder of `--detail`, if there is one."""
    if not options.detail:
        return
    options.detail.mkdir(exist_ok=True)
    with (options.detail / f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)

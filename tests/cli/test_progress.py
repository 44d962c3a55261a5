"""The progress bar, and the estimate behind it."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

import ssplace
from ssplace.running import progress
from ssplace.running.context import Context


class Recorder:
    def __init__(self):
        self.lines, self.shown = [], []

    def __call__(self, line):
        self.lines.append(line)

    def show(self, done, seconds_left):
        self.shown.append((done, seconds_left))


@pytest.mark.parametrize(
    ("limit", "jobs", "shown"),
    [(None, (0, 0), (0.25, 6)), (4, (0, 0), (0.5, 2)), (None, (1, 2), (1.25 / 4, 22))],
)
def test_the_time_left_follows_the_pace_so_far(monkeypatch, limit, jobs, shown):
    now, gauge = [100.0], Recorder()
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    running = Context(limit, gauge)
    running.progress.begin_job("", *jobs)
    running.progress.expect(40)
    now[0] += 2
    running.progress.advance(10)
    assert gauge.shown == [pytest.approx(shown)]


@pytest.mark.slow
def test_a_solve_names_its_phases_and_gets_from_start_to_end():
    ssplace.solve(ssplace.example("bulldozer"), progress=(gauge := Recorder()))
    assert {"Building", "Refining:", "Verifying"} <= {line.split()[0] for line in gauge.lines}
    assert gauge.shown[0][0] < 0.1
    assert max(done for done, _ in gauge.shown) > 0.5


def test_there_is_no_progress_without_a_terminal(run):
    assert run("solve", "--example", "pump")[::2] == (0, "")


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_phase_and_the_time_left():
    ours, theirs = pytest.importorskip("pty").openpty()
    command = [sys.executable, "-m", "ssplace", "solve", "--example", "bulldozer", "--json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "PYTHONUTF8": "1"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # that is how a terminal ends on Linux
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    assert re.search(r"━.*(s left|nearly done).*(Refining|Verifying)", shown.decode())

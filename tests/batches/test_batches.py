import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
from helpers import line

import ssplace
from ssplace import InputWarning
from ssplace.jobs.batches import running
from ssplace.running.workers import LocalPool

PARTS = {f"part {i}": line(last={"demand_rate": 0.2 * (i + 1)}) for i in range(12)}
# Seconds. Only a hang should take this long, however busy the machine is.
PATIENCE = 120


def results(folder):
    return {
        path.name: json.loads(path.read_bytes()) | {"seconds": None} for path in folder.glob("[!.]*.json")
    }


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    with ThreadPoolExecutor(1) as executor:
        rows = ssplace.batch(PARTS, folder := tmp_path_factory.mktemp("expected"), executor=executor)
    assert [row["cost"] for row in rows[:2]] == [
        ssplace.solve(PARTS[f"part {i}"]).simulation.cost for i in range(2)
    ]
    return results(folder)


@pytest.mark.slow
def test_a_killed_run_resumes_and_only_changed_input_is_redone(tmp_path, expected):
    (source := tmp_path / "in").mkdir()
    for name, network in PARTS.items():
        ssplace.save(network, source / f"{name}.toml")
    out = tmp_path / "out"
    with subprocess.Popen(
        [sys.executable, "-m", "ssplace", "batch", source, "-o", out, "--workers", "2", "-q"]
    ) as process:
        while process.poll() is None and not list(out.glob("[!.]*.json")):
            time.sleep(0.005)
        process.kill()
    done = {path: path.stat().st_mtime_ns for path in out.glob("[!.]*.json")}
    ssplace.batch(source, out, workers=2)
    assert results(out) == expected
    assert done == {path: path.stat().st_mtime_ns for path in done} != {}

    ssplace.save(line(last={"demand_rate": 9}), source / "part 3.toml")
    lines = []
    ssplace.batch(source, out, executor=ThreadPoolExecutor(1), progress=lines.append)
    assert "1 to solve" in lines[0]
    assert sum(results(out)[name] != expected[name] for name in expected) == 1


@pytest.mark.slow
def test_tables_with_a_network_column_and_a_bad_part(tmp_path):
    rows = ["network,name,added_cost,supply_time,demand_rate,service_level"]
    for part, rate in (("00123", 1), ("../=up", 2), ("bad", -1)):
        rows += [f"{part},Depot,10,3,,", f"{part},Site,1,,{rate},90%"]
    (tmp_path / "stages.csv").write_text("\n".join(rows))
    (tmp_path / "links.csv").write_text("from,to,transit_time\nDepot,Site,1\n")
    (tmp_path / "settings.csv").write_text("holding_rate,0.25\n")
    with pytest.warns(InputWarning, match="bad"):
        summary = ssplace.batch(tmp_path, tmp_path / "out", executor=ThreadPoolExecutor(2))
    assert [(row["network"], row["status"]) for row in summary] == [
        ("00123", "solved"),
        ("../=up", "solved"),
        ("bad", "error"),
    ]
    assert "row 7, column demand_rate" in summary[2]["message"]
    assert sorted(os.listdir(tmp_path / "out")) == sorted(
        [summary[0]["file"], summary[1]["file"], "summary.csv"]
    )
    with (tmp_path / "out" / "summary.csv").open() as file:
        assert [row["targets_met"] for row in csv.DictReader(file)] == ["True", "True", ""]


@pytest.mark.slow
def test_a_killed_local_worker_costs_no_result(tmp_path, expected):
    import multiprocessing

    others = set(multiprocessing.active_children())

    def kill_once(line):
        if line.startswith("Solved 1 of"):
            workers = set(multiprocessing.active_children()) - others
            workers.pop().kill()

    ssplace.batch(PARTS, tmp_path, workers=2, progress=kill_once)
    assert results(tmp_path) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_results_also_when_a_worker_is_killed(tmp_path, expected):
    from distributed import LocalCluster

    from ssplace.running.workers import dask_executor

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, dask_executor(cluster.scheduler_address) as client:
        victim = next(iter(client.run(os.getpid).values()))
        killed = []

        def kill_once(line):
            if line.startswith("Solved 2 of"):
                killed.append(os.kill(victim, signal.SIGKILL))

        ssplace.batch(PARTS, tmp_path, executor=client, progress=kill_once)
        # Closing a cluster while a worker is still starting again can time out.
        client.wait_for_workers(2, timeout=PATIENCE)
    assert killed
    assert results(tmp_path) == expected


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_neither_a_source_nor_a_finished_result_is_lost_to_a_typo(tmp_path):
    ssplace.save(line(), tmp_path / "good.toml")
    (tmp_path / "typo.json").write_text('{"stages": [],}')
    good = (tmp_path / "good.toml").read_text()
    executor = ThreadPoolExecutor(1)
    lines = []
    for text in (good, good + "oops", good):
        (tmp_path / "good.toml").write_text(text)
        rows = ssplace.batch(tmp_path, tmp_path, executor=executor, progress=lines.append)
    assert [row["status"] for row in rows] == ["solved", "error"]
    assert sum(line.startswith("Solved") for line in lines) == 1
    assert (tmp_path / "typo.json").read_text() == '{"stages": [],}'


@pytest.mark.slow
def test_a_lost_scheduler_leaves_a_summary_and_a_run_that_resumes(tmp_path, expected, monkeypatch):
    from distributed import Client, LocalCluster

    started = []
    is_over = threading.Event()

    def solve_only_two(network, **options):
        """The worker is a thread of this process. It must not finish all before the scheduler goes."""
        started.append(network)
        if len(started) > 2:
            is_over.wait(PATIENCE)
        return ssplace.solve(network, **options)

    monkeypatch.setattr(running, "solve", solve_only_two)

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        client = Client(cluster.scheduler_address, set_as_default=False, timeout=10)

        def stop(line):
            if line.startswith("Solved 2 "):
                cluster.sync(cluster.scheduler.close)

        with client, pytest.warns(InputWarning, match="scheduler or executor .* resume"):
            rows = ssplace.batch(PARTS, tmp_path, executor=client, progress=stop)
        is_over.set()
    assert {row["status"] for row in rows} == {"solved", "no_solution"}
    assert (tmp_path / "summary.csv").read_text().count(",solved,") == 2
    ssplace.batch(PARTS, tmp_path, executor=ThreadPoolExecutor(1))
    assert results(tmp_path) == expected


def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    monkeypatch.setattr(LocalPool, "_new_pool", lambda _: None)
    monkeypatch.setattr(sys, "platform", "win32")
    assert LocalPool(128).workers == 61


def test_an_executor_that_closes_leaves_a_summary_and_a_run_that_resumes(tmp_path):
    class Closing(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = Future() if futures else super().submit(*arguments)
            futures.append(future)
            return future

    def drop(line):
        if line.startswith("Solved 1 "):
            futures[1].cancel()

    futures = []
    parts = dict(list(PARTS.items())[:2])
    with pytest.warns(InputWarning, match="1 networks unsolved; run the same batch again"):
        rows = ssplace.batch(parts, tmp_path, executor=Closing(1), progress=drop)
    assert [row["status"] for row in rows] == ["solved", "no_solution"]
    assert "no_solution" in (tmp_path / "summary.csv").read_text()
    lines = []
    assert all(
        row["targets_met"]
        for row in ssplace.batch(parts, tmp_path, executor=ThreadPoolExecutor(1), progress=lines.append)
    )
    assert "1 to solve" in lines[0]

"""The command with its real workers: kills, a hang, a huge file, and a Dask cluster."""

import csv
import os
import re
import signal
import subprocess
import time

import distributed
import psutil
import pytest

import klmodes
from klmodes.monitor.task import _limit_memory
from precompute.errors import LostWorkerError, OverdueWorkerError
from precompute.local_workers import LocalWorkers
from tests.monitor_kills import FLAGS, kill_while_files_arrive, record, require_whole
from tests.server import KLMODES, alive, environment, wait_for
from tests.server import klmodes as command

QUERY = {"diameter": 8, "unit": "nm", "noise": "none", "frame_rate": 10, "window": 20}
QUERY |= {"time_pattern": "%Y%m%d_%H%M"}


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kills")
    return folder, *kill_while_files_arrive(folder, seed=0, n_files=8, n_kills=4)


def test_kills_while_files_arrive_in_pieces_end_in_the_log_of_a_clean_run(killed):
    _, log, clean = killed
    assert log == clean
    rows = list(csv.DictReader(log.decode().splitlines()))
    assert [row["frames"] for row in rows] == ["200"] * 2 + [""] + ["200"] * 12


@pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
def test_a_cluster_that_loses_a_worker_gives_the_same_log(killed):
    folder, _, clean = killed
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp", n_workers=1, threads_per_worker=1, **quiet
    ) as cluster:
        victims = [psutil.Process(cluster.workers[0].pid)]

        def progress(done, _):
            if done >= 2 and victims:
                victims.pop().kill()

        options = {"scheduler": cluster.scheduler_address, "progress": progress}
        klmodes.monitor(folder / "night", out=folder / "dask.csv", **options, **QUERY)
        assert not victims
        wait_for(lambda: not alive(psutil.Process(cluster.workers[0].pid).children()))
    ours, theirs = (require_whole(folder / name) for name in ("dask.csv", "clean.csv"))
    # The remedy in an error is spelt for the command or for Python.
    assert [row | {"error": ""} for row in ours] == [row | {"error": ""} for row in theirs]
    assert len(ours) == clean.count(b"\n") - 1


def test_following_refuses_a_second_monitor_and_ends_well_on_sigterm(tmp_path):
    log, night = tmp_path / "seeing.csv", tmp_path / "night"
    arguments = ["monitor", "--follow", night, "--out", log, *FLAGS.split(), "--settle", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([KLMODES, *arguments], env=environment(), **pipes) as monitor:
        try:
            assert "Waiting for it" in monitor.stderr.readline()
            night.mkdir()
            (night / ".new").write_bytes(record(0))
            (night / ".new").rename(night / "20260301_2300.txt")
            lines = [monitor.stdout.readline() for _ in range(3)]
            assert lines[2].startswith("2026-03-01T23:00:20.000Z")
            assert len(require_whole(log)) == 2
            assert b"Another monitor is writing" in command(*arguments).stderr
            workers = monitor.children(recursive=True)
        finally:
            monitor.terminate()
        assert re.match(r"1 file: 1 accepted, .* of 2 windows .* Median", monitor.stdout.read())
    assert monitor.returncode == 0
    wait_for(lambda: not alive(workers))


def test_a_task_that_hangs_dies_or_eats_memory_costs_no_other():
    with LocalWorkers(1) as workers:
        assert workers.submit(time.sleep, 0.02, seconds=0.01).result() is None  # it is loading
        with pytest.raises(OverdueWorkerError, match="limit of 1 s"):
            workers.submit(time.sleep, 600, seconds=1).result()
        with pytest.raises(LostWorkerError, match="SIGKILL"):
            workers.submit(signal.raise_signal, signal.SIGKILL, seconds=60).result()
        first = workers.submit(os.readlink, "/proc/self").result()
        workers.submit(_limit_memory, 2**26).result()
        with pytest.raises(MemoryError):
            workers.submit(bytearray, 2**28).result()
        assert workers.submit(os.readlink, "/proc/self").result() == first


def test_a_worker_keeps_nothing_of_a_task_that_left_a_cycle():
    litter = "import gc; gc.disable(); cycle = [b'x' * 2**26]; cycle.append(cycle); del cycle"
    with LocalWorkers(1) as workers:
        worker = psutil.Process(int(workers.submit(os.readlink, "/proc/self").result()))
        before = worker.memory_info().rss
        workers.submit(exec, litter).result()
        assert worker.memory_info().rss < before + 2**25


@pytest.mark.parametrize("paths", [["a.fits", "b.fits", "--diameter", 8], ["."]])
def test_estimate_names_the_command(tmp_path, paths):
    finished = command("estimate", *paths, cwd=tmp_path)
    assert finished.returncode == 2
    assert b"klmodes monitor PATH" in finished.stderr

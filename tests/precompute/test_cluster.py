"""The job on real Dask clusters, sound and faulty."""

import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import distributed
import psutil
import pytest

import precompute.cluster_workers
from precompute import Grid, GridError, GridSpec, build_grid
from precompute.cluster_workers import ClusterWorkers
from tests.server import ROOT, environment, klmodes, wait_for

SPEC = GridSpec((0.0, 0.5), (0.1, 0.3), 12)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def checksum(tmp_path_factory):
    return build_grid(tmp_path_factory.mktemp("local") / "grid.h5", SPEC, workers=1).checksum


def local_cluster(**options):
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    return distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **quiet, **options)


@contextmanager
def dask(*arguments, path):
    """A Dask command that finds the modules in `path` before ours."""
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK],
        cwd=path,
        env=environment() | {"PYTHONPATH": str(path)},
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address, path):
    return dask("worker", address, "--no-nanny", "--nthreads", 1, path=path)


def hide_klmodes(folder):
    folder.mkdir()
    for name in ("solver", "precompute"):
        (folder / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}')")
    return folder


def test_a_scheduler_without_klmodes_gives_the_same_file(tmp_path, checksum):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, spec, out = f"tcp://127.0.0.1:{port}", tmp_path / "spec.toml", tmp_path / "grid.h5"
    spec.write_text(SPEC.to_toml())
    with (
        dask("scheduler", "--port", port, path=hide_klmodes(tmp_path / "bare")),
        worker(address, tmp_path),
    ):
        finished = klmodes("precompute", "--spec", spec, "--out", out, "--scheduler", address)
    assert finished.returncode == 0, finished.stderr
    assert Grid.open(out).checksum == checksum


def test_a_killed_worker_changes_nothing_in_the_file(tmp_path, checksum):
    with local_cluster(n_workers=2, threads_per_worker=1) as cluster:
        victims = [psutil.Process(cluster.workers[0].pid)]

        def progress(done, planned):
            if done > 100 and victims:
                victims.pop().kill()

        address = cluster.scheduler_address
        grid = build_grid(tmp_path / "grid.h5", SPEC, scheduler=address, progress=progress)
    assert not victims
    assert grid.checksum == checksum


def test_the_job_says_that_it_waits_and_then_fills_the_workers_that_join(caplog):
    """No task passes the barrier unless all six run at once."""
    barrier = "__import__('threading').test_barrier.wait()"
    threading.test_barrier = threading.Barrier(6, timeout=60)
    with (
        local_cluster(n_workers=0, threads_per_worker=6, processes=False) as cluster,
        ClusterWorkers(cluster.scheduler_address) as workers,
        ThreadPoolExecutor() as threads,
    ):
        job = threads.submit(list, workers.results(eval, [barrier] * 6))
        wait_for(lambda: f"dask worker {cluster.scheduler_address}" in caplog.text)
        cluster.scale(1)
        assert sorted(place for _, place in job.result()) == [0, 1, 2, 3, 4, 5]
    del threading.test_barrier


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [("missing", "cannot import this klmodes: No module named"), ("other", "runs another klmodes")],
)
def test_a_worker_without_this_klmodes_is_named(tmp_path, fault, complaint):
    folder = tmp_path / "site"
    if fault == "missing":
        hide_klmodes(folder)
    else:
        shutil.copytree(ROOT / "solver", folder / "solver")
        with (folder / "solver/galerkin.py").open("a") as source:
            source.write("EDITED = True\n")
    with (
        local_cluster(n_workers=0) as cluster,
        worker(cluster.scheduler_address, folder),
        pytest.raises(GridError, match=rf"worker at tcp://127\.0\.0\.1:\d+ {complaint}"),
    ):
        build_grid(tmp_path / "grid.h5", SPEC, scheduler=cluster.scheduler_address)


def test_a_scheduler_of_another_dask_is_named(tmp_path):
    with local_cluster(n_workers=0) as cluster:
        theirs = {"packages": {"distributed": "2099.1.0"}}
        cluster.scheduler.handlers["versions"] = lambda packages: theirs
        with pytest.raises(GridError, match=r"scheduler at .* runs distributed 2099\.1\.0"):
            build_grid(tmp_path / "grid.h5", SPEC, scheduler=cluster.scheduler_address)


def test_a_scheduler_that_cannot_even_greet_the_job_gives_one_line(tmp_path):
    with local_cluster(n_workers=0) as cluster:
        # As in another release, the handler takes other arguments than the client sends.
        cluster.scheduler.handlers["identity"] = lambda unknown: {}
        finished = klmodes(
            "precompute", "--out", tmp_path / "grid.h5", "--scheduler", cluster.scheduler_address
        )
    assert finished.returncode == 2
    assert b"Install the same version of distributed" in finished.stderr
    assert b"Traceback" not in finished.stderr


def test_a_lost_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(precompute.cluster_workers, "_CONNECT_SECONDS", 2)
    with local_cluster(n_workers=1, threads_per_worker=1) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(GridError, match="was lost"):
            build_grid(
                tmp_path / "grid.h5", SPEC, scheduler=address, progress=lambda *_: cluster.close()
            )

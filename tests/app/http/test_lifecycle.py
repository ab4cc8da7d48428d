"""Start, grid building and replacement, several workers, and shutdown, against real servers."""

import os
import shutil
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

from precompute import Grid
from precompute.lock import build_lock
from tests.reference import DATA
from tests.server import KLMODES, alive, klmodes, running_server, wait_for

TINY = DATA / "format-1.h5"
IN_BOTH = "sigma0=0.16&epsilon=0.1369&n_modes=5"
NO_FLOCK = """
import errno, fcntl
def flock(*_): raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = flock
"""


@pytest.fixture
def builds(tmp_path):
    """Settings for a service that builds a tiny grid."""
    (tmp_path / "spec.toml").write_text(Grid.open(TINY).spec.to_toml())
    return {"build_grid": True, "spec": tmp_path / "spec.toml"}


def source(server, route="eigenvalues"):
    return server.get(f"/v1/{route}?{IN_BOTH}").json()["source"]


def status(server):
    return server.get("/readyz").json()


def put_in_place(data, path):
    path.with_suffix(".new").write_bytes(data)
    path.with_suffix(".new").replace(path)


def refuses_connections(server):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", httpx.URL(server.url).port)) != 0


def test_with_no_grid_it_solves_then_builds_and_switches(tmp_path, builds):
    with ExitStack() as another_builder:
        another_builder.enter_context(build_lock(tmp_path / "grid.h5"))
        with running_server(tmp_path, **builds) as server:
            assert (status(server), source(server)) == ({"grid": "building"}, "solver")
            refusal = server.get(f"/v1/eigenvalues?{IN_BOTH}&method=grid")
            assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "5")
            another_builder.close()
            wait_for(lambda: status(server) == {"grid": "ready"})
            assert source(server) == "grid"
            assert server.events("grid_build_progress")


def test_several_workers_and_services_build_once(tmp_path, builds):
    with (
        running_server(tmp_path, "--workers", 2, **builds) as one,
        running_server(tmp_path, **builds) as other,
    ):
        wait_for(lambda: len(one.events("grid_loaded") + other.events("grid_loaded")) == 3)
        assert len(one.events("grid_build_started") + other.events("grid_build_started")) == 1


def test_without_flock_two_services_build_once_after_a_killed_build(tmp_path, builds, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(NO_FLOCK)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with running_server(tmp_path, **builds) as one:
        wait_for(lambda: one.events("grid_build_started"))
        one.children("grid_builder")[0].kill()
        detail = wait_for(lambda: status(one).get("detail"))
        assert f"{tmp_path / 'grid.h5'} was killed by SIGKILL" in detail
        assert (tmp_path / "grid.h5.lease").exists()
        with running_server(tmp_path, "--workers", 2, **builds) as other:
            wait_for(lambda: len(one.events("grid_loaded") + other.events("grid_loaded")) == 3)
            assert len(other.events("grid_build_started")) == 1


def test_an_unforeseen_failure_of_the_build_is_reported_as_it_is(tmp_path, builds, monkeypatch):
    (tmp_path / "h5py.py").write_text("raise ImportError('libhdf5 is missing')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with running_server(tmp_path, **builds) as server:
        assert "libhdf5 is missing" in wait_for(lambda: status(server).get("detail"))


def test_a_damaged_default_grid_is_rebuilt_and_a_foreign_file_is_kept(tmp_path, builds):
    (tmp_path / "grid.h5").write_text("somebody's notes")
    with running_server(tmp_path, **builds) as server:
        assert (status(server)["grid"], source(server)) == ("none", "solver")
        assert "not a klmodes grid" in status(server)["detail"]
        assert (tmp_path / "grid.h5").read_text() == "somebody's notes"
        put_in_place(TINY.read_bytes()[:5000], tmp_path / "grid.h5")
        wait_for(lambda: status(server) == {"grid": "ready"})


@pytest.mark.parametrize("disk", ["unwritable", "full"])
def test_a_disk_that_takes_no_grid_leaves_the_solver(tmp_path, builds, disk):
    # Permissions do not stop root: /proc stands for a read-only disk, a size limit for a full one.
    no_room = ("sh", "-c", 'ulimit -f 30 && exec "$@"', "sh", KLMODES)
    way = (
        {"data_dir": "/proc/klmodes"}
        if disk == "unwritable"
        else {"command": no_room, "log_requests": False}
    )
    with running_server(tmp_path, **builds, **way) as server:
        wait_for(lambda: "detail" in status(server))
        assert (status(server)["grid"], source(server)) == ("none", "solver")
        assert "Cannot write the grid" in status(server)["detail"]
        assert server.events("grid_build_failed")


@pytest.mark.parametrize(
    ("content", "word"),
    [(None, "No such file"), (TINY.read_bytes()[:-9], "damaged")],
    ids=["missing", "cut"],
)
def test_a_named_grid_must_open(tmp_path, content, word):
    if content:
        (tmp_path / "grid.h5").write_bytes(content)
    finished = klmodes("serve", "--port", 0, "--grid", tmp_path / "grid.h5")
    assert finished.returncode == 2
    assert word in finished.stderr.decode()


def test_replacements_cost_no_request(tmp_path, grid_path, grid):
    path, stop = shutil.copy(TINY, tmp_path / "grid.h5"), threading.Event()

    def keep_asking(server):
        statuses = set()
        for _ in range(20_000):
            statuses.add(server.get(f"/v1/matrix?{IN_BOTH}").status_code)
            if stop.is_set():
                break
        return statuses

    with running_server(tmp_path, "--grid", path) as server, ThreadPoolExecutor() as threads:
        asking = threads.submit(keep_asking, server)
        try:
            etag = server.get(f"/v1/matrix?{IN_BOTH}").headers["etag"]
            put_in_place(grid_path.read_bytes(), path)
            wait_for(lambda: server.get("/v1/grid").json()["sha256"] == grid.checksum)
            assert server.get(f"/v1/matrix?{IN_BOTH}").headers["etag"] != etag

            put_in_place(TINY.read_bytes()[:-1] + b"?", path)
            wait_for(lambda: "damaged" in status(server).get("detail", ""))
            assert server.get("/v1/grid").json()["sha256"] == grid.checksum
            assert source(server, "matrix") == "grid"

            put_in_place(TINY.read_bytes(), path)
            wait_for(lambda: status(server) == {"grid": "ready"})
            path.write_bytes(b"overwritten in place")
            assert (source(server), source(server, "matrix")) == ("grid", "solver")
            wait_for(lambda: "eigenvalues only" in status(server).get("detail", ""))
            shutil.copy(grid_path, path)
            wait_for(lambda: source(server, "matrix") == "grid")
        finally:
            stop.set()
        assert asking.result() == {200}


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_requests_and_leaves_no_process(tmp_path, workers):
    with (
        running_server(tmp_path, "--workers", workers, build_grid=True) as server,
        ThreadPoolExecutor() as threads,
    ):
        wait_for(
            lambda: server.events("grid_build_started") and len(server.children()) >= 3 + workers
        )
        children = server.children()
        solvers = wait_for(
            lambda: len(found := server.children("solver_process")) == workers and found
        )
        for solver in solvers:
            solver.suspend()
        solving = threads.submit(server.get, "/v1/eigenvalues?sigma0=3&epsilon=0.5&n_modes=30")
        wait_for(lambda: server.metric("klmodes_jobs_running") == 1)
        server.process.send_signal(signal.SIGTERM)
        wait_for(lambda: refuses_connections(server))
        assert not solving.done()
        for solver in solvers:
            with suppress(psutil.NoSuchProcess):  # an idle worker may have ended its own
                solver.resume()
        assert len(solving.result().json()["eigenvalues"]) == 30
        assert server.process.wait(60) == 0
        wait_for(lambda: not alive(children), seconds=5)
        assert not server.events("py.warnings") + server.events("uvicorn.error")


@pytest.mark.parametrize("workers", [1, 2])
def test_children_end_with_a_service_that_is_killed(tmp_path, workers):
    with running_server(tmp_path, "--workers", workers, build_grid=True) as server:
        wait_for(
            lambda: server.events("grid_build_started") and len(server.children()) >= 3 + workers
        )
        children = server.children()
        server.process.kill()
        wait_for(lambda: not alive(children))


def test_metrics_add_up_across_workers_and_outlive_one(tmp_path):
    lookups = 'klmodes_requests_total{route="/v1/eigenvalues",status="200"}'
    with running_server(tmp_path, "--grid", TINY, "--workers", 2) as server:
        first, second = (psutil.Process(event["pid"]) for event in server.events("worker_started"))
        for paused, method, count in ((first, "grid", 7), (second, "solver", 3)):
            paused.suspend()
            wait_for(lambda paused=paused: paused.status() == psutil.STATUS_STOPPED)
            for _ in range(count):
                httpx.get(
                    f"{server.url}/v1/eigenvalues?{IN_BOTH}&method={method}",
                    trust_env=False,
                    timeout=60,
                )
            paused.resume()
        # A request is counted, and then logged, just after its reply has left.
        wait_for(lambda: len(server.events("request")) == 10)
        os.kill(first.pid, signal.SIGKILL)
        wait_for(lambda: len(server.events("worker_started")) == 3)
        assert "SIGKILL" in server.events("worker_lost")[0]["cause"]
        assert server.metric(lookups) == 10
        assert (
            server.metric('klmodes_request_duration_seconds_count{route="/v1/eigenvalues"}') == 10
        )
        assert [
            server.metric(f'klmodes_answers_total{{source="{each}"}}')
            for each in ("grid", "solver")
        ] == [7, 3]
        assert server.metric("klmodes_workers_with_grid") == 2


def test_workers_that_cannot_start_end_the_service(tmp_path, monkeypatch):
    (tmp_path / "fastapi.py").write_text("raise ImportError('a broken installation')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    finished = klmodes("serve", "--port", 0, "--workers", 2)
    assert finished.returncode == 2
    assert b"a broken installation" in finished.stderr


def test_a_worker_that_only_looks_up_loads_no_heavy_library(tmp_path):
    with running_server(tmp_path, "--grid", TINY) as server:
        assert (source(server), source(server, "matrix")) == ("grid", "grid")
        libraries = " ".join(each.path for each in psutil.Process(server.process.pid).memory_maps())
    assert "/numpy/" in libraries
    for heavy in ("/scipy/special/", "/scipy/linalg/", "/astropy/", "/matplotlib/", "/PIL/"):
        assert heavy not in libraries


def test_a_grid_that_could_not_be_opened_for_a_while_is_tried_again(tmp_path, grid_path, grid):
    path = shutil.copy(TINY, tmp_path / "grid.h5")
    with running_server(tmp_path, "--grid", path) as server:
        process = psutil.Process(server.process.pid)
        usual = process.rlimit(psutil.RLIMIT_NOFILE)
        process.rlimit(psutil.RLIMIT_NOFILE, (3, usual[1]))
        put_in_place(grid_path.read_bytes(), path)
        assert "Too many open files" in wait_for(lambda: server.events("grid_refused"))[0]["detail"]
        process.rlimit(psutil.RLIMIT_NOFILE, usual)
        wait_for(lambda: server.get("/v1/grid").json()["sha256"] == grid.checksum)

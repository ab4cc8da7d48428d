"""Limits, overload, lost clients and lost processes, against real servers."""

import gzip
import io
import itertools
import socket
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

from tests.server import KLMODES, running_server, wait_for

LOOKUP = "/v1/eigenvalues?sigma0=0.1"
_unique = itertools.count()


def slow_query():
    """It takes many seconds, and no cache has seen it."""
    return f"/v1/eigenvalues?sigma0={9 + next(_unique) / 1000}&epsilon=0.95&n_modes=10000"


@contextmanager
def raw_request(server, head):
    """A request whose client reads nothing, and leaves at the end of the block."""
    address = httpx.URL(server.url)
    with socket.create_connection((address.host, address.port), timeout=60) as client:
        client.sendall(f"{head}\r\nHost: test\r\n\r\n".encode())
        yield client


def pending(server, url):
    return raw_request(server, f"GET {url} HTTP/1.1")


@pytest.fixture(scope="module")
def small(tmp_path_factory, grid_path):
    """One solver process and a queue of one, with 1.5 GB of address space for each process."""
    capped = ("sh", "-c", 'ulimit -v 1500000 && exec "$@"', "sh", KLMODES)
    settings = {
        "solver_processes": 1,
        "queue_size": 1,
        "max_body_bytes": 2**24,
        "cache_bytes": 10**5,
    }
    folder = tmp_path_factory.mktemp("small")
    with running_server(folder, "--grid", grid_path, command=capped, **settings) as running:
        yield running
        assert not running.events("bug")


def huge_npy():
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 35)}
    )
    return file.getvalue() + bytes(1000)


def batch(count, query):
    return '{"queries": [' + ",".join(query % (i / count) for i in range(count)) + "]}"


ESTIMATE = "/v1/estimate?diameter=8&unit=nm"
PAST_LIMITS = {
    "body": (ESTIMATE, bytes(2**24 + 1), 413, "KLMODES_MAX_BODY_BYTES"),
    "unpacked": (ESTIMATE, gzip.compress(bytes(10**7)) * 300, 413, "KLMODES_MAX_BODY_BYTES"),
    "array header": (ESTIMATE, huge_npy(), 413, "KLMODES_MAX_BODY_BYTES"),
    "terms": (
        ESTIMATE,
        (",".join(f"Z{j}" for j in range(2, 2500)) + "\n" + ("1," * 2497 + "1\n") * 3),
        422,
        "KLMODES_MAX_TERMS",
    ),
    "table nesting": (ESTIMATE, "[" * 10**5, 422, "nest"),
    "batch nesting": ("/v1/batch", "[" * 10**6, 422, "limit of 3 levels"),
    "batch length": ("/v1/batch", batch(1001, '{"sigma0": %f}'), 422, "KLMODES_MAX_BATCH_QUERIES"),
    "batch bytes": (
        "/v1/batch",
        batch(200_000, '{"sigma0": %f}'),
        422,
        "KLMODES_MAX_BATCH_QUERIES",
    ),
    "batch work": (
        "/v1/batch",
        batch(11, '{"sigma0": %f, "n_modes": 10000}'),
        422,
        "KLMODES_MAX_BATCH_MODES",
    ),
    "projection": (
        "/v1/project?sigma0=0&n_modes=60",
        "1,2\n" * 100_000,
        422,
        "KLMODES_MAX_TEXT_VALUES",
    ),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_bodies_past_a_limit_are_refused_by_its_name(small, name):
    url, body, status, limit = PAST_LIMITS[name]
    response = small.post(url, content=body)
    assert response.status_code == status
    assert limit in response.json()["detail"]


def test_a_content_encoding_is_undone_only_up_to_the_limit(small):
    gigabytes = gzip.compress(bytes(10**7)) * 300
    for encoding, body in (("gzip", gigabytes), ("gzip, gzip", gzip.compress(gigabytes))):
        response = small.post(ESTIMATE, content=body, headers={"content-encoding": encoding})
        assert response.status_code == 413


def test_an_oversized_body_is_refused_unread_or_as_it_streams(small):
    with raw_request(small, f"POST {ESTIMATE} HTTP/1.1\r\nContent-Length: {10**12}") as client:
        assert client.recv(12) == b"HTTP/1.1 413"
    assert small.post(ESTIMATE, content=(bytes(2**20) for _ in range(20))).status_code == 413


@pytest.mark.parametrize(
    ("query", "limit"),
    [
        ("maps?n_modes=9&size=2048", "34,000,000"),
        ("matrix?n_modes=10000&format=npy", "34,000,000"),
        ("matrix?n_modes=1000&max_noll=5000", "4,000,000"),
        ("covariance?max_noll=2002&format=csv", "4,000,000"),
        ("radial?n_points=300000", "4,000,000"),
    ],
)
def test_replies_past_the_limit_are_refused_before_any_work(small, query, limit):
    jobs = small.metric("klmodes_jobs_total")
    assert limit in small.get(f"/v1/{query}&sigma0=3").json()["detail"]
    assert small.metric("klmodes_jobs_total") == jobs


def test_a_full_queue_refuses_work_while_lookups_answer_and_lost_clients_free_it(small):
    with pending(small, slow_query()), pending(small, slow_query()):
        wait_for(lambda: small.metric("klmodes_queue_depth") == 1)
        (busy,) = wait_for(lambda: small.children("solver_process"))
        refusal = small.get("/v1/eigenvalues?sigma0=3")
        assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "5")
        assert "KLMODES_QUEUE_SIZE" in refusal.json()["detail"]
        for url in (
            LOOKUP,
            "/v1/matrix?sigma0=0.1&format=fits",
            "/v1/modes?sigma0=0",
            "/healthz",
            "/readyz",
        ):
            assert small.get(url).status_code == 200
    wait_for(lambda: small.metric("klmodes_jobs_running") == 0)
    wait_for(lambda: not busy.is_running())
    assert small.get("/v1/eigenvalues?sigma0=3").status_code == 200
    assert small.metric('klmodes_requests_total{route="/v1/eigenvalues",status="499"}') == 2


def test_identical_solves_in_flight_are_done_once_and_outlast_one_client(small):
    url, jobs = (
        "/v1/eigenvalues?sigma0=4&epsilon=0.5&n_modes=1500",
        small.metric("klmodes_jobs_total"),
    )
    with ExitStack() as stack:
        first, *others = (stack.enter_context(pending(small, url)) for _ in range(7))
        wait_for(lambda: small.metric("klmodes_jobs_total") > jobs)
        first.close()
        assert {client.recv(12) for client in others} == {b"HTTP/1.1 200"}
    assert small.metric("klmodes_jobs_total") == jobs + 1


def test_the_cache_holds_recent_replies_up_to_its_bytes(small):
    def jobs_for(index):
        before = small.metric("klmodes_jobs_total")
        assert len(small.get(f"/v1/covariance?sigma0={index}&format=npy").content) > 9800
        return small.metric("klmodes_jobs_total") - before

    assert [jobs_for(index) for index in (0, 0, *range(1, 11), 10, 0)] == [1, 0, *[1] * 10, 0, 1]


def test_a_killed_solver_process_costs_only_its_own_request(small):
    with ThreadPoolExecutor(2) as threads:
        doomed = threads.submit(small.get, slow_query())
        wait_for(lambda: small.metric("klmodes_jobs_running") == 1)
        queued = threads.submit(small.get, "/v1/eigenvalues?sigma0=3.5")
        wait_for(lambda: small.metric("klmodes_queue_depth") == 1)
        (victim,) = wait_for(lambda: small.children("solver_process"))
        victim.kill()
        assert (doomed.result().status_code, queued.result().status_code) == (503, 200)
    (event,) = small.events("solver_process_lost")
    assert (event["signal"], event["pid"]) == ("SIGKILL", victim.pid)
    assert event["request_id"] == doomed.result().headers["x-request-id"]
    assert "SIGKILL" in doomed.result().json()["detail"]
    (idle,) = small.children("solver_process")
    idle.kill()
    wait_for(lambda: not psutil.pid_exists(idle.pid))
    assert small.get("/v1/eigenvalues?sigma0=3.6").status_code == 200


def test_the_time_limit_ends_the_work(tmp_path):
    with running_server(tmp_path, time_limit=0.5) as server:
        (solver,) = server.children("solver_process")
        response = server.get(slow_query())
        assert (response.status_code, response.headers["retry-after"]) == (503, "5")
        assert "KLMODES_TIME_LIMIT" in response.json()["detail"]
        wait_for(lambda: not solver.is_running())


def test_slow_clients_hold_bounded_memory_for_a_bounded_time(tmp_path, grid_path):
    large = "/v1/matrix?sigma0=0&n_modes=60&max_noll=60000&format=npy"
    settings = {"transfer_bytes": 40 * 10**6, "client_timeout": 5}
    with running_server(tmp_path, "--grid", grid_path, **settings) as server, ExitStack() as stack:
        upload = stack.enter_context(
            raw_request(server, f"POST {ESTIMATE} HTTP/1.1\r\nContent-Length: 9")
        )
        assert stack.enter_context(pending(server, large)).recv(12) == b"HTTP/1.1 200"
        assert "KLMODES_TRANSFER_BYTES" in server.get(large).json()["detail"]
        assert server.get(LOOKUP).status_code == 200
        wait_for(lambda: server.http.head(large).status_code == 200)
        assert upload.recv(12) == b"HTTP/1.1 408"
        upload.close()
        server.http.close()
        # The reader that stalled is still there, but the service has let go of it.
        wait_for(lambda: len(psutil.Process(server.process.pid).net_connections()) == 1)


@pytest.mark.parametrize(("query", "size", "status"), [("&typo=1", 10**7, 422), ("", 2**25, 413)])
def test_a_client_that_writes_before_it_reads_hears_an_early_refusal(small, query, size, status):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError) as refusal:
        opener.open(small.url + ESTIMATE + query, bytes(size), timeout=60)
    with refusal.value as reply:
        assert reply.status == status


def test_refused_uploads_do_not_pile_up(small):
    worker, body, sizes = psutil.Process(small.process.pid), bytes(15 * 10**6), []
    for _ in range(14):
        assert small.post(ESTIMATE, content=body).status_code == 422
        sizes.append(worker.memory_info().rss)
    assert max(sizes) - sizes[1] < 3 * len(body)


@pytest.mark.parametrize(
    ("route", "write"),
    [("project?sigma0=0&format=npy", np.save), ("estimate?D=8&unit=um", np.savetxt)],
)
def test_memory_at_ten_times_the_size_follows_the_data(tmp_path, grid_path, route, write):
    def peak_bytes(pid):
        return 1024 * int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0])

    peaks = []
    with running_server(tmp_path, "--grid", grid_path) as server:
        for frames in (7500, 75_000):
            file = io.BytesIO()
            write(file, np.random.default_rng(11).normal(size=(frames, 35)) / np.arange(1, 36))
            assert server.post(f"/v1/{route}", content=file.getvalue()).status_code == 200
            pids = [server.process.pid, *(child.pid for child in server.children())]
            peaks.append(sum(map(peak_bytes, pids)))
    assert peaks[1] - peaks[0] < 6 * file.tell()

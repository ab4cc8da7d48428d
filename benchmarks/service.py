"""The service under wrk on loopback, with its default settings, beside bare FastAPI routes."""

import itertools
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.report import Outcome, duration
from tests.server import running_server

# Many short rounds in turn, since a shared machine changes pace from one minute to the next.
_SECONDS, _ROUNDS = 2, 9
_LOOKUP = "/v1/eigenvalues?n_modes=20"
_MATRIX = "/v1/matrix?n_modes=500&format=npy"


def run(grid: Path) -> list[Outcome]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with running_server(folder, "--grid", grid, log_format="text") as server:
            payload = folder / "matrix.npy"
            payload.write_bytes(server.get(f"{_MATRIX}&sigma0=0.5&epsilon=0.25").content)
            with _bare_server(payload) as bare:
                outcomes = [_lookups(server.url, bare), _matrices(server.url, bare)]
            outcomes.append(_under_load(server.url))
        return [*outcomes, _memory(folder, grid)]


def _wrk(url: str, connections: int, epsilon: tuple[float, float] = (0, 0.65)) -> dict[str, float]:
    script = Path(__file__).with_name("wrk.lua")
    command = [
        "wrk",
        "-t1",
        f"-c{connections}",
        f"-d{_SECONDS}s",
        "-s",
        script,
        url,
        "--",
        *epsilon,
    ]
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    totals: dict[str, float] = json.loads(output.stdout.splitlines()[-1])
    if totals["failures"]:
        sys.exit(f"{totals['failures']} requests to {url} failed.")
    return totals


def _medians(rounds: list[list[float]]) -> tuple[float, float, float]:
    """Of the first figure of each round, of the second, and of their ratio."""
    first, second = map(statistics.median, zip(*rounds, strict=True))
    return first, second, statistics.median(one / other for one, other in rounds)


def _lookups(ours: str, bare: str) -> Outcome:
    urls = (ours + _LOOKUP, f"{bare}/empty?n_modes=20")
    rate, bare_rate, share = _medians(
        [[_wrk(url, 16)["rate"] for url in urls] for _ in range(_ROUNDS)]
    )
    measured = f"{share:.0%} of a bare route ({rate:,.0f} and {bare_rate:,.0f} a second)"
    return Outcome("`/v1/eigenvalues`, 20 modes", measured, "50%, aim 80%", share >= 0.5)


def _matrices(ours: str, bare: str) -> Outcome:
    """The width of a matrix varies with the query, so times are scaled to equal bytes."""
    urls = (ours + _MATRIX, f"{bare}/payload?n_modes=500")
    rounds = [[_wrk(url, 1, (0.1, 0.4)) for url in urls] for _ in range(_ROUNDS)]
    size = rounds[0][0]["bytes"]
    seconds, bare_seconds, ratio = _medians(
        [[size / (each["rate"] * each["bytes"]) for each in pair] for pair in rounds]
    )
    measured = (
        f"{ratio:.1f} × the time from memory "
        f"({duration(seconds)} and {duration(bare_seconds)} for {size / 1e6:.0f} MB)"
    )
    return Outcome("`/v1/matrix`, 500 modes, NPY", measured, "3 ×", ratio <= 3)


def _under_load(url: str) -> Outcome:
    steps = itertools.count(1)

    def keep_busy(stop: threading.Event) -> None:
        for _ in range(1000):
            if stop.is_set():
                return
            query = f"n_modes=2000&sigma0={next(steps) / 1e4}&epsilon=0.3"
            httpx.get(
                f"{url}/v1/eigenvalues?{query}", timeout=60, trust_env=False
            ).raise_for_status()

    rounds = []
    for _ in range(_ROUNDS):
        idle = _wrk(url + _LOOKUP, 4)["p99"]
        stop = threading.Event()
        with ThreadPoolExecutor() as threads:
            clients = [threads.submit(keep_busy, stop) for _ in range(4)]
            try:
                rounds.append([_wrk(url + _LOOKUP, 4)["p99"], idle])
            finally:
                stop.set()
        for client in clients:
            client.result()
    loaded, quiet, ratio = _medians(rounds)
    measured = f"{ratio:.1f} × the idle one ({duration(loaded)} and {duration(quiet)})"
    return Outcome("99th percentile of lookups, solver busy", measured, "5 ×", ratio <= 5)


def _memory(folder: Path, grid: Path) -> Outcome:
    """After matrices from all over the grid, so that every page of it has been read."""
    with running_server(folder, "--grid", grid, "--workers", 2) as server:
        _wrk(server.url + _MATRIX, 8)
        workers = [psutil.Process(event["pid"]) for event in server.events("worker_started")]
        private = max(worker.memory_full_info().uss for worker in workers) / 1e6
    return Outcome("a worker's private memory", f"{private:.0f} MB", "250 MB", private <= 250)


@contextmanager
def _bare_server(payload: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options: list[Any] = ["--port", port, "--loop", "uvloop", "--http", "httptools"]
    options += ["--no-access-log", "--no-proxy-headers", "--no-server-header"]
    process = subprocess.Popen(
        [sys.executable, "-m", "uvicorn", "benchmarks.bare:app", *map(str, options)],
        env=os.environ | {"PAYLOAD": str(payload)},
        stderr=subprocess.PIPE,
    )
    try:
        assert process.stderr
        next(line for line in process.stderr if b"Uvicorn running" in line)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.communicate()

"""Requests of a usual size and of ten times that, through a real server."""

import io
import json
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.report import duration, print_table
from solver import zernike_covariance
from tests.server import running_server

_PUPIL = "diameter=8&epsilon=0.1369"
_ESTIMATE = f"estimate?{_PUPIL}&basis=annular&unit=rad&wavelength=500e-9"


def _table(frames: int, write: Callable[..., None]) -> bytes:
    covariance = zernike_covariance(0.16, 0.1369) * (8 / 0.15) ** (5 / 3)
    file = io.BytesIO()
    write(file, np.random.default_rng(0).multivariate_normal(np.zeros(35), covariance, frames))
    return file.getvalue()


def _batch(count: int) -> bytes:
    return json.dumps({"queries": [{"sigma0": i / count} for i in range(count)]}).encode()


# For each kind of work, the route and the body at a given multiple of the usual size.
_WORK: dict[str, Callable[[int], tuple[str, bytes | None]]] = {
    "estimate, 7500 frames as NPY": lambda times: (_ESTIMATE, _table(7500 * times, np.save)),
    "estimate, 7500 frames as text": lambda times: (_ESTIMATE, _table(7500 * times, np.savetxt)),
    "project, 7500 frames": lambda times: (
        f"project?{_PUPIL}&L0=25&format=npy",
        _table(7500 * times, np.save),
    ),
    "batch, 100 lookups": lambda times: ("batch", _batch(100 * times)),
    "50 maps of 128²": lambda times: (f"maps?{_PUPIL}&L0=25&n_modes={50 * times}", None),
}


def run(grid: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder), "--grid", grid, cache_bytes=0) as server,
    ):

        def seconds(route: str, body: bytes | None) -> float:
            started = time.perf_counter()
            reply = server.http.request("POST" if body else "GET", f"/v1/{route}", content=body)
            reply.raise_for_status()
            return time.perf_counter() - started

        rows = []
        for name, work in _WORK.items():
            usual, large = (
                statistics.median(seconds(*request) for _ in range(5))
                for request in (work(1), work(10))
            )
            rows.append((name, duration(usual), duration(large), f"{large / usual:.1f}"))
    print_table(("Work", "Time", "At ten times the size", "Ratio"), rows)

"""`make soak`: mixed load on two workers, with one killed and the grid replaced midway.

Every answer is compared with the solver's, and the memory of all processes is followed.
"""

import argparse
import contextlib
import io
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.report import print_table
from precompute import GridSpec, build_grid
from solver import Modes, estimate, mode_maps, solve, zernike_covariance
from solver.threads import use_one_thread
from tests.server import running_server

_CLIENTS, _MODES, _MOST_REQUESTS = 4, 40, 2_000_000
_SPECS = (GridSpec((0, 1), (0, 0.4), 60), GridSpec((0, 0.8), (0, 0.5), 50))
_GROWTH_ALLOWED = 0.05

Check = Callable[[httpx.Response], bool]


class Load:
    """Requests with known answers. A random r0 keeps each one out of the service's cache."""

    def __init__(self) -> None:
        random = np.random.default_rng(0)
        points = random.uniform((0, 0), (1.1, 0.45), (200, 2)).tolist()
        self._truths = [solve(sigma0, epsilon, n_modes=_MODES) for sigma0, epsilon in points]
        covariance = zernike_covariance(0.16) * (8 / 0.15) ** (5 / 3)
        frames = random.multivariate_normal(np.zeros(35), covariance, 1000)
        self._r0 = estimate(frames, np.arange(2, 37), diameter=8).r0.value
        file = io.BytesIO()
        np.save(file, frames)
        self._frames, self._upload = frames, file.getvalue()

    def draw(self, random: np.random.Generator) -> tuple[str, dict[str, Any], bytes | None, Check]:
        """A route, its query, its body, and the test of its reply."""
        truth, r0 = self._truths[random.integers(len(self._truths))], random.uniform(0.05, 0.5)
        query: dict[str, Any] = {"sigma0": truth.sigma0, "eps": truth.epsilon, "n_modes": _MODES}
        query |= {"D": 8, "r0": r0}
        binary = query | {"format": "npy"}
        kind = random.choice(8, p=[0.6, 0.2, 0.05, 0.04, 0.03, 0.02, 0.03, 0.03])
        if kind in (0, 2):
            query["method"] = "solver" if kind else "auto"
            return "eigenvalues", query, None, lambda reply: _has_variances(reply, truth, r0)
        if kind == 1:
            return "matrix", binary | {"max_noll": 300}, None, _equals(truth.matrix(300), 1e-5)
        if kind == 3:
            return "maps", binary | {"size": 64}, None, _equals(mode_maps(truth, 64), 1e-3)
        if kind == 4:
            projected = self._frames @ truth.matrix(36).T
            return "project", binary, self._upload, _equals(projected, 1e-3)
        if kind == 5:
            query = {"D": 8, "unit": "rad", "wavelength": 500e-9}
            return "estimate", query, self._upload, self._has_r0
        if kind == 6:
            return "modes", query | {f"x{r0}": 1}, None, _is_refusal
        return "project", query, self._upload[:-9], _is_refusal

    def _has_r0(self, reply: httpx.Response) -> bool:
        return reply.is_success and abs(reply.json()["r0"]["value"] / self._r0 - 1) < 1e-6


def _is_refusal(reply: httpx.Response) -> bool:
    return reply.status_code == 422


def _has_variances(reply: httpx.Response, truth: Modes, r0: float) -> bool:
    expected = truth.variances(8 / r0)
    return reply.is_success and np.allclose(reply.json()["variances"], expected, 1e-6, 0)


def _equals(expected: Any, tolerance: float) -> Check:
    return lambda reply: (
        reply.is_success and np.allclose(np.load(io.BytesIO(reply.content)), expected, 0, tolerance)
    )


def _client(url: str, load: Load, seed: int, deadline: float) -> Counter[str]:
    random, tally = np.random.default_rng(seed), Counter[str]()
    while time.monotonic() < deadline and tally.total() < _MOST_REQUESTS // _CLIENTS:
        # New connections now and then, so that a restarted worker gets its share.
        with httpx.Client(base_url=url, timeout=130, trust_env=False) as http:
            for _ in range(200):
                route, query, body, is_right = load.draw(random)
                try:
                    reply = http.request(
                        "POST" if body else "GET", f"/v1/{route}", params=query, content=body
                    )
                except httpx.TransportError:
                    tally["lost"] += 1
                    continue
                tally[
                    "refused"
                    if reply.status_code == 503
                    else "right"
                    if is_right(reply)
                    else "wrong"
                ] += 1
    return tally


def _megabytes(server: Any) -> float:
    total = 0
    for process in (psutil.Process(server.process.pid), *server.children()):
        with contextlib.suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    seconds = parser.parse_args().seconds
    use_one_thread()
    load, memory = Load(), []
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(_CLIENTS) as threads:
        folder = Path(name)
        build_grid(folder / "grid.h5", _SPECS[0])
        replacement = build_grid(folder / "next.h5", _SPECS[1])
        with running_server(folder, "--workers", 2) as server:
            start = time.monotonic()
            clients = [
                threads.submit(_client, server.url, load, seed, start + seconds)
                for seed in range(_CLIENTS)
            ]
            for sample in range(100):
                time.sleep(max(0, start + seconds * sample / 100 - time.monotonic()))
                memory.append(_megabytes(server))
                if sample == 45:
                    psutil.Process(server.events("worker_started")[0]["pid"]).kill()
                if sample == 55:
                    (folder / "next.h5").replace(folder / "grid.h5")
            tally = sum((client.result() for client in clients), Counter[str]())
            was_swapped = server.get("/v1/grid").json()["sha256"] == replacement.checksum
    fifths = [statistics.median(memory[start : start + 20]) for start in range(0, 100, 20)]
    kinds = ("right", "wrong", "refused", "lost")
    print_table(
        ("Seconds", *map(str.title, kinds), "Memory in each fifth (MB)"),
        [
            (
                seconds,
                *(f"{tally[kind]:,}" for kind in kinds),
                ", ".join(f"{each:.0f}" for each in fifths),
            )
        ],
    )
    # The first fifth is warm-up, and the killed worker may take one request of each client along.
    is_flat = fifths[-1] <= (1 + _GROWTH_ALLOWED) * fifths[1]
    if tally["wrong"] or tally["lost"] > _CLIENTS or not (is_flat and was_swapped):
        sys.exit("The soak failed.")


if __name__ == "__main__":
    main()

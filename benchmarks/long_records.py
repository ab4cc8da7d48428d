"""The memory that a long record takes, from its file to the reply, by command and in the service.

    python -m benchmarks.long_records [--megabytes 100] [--only NAME ...]

Each figure is the peak of the summed proportional set sizes, sampled every 20 ms. An idle process
has loaded the libraries, and has no work.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil
from astropy.io import fits

from benchmarks.report import print_table
from benchmarks.simulate import Atmosphere
from solver.spelling import flag
from tests.server import KLMODES, ROOT, environment, running_server

_TERMS = {"diameter": 8, "unit": "rad", "wavelength": 5e-7, "frame_rate": 250}
_SHORT = 2**20
_IDLE = (
    "import time, klmodes.operations.estimate.work, klmodes.read.telemetry.aot, scipy.optimize; "
    "time.sleep(0.1)"
)


def _terms(size: int, dtype: Any, bytes_each: int = 0) -> Any:
    """A simulated stretch, repeated to about `size` bytes."""
    frames = Atmosphere().blown_frames(3000, 250, np.random.default_rng(0)).astype(dtype)
    return np.resize(frames, (size // 35 // (bytes_each or frames.itemsize), 35))


def _npy(dtype: Any, path: Path, size: int) -> None:
    with path.open("wb") as stream:
        np.save(stream, _terms(size, dtype))


def _hdf5(path: Path, size: int) -> None:
    with h5py.File(path, "w") as file:
        file["terms"] = _terms(size, np.float32)


def _aot(path: Path, size: int) -> None:
    """The example, repeated, in single precision and without its frame numbers."""
    with fits.open(ROOT / "examples/night.fits") as hdus:
        count = size // sum(4 * hdus[name].data[0].size for name in ("SLOPES", "COMMANDS"))
        for name in ("SLOPES", "COMMANDS"):
            values = hdus[name].data.astype(np.float32)
            hdus[name].data = np.resize(values, (count, *values.shape[1:]))
        hdus.writeto(path, overwrite=True)


_FILES: dict[str, tuple[Callable[[Path, int], object], dict[str, Any]]] = {
    "npy64": (partial(_npy, np.float64), _TERMS),
    "npy32": (partial(_npy, np.float32), _TERMS),
    "fits32": (lambda path, size: fits.writeto(path, _terms(size, "f4"), overwrite=True), _TERMS),
    "hdf32": (_hdf5, _TERMS),
    "csv": (lambda path, size: np.savetxt(path, _terms(size, float, 7), "%.4f", ","), _TERMS),
    "aot": (_aot, {}),
}


def _peak(processes: Callable[[], list[psutil.Process]], work: Callable[[], None]) -> int:
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        while not running.done():
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_full_info().pss for each in processes()))
            time.sleep(0.02)
        running.result()
    return peak


def _by_command(path: Path, query: dict[str, Any]) -> tuple[int, int]:
    """The bytes when idle, and at the peak."""
    flags = [word for name, value in query.items() for word in (flag(name), str(value))]
    return _peak_of([sys.executable, "-c", _IDLE]), _peak_of([KLMODES, "estimate", path, *flags])


def _peak_of(command: list[Any]) -> int:
    child = psutil.Popen(command, env=environment(), stdout=subprocess.DEVNULL)

    def wait() -> None:
        if child.wait():
            raise SystemExit(f"{command} failed")

    return _peak(lambda: [child, *child.children(recursive=True)], wait)


def _in_service(folder: Path, short: Path, long: Path, query: dict[str, Any]) -> tuple[int, int]:
    """Of the solver process and its reader. The worker that took the upload holds it too."""

    def post(path: Path) -> None:
        reply = server.post("/v1/estimate", params=query, content=path.read_bytes(), timeout=600)
        reply.raise_for_status()

    with running_server(folder, time_limit=600) as server:
        post(short)
        idle = _peak(server.children, partial(time.sleep, 0.1))
        return idle, _peak(server.children, partial(post, long))


def _rows(names: list[str], size: int, folder: Path) -> Iterator[list[str]]:
    for name in names:
        write, query = _FILES[name]
        short, long = folder / "short", folder / "long"
        write(short, _SHORT)
        write(long, size)
        row = [name, f"{long.stat().st_size / 1e6:.0f} MB"]
        for idle, peak in (_by_command(long, query), _in_service(folder, short, long, query)):
            row.append(f"{peak / 1e6:.0f} MB, {(peak - idle) / long.stat().st_size:.1f} ×")
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_records", description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=_FILES, default=list(_FILES))
    arguments = parser.parse_args()
    print("The peak, and how many times the file it lies above the idle process.\n")
    with tempfile.TemporaryDirectory() as folder:
        rows = _rows(arguments.only, arguments.megabytes * 10**6, Path(folder))
        print_table(("File", "Size", "Command", "Solver process"), rows)


if __name__ == "__main__":
    main()

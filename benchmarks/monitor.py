"""The seeing monitor: a night against a plain loop, a long log against a short one, and kills.

python -m benchmarks.monitor [--only night long-log kills] [--files 600] [--rows 1000000]

The plain loop takes most of the time. `--loop-files 100` stops it early, and scales its time.
"""

import argparse
import csv
import os
import random
import re
import select
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from astropy.io import fits

from benchmarks.report import Outcome, duration, print_outcomes
from klmodes.monitor.log_format import csv_line
from klmodes.monitor.log_reader import LogReader
from klmodes.write.estimate_rows import utc_text
from tests.monitor_kills import kill_while_files_arrive
from tests.server import KLMODES, ROOT, running_server

_DUSK = datetime(2026, 3, 1, 23, tzinfo=UTC)
_PLAIN_LOOP = """
import pathlib, sys, time, klmodes
for path in sorted(pathlib.Path(sys.argv[1]).iterdir())[: int(sys.argv[2])]:
    print(klmodes.estimate(path, fit="auto").seeing.value, time.perf_counter())
"""
_ROUNDS = 3


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int  # the sum of the peaks of the process and its workers
    output: bytes


def _usage(*command: object) -> Usage:
    started, peak, cpu = time.perf_counter(), 0, 0.0
    earlier: set[psutil.Process] = set()
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen([*map(str, command)], stdout=output)
        ended = os.pidfd_open(process.pid)
        # To look more often would take a share of the cores from the work.
        while not select.select([ended], [], [], 0.5)[0]:
            with suppress(psutil.Error, OSError):
                family = {process, *process.children(recursive=True)}
                # A file's reader is a brief fork, which a longer run is only likelier to catch.
                lasting, earlier = family & earlier, family
                peak = max(peak, sum(map(_peak_bytes, lasting)))
                cpu = max(cpu, sum(sum(each.cpu_times()[:4]) for each in lasting))
        seconds = time.perf_counter() - started
        os.close(ended)
        if process.wait():
            sys.exit(f"{command} failed.")
        output.seek(0)
        return Usage(seconds, cpu, peak, output.read())


def _peak_bytes(process: psutil.Process) -> int:
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
    return 1024 * int(found[1]) if found else 0


def _write_record(path: Path, start: datetime) -> Path:
    """night.fits at another time, and written an hour ago."""
    path.parent.mkdir(exist_ok=True)
    content = (ROOT / "examples/night.fits").read_bytes()
    card = fits.Card("DATE-BEG", start.replace(tzinfo=None).isoformat()).image.encode()
    place = content.index(b"DATE-BEG=")
    path.write_bytes(content[:place] + card + content[place + len(card) :])
    os.utime(path, (time.time() - 3600,) * 2)
    return path


def night(folder: Path, n_files: int, n_looped: int | None) -> Iterator[Outcome]:
    for name, size in (("few", n_files // 10), ("all", n_files)):
        for n in range(size):
            _write_record(folder / name / f"{n:05}.fits", _DUSK + timedelta(minutes=n))
    few, ours = (
        _usage(KLMODES, "monitor", folder / name, "--out", folder / f"{name}.csv")
        for name in ("few", "all")
    )
    n_looped = min(n_looped or n_files, n_files)
    loop = _usage(sys.executable, "-c", _PLAIN_LOOP, folder / "all", n_looped)
    seeings, ends = np.loadtxt(loop.output.splitlines(), unpack=True)
    # The start and the first file, which loads the libraries, count once.
    loop_seconds = loop.seconds + (n_files - n_looped) * np.diff(ends).mean()
    with (folder / "all.csv").open() as log:
        logged = np.array([float(row["seeing"]) for row in csv.DictReader(log)])
    assert len(logged) == n_files
    difference = np.abs(logged[:n_looped] / seeings - 1).max()
    ratio, growth = loop_seconds / ours.seconds, ours.peak_bytes / few.peak_bytes
    scaled = f" (scaled from {n_looped} files)" * (n_looped < n_files)
    measured = (
        f"{ratio:.2f} × as fast: {duration(ours.seconds)} and {duration(loop_seconds)}{scaled}, "
        f"with {ours.cpu_seconds / ours.seconds:.2f} and {loop.cpu_seconds / loop.seconds:.2f} "
        "cores busy"
    )
    yield Outcome(f"{n_files} files, against a loop", measured, "1.7 ×", ratio >= 1.7)
    yield Outcome("their seeing", f"within {difference:.0e}", "1e-6", difference <= 1e-6)
    measured = f"{growth:.2f} ×: {ours.peak_bytes / 1e6:.0f} and {few.peak_bytes / 1e6:.0f} MB"
    yield Outcome(f"their memory, against {n_files // 10}", measured, "1.1 ×", growth <= 1.1)


def _write_log(path: Path, model: Path, n_rows: int) -> None:
    """The model's row for each minute before dusk."""
    with LogReader(model) as log, path.open("wb") as file:
        (row,) = log.rows()
        line = csv_line(log.columns, row | {"utc": "TIME", "file": "/data/archive/wfs_TIME.fits"})
        file.write(csv_line(log.columns))
        times = (utc_text(_DUSK - timedelta(minutes=n)) for n in range(n_rows, 0, -1))
        file.writelines(line.replace(b"TIME", each.encode()) for each in times)
        file.flush()
        os.fsync(file.fileno())


def _costs(folder: Path, log: Path) -> dict[str, float]:
    """Seconds for each way of using this log. A late file belongs half an hour before its end."""
    numbers, watched = count(), folder / f"for-{log.stem}"
    command = [KLMODES, "monitor", str(watched), "--out", str(log), "--settle", "0"]

    def arrive(is_late: bool) -> None:
        start = _DUSK + timedelta(seconds=(n := next(numbers)) - 1800 * is_late)
        _write_record(watched / ".next", start).rename(watched / f"{n}.fits")

    def fresh_run(is_late: bool) -> float:
        arrive(is_late)
        return _usage(*command).seconds

    def while_following(is_late: bool) -> float:
        assert monitor.stdout
        time.sleep(random.uniform(5, 6))  # past the last write's pause, at any phase of the looks
        arrive(is_late)
        started = time.perf_counter()
        while b"accepted" not in monitor.stdout.readline():
            assert monitor.poll() is None
        return time.perf_counter() - started

    def median(measure: Callable[[bool], float], is_late: bool) -> float:
        return statistics.median(measure(is_late) for _ in range(_ROUNDS))

    costs = {"one more file, in a fresh run": median(fresh_run, False)}
    costs["a late file, in a fresh run"] = median(fresh_run, True)
    with subprocess.Popen([*command, "--follow"], stdout=subprocess.PIPE) as monitor:
        try:
            costs["one more file, from arrival to row"] = median(while_following, False)
            costs["a late file, from arrival to row"] = median(while_following, True)
        finally:
            monitor.terminate()
    with running_server(folder / "service", seeing_log=log) as server:
        replies = [server.get("/v1/seeing?last=1").raise_for_status() for _ in range(300)]
    costs["`/v1/seeing?last=1`"] = statistics.median(r.elapsed.total_seconds() for r in replies)
    return costs


def long_log(folder: Path, n_rows: int) -> Iterator[Outcome]:
    model = folder / "model.csv"
    _usage(KLMODES, "monitor", ROOT / "examples/night.fits", "--out", model)
    logs = {size: folder / f"{size}.csv" for size in (1000, n_rows)}
    for size, log in logs.items():
        _write_log(log, model, size)
    short, long = (_costs(folder, log) for log in logs.values())
    for work, seconds in long.items():
        ratio = seconds / short[work]
        measured = f"{ratio:.2f} ×: {duration(seconds)} and {duration(short[work])}"
        yield Outcome(f"{n_rows:,} rows against 1,000: {work}", measured, "3 ×", ratio <= 3)


def kills(folder: Path, n_kills: int) -> Iterator[Outcome]:
    killed, clean = kill_while_files_arrive(folder, seed=1, n_files=2 * n_kills, n_kills=n_kills)
    measured = "the same bytes" if killed == clean else "ANOTHER LOG"
    yield Outcome(f"{n_kills} kills, against a clean run", measured, "the same", killed == clean)


def main() -> None:
    parts = ("night", "long-log", "kills")
    parser = argparse.ArgumentParser(prog="python -m benchmarks.monitor", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--files", type=int, default=600)
    parser.add_argument("--loop-files", type=int)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--kills", type=int, default=30)
    arguments = parser.parse_args()
    sizes = (arguments.files, arguments.rows, arguments.kills)
    outcomes: list[Outcome] = []
    runs: list[Callable[[Path, int], Iterator[Outcome]]]
    runs = [partial(night, n_looped=arguments.loop_files), long_log, kills]
    for name, run, size in zip(parts, runs, sizes, strict=True):
        if name in arguments.only:
            with tempfile.TemporaryDirectory() as folder:
                outcomes += run(Path(folder), size)
    print_outcomes(outcomes)


if __name__ == "__main__":
    main()

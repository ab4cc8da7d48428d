"""The real monitor, killed again and again while files arrive in pieces and out of order."""

import csv
import io
import random
import subprocess
import threading
import time

import numpy as np
import psutil

from tests import series
from tests.server import KLMODES, alive, environment, klmodes, wait_for

FLAGS = "--diameter 8 --unit nm --noise none --frame-rate 10 --window 20"
FLAGS += " --time-pattern %Y%m%d_%H%M --workers 1"


def record(seed, count=400):
    """Text, so that any first part of it passes for a shorter record."""
    table = io.BytesIO()
    np.savetxt(table, series.frames_in_nm(count, seed)[:, :14], "%.1f")
    return table.getvalue()


def require_whole(log):
    """What a reader may find at any moment."""
    text = log.read_bytes().decode() if log.exists() else ""
    assert text == "" or text.endswith("\r\n")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert all(None not in row and None not in row.values() for row in rows)
    places = [(row["utc"], row["file"]) for row in rows]
    assert places == sorted(set(places))
    return rows


def kill_while_files_arrive(folder, seed, n_files, n_kills):
    """The bytes of the log that this leaves once a last run has ended, and of one clean run."""
    night, log, chance = folder / "night", folder / "killed.csv", random.Random(seed)
    night.mkdir()
    names = [f"20260301_{n // 60:02}{n % 60:02}.txt" for n in range(n_files)]
    contents = {name: record(n) if n != 1 else b"\0junk" * 99 for n, name in enumerate(names)}
    pieces = [name for name in names for _ in range(3)]
    chance.shuffle(pieces)
    turns = [pieces[n::n_kills] for n in range(n_kills)]
    written = dict.fromkeys(names, 0)

    def arrive(turn, pauses):
        for name, pause in zip(turn, pauses, strict=True):
            time.sleep(pause)
            size = len(contents[name]) // 3 + 1
            with (night / name).open("ab") as file:
                written[name] += file.write(contents[name][written[name] :][:size])

    command = [KLMODES, "monitor", night, "--out", log, *FLAGS.split(), "--settle", "0.05"]
    for number, turn in enumerate(turns):
        pauses = [chance.uniform(0, 0.3) for _ in turn]
        writer = threading.Thread(target=arrive, args=(turn, pauses))
        before, quiet = require_whole(log), subprocess.DEVNULL
        monitor = psutil.Popen([*command, "--follow"], env=environment(), stdout=quiet)
        try:
            # Every third kill may come as it starts. The others wait until it is at work.
            writer.start()
            if number % 3 != 1:
                wait_for(lambda: require_whole(log) != before)  # noqa: B023
            deadline = time.monotonic() + chance.uniform(0, 0.8)
            while time.monotonic() < deadline:
                require_whole(log)
                time.sleep(0.002)
            workers = monitor.children(recursive=True)
        finally:
            monitor.kill()
            monitor.wait()
            writer.join()
        wait_for(lambda: not alive(workers))  # noqa: B023
    for out in (log, folder / "clean.csv"):
        finished = klmodes("monitor", night, "--out", out, *FLAGS.split(), "--settle", 0)
        assert finished.returncode == 0, finished.stderr
    return log.read_bytes(), (folder / "clean.csv").read_bytes()

"""A real `klmodes serve` on a free loopback port, and the command run as users run it."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import httpx
import psutil

KLMODES = str(Path(sys.executable).with_name("klmodes"))
ROOT = Path(__file__).parent.parent


def environment(**settings):
    """This environment, with these as its only KLMODES_* variables."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("KLMODES_")}
    return kept | {f"KLMODES_{name.upper()}": str(value) for name, value in settings.items()}


def klmodes(*arguments, input=None, cwd=None, **settings):
    """Run the command, which sees no default grid unless `data_dir` says so. Output is bytes."""
    return subprocess.run(
        [KLMODES, *map(str, arguments)],
        input=input,
        cwd=cwd,
        env=environment(**{"data_dir": "/nonexistent"} | settings),
        capture_output=True,
        check=False,
    )


def wait_for(condition, seconds=150):
    """The first true value of `condition()`. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)
    return value


def alive(processes):
    """Those that have not ended. One may end between the two questions."""
    found = []
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            if each.is_running() and each.status() != psutil.STATUS_ZOMBIE:
                found.append(each)
    return found


def _fields(line):
    if line.startswith("{"):
        return json.loads(line)
    _, _, event, *pairs = shlex.split(line)
    return {"event": event} | dict(pair.split("=", 1) for pair in pairs)


class Server:
    def __init__(self, process, log):
        self.process, self.log = process, log
        self.url = wait_for(self._address).rstrip("/")
        # uvicorn closes a connection that has idled for 5 s, which a request must not run into.
        limits = httpx.Limits(keepalive_expiry=1)
        self.http = httpx.Client(base_url=self.url, timeout=120, limits=limits, trust_env=False)
        self.get, self.post = self.http.get, self.http.post

    def _address(self):
        assert self.process.poll() is None, self.log.read_text()
        return next((event["url"] for event in self.events("listening")), None)

    def events(self, name):
        """The fields of each event of this name in the log, in either of its formats."""
        lines = [line for line in self.log.read_text().split("\n")[:-1] if name in line]
        return [event for event in map(_fields, lines) if event["event"] == name]

    def metric(self, series):
        """The value of one line of /metrics, such as `klmodes_jobs_total`."""
        lines = dict(line.rsplit(" ", 1) for line in self.get("/metrics").text.splitlines())
        return float(lines.get(series, 0))

    def children(self, containing=""):
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if containing in " ".join(child.cmdline()):
                    found.append(child)
        return found


@contextmanager
def running_server(folder, *arguments, command=(KLMODES,), **settings):
    """Its log and its default grid are in `folder`. It builds no grid unless `build_grid=True`."""
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / f"serve-{time.monotonic_ns()}.log"
    defaults = {"data_dir": folder, "build_grid": False, "log_format": "json"}
    with log.open("wb") as stream:
        process = subprocess.Popen(
            [*command, "serve", "--port", "0", *map(str, arguments)],
            env=environment(**defaults | settings),
            cwd=folder,
            stderr=stream,
            # Apart from the other tests, which would starve its children of low priority.
            start_new_session=True,
        )
    workers = int(dict(pairwise(arguments)).get("--workers", 1))
    try:
        server = Server(process, log)
        with server.http:
            wait_for(lambda: server._address() and len(server.events("worker_started")) >= workers)
            yield server
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(20)
        finally:
            process.kill()

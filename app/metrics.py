"""Prometheus metrics. With several workers each writes to a shared folder, and any one sums up."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from klmodes.monitor.log_format import LogError, parse_utc
from klmodes.monitor.log_reader import latest_accepted

_SECONDS = (0.0002, 0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)
# A column of the log, its unit as Prometheus spells it, and what it is.
_FIGURES = (
    ("seeing", "arcseconds", "The seeing at zenith and 500 nm"),
    ("fwhm", "arcseconds", "The width of an uncorrected long exposure at zenith"),
    ("r0", "meters", "The Fried parameter at zenith and 500 nm"),
    ("outer_scale", "meters", "The outer scale"),
    ("wind_speed", "meters_per_second", "The effective wind speed"),
    ("tau0", "seconds", "The coherence time"),
)


class Metrics:
    def __init__(self, seeing_log: Path | None = None) -> None:
        self._seeing = _LatestSeeing(seeing_log)
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "klmodes_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self._latency = Histogram(
            "klmodes_request_duration_seconds",
            "Time from a request's arrival to the end of its reply.",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )
        answers = Counter(
            "klmodes_answers", "Replies by their source.", ["source"], registry=registry
        )
        self.answers = {source: answers.labels(source) for source in ("grid", "solver")}
        self.jobs = Counter("klmodes_jobs", "Jobs given to a solver process.", registry=registry)
        self.queue_depth, self.running, self.grid_ready = (
            Gauge(name, description, registry=registry, multiprocess_mode="livesum")
            for name, description in (
                ("klmodes_queue_depth", "Jobs waiting for a solver process."),
                ("klmodes_jobs_running", "Jobs in a solver process."),
                ("klmodes_workers_with_grid", "Workers that have a grid loaded."),
            )
        )
        self._series = cache(self._labelled)

    def _labelled(self, route: str, status: int) -> tuple[Counter, Histogram]:
        return self._requests.labels(route, status), self._latency.labels(route)

    def observe(self, route: str, status: int, seconds: float) -> None:
        """`route` must come from a fixed set, or the series would grow without bound."""
        requests, latency = self._series(route, status)
        requests.inc()
        latency.observe(seconds)

    def exposition(self) -> bytes:
        registry = self._registry
        if folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
            _forget_dead_workers(Path(folder))
            registry = CollectorRegistry()
            MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry) + generate_latest(self._seeing)


class _LatestSeeing(Collector):
    """The log's latest accepted row, read at each scrape. What is not known is left out, not 0."""

    def __init__(self, log: Path | None) -> None:
        self._log = log

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            row = latest_accepted(self._log) if self._log else None
        except (OSError, LogError):
            return  # /v1/seeing gives the cause, and the other metrics must still be served
        if row is None:
            return
        about = "in the latest accepted row of the seeing log."
        for name, unit, meaning in _FIGURES:
            if row[name] is not None:
                yield GaugeMetricFamily(f"klmodes_{name}_{unit}", f"{meaning}, {about}", row[name])
        time = parse_utc(row["utc"]).timestamp()
        yield GaugeMetricFamily("klmodes_seeing_timestamp_seconds", f"The Unix time {about}", time)


def _forget_dead_workers(folder: Path) -> None:
    """Their counts stay, but their queues are gone."""
    for file in folder.glob("gauge_livesum_*.db"):
        pid = int(file.stem.rpartition("_")[2])
        try:
            os.kill(pid, 0)
        except OSError:
            file.unlink(missing_ok=True)

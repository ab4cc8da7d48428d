"""Choosing where a job's workers run."""

from precompute.cluster_workers import ClusterWorkers
from precompute.local_workers import LocalWorkers
from precompute.workers import Workers


def open_workers(count: int | None, scheduler: str | None) -> Workers:
    """Those of the Dask scheduler at this address, or else `count` processes on this machine."""
    return ClusterWorkers(scheduler) if scheduler else LocalWorkers(count)

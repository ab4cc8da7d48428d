"""The job that builds a grid."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from precompute.errors import GridError
from precompute.grid import Grid
from precompute.journal import Journal
from precompute.plan import make_plan
from precompute.reader import GridFile
from precompute.spec import GridSpec
from precompute.workers import Workers, cluster_workers, local_workers
from solver.radial_problem import Progress


def build_grid(
    path: str | PathLike[str],
    spec: GridSpec | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Grid:
    """Build the grid of `spec`, or the default one, check it, and only then put it at `path`.

    It runs on `workers` local processes, by default one for each core, or on the Dask scheduler
    at the address `scheduler`. `progress` is called with the nodes done and planned. Finished
    nodes are kept in `path`.work, so a job that was stopped resumes. Raises GridError.
    """
    target = Path(path)
    with build_lock(target):
        return build_while_locked(target, spec, workers, scheduler, progress)


def build_while_locked(
    target: Path,
    spec: GridSpec | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Grid:
    """`build_grid`, for a caller that holds `build_lock`."""
    folder = _beside(target, "work")
    with cluster_workers(scheduler) if scheduler else local_workers(workers) as pool:
        try:
            folder.mkdir(exist_ok=True)
            draft = _build_draft(folder, spec or GridSpec.load(), pool, progress)
            draft.replace(target)
        except OSError as error:
            raise _cannot_write(target, error) from None
    shutil.rmtree(folder, ignore_errors=True)
    return Grid.open(target)


def _build_draft(folder: Path, spec: GridSpec, pool: Workers, progress: Progress | None) -> Path:
    # Importing h5py here keeps it out of processes that only solve.
    from precompute.check import measure_accuracy
    from precompute.writer import seal_grid, write_grid

    journal = Journal(folder, pool, progress)
    plan = make_plan(spec, pool, journal)
    draft = folder / "draft.h5"
    try:
        write_grid(draft, plan, journal)
        seal_grid(draft, measure_accuracy(GridFile(draft, sealed=False), plan, journal))
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    return draft


@contextmanager
def build_lock(target: Path) -> Iterator[None]:
    """Wait until no other process builds `target`. The system frees the lock of one that dies."""
    if target.is_dir():
        raise GridError(f"{target} is a folder. Name a file in it, such as {target / 'grid.h5'}.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lock = _beside(target, "lock").open("a")
    except OSError as error:
        raise _cannot_write(target, error) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def is_being_built(target: Path) -> bool:
    """Whether some process holds the build lock of `target`."""
    try:
        with _beside(target, "lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f"{target.name}.{suffix}")


def _cannot_write(target: Path, error: OSError) -> GridError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    return GridError(
        f"Cannot write the grid {target}: {reason}. Any previous grid is untouched. Make room or "
        "choose another place, and run the job again."
    )

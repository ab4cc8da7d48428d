"""The job that builds a grid."""

import shutil
from os import PathLike
from pathlib import Path

from precompute.errors import GridError, cannot_write
from precompute.grid import Grid
from precompute.journal import Journal
from precompute.lock import beside, build_lock
from precompute.plan import make_plan
from precompute.pools import open_workers
from precompute.reader import GridFile
from precompute.seal import SealedFile
from precompute.spec import GridSpec
from precompute.workers import Workers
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
    if workers is not None and workers < 0:
        raise GridError(f"workers = {workers} is out of range: use 1 or more.")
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
    folder = beside(target, "work")
    with open_workers(workers, scheduler) as pool:
        try:
            folder.mkdir(exist_ok=True)
            draft = _build_draft(folder, spec or GridSpec.load(), pool, progress)
            draft.replace(target)
        except OSError as error:
            raise cannot_write(target, error) from None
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
        seal_grid(draft, measure_accuracy(GridFile(SealedFile(draft, verify=False)), plan, journal))
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    return draft

"""Keeping a grid loaded: open it, follow its replacement, and build it if it is missing."""

import asyncio
import contextlib
import os
import signal
import time
from asyncio.subprocess import Process

from app.jobs import grid_builder
from app.jobs.children import start_child
from app.log import Log
from app.metrics import Metrics
from app.settings import Settings
from klmodes.operations.base import GridState
from precompute import Grid, GridError, GridSpec
from precompute.children import how_it_ended
from precompute.errors import DamagedGridError, UnreadableGridError
from precompute.lock import is_being_built

_POLL_SECONDS = 0.5
_RETRY_SECONDS = 300


def check_named_files(settings: Settings) -> None:
    """Only at the start is a bad grid fatal. A worker that restarts answers from the solver."""
    GridSpec.load(settings.spec)
    if settings.grid:
        Grid.open(settings.grid)


class GridKeeper:
    def __init__(self, settings: Settings, metrics: Metrics, log: Log) -> None:
        self._settings, self._metrics, self._log = settings, metrics, log
        self._path = settings.grid_path
        self.state = GridState(None, "there is no grid yet")
        self._tried: tuple[int, ...] | None = None
        self._loaded_inode: int | None = None
        self._problem: str | None = None
        self._may_overwrite = True
        self._builder: Process | None = None
        self._is_building = False
        self._next_build = 0.0

    def status(self) -> dict[str, str]:
        """What /readyz says. `detail` tells of a refused file or a failed build."""
        grid = "ready" if self.state.grid else "building" if self._is_building else "none"
        return {"grid": grid} | ({"detail": self._problem} if self._problem else {})

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                await self.refresh()
            except Exception as error:
                self._report("grid_watch_failed", f"The grid could not be checked: {error!r}.")

    async def refresh(self) -> None:
        if self._builder and self._builder.returncode is not None:
            await self._finish_build(self._builder)
        # Asked first: a build that ends in between has then already left its file.
        others_build = not self.state.grid and is_being_built(self._path)
        await self._load_if_changed()
        if self.state.grid:
            return
        if not (self._builder or others_build) and self._should_build():
            settings = self._settings
            self._builder = await start_child(
                grid_builder.main,
                str(self._path),
                str(settings.spec or ""),
                settings.log_format,
                niceness=10,
            )
        self._is_building = others_build or self._builder is not None
        absence = "the grid is still being built" if self._is_building else "there is no grid"
        self.state = GridState(None, absence)

    async def close(self) -> None:
        """Stop a build. Its finished nodes stay on disk for the next start."""
        builder, self._builder = self._builder, None
        if builder:
            with contextlib.suppress(ProcessLookupError, TimeoutError):
                builder.terminate()
                await asyncio.wait_for(builder.wait(), 5)
            await asyncio.sleep(0.2)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(builder.pid, signal.SIGKILL)
            await builder.communicate()

    def _should_build(self) -> bool:
        wanted = self._settings.build_grid and self._settings.grid is None
        return wanted and self._may_overwrite and time.monotonic() >= self._next_build

    async def _finish_build(self, builder: Process) -> None:
        output, _ = await builder.communicate()
        self._builder = None
        self._next_build = time.monotonic() + _RETRY_SECONDS
        if builder.returncode:
            ending = f"The build of {self._path} {how_it_ended(builder.returncode)}."
            reason = output.decode(errors="replace").strip() or ending
            self._report("grid_build_failed", f"{reason} Queries go to the solver meanwhile.")

    async def _load_if_changed(self) -> None:
        try:
            status = self._path.stat()
        except OSError:
            self._tried, self._may_overwrite = None, True
            return
        version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_mode)
        if version == self._tried:
            return
        self._tried = version
        try:
            grid = await asyncio.to_thread(Grid.open, self._path)
        except (GridError, OSError) as error:
            if isinstance(error, UnreadableGridError | OSError):
                self._tried = None
            # A foreign or newer file is somebody's, and is left alone.
            self._may_overwrite = isinstance(error, DamagedGridError)
            self._report("grid_refused", f"{error}{self._what_remains(status.st_ino)}")
            return
        self.state, self._problem, self._loaded_inode = GridState(grid), None, status.st_ino
        self._metrics.grid_ready.set(1)
        self._log.event("grid_loaded", path=str(self._path), sha256=grid.checksum)

    def _what_remains(self, refused_inode: int) -> str:
        if self.state.grid is None:
            return ""
        if refused_inode == self._loaded_inode:
            return " It was overwritten in place, so the previous grid now gives eigenvalues only."
        return " The previous grid stays in use."

    def _report(self, event: str, problem: str) -> None:
        if problem != self._problem:
            self._log.event(event, "error", detail=problem)
        self._problem = problem

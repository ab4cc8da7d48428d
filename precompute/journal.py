"""Finished lines on disk, so that memory stays flat and a killed job resumes."""

import io
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from precompute.lines import Line, LineResult, solve_line
from precompute.workers import Workers
from solver.radial_problem import Progress


class Journal:
    """Solves lines that its folder does not hold yet. `progress` gets nodes done and planned."""

    def __init__(self, folder: Path, workers: Workers, progress: Progress | None) -> None:
        self._folder, self._workers, self._progress = folder, workers, progress
        self._planned: set[Line] = set()
        self._done: set[Line] = set()

    def expect(self, lines: Iterable[Line]) -> None:
        """Count lines as planned, and as done where an earlier run left them whole."""
        new = set(lines) - self._planned
        self._planned |= new
        self._done |= {line for line in new if self._is_whole(line)}
        self._report()

    def solve(self, lines: Iterable[Line]) -> None:
        """Return once all these lines are on disk."""
        ordered = list(dict.fromkeys(lines))
        self.expect(ordered)
        missing = [line for line in ordered if line not in self._done]
        for line, result in self._workers.results(solve_line, missing):
            self._save(line, result)

    def __getitem__(self, line: Line) -> LineResult:
        with np.load(self._path(line)) as saved:
            return LineResult(saved["eigenvalues"], saved["coefficients"], float(saved["error"]))

    def _path(self, line: Line) -> Path:
        return self._folder / f"{line.key()}.npz"

    def _is_whole(self, line: Line) -> bool:
        """A write that was cut short lacks the archive's directory, or fails its checksums."""
        try:
            with zipfile.ZipFile(self._path(line)) as archive:
                return len(archive.namelist()) == 3 and archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def _save(self, line: Line, result: LineResult) -> None:
        # Through memory, since some NumPy releases leave the archive open when the disk is full.
        archive = io.BytesIO()
        np.savez(
            archive,
            eigenvalues=result.eigenvalues,
            coefficients=result.coefficients,
            error=result.error,
        )
        self._path(line).write_bytes(archive.getbuffer())
        self._done.add(line)
        self._report()

    def _report(self) -> None:
        if self._progress:
            done, planned = (
                sum(len(line.sigma0) for line in lines) for lines in (self._done, self._planned)
            )
            self._progress(done, planned)

"""The monitor's loop: from the intake, through the workers, into the log."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from klmodes.limits import OWN_MACHINE
from klmodes.monitor.finding import FoundFile
from klmodes.monitor.intake import Arrival, Intake
from klmodes.monitor.log_format import Row, path_cell
from klmodes.monitor.log_writer import LogWriter
from klmodes.monitor.pacing import next_turn
from klmodes.monitor.task import FileEstimator, FileOutcome, warm_up
from precompute.errors import LostWorkerError, OverdueWorkerError
from precompute.workers import Workers
from solver.notices import Notice

# A file's limit of time, unless the user sets one: hundreds of times what a sound file takes.
_LEAST_SECONDS, _BYTES_PER_SECOND = 300, 2**20
_RETRY_SECONDS = {"unreadable": 30, "lost": 3600}
_TICK_SECONDS = 1.0
_WRITING_SHARE = 0.1
_LEAST_WRITING_PAUSE = 0.5


@dataclass
class Listener:
    """Who hears of a run while it lasts."""

    warn: Callable[[Notice], None]
    progress: Callable[[int, int], None] | None = None
    logged: Callable[[list[Row]], None] | None = None
    """Called with a file's rows, once they are in the log."""


@dataclass
class MonitorLoop:
    intake: Intake
    estimator: FileEstimator
    workers: Workers
    log: LogWriter
    listener: Listener
    n_taken: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    """For each code of a notice, the number of files that had it."""
    examples: dict[str, Notice] = field(default_factory=dict)
    _running: dict[Future[FileOutcome], Arrival] = field(default_factory=dict)
    _next_write: float = 0
    _log_fault: str | None = None

    def run(self, after_each_turn: Callable[[], None]) -> None:
        """Until all files are done, or when following until interrupted."""
        # One worker starts while the log is read, and the others once they are known to be needed.
        self.workers.warm_up(warm_up, 1)
        self.log.refresh()
        self.intake.look(self.log.has)
        self.workers.warm_up(warm_up, len(self.intake))
        try:
            while self.intake.follow or self.intake:
                self._turn()
                after_each_turn()
        finally:
            self._write()

    def _turn(self) -> None:
        if time.monotonic() >= self.intake.next_look:
            self.intake.look(self.log.has)
        # While the log cannot be written, rows would only pile up in memory.
        while not self._log_fault and self.intake.has_ready() and self._has_room():
            self._submit(self.intake.take())
        if self.listener.progress:
            self.listener.progress(self.n_taken, self.n_taken + len(self.intake))
        pause = min(max(self.intake.next_look - time.monotonic(), 0), _TICK_SECONDS)
        if not self._running and (self.intake or self.intake.follow):
            time.sleep(pause)
        for future in wait(self._running, pause, FIRST_COMPLETED).done:
            self._receive(future, self._running.pop(future))
        if time.monotonic() >= self._next_write:
            self._write()

    def _has_room(self) -> bool:
        with self.workers.failures_explained():
            return len(self._running) < self.workers.capacity()

    def _submit(self, arrival: Arrival) -> None:
        seconds = self.estimator.limits.max_seconds
        if seconds == OWN_MACHINE.max_seconds:
            seconds = _LEAST_SECONDS + arrival.file.size // _BYTES_PER_SECOND
        with self.workers.failures_explained():
            self._running[self.workers.submit(self.estimator, arrival.file, seconds)] = arrival

    def _receive(self, future: Future[FileOutcome], arrival: Arrival) -> None:
        """Add a file's rows to the log, unless there is reason to try the file again first."""
        file, setback = arrival.file, None
        try:
            with self.workers.failures_explained():
                outcome = future.result()
            setback = "unreadable" if outcome.is_unreadable else None
        except OverdueWorkerError as error:
            reason = f"Its estimate {error.how}. KLMODES_MAX_SECONDS sets that."
            outcome = self.estimator.failure(file, reason)
        except LostWorkerError as error:
            outcome, setback = self.estimator.failure(file, f"Its worker {error.how}."), "lost"
        if not self.intake.is_unchanged(arrival):
            return
        if setback:
            arrival.setbacks += 1
        doubt = self.intake.seconds_of_doubt(arrival) if outcome.error else 0
        if doubt or (setback and arrival.setbacks == 1):
            self.intake.put_off(arrival, doubt)
            return
        if not (setback and arrival.has_row):
            self.log.add(file, outcome.rows, is_final=not setback)
            self._count(file, outcome)
        if setback and self.intake.follow:
            arrival.has_row = True
            self.intake.put_off(arrival, _RETRY_SECONDS[setback])
        else:
            self.intake.finish(arrival)

    def _count(self, file: FoundFile, outcome: FileOutcome) -> None:
        self.n_taken += 1
        notices = [Notice("file_failed", outcome.error)] if outcome.error else outcome.notices
        for code, notice in {each.code: each for each in reversed(notices)}.items():
            self.counts[code] += 1
            if code not in self.examples:
                self.examples[code] = notice.reworded(f"{path_cell(file.path)}: {notice}")

    def _write(self) -> None:
        """With no rows pending, this only notices a log that was removed or replaced."""
        started, files = time.monotonic(), list(self.log.pending.values())
        try:
            self.log.commit()
        except OSError as error:
            if not self.intake.follow:
                raise
            if self._log_fault != (reason := error.strerror or repr(error)):
                text = f"Cannot write the log {self.log.path}: {reason}. Trying again."
                self.listener.warn(Notice("log_unwritable", text))
            self._log_fault, files = reason, []
        else:
            self._log_fault = None
        self._next_write = max(next_turn(started, _WRITING_SHARE), started + _LEAST_WRITING_PAUSE)
        if self.listener.logged:
            for rows in files:
                self.listener.logged(rows)

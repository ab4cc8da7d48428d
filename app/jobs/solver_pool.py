"""Processes for heavy work. Each can be killed by itself, which a shared executor cannot offer."""

import asyncio
import contextlib
import mmap
import pickle
from asyncio.subprocess import Process
from pathlib import Path
from types import SimpleNamespace

from app.jobs import solver_process
from app.jobs.children import start_child
from app.jobs.job import Job, Rendered
from app.jobs.solver_process import LENGTH
from app.metrics import Metrics
from app.settings import Settings
from klmodes.errors import UnavailableError
from precompute.children import how_it_ended, signal_name

_PIECE = 2**20
# A process with all its libraries takes less. One that a large job left above this is replaced,
# since what it keeps would add to the memory that the next job is allowed.
_LARGEST_IDLE_BYTES = 300 * 2**20


class SolverLostError(UnavailableError):
    """`facts` are for the log, where each request that shared the job gets a line."""

    def __init__(self, fate: str, **facts: object) -> None:
        super().__init__(
            f"The process for this request {fate}. Try again; if it recurs, ask for less or "
            "check the file."
        )
        self.facts = {"cause": fate} | facts


class SolverPool:
    """A bounded queue with a time limit, before a few solver processes."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings, self._metrics = settings, metrics
        self._slots = asyncio.Semaphore(settings.solver_processes)
        self._admitted = 0
        self._idle: list[Process] = []
        self._started: set[Process] = set()

    async def warm_up(self) -> None:
        """Start the first process ahead of need, if the system has one to spare."""
        with contextlib.suppress(OSError, RuntimeError):
            self._idle.append(await self._start())

    async def close(self) -> None:
        for process in self._started:
            _kill(process)
        for process in list(self._started):
            await process.communicate()

    async def run(self, job: Job) -> Rendered:
        """The job's reply. Cancelling this ends the work."""
        settings = self._settings
        if self._admitted >= settings.solver_processes + settings.queue_size:
            raise UnavailableError(
                f"The solver is busy and its queue of {settings.queue_size} is full "
                "(KLMODES_QUEUE_SIZE). Try again shortly; lookups in the grid still answer."
            )
        self._count(+1)
        try:
            async with asyncio.timeout(settings.time_limit), self._slots:
                return await self._run_now(job)
        except TimeoutError:
            raise UnavailableError(
                f"The work did not finish within the time limit of {settings.time_limit:g} s "
                "(KLMODES_TIME_LIMIT). Ask for less, or try again when the service is less busy."
            ) from None
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        self._admitted += change
        running = min(self._admitted, self._settings.solver_processes)
        self._metrics.running.set(running)
        self._metrics.queue_depth.set(self._admitted - running)

    async def _run_now(self, job: Job) -> Rendered:
        self._metrics.jobs.inc()
        for swollen in [each for each in self._idle if _resident(each) > _LARGEST_IDLE_BYTES]:
            self._idle.remove(swollen)
            _kill(swollen)
        self._idle = [process for process in self._idle if process.returncode is None]
        process, outcome = None, None
        try:
            process = self._idle.pop() if self._idle else await self._start()
            outcome = await _exchange(process, job)
        except (OSError, RuntimeError, asyncio.IncompleteReadError) as error:
            raise await _loss(process, error) from None
        finally:
            if process and outcome is None:
                _kill(process)
        self._idle.append(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _start(self) -> Process:
        self._started = {process for process in self._started if process.returncode is None}
        # Lookups, which share the cores, go first.
        process = await start_child(solver_process.main, self._settings.log_format, niceness=6)
        self._started.add(process)
        return process


async def _exchange(process: Process, job: Job) -> Rendered | Exception:
    assert process.stdin
    assert process.stdout
    # The pickler hands over a large upload as it is, where `dumps` would copy it.
    parts: list[bytes | pickle.PickleBuffer] = []
    pickle.dump(job, SimpleNamespace(write=parts.append), protocol=5)
    for part in parts:
        view = pickle.PickleBuffer(part).raw()
        for start in range(0, len(view), _PIECE):
            process.stdin.write(view[start : start + _PIECE])
            await process.stdin.drain()
    (length,) = LENGTH.unpack(await process.stdout.readexactly(LENGTH.size))
    outcome: Rendered | Exception = pickle.loads(await process.stdout.readexactly(length))
    if isinstance(outcome, Exception):
        return outcome
    sizes = [min(_PIECE, outcome.size - start) for start in range(0, outcome.size, _PIECE)]
    return outcome._replace(chunks=[await process.stdout.readexactly(size) for size in sizes])


async def _loss(process: Process | None, error: Exception) -> SolverLostError:
    if process is None:
        return SolverLostError(f"could not start ({error})")
    # Its pipes close a moment before its status is known.
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(process.wait(), 2)
    status = process.returncode
    if status is None:
        return SolverLostError(f"stopped answering ({error!r})", pid=process.pid)
    ending = {"signal": signal_name(status)} if status < 0 else {"exit_status": status}
    return SolverLostError(how_it_ended(status), pid=process.pid, **ending)


def _resident(process: Process) -> int:
    """Bytes, or 0 where the system does not tell."""
    with contextlib.suppress(OSError):
        return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * mmap.PAGESIZE
    return 0


def _kill(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()

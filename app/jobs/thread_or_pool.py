"""Where a query is answered: lookups on a thread of their own, and heavy work in the pool."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from app.jobs.job import Job, Rendered
from app.jobs.shared_work import SharedWork
from app.jobs.solver_pool import SolverPool
from klmodes.errors import UnavailableError

_T = TypeVar("_T")
_THREADS = 2
_MOST_WAITING = 256


class Dispatcher:
    def __init__(self, pool: SolverPool, shared: SharedWork) -> None:
        self._pool, self._shared = pool, shared
        self._threads = ThreadPoolExecutor(_THREADS, "lookup")
        self._waiting = 0

    async def run(self, prepare: Callable[[], Job], key: object | None) -> Rendered:
        """Prepare a job and render it. Heavy jobs with equal keys are done once."""
        started = await self._on_thread(lambda: _render_if_light(prepare()))
        if isinstance(started, Rendered):
            return started
        if key is None:
            return await self._pool.run(started)
        return await self._shared.result(key, lambda: self._pool.run(started))

    async def _on_thread(self, work: Callable[[], _T]) -> _T:
        if self._waiting >= _MOST_WAITING:
            raise UnavailableError(
                f"The limit of {_MOST_WAITING} waiting requests is reached. Try again shortly."
            )
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)


def _render_if_light(job: Job) -> Job | Rendered:
    return job.render() if job.request.query.is_light(job.found) else job

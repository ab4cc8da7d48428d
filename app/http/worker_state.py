"""The state of one server process, and its start and end."""

import asyncio
import contextlib
import gc
import multiprocessing
import os
import signal
from collections.abc import AsyncIterator

from app.http.bodies import Transfers
from app.jobs.grid_keeper import GridKeeper
from app.jobs.pool import SolverPool
from app.jobs.shared_work import SharedWork
from app.jobs.thread_or_pool import Dispatcher
from app.log import Log
from app.metrics import Metrics
from app.settings import Settings


class WorkerState:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.log = Log(settings.log_format)
        self.metrics = Metrics()
        self.keeper = GridKeeper(settings, self.metrics, self.log)
        self.transfers = Transfers(settings)
        self._pool = SolverPool(settings, self.metrics, self.log)
        self.dispatcher = Dispatcher(self._pool, SharedWork(settings.cache_bytes))

    @contextlib.asynccontextmanager
    async def lifespan(self, _app: object) -> AsyncIterator[None]:
        await self._pool.warm_up()
        await self.keeper.refresh()
        watcher = asyncio.create_task(self.keeper.watch())
        if parent := multiprocessing.parent_process():
            _end_with(parent.sentinel)
        # Collections need not walk all that was imported, which would stall lookups.
        gc.freeze()
        self.log.event("worker_started", pid=os.getpid(), grid=self.keeper.status()["grid"])
        try:
            yield
        finally:
            watcher.cancel()
            await asyncio.gather(self.keeper.close(), self._pool.close())
            self.dispatcher.close()
            self.log.event("worker_stopped", pid=os.getpid())


def _end_with(sentinel: int) -> None:
    """uvicorn's workers would outlive a supervisor that is killed, and keep its port."""

    def end() -> None:
        loop.remove_reader(sentinel)
        signal.raise_signal(signal.SIGTERM)

    loop = asyncio.get_running_loop()
    loop.add_reader(sentinel, end)

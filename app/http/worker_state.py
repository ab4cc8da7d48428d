"""The state of one server process, and its start and end."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Callable

from app.http.bodies import Transfers
from app.jobs.grid_keeper import GridKeeper
from app.jobs.shared_work import SharedWork
from app.jobs.solver_pool import SolverPool
from app.jobs.thread_or_pool import Dispatcher
from app.log import Log
from app.metrics import Metrics
from app.settings import Settings


class WorkerState:
    """The dispatchers and `loop` are set while `lifespan` runs, which it may do several times."""

    dispatcher: Dispatcher
    log_dispatcher: Dispatcher

    def __init__(self, settings: Settings, on_start: Callable[[], None] = lambda: None) -> None:
        self.settings, self._on_start = settings, on_start
        self.log = Log(settings.log_format)
        self.metrics = Metrics(settings.seeing_log)
        self.keeper = GridKeeper(settings, self.metrics, self.log)
        self.transfers = Transfers(settings)
        self.loop: asyncio.AbstractEventLoop | None = None

    @contextlib.asynccontextmanager
    async def lifespan(self, _app: object) -> AsyncIterator[None]:
        pool = SolverPool(self.settings, self.metrics)
        dispatcher = self.dispatcher = Dispatcher(pool, SharedWork(self.settings.cache_bytes))
        log_dispatcher = self.log_dispatcher = Dispatcher(pool, SharedWork(0))
        try:
            await pool.warm_up()
            await self.keeper.refresh()
            watcher = asyncio.create_task(self.keeper.watch())
            self._on_start()
            self.loop = asyncio.get_running_loop()
            self.log.event("worker_started", pid=os.getpid(), grid=self.keeper.status()["grid"])
            try:
                yield
            finally:
                watcher.cancel()
        finally:
            self.loop = None
            await asyncio.gather(self.keeper.close(), pool.close())
            dispatcher.close()
            log_dispatcher.close()
            self.log.event("worker_stopped", pid=os.getpid())

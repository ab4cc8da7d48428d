"""The state of one server process, and its start and end."""

import asyncio
import contextlib
import gc
import os
from collections.abc import AsyncIterator

from app.http.dispatch import Dispatcher
from app.http.keeper import GridKeeper
from app.http.metrics import Metrics
from app.http.pool import SolverPool
from app.http.sharing import SharedWork
from app.http.transfer import Transfers
from app.log import Log
from app.settings import Settings


class Service:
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

"""The service in a process that is not ours: under another's server, or mounted in an application.

The host's logging, garbage collector and signals are left as they are.
"""

import asyncio
import contextvars

from starlette.types import Message, Receive, Scope, Send

from app.http.application import assemble
from app.http.worker_state import WorkerState
from app.jobs.grid_keeper import check_named_files
from app.settings import Settings


class HostedService:
    def __init__(self, settings: Settings) -> None:
        check_named_files(settings)
        self._service = WorkerState(settings)
        self._app = assemble(self._service)
        self._life: asyncio.Task[None] | None = None
        self._has_started = asyncio.Event()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if self._service.loop is not asyncio.get_running_loop():
            await self._start()

        async def send_bytes(message: Message) -> None:
            """Our own server takes views of arrays, but ASGI promises only bytes."""
            await send(
                {**message, "body": bytes(message["body"])} if "body" in message else message
            )

        # The host's middleware and log must still see their own path.
        return await self._app(dict(scope), receive, send_bytes)

    async def _start(self) -> None:
        """A mounted application is sent no lifespan, so the first request starts one."""
        loop, life = asyncio.get_running_loop(), self._life
        if life is None or life.done() or life.get_loop() is not loop:
            self._has_started = asyncio.Event()
            life = self._life = loop.create_task(self._live(), context=contextvars.Context())
        await self._has_started.wait()
        if life.done():
            life.result()

    async def _live(self) -> None:
        """It is cancelled when the host's event loop ends."""
        has_started = self._has_started
        try:
            async with self._service.lifespan(self):
                has_started.set()
                await asyncio.Future()
        finally:
            has_started.set()

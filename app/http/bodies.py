"""Moving bodies in and out, within bounds on their bytes and on a client's slowness."""

import asyncio
import io
import itertools
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from starlette.types import Receive, Send

from app.settings import Settings
from klmodes.errors import ProblemError, TooLargeError, UnavailableError
from klmodes.write.json_text import dumps
from klmodes.write.reply import Chunk

Headers = list[tuple[bytes, bytes]]
_T = TypeVar("_T")

RETRY_AFTER_SECONDS = 5
_PIECE = 2**20


class ClientGoneError(Exception):
    """Nobody is left to answer."""


class SlowClientError(ProblemError):
    status = 408
    title = "Request timeout"


class Transfers:
    """The bytes that uploads and replies hold in this worker, which slow clients could pile up."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._held = 0

    @contextmanager
    def account(self) -> Iterator[Callable[[int], None]]:
        """A function that charges bytes to one request until it ends. One alone always fits."""
        own = 0

        def charge(size: int) -> None:
            nonlocal own
            budget = self._settings.transfer_bytes
            if self._held > own and self._held + size > budget and own + size > _PIECE:
                raise UnavailableError(
                    f"Other transfers fill the limit of {budget:,} bytes "
                    "(KLMODES_TRANSFER_BYTES). Try again shortly."
                )
            own += size
            self._held += size

        try:
            yield charge
        finally:
            self._held -= own

    async def read_body(
        self, receive: Receive, declared: int, charge: Callable[[int], None]
    ) -> bytes:
        limit, patience = self._settings.max_body_bytes, self._settings.client_timeout
        body, more = io.BytesIO(), True
        while max(declared, body.tell()) <= limit:
            if not more:
                return body.getvalue()
            try:
                message = await asyncio.wait_for(receive(), patience)
            except TimeoutError:
                raise SlowClientError(
                    f"The body stalled for {patience:g} s (KLMODES_CLIENT_TIMEOUT). Send it again."
                ) from None
            if message["type"] == "http.disconnect":
                raise ClientGoneError
            charge(body.write(message.get("body", b"")))
            more = message.get("more_body", False)
        raise TooLargeError(
            f"The body is over the limit of {limit:,} bytes (KLMODES_MAX_BODY_BYTES). "
            "Send fewer frames."
        )

    async def send_body(self, send: Send, chunks: list[Chunk]) -> None:
        """In pieces, so that the server buffers little for a slow reader."""
        views = [memoryview(chunk) for chunk in chunks]
        pieces = (view[at : at + _PIECE] for view in views for at in range(0, len(view), _PIECE))
        for piece in itertools.chain(pieces, [b""]):
            try:
                async with asyncio.timeout(self._settings.client_timeout):
                    await send(
                        {"type": "http.response.body", "body": piece, "more_body": bool(piece)}
                    )
            except TimeoutError:
                raise ClientGoneError from None


async def while_connected(receive: Receive, work: Awaitable[_T]) -> _T:
    """The result of `work`, which is cancelled if the client leaves first."""

    async def departure() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass

    task, watcher = asyncio.ensure_future(work), asyncio.create_task(departure())
    try:
        await asyncio.wait([task, watcher], return_when=asyncio.FIRST_COMPLETED)
        if not task.done():
            raise ClientGoneError
        return task.result()
    finally:
        task.cancel()
        watcher.cancel()


async def send_problem(send: Send, problem: ProblemError, extra: Headers | None = None) -> None:
    body = dumps(problem.document())
    headers = [
        (b"content-type", b"application/problem+json"),
        (b"content-length", b"%d" % len(body)),
        (b"cache-control", b"no-store"),
        *(extra or []),
    ]
    if problem.status == UnavailableError.status:
        headers.append((b"retry-after", b"%d" % RETRY_AFTER_SECONDS))
    await send({"type": "http.response.start", "status": problem.status, "headers": headers})
    await send({"type": "http.response.body", "body": body})

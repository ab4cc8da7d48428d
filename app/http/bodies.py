"""Moving bodies in and out, within bounds on their bytes and on a client's slowness."""

import asyncio
import io
import itertools
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from starlette.types import Receive, Send

from app.http.content_encoding import codings, decoded
from app.http.problems import SlowClientError
from app.settings import Settings
from klmodes.errors import ProblemError, TooLargeError, UnavailableError
from klmodes.write.reply import Chunk

_T = TypeVar("_T")

_PIECE = 2**20


class ClientGoneError(Exception):
    """Nobody is left to answer."""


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
        self, receive: Receive, headers: dict[bytes, bytes], charge: Callable[[int], None]
    ) -> bytes:
        """The body, with its Content-Encoding undone. The limit holds before that and after."""
        declared = int(headers.get(b"content-length", 0))
        self._check_size(declared)
        pieces = self._within_limit(self._received(receive))
        for coding in reversed(codings(headers)):
            pieces = self._within_limit(decoded(pieces, coding))
        body = io.BytesIO()
        async for piece in pieces:
            charge(body.write(piece))
        has_body = declared or b"transfer-encoding" in headers
        if b"upgrade" in headers and has_body and not body.tell():
            # Our own server takes the offer out, so this is another's.
            raise ProblemError(
                "The server dropped the body, because the request offers an Upgrade. Use "
                "HTTP/1.1, as curl --http1.1 does, or have the operator run uvicorn --http h11."
            )
        return body.getvalue()

    async def _received(self, receive: Receive) -> AsyncIterator[bytes]:
        patience, more = self._settings.client_timeout, True
        while more:
            try:
                message = await asyncio.wait_for(receive(), patience)
            except TimeoutError:
                raise SlowClientError(
                    f"The body stalled for {patience:g} s (KLMODES_CLIENT_TIMEOUT). Send it again."
                ) from None
            if message["type"] == "http.disconnect":
                raise ClientGoneError
            yield message.get("body", b"")
            more = message.get("more_body", False)

    async def _within_limit(self, pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        size = 0
        async for piece in pieces:
            size += len(piece)
            self._check_size(size)
            yield piece

    def _check_size(self, size: int) -> None:
        if size > (limit := self._settings.max_body_bytes):
            raise TooLargeError(
                f"The body, unpacked, is over the limit of {limit:,} bytes "
                "(KLMODES_MAX_BODY_BYTES). Send fewer frames."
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

"""Screening a connection for what uvicorn mishandles: an offer to upgrade, or an endless head.

httptools drops the body of a request that offers an Upgrade, as Java's client and curl --http2 do.
A server may ignore the offer, so it is taken out. A second parser runs ahead of uvicorn's, only to
tell heads from bodies. Of uvicorn's class it uses only the methods of asyncio.Protocol.
"""

import asyncio
import re
from typing import cast

import httptools

from app.http.problems import HeadersTooLargeError, UrlTooLongError, raw_reply
from klmodes.errors import ProblemError

# httptools can split no longer URL.
LONGEST_URL = 2**16 - 1
_LONGEST_HEAD = 2**18
_LINGER_SECONDS = 5
_OFFER = re.compile(rb"\r\nupgrade:[^\r]*", re.IGNORECASE)


class HeadScreen:
    """Passes a connection's bytes on, each request's head only once it is whole and cleaned."""

    def __init__(self) -> None:
        self._parser: httptools.HttpRequestParser | None = httptools.HttpRequestParser(self)
        self._held = bytearray()
        self._in_head, self._url_bytes = False, 0

    def on_message_begin(self) -> None:
        self._in_head, self._url_bytes = True, 0

    def on_url(self, piece: bytes) -> None:
        self._url_bytes += len(piece)

    def on_headers_complete(self) -> None:
        self._in_head = False

    def passed(self, data: bytes) -> bytes:
        """The bytes that may go on now. Raises ProblemError for a head that is too long."""
        cleaned = 0
        while self._parser:
            try:
                self._parser.feed_data(data)
                break
            except httptools.HttpParserUpgrade as offer:
                self._held += data[: offer.args[0]]
                data = data[offer.args[0] :]
                self._withdraw_offer(self._parser.get_method(), cleaned)
                cleaned = len(self._held)
            except httptools.HttpParserError:
                # uvicorn's parser will fail too, and answer.
                self._parser, self._in_head = None, False
        if self._url_bytes > LONGEST_URL:
            raise UrlTooLongError(
                f"The URL is over the limit of {LONGEST_URL:,} bytes. Ask in several requests."
            )
        if self._in_head:
            if self._held and len(self._held) + len(data) > _LONGEST_HEAD:
                raise HeadersTooLargeError(
                    f"The URL and headers are over the limit of {_LONGEST_HEAD:,} bytes."
                )
            self._held += data
            return b""
        if self._held:
            data = bytes(self._held) + data
            self._held.clear()
        return data

    def _withdraw_offer(self, method: bytes, cleaned: int) -> None:
        """The held bytes end with the offer's head, and may begin with earlier requests."""
        request_line = re.compile(re.escape(method) + rb" +[^ ]+ +HTTP/1\.[01]\r\n")
        lines = request_line.finditer(self._held, cleaned)
        start = max((line.start() for line in lines), default=len(self._held))
        self._held[start:] = head = _OFFER.sub(b"", self._held[start:])
        # The old parser believes that the request has no body.
        self._parser = httptools.HttpRequestParser(self)
        try:
            self._parser.feed_data(head)
        except (httptools.HttpParserUpgrade, httptools.HttpParserError):
            self._parser, self._in_head = None, False


def screened(protocol: type[asyncio.Protocol]) -> type[asyncio.Protocol]:
    """The same protocol behind a `HeadScreen`."""

    class Screened(protocol):  # type: ignore[valid-type, misc]
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self.__screen: HeadScreen | None = HeadScreen()
            self.__transport = cast(asyncio.Transport, transport)
            super().connection_made(transport)

        def data_received(self, data: bytes) -> None:
            try:
                if self.__screen and (data := self.__screen.passed(data)):
                    super().data_received(data)
            except ProblemError as problem:
                self.__screen = None
                self.__transport.write(raw_reply(problem))
                # Closing on unread bytes would reset the connection, and lose the reply.
                self.__transport.write_eof()
                asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.__transport.close)

    return Screened

"""Undoing a request's Content-Encoding as the body arrives."""

import asyncio
import zlib
from collections.abc import AsyncIterator

from app.http.problems import UnknownEncodingError
from klmodes.errors import ProblemError
from klmodes.query.signature import shown

_KNOWN = ("gzip", "x-gzip", "deflate")
_MOST_CODINGS = 2
# Each step takes about a millisecond at most, and lookups go on between steps.
_STEP_IN, _STEP_OUT = 2**16, 2**18


def codings(headers: dict[bytes, bytes]) -> list[str]:
    """Those that the client has applied, in its order. The server has undone the chunks."""
    listed = headers.get(b"content-encoding", b"") + b"," + headers.get(b"transfer-encoding", b"")
    names = [name.strip() for name in listed.decode("latin-1").lower().split(",")]
    names = [name for name in names if name not in ("", "identity", "chunked")]
    if len(names) > _MOST_CODINGS or not set(names) <= set(_KNOWN):
        raise UnknownEncodingError(
            f"The Content-Encoding {shown(', '.join(names))} is not supported. Use gzip or "
            "deflate, or send the body as it is, without that header."
        )
    return names


async def decoded(pieces: AsyncIterator[bytes], coding: str) -> AsyncIterator[bytes]:
    """Small pieces of the content, however well it was packed. gzip may have several members."""
    stream = None
    try:
        async for piece in pieces:
            for start in range(0, len(piece), _STEP_IN):
                packed, is_full = piece[start : start + _STEP_IN], False
                while packed or is_full:
                    if stream is None or stream.eof:
                        stream = zlib.decompressobj(_window_bits(coding, packed[0]))
                    content = stream.decompress(packed, _STEP_OUT)
                    packed = stream.unused_data if stream.eof else stream.unconsumed_tail
                    is_full = len(content) == _STEP_OUT and not stream.eof
                    yield content
                    await asyncio.sleep(0)
        if stream and not stream.eof:
            raise zlib.error("it ends too early")
    except zlib.error as error:
        raise ProblemError(
            f"The body is not the {coding} that its Content-Encoding says: {error}. Send it "
            "again, or leave that header out."
        ) from None


def _window_bits(coding: str, first_byte: int) -> int:
    if coding != "deflate":
        return zlib.MAX_WBITS | 16
    # Some clients leave out the zlib wrapper, whose first byte names method 8.
    return zlib.MAX_WBITS if first_byte & 0x0F == 8 else -zlib.MAX_WBITS

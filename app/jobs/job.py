"""The last step of a request, from a query to bytes, in whichever process takes it."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from klmodes.operations.base import Context, Request
from klmodes.write.registry import FORMATS
from klmodes.write.reply import Chunk

_SMALLEST_COMPRESSED = 2048


class Rendered(NamedTuple):
    """A reply's bytes, in pieces that may be views of its arrays, and what HTTP says of them."""

    chunks: list[Chunk]
    size: int
    is_gzipped: bool
    source: str | None
    error_estimate: float | None
    warnings: Sequence[str]
    codes: Sequence[str] = ()  # of the warnings


class Job(NamedTuple):
    request: Request
    found: Any
    context: Context
    format: str
    may_compress: bool = False

    def render(self) -> Rendered:
        reply, form = self.request.reply(self.found, self.context), FORMATS[self.format]
        pieces = iter(form.write(reply))
        chunks, size, is_gzipped = [], 0, False
        for chunk in pieces:
            chunks.append(chunk)
            size += len(chunk)
            if self.may_compress and form.is_text and size >= _SMALLEST_COMPRESSED:
                chunks, is_gzipped = list(_gzip(chunks, pieces)), True
                size = sum(map(len, chunks))
        fact = reply.facts.get
        source, error, warnings = fact("source"), fact("error_estimate"), fact("warnings", ())
        codes = [notice["code"] for notice in fact("notices", ())]
        return Rendered(chunks, size, is_gzipped, source, error, warnings, codes)


def _gzip(first: list[Chunk], rest: Iterator[Chunk]) -> Iterator[Chunk]:
    # Digits hardly repeat, so the fastest level packs them nearly as well as the best.
    packer = zlib.compressobj(1, wbits=31)
    for chunks in (first, rest):
        yield from filter(None, map(packer.compress, chunks))
    yield packer.flush()

"""Adaptive-optics telemetry in the AOT format.

`aot` opens a file with aotpy, `loops` chooses among its loops, `timing` and `units` make their
arrays agree, and a `Recording` carries the result out of the isolated process.
"""

import io
from typing import Any

from klmodes.limits import Limits
from klmodes.read.binary.archives import unpacked
from klmodes.read.source import File, file_of, is_file
from klmodes.read.telemetry.recording import Recording

__all__ = ["Recording", "recording_or_source"]

_CARD = 80
_LONGEST_HEADER = 2**20


def recording_or_source(source: Any, loop: str | None, limits: Limits) -> Any:
    """One loop of an AOT file as a `Recording`. Anything else comes back for another reader.

    `loop` is a loop's name, or its number from 0.
    """
    source = _written_out(source)
    if not is_file(source):
        return source
    if not _is_aot(file := unpacked(file_of(source, limits), limits)):
        return file
    from klmodes.read.telemetry.aot import read_aot

    return read_aot(file, loop, limits)


def _is_aot(file: File) -> bool:
    head = file.head(_LONGEST_HEADER) if file.head(9) == b"SIMPLE  =" else b""
    keywords = (head[start : start + 8] for start in range(0, len(head), _CARD))
    return next((key for key in keywords if key in (b"AOT-VERS", b"END     ")), b"") == b"AOT-VERS"


def _written_out(source: Any) -> Any:
    """An AOT file that Python already holds, as aotpy's system or astropy's list, as its bytes."""
    stream, kind = io.BytesIO(), type(source).__name__
    if kind == "AOSystem":
        source.write_to_file(stream, "fits")
    elif kind == "HDUList" and source and "AOT-VERS" in source[0].header:
        source.writeto(stream, output_verify="ignore")
    return stream.getvalue() or source

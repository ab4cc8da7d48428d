"""Telling an AOT file, and having it read in the sandbox. aotpy is loaded only for that."""

import io
from functools import partial
from typing import Any

from klmodes.limits import Limits
from klmodes.read.memory import hold
from klmodes.read.sandbox.isolation import read_isolated
from klmodes.read.source import Source, SourceFile
from klmodes.read.telemetry.recording import Controller, Corrector, MirrorShape, Recording

_CARD = 80
_LONGEST_HEADER = 2**20


def is_aot(file: SourceFile) -> bool:
    head = file.head(_LONGEST_HEADER) if file.head(9) == b"SIMPLE  =" else b""
    keywords = (head[start : start + 8] for start in range(0, len(head), _CARD))
    return next((key for key in keywords if key in (b"AOT-VERS", b"END     ")), b"") == b"AOT-VERS"


def written_out(source: Any) -> Source:
    """An AOT file that Python already holds, as aotpy's system or astropy's list, as its bytes."""
    stream, kind = io.BytesIO(), type(source).__name__
    if kind == "AOSystem":
        source.write_to_file(stream, "fits")
    elif kind == "HDUList" and source and "AOT-VERS" in source[0].header:
        source.writeto(stream, output_verify="ignore")
    return stream.getvalue() or source


def read_recording(file: SourceFile, loop: str, with_mirror: bool, limits: Limits) -> Recording:
    """`loop` is a loop's name or its number from 0. The recorded atmosphere is never looked at."""
    work, types = (
        partial(_read, file, loop, with_mirror, limits),
        (Recording, Corrector, Controller, MirrorShape),
    )
    found = read_isolated("AOT", work, file.size, limits, types, ["klmodes.read.telemetry.aot"])
    holders = filter(None, (found, *found.correctors, found.controller, found.mirror))
    hold(
        "data", sum(getattr(item, "nbytes", 0) for each in holders for item in vars(each).values())
    )
    return found


def _read(file: SourceFile, loop: str, with_mirror: bool, limits: Limits) -> Recording:
    from klmodes.read.telemetry import aot

    return aot.read(file, loop or None, with_mirror, limits)

"""Adaptive-optics telemetry in the AOT format.

`opening` starts the sandbox, where `aot` reads the file with aotpy. `loops` chooses among its
loops, `timing` makes their frames agree, and a `Recording` carries the result out.
"""

from typing import Any

from klmodes.read.telemetry.recording import Recording

__all__ = ["Recording", "recording_or_source"]


def recording_or_source(*arguments: Any) -> Any:
    from klmodes.read import formats

    return formats.recording_or_source(*arguments)

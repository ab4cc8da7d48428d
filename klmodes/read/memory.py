"""The one account of a request's memory. Each array and each step is judged before it takes any.

Only sizes count, never what the process happens to hold, so a request is refused always or never.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from klmodes.errors import ProblemError
from klmodes.limits import Limits

# This share of the limit is left to the interpreter and its libraries.
_FOR_THE_PROCESS = 1 / 8
# The most bytes that a number takes while its part is read, checked and converted.
_BYTES_A_NUMBER = {
    "actuators": 80,
    "influence": 16,
    "interaction": 56,
    "kernel": 48,
    "mask": 48,
    "subapertures": 48,
}
_BYTES_OTHERWISE, _BYTES_A_ROW = 12, 32

_HELD: ContextVar[dict[str, int]] = ContextVar("held")


@contextmanager
def memory_account(uploaded: int) -> Iterator[None]:
    """Keep account for one request, whose files take so many bytes from the start."""
    token = _HELD.set({"uploads": uploaded})
    try:
        yield
    finally:
        _HELD.reset(token)


def hold(name: str, size: int) -> None:
    """Count so many bytes for the rest of the request. Of several under one name, the most."""
    held = _HELD.get({})
    held[name] = max(size, held.get(name, 0))


def require_memory(size: float, what: str, remedy: str, limits: Limits, part: str = "") -> None:
    """Refuse a step that needs so many bytes beside those that are held."""
    limit = limits.max_memory_bytes
    held = sum(_HELD.get({}).values()) + _FOR_THE_PROCESS * limit
    if size + held > limit:
        raise ProblemError(
            f"{what} would take about {_bytes_text(size)} of memory. With the {_bytes_text(held)} "
            f"that are already in use, that is over the limit of {_bytes_text(limit)} "
            f"(KLMODES_MAX_MEMORY_BYTES). {remedy}",
            part or None,
        )


def require_array(part: str, shape: Sequence[int], limits: Limits) -> None:
    """Refuse an array by its shape, before any of it is read."""
    size = math.prod(shape) * _BYTES_A_NUMBER.get(part, _BYTES_OTHERWISE)
    what = f"An array of {' × '.join(map(str, shape))} numbers"
    require_memory(
        size + _BYTES_A_ROW * max(shape, default=0), what, "Give a smaller one.", limits, part
    )


def _bytes_text(size: float) -> str:
    return f"{size / 1e9:,.2f} GB" if size >= 999.5e6 else f"{size / 1e6:.3g} MB"

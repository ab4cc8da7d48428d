"""Refusals of what is too large, made before the memory is taken."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TypeVar

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import Limits
from solver.spelling import is_for_service

MOST_ARRAYS = 20_000
MOST_NESTING = 16
# Every number becomes a double. Charging it as a single lets a float32 file fill the limit,
# and keeps a file of bytes or digits from growing eightfold.
BYTES_PER_NUMBER = 4

_Item = TypeVar("_Item")


def curl_advice() -> str:
    return " With curl, send it as --data-binary @FILE." * is_for_service()


def too_large(what: str, limits: Limits) -> TooLargeError:
    return TooLargeError(
        f"{what} is more than the limit of {limits.max_body_bytes} bytes, unpacked. Send fewer "
        "frames or terms, or have the operator raise KLMODES_MAX_BODY_BYTES."
    )


def check_bytes(size: int, what: str, limits: Limits) -> None:
    if size > limits.max_body_bytes:
        raise too_large(f"{what}, at {size} bytes,", limits)


def check_array(shape: Sequence[int], itemsize: int, limits: Limits) -> None:
    size = math.prod(max(int(length), 1) for length in shape) * max(itemsize, BYTES_PER_NUMBER)
    check_bytes(size, f"An array of {shape_text(shape)} numbers", limits)


def check_array_count(count: int) -> None:
    if count > MOST_ARRAYS:
        raise ProblemError(
            f"The file holds more than the limit of {MOST_ARRAYS} named items. "
            "Save the table as one array."
        )


def few_enough(items: Iterable[_Item]) -> list[_Item]:
    """A file's named items, refused as soon as they pass the limit."""
    found = list(islice(items, MOST_ARRAYS + 1))
    check_array_count(len(found))
    return found


def check_term_count(count: int, limits: Limits, advice: str = "") -> None:
    if count > limits.max_terms:
        raise ProblemError(
            f"The file holds {count} terms, more than the limit of {limits.max_terms}. {advice}"
            "Send fewer terms, or have the operator raise KLMODES_MAX_TERMS."
        )


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(str(length) for length in shape) or "1"

"""The one type of reply, and the views of it that several formats share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Chunk = bytes | memoryview

_BLOCK_VALUES = 32_768
_UNITS = {"variances": "rad2", "variance": "rad2", "covariance": "rad2", "separation": "m"}


@dataclass(slots=True)
class Reply:
    main: str  # names the array that a format of a single array carries
    facts: dict[str, Any]  # all that is not an array
    arrays: dict[str, Array]
    units: dict[str, str] = field(default_factory=dict)  # beyond those that the names imply
    column_names: tuple[str, Array] | None = None  # prefix and numbers, for a table of frames

    def unit(self, name: str) -> str:
        """An array's unit as FITS writes it, or "" for a pure number."""
        return self.units.get(name) or _UNITS.get(name, "")

    def flat_facts(self) -> dict[str, Any]:
        """The facts without their grouping, for a file's header."""
        flat: dict[str, Any] = {}
        for name, fact in self.facts.items():
            flat |= fact if isinstance(fact, dict) else {name: fact}
        return flat


def blocks(array: Array) -> Iterator[Array]:
    """The array in runs of whole rows, each small enough to copy."""
    step = max(1, _BLOCK_VALUES * 8 * len(array) // max(array.nbytes, 1))
    return (array[start : start + step] for start in range(0, len(array), step))


def raw_bytes(array: Array) -> memoryview:
    """The array's bytes in C order, with no copy if it is contiguous."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def records(columns: dict[str, Array]) -> Array:
    """One record for each row of these columns."""
    fields = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    return np.asarray(np.rec.fromarrays(list(columns.values()), dtype=fields))


def listed_terms(record: np.void) -> tuple[Array, Array]:
    """The Noll indices and coefficients of one entry of `modes`, without the padding."""
    end = np.flatnonzero(record["coefficients"])[-1] + 1
    return record["noll"][:end], record["coefficients"][:end]

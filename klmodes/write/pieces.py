"""Views of an array that several formats share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from klmodes.write.reply import Array

_BLOCK_VALUES = 32_768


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


def listed_records(modes: Array) -> list[dict[str, Any]]:
    """The entries of `modes` as JSON has them: their terms come without the padding."""
    noll, coefficients = modes["noll"], modes["coefficients"]
    ends = coefficients.shape[1] - (coefficients[:, ::-1] != 0).argmax(axis=1)
    scalars = (modes[name].tolist() for name in ("m", "p", "eigenvalue", "variance"))
    return [
        {
            "m": m,
            "p": p,
            "eigenvalue": eigenvalue,
            "variance": variance,
            "noll": noll[row, :end],
            "coefficients": coefficients[row, :end],
        }
        for row, (end, m, p, eigenvalue, variance) in enumerate(
            zip(ends.tolist(), *scalars, strict=True)
        )
    ]

"""Equality of results that hold arrays."""

from collections.abc import Mapping
from typing import Any


def are_same(one: Any, other: Any) -> bool:
    """Equality through mappings, lists and arrays. NaN equals NaN, as a copy's must."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(are_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(are_same, one, other))
    if getattr(one, "ndim", 0) or getattr(other, "ndim", 0):
        import numpy as np

        one, other = np.asarray(one), np.asarray(other)
        return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")
    return bool(one == other or (one != one and other != other))

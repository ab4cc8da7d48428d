"""The last sensor that was prepared. That takes longer than a fit, and files come in long runs."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from solver.estimation.sensors import Sensor

# One at most, and none while the next is built, so that a request's own memory is all there is.
_LAST: dict[Hashable, Sensor] = {}


def prepared(make: Callable[..., Sensor], *arguments: Any, **keywords: Any) -> Sensor:
    """`make(*arguments, **keywords)`, or the sensor that it last gave for the same contents."""
    key = make, *map(_contents, arguments), *((k, _contents(v)) for k, v in keywords.items())
    if (sensor := _LAST.get(key)) is None:
        _LAST.clear()
        sensor = make(*arguments, **keywords)
        _LAST.clear()  # another thread's
        _LAST[key] = sensor
    return sensor


def _contents(value: Any) -> Hashable:
    if not isinstance(value, np.ndarray):
        return value  # type: ignore[no-any-return]
    digest = hashlib.blake2b()
    for row in np.atleast_2d(value):
        digest.update(row.tobytes())
    return value.shape, value.dtype.str, digest.digest()

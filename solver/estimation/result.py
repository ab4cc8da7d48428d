"""What an estimate holds, and its plain form for JSON."""

import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Interval:
    """A value and its confidence interval. What is infinite or unbounded is ±math.inf."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class GoodnessOfFit:
    """`statistic` follows χ² with `dof` degrees of freedom where the model holds."""

    statistic: float
    dof: int
    p_value: float


@dataclass(frozen=True, slots=True)
class OuterScaleTest:
    """How probable data like these are, if the outer scale is `outer_scale` metres."""

    outer_scale: float
    p_value: float


@dataclass(frozen=True, slots=True)
class ModeVariances:
    """KL variances in rad² at 500 nm, less sensor noise, by falling model variance."""

    m: tuple[int, ...]
    p: tuple[int, ...]
    measured: tuple[float, ...]
    model: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Estimate:
    """The fitted turbulence. r0 (metres) and seeing (arcseconds) are at zenith and 500 nm.

    `effective_frames` independent frames would fix r0 as well as the data do. `noll` lists the
    terms used and `noise` their noise variances in rad². `duration`, and `correlation_time`, the
    time per effective frame, are in seconds and need a frame rate.
    """

    r0: Interval
    outer_scale: Interval
    seeing: Interval
    gamma: Interval | None
    goodness_of_fit: GoodnessOfFit | None
    test: OuterScaleTest | None
    frames: int | None
    effective_frames: int | None
    duration: float | None
    correlation_time: float | None
    modes: ModeVariances
    noll: tuple[int, ...]
    noise: tuple[float, ...]
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Plain Python for strict JSON: infinity is None, and what was not asked for is absent."""
        optional = ("gamma", "test", "duration", "correlation_time")
        reply = _plain(self)
        return {key: item for key, item in reply.items() if item is not None or key not in optional}


def _plain(item: Any) -> Any:
    if is_dataclass(item):
        return {field.name: _plain(getattr(item, field.name)) for field in fields(item)}
    if isinstance(item, tuple):
        return [_plain(entry) for entry in item]
    return None if isinstance(item, float) and math.isinf(item) else item

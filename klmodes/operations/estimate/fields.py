"""The reply of an estimate."""

from typing import Literal

from klmodes.operations.layout import Read
from klmodes.operations.result import Fields, Indices, Interval, Result, Row, Unbounded

Verdict = Literal["accepted", "rejected", "untested"]


class GoodnessOfFit(Fields):
    statistic: float
    dof: int
    p_value: float


class OuterScaleTest(Fields):
    outer_scale: Unbounded
    p_value: float


class ModeVariances(Fields):
    """KL variances in rad² at 500 nm."""

    m: Indices | list[int | None]
    """null for a mode that is not made of Zernike terms, as is `p`."""
    p: Indices | list[int | None]
    measured: Row
    model: Row
    error: Row | list[float | None]
    """The standard error of each measured variance, or null where nothing tells it."""
    term: list[str]
    """The term that each mode is most like."""


class Observation(Fields):
    """What the estimate took the observation to be, from the query or else from the file."""

    kind: str
    diameter: float
    epsilon: float | None
    """null where a mask gives the pupil."""
    airmass: float
    frame_rate: float | None
    start: str | None
    """When the record began, in UTC, where an AOT file says so."""


class MirrorInLoop(Fields):
    """open[k] = measured[k] − sign × interaction @ commands[k − delay + lag]"""

    name: str
    sign: int
    lag: int
    delay: float
    gain: float | None
    """The loop's gain, where the data show it."""
    found: list[str]
    """Which of sign and lag came from the data."""
    description: str


class DelayShift(Fields):
    """The relative change of r0 if the delay were half a frame shorter, or longer."""

    shorter: float | None
    longer: float | None


class ClosedLoop(Fields):
    mirrors: list[MirrorInLoop]
    r0_shift: DelayShift


class WindowEstimate(Fields):
    """The estimate for one window. Where none can be made, its warnings say why."""

    start: float
    """Seconds from the first frame."""
    end: float
    verdict: Verdict
    r0: Interval | None
    outer_scale: Interval | None
    seeing: Interval | None
    gamma: Interval | None = None
    wind_speed: Interval | None
    tau0: Interval | None
    goodness_of_fit: GoodnessOfFit | None
    test: OuterScaleTest | None = None
    frames: int | None
    effective_frames: int | None
    left_out: list[int]
    at_fault: list[str]
    warnings: list[str]


class Estimate(Result):
    """r0 and outer_scale are in metres and seeing in arcseconds, at zenith and 500 nm."""

    verdict: Verdict
    """Where it is rejected, the model does not fit, so the intervals do not hold."""
    r0: Interval
    outer_scale: Interval
    seeing: Interval
    r0_with_diffraction: Interval | None = None
    """For slopes: r0 if they are centres of real spots, and not exact mean gradients."""
    gamma: Interval | None = None
    wind_speed: Interval | None = None
    """In m/s, given a frame rate. null where the frames are too far apart to tell."""
    tau0: Interval | None = None
    """The coherence time 0.314 r0 / wind_speed, in seconds."""
    confidence: float
    goodness_of_fit: GoodnessOfFit | None
    test: OuterScaleTest | None = None
    frames: int | None
    effective_frames: int | None
    """So many independent frames would fix r0 as well."""
    duration: float | None = None
    """Seconds, given frame_rate."""
    correlation_time: float | None = None
    """Seconds for each effective frame, given frame_rate."""
    modes: ModeVariances
    terms: list[str]
    """The name of each term that was used."""
    noll: Indices
    """The Noll index of each, unless they are the user's own modes."""
    noise: Row
    """The noise variance of each, in rad² at 500 nm."""
    left_out: list[int]
    """The terms that fit=auto left out, numbered as `fit` numbers them."""
    at_fault: list[str]
    """The terms in use that the warnings blame."""
    parameters: Observation
    read: Read
    loop: ClosedLoop | None = None
    """How the open loop was rebuilt."""
    windows: list[WindowEstimate] | None = None

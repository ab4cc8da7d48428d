"""The reply of an estimate."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Literal

from klmodes.operations.layout import Read
from klmodes.operations.result import (
    Fields,
    Indices,
    Interval,
    NoticeEntry,
    Result,
    Row,
    Rows,
    Unbounded,
)
from klmodes.write.estimate_rows import UNITS
from klmodes.write.reply import Chunk, Reply
from solver.spelling import spelled_as

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Verdict = Literal["accepted", "rejected", "untested"]
_UNITS = {
    **UNITS,
    **dict.fromkeys(("duration", "correlation_time"), "s"),
    **dict.fromkeys(("frame_rate", "frequency", "frequencies"), "Hz"),
    **dict.fromkeys(("r0_with_diffraction", "fwhm_wavelength"), "m"),
    "noise": "rad2",
    "rms": "rad",
}


class GoodnessOfFit(Fields):
    statistic: float
    dof: int
    p_value: float


class OuterScaleTest(Fields):
    outer_scale: Unbounded
    p_value: float


class ModeVariances(Fields):
    """KL variances in rad² at 500 nm."""

    _units = dict.fromkeys(("measured", "model", "error"), "rad2")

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

    _units = _UNITS

    kind: str
    diameter: float
    epsilon: float | None
    """null where a mask gives the pupil."""
    airmass: float
    frame_rate: float | None
    start: str | None
    """When the record began, in UTC, where the query or the file says so."""
    fwhm_wavelength: float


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


class Control(Fields):
    """The loop behind a pyramid's data or a mirror's commands."""

    gain: float
    leak: float
    delay: Row
    """The least and the most that the intervals allow for, as for `optical_gain`."""
    optical_gain: Row
    controlled_modes: int
    trusted_modes: int
    description: str


class SystematicShare(Fields):
    """The share of each interval's width that is not chance, and that more frames leave."""

    r0: float | None
    outer_scale: float | None
    wind_speed: float | None
    tau0: float | None


class VibrationLine(Fields):
    """A narrow line in the temporal spectrum of a term."""

    _units = _UNITS

    term: str
    frequency: float
    """In Hz."""
    rms: float
    """In rad at 500 nm."""


class TemporalSpectra(Fields):
    """One-sided, in rad²/Hz at 500 nm. Each adds up to its term's variance, noise included."""

    _units = _UNITS | dict.fromkeys(("measured", "residual"), "rad2/Hz")

    frequencies: Row
    """In Hz, evenly spaced from 0."""
    terms: list[str]
    measured: Rows
    """[term, frequency], of the open loop."""
    residual: Rows | None = None
    """[term, frequency], of what the sensor saw in a closed loop."""


class WindowEstimate(Fields):
    """The estimate for one window. Where none can be made, its warnings say why."""

    _units = _UNITS

    start: float
    """Seconds from the first frame."""
    end: float
    verdict: Verdict
    r0: Interval | None
    outer_scale: Interval | None
    seeing: Interval | None
    fwhm: Interval | None
    gamma: Interval | None = None
    wind_speed: Interval | None
    tau0: Interval | None
    systematic_share: SystematicShare | None = None
    goodness_of_fit: GoodnessOfFit | None
    test: OuterScaleTest | None = None
    frames: int | None
    effective_frames: int | None
    left_out: list[int]
    left_out_terms: list[str]
    at_fault: list[str]
    warnings: list[str]
    notices: list[NoticeEntry]


class Estimate(Result):
    """r0 and outer_scale are in metres and seeing in arcseconds, at zenith and 500 nm."""

    _units = _UNITS

    verdict: Verdict
    """Where it is rejected, the model does not fit, so the intervals do not hold."""
    r0: Interval
    outer_scale: Interval
    seeing: Interval
    fwhm: Interval
    """The width in arcseconds of an uncorrected long exposure at zenith and fwhm_wavelength, for
    this pupil and the fitted outer scale, diffraction included."""
    r0_with_diffraction: Interval | None = None
    """For slopes: r0 if they are centres of real spots, and not exact mean gradients."""
    gamma: Interval | None = None
    wind_speed: Interval | None = None
    """In m/s, given a frame rate. null where the frames are too far apart to tell."""
    tau0: Interval | None = None
    """The coherence time 0.314 r0 / wind_speed, in seconds."""
    confidence: float
    systematic_share: SystematicShare | None = None
    """Where the optical gain is not known."""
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
    left_out_terms: list[str]
    """Their names."""
    at_fault: list[str]
    """The terms in use that the warnings blame."""
    vibrations: list[VibrationLine] | None = None
    """For a series with a frame rate: the narrow lines that were found, the strongest first."""
    spectra: TemporalSpectra | None = None
    parameters: Observation
    read: Read
    loop: ClosedLoop | None = None
    """How the open loop was rebuilt."""
    control: Control | None = None
    windows: list[WindowEstimate] | None = None
    common_notices: list[str] | None = None
    """With windows: the codes of the warnings about the input, which hold for each of them."""

    def plot(self, ax: "Axes | None" = None, chart: str | None = None) -> "Axes":
        """Draw the estimate with Matplotlib, and return the axes.

        With no argument this is the command's whole picture, in a new figure. Otherwise it is one
        `chart`, on `ax` or on new axes: "variances" (the default), "ratios", "spectra", or a
        quantity by window, such as "seeing".
        """
        from klmodes.plots.canvas import host_figure
        from klmodes.plots.fit import draw_chart, fit_figure

        facts = self._whole("Plot").facts
        if ax is None and chart is None:
            return fit_figure(facts, host_figure).axes[0]
        with spelled_as("keywords"):
            return draw_chart(ax, facts, chart or "variances")

    def _writers(self) -> dict[str, Callable[[Reply], Iterable[Chunk]]]:
        return super()._writers() | {x: partial(_picture, x) for x in ("pdf", "svg", "png")}


def _picture(format: str, reply: Reply) -> Iterable[Chunk]:
    from klmodes.plots.canvas import encoded
    from klmodes.plots.fit import fit_figure

    return [encoded(fit_figure(reply.facts), format)]

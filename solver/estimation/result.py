"""What an estimate holds, and its plain form for JSON."""

import math
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from solver.interval import StandsForValue
from solver.notices import Notice, listed

if TYPE_CHECKING:
    from solver.estimation.term_spectra import NarrowLine, TermSpectra

Verdict = Literal["accepted", "rejected", "untested"]

_OF_THE_WHOLE_RECORD = ("windows", "loop", "vibrations", "spectra", "common_notices")


@dataclass(frozen=True, slots=True, eq=False)
class FittedInterval(StandsForValue):
    """A value and its confidence interval. What is infinite or unbounded is ±math.inf."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class ChiSquareTest:
    """`statistic` follows χ² with `dof` degrees of freedom where the model holds."""

    statistic: float
    dof: int
    p_value: float


@dataclass(frozen=True, slots=True)
class ScaleHypothesis:
    """How probable data like these are, if the outer scale is `outer_scale` metres."""

    outer_scale: float
    p_value: float


@dataclass(frozen=True, slots=True)
class FittedVariances:
    """KL variances in rad² at 500 nm, less sensor noise, by falling model variance.

    `error` is the standard error of `measured`, where anything tells it. `term` names the term that
    a mode is most like. Where that is no Zernike term, the mode has no `m` and `p`.
    """

    m: tuple[int | None, ...]
    p: tuple[int | None, ...]
    measured: tuple[float, ...]
    model: tuple[float, ...]
    error: tuple[float | None, ...] = ()
    term: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class MirrorConventions:
    """One mirror's part in open[k] = measured[k] − sign × interaction @ commands[k − delay + lag].

    `found` names those of "sign" and "lag" that came from the data. `gain` is the loop's gain in
    the patterns that the mirror makes most, where the data show it.
    """

    name: str
    sign: int
    lag: int
    delay: float
    gain: float | None
    found: tuple[str, ...]
    description: str = field(init=False)

    def __post_init__(self) -> None:
        sign, lag = ("found" if key in self.found else "assumed" for key in ("sign", "lag"))
        verb, to = ("adds", "to") if self.sign > 0 else ("subtracts", "from")
        made, acting = (
            f"k {'−' if frames > 0 else '+'} {abs(frames):g}" if frames else "k"
            for frames in (self.lag, self.delay - self.lag)
        )
        description = (
            f"{self.name or 'The mirror'} {verb} interaction × commands {to} the measurements "
            f"({sign}). Row k of the commands was made from frame {made} ({lag}), so with a delay "
            f"of {self.delay:g}, row {acting} acts on frame k."
        )
        object.__setattr__(self, "description", description)


@dataclass(frozen=True, slots=True)
class DelayWorth:
    """The relative change of r0 if the delay were half a frame shorter, or longer."""

    shorter: float | None
    longer: float | None


@dataclass(frozen=True, slots=True)
class RebuiltLoop:
    """How the open loop was rebuilt from a closed one."""

    mirrors: tuple[MirrorConventions, ...]
    r0_shift: DelayWorth


@dataclass(frozen=True, slots=True)
class Window:
    """The estimate from `start` to `end` seconds, or else the `problem` that prevents one."""

    start: float
    end: float
    estimate: "TurbulenceEstimate | None"
    problem: Notice | None = None


@dataclass(frozen=True, slots=True)
class TurbulenceEstimate:
    """The fitted turbulence. r0 (metres) and seeing (arcseconds) are at zenith and 500 nm.

    `effective_frames` independent frames would fix r0 as well as the data do. `terms` names the
    terms used, `noll` gives their Noll indices unless they are the user's own modes, and `noise`
    their noise variances in rad². `duration`, `correlation_time` (the time per effective frame)
    and `tau0` are in seconds and `wind_speed` in m/s; all four need a frame rate.

    Where `verdict` is "rejected", the model does not fit and the intervals do not hold. `at_fault`
    names the terms that the warnings blame, and `left_out` numbers those that fit="auto" dropped,
    which `left_out_terms` names.

    `r0` takes slopes as exact mean gradients. `r0_with_diffraction` allows for real spots.

    `fwhm` is the width of an uncorrected long exposure in arcseconds. `common_notices` holds the
    codes of those warnings that are about the whole input, and so hold for all `windows` too.
    """

    r0: FittedInterval
    outer_scale: FittedInterval
    seeing: FittedInterval
    gamma: FittedInterval | None
    goodness_of_fit: ChiSquareTest | None
    test: ScaleHypothesis | None
    frames: int | None
    effective_frames: int | None
    duration: float | None
    correlation_time: float | None
    modes: FittedVariances
    noll: tuple[int, ...]
    noise: tuple[float, ...]
    warnings: tuple[Notice, ...]
    verdict: Verdict = "untested"
    terms: tuple[str, ...] = ()
    at_fault: tuple[str, ...] = ()
    left_out: tuple[int, ...] = ()
    wind_speed: FittedInterval | None = None
    tau0: FittedInterval | None = None
    windows: tuple[Window, ...] | None = None
    r0_with_diffraction: FittedInterval | None = None
    left_out_terms: tuple[str, ...] = ()
    loop: RebuiltLoop | None = None
    fwhm: FittedInterval | None = None
    vibrations: "tuple[NarrowLine, ...] | None" = None
    spectra: "TermSpectra | None" = None
    systematic_share: dict[str, float | None] | None = None
    common_notices: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        return (
            f"<Estimate, {self.verdict}: r0 = {self.r0} m, outer_scale = {self.outer_scale} m, "
            f"{len(self.terms)} terms, {len(self.warnings)} warnings>"
        )

    def as_dict(self) -> dict[str, Any]:
        """Plain Python for strict JSON: infinity is None, and what was not asked for is absent."""
        optional = {"gamma", "test", "duration", "correlation_time", "r0_with_diffraction"}
        optional |= {"systematic_share", *_OF_THE_WHOLE_RECORD}
        if self.duration is None:
            optional |= {"wind_speed", "tau0"}
        plain = _plain(replace(self, windows=None))
        reply = {
            key: item for key, item in plain.items() if item is not None or key not in optional
        }
        if self.spectra is not None and self.spectra.residual is None:
            del reply["spectra"]["residual"]
        if self.windows is not None:
            keys = [key for key in reply if key not in _OF_THE_WHOLE_RECORD]
            reply["windows"] = [_window_row(window, keys) for window in self.windows]
        return reply


def _window_row(window: Window, keys: list[str]) -> dict[str, Any]:
    """A window without an estimate has the same keys as the others."""
    times = {"start": window.start, "end": window.end}
    if window.estimate is not None:
        return times | window.estimate.as_dict() | listed(window.estimate.warnings)
    lists = ("noll", "noise", "terms", "at_fault", "left_out", "left_out_terms")
    empty: dict[str, Any] = {key: [] for key in lists}
    problem = listed([window.problem] if window.problem else [])
    return times | dict.fromkeys(keys) | empty | {"verdict": "untested"} | problem


def _plain(item: Any) -> Any:
    if is_dataclass(item):
        return {each.name: _plain(getattr(item, each.name)) for each in fields(item)}
    if isinstance(item, tuple):
        return [_plain(entry) for entry in item]
    return None if isinstance(item, float) and math.isinf(item) else item


Estimate = TurbulenceEstimate  # its name in the public interface

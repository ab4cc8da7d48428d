"""Which of a record's faults is the likeliest cause, and which only follow from it.

One fault trips many checks. A wrong delay, say, puts a hump into every term's spectrum, and so
passes for vibration too. Each check reports what it sees, and the table here decides what is said.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from solver.estimation.result import TurbulenceEstimate, Verdict
from solver.notices import Notice

_FROM_BEST: tuple[Verdict, ...] = ("accepted", "untested", "rejected")


@dataclass(frozen=True, slots=True)
class Cause:
    """The codes of the notices that it `explains`, and the best `verdict` that it allows."""

    explains: tuple[str, ...] = ()
    verdict: Verdict = "accepted"


_MISFIT = ("misfit", "inexact_slopes", "excess_power")
_TILT = ("weak_tilt", "strong_tilt", "tilt_drift", "doubtful_tilt")
_BOUNDS = ("outer_scale_unmeasured", "outer_scale_unbounded", "r0_loose")
_SENSOR = ("turned_axes", "unequal_gains", "saturation", "uneven_gains")
_RECORD = ("short_record", "unsteady", "noise_unknown")
_OF_THE_SENSOR = Cause((*_MISFIT, "strong_tilt", "uneven_gains"), "rejected")
_OF_THE_READING = Cause(
    (*_MISFIT, *_TILT, *_BOUNDS, *_SENSOR, "vibration", "closed_loop", "no_wavefront"), "rejected"
)
_OF_TILT = Cause((*_BOUNDS, *_RECORD), "rejected")

# By the code of its notice, the likeliest first.
CAUSES = {
    "contradicts_file": Cause(),
    "unknown_unit": Cause(),
    "missing_unnamed": Cause(
        (*_OF_THE_READING.explains, *_RECORD, "noise_only", "wrong_unit", "wild_frames"), "untested"
    ),
    "wrong_numbering": _OF_THE_READING,
    "wrong_slope_order": _OF_THE_READING,
    "wrong_sign_or_lag": _OF_THE_READING,
    "wrong_delay": _OF_THE_READING,
    "wrong_interaction": _OF_THE_READING,
    "loop_disputed": _OF_THE_READING,
    "unstable_loop": _OF_THE_READING,
    "loop_contradicts_data": _OF_THE_READING,
    "saturated_sensor": _OF_THE_READING,
    "no_wavefront": _OF_THE_READING,
    "noise_only": Cause(("wrong_unit", "implausible_r0", "r0_loose", *_RECORD), "untested"),
    "wrong_unit": Cause(verdict="rejected"),
    "commands_unused": Cause(),
    "short_delay": Cause(),
    "map_margin": Cause(),
    "closed_loop": Cause(("implausible_r0", "r0_loose", *_SENSOR)),
    "many_dropouts": _OF_THE_SENSOR,
    "turned_axes": _OF_THE_SENSOR,
    "unequal_gains": _OF_THE_SENSOR,
    "saturation": _OF_THE_SENSOR,
    "uneven_gains": _OF_THE_SENSOR,
    "clipped_commands": Cause(_MISFIT, "untested"),
    "commands_as_series": Cause((*_MISFIT, "noise_unknown"), "untested"),
    "aliasing_unknown": Cause(_MISFIT, "untested"),
    "weak_tilt": _OF_TILT,
    "tilt_drift": _OF_TILT,
    "vibration": Cause(),
    "strong_tilt": _OF_TILT,
    "excess_power": Cause(),
    "misfit": Cause(),
    "one_order": Cause(verdict="untested"),
    "implausible_r0": Cause(),
    "inexact_slopes": Cause(),
    "doubtful_tilt": Cause(),
    "wild_frames": Cause(),
    "unsteady": Cause(),
    "short_record": Cause(),
    "r0_loose": Cause(verdict="untested"),
}


def ranked(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """The causes in their order, and then all other notices in theirs, but for what follows."""
    ranks = {code: rank for rank, code in enumerate(CAUSES)}
    kept: list[Notice] = []
    explained: set[str] = set()
    for notice in sorted(notices, key=lambda notice: ranks.get(notice.code, len(ranks))):
        if notice.code not in explained:
            kept.append(notice)
            explained |= set(CAUSES.get(notice.code, Cause()).explains) - {notice.code}
    return tuple(kept)


def verdict_with(verdict: Verdict, notices: Iterable[Notice]) -> Verdict:
    """The worst of this verdict, and of those that the notices allow."""
    allowed = [CAUSES[notice.code].verdict for notice in notices if notice.code in CAUSES]
    return max([verdict, *allowed], key=_FROM_BEST.index)


def with_notices(result: TurbulenceEstimate, notices: Iterable[Notice]) -> TurbulenceEstimate:
    """The estimate with more notices, and without the warnings and the blame that they explain."""
    warnings = ranked([*notices, *result.warnings])
    named = {term for notice in warnings for term in notice.terms}
    return replace(
        result,
        warnings=warnings,
        at_fault=tuple(term for term in result.at_fault if term in named),
        verdict=verdict_with(result.verdict, warnings),
    )

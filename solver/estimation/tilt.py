"""Whether tip and tilt are the atmosphere's.

They hold most of what is known of the outer scale, and they are what a telescope spoils: it shakes,
drifts and is guided, and many recorders remove each frame's mean slope. The fit then finds another
outer scale, and may hardly notice. So tip and tilt are judged by the other terms, and by their own
slowest changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from solver.estimation.eddies import looks_like_residuals
from solver.estimation.fit import MOST_VIBRATIONS, Fit
from solver.notices import Notice
from solver.spelling import typed

Kind = Literal["weak", "strong", "drifting"]

# Below this many standard errors in its scores, a second fit would find nothing.
_WORTH_A_FIT = 1.3
# The other terms are no witnesses if they fit worse than this.
_MISFIT_LEVEL, _EXCESS_LEVEL = 1e-3, 2e-3
# The fall in deviance from a high-pass filter that suggests one, and that shows one if the gain is
# low too. Several layers give the second once in 500 records, but one alone does in 3%.
_PERHAPS_FILTERED, _FILTERED, _LOW_GAIN = 8.5, 12.0, -1.2
_FAINT_SCORE = 2.6
# The slowest wave's power over the next ones', which proves a drift, or names an excess as one.
_SURE_DRIFT, _LIKELY_DRIFT = 22.0, 5.0
# With this many standard errors of added motion, half as much proves it.
_SOME_MOTION = 1.8


@dataclass(frozen=True, slots=True)
class Proof:
    """The levels of the tests of the scores and of the outer scale, and the dip that is enough."""

    score_level: float
    outer_scale_level: float
    dip: float


# Leaving sound tilt out only widens an interval, so that needs less proof.
TO_REJECT, TO_LEAVE_OUT = Proof(0.002, 0.004, 20.0), Proof(0.01, 0.05, _FILTERED)
# Errors from the scatter about the model are too small for tilt, which changes most slowly.
_WITHOUT_FRAMES = Proof(2e-5, 2e-5, TO_REJECT.dip)


@dataclass(frozen=True, slots=True)
class TiltFault:
    """`rest` is the fit of the other terms, where they allow one."""

    kind: Kind
    rest: Fit | None


def find_tilt_fault(fit: Fit, proof: Proof) -> TiltFault | None:
    """What is wrong with tip and tilt, if anything."""
    tilt = fit.terms.tilt.tolist()
    if not _can_be_judged(fit):
        return None
    kind = _kind(fit, None, proof)
    if kind is None and max(abs(fit.tilt_signs.gain), fit.tilt_signs.added) < _WORTH_A_FIT:
        return None
    if (rest := fit.without(tilt)) is None:
        return None if kind is None else TiltFault(kind, None)

    # Other terms that vibrate would make sound tilt look weak.
    judged, witnesses = fit, rest
    if spoilt := sorted(rest.excess(_EXCESS_LEVEL).keys() | rest.sample.vibrations.keys()):
        fewer = fit.without([place + len(tilt) for place in spoilt])
        if len(spoilt) > MOST_VIBRATIONS or fewer is None or not (others := rest.without(spoilt)):
            return None
        judged, witnesses = fewer, others
    is_misfit = witnesses.goodness is not None and witnesses.goodness.p_value < _MISFIT_LEVEL
    if is_misfit or looks_like_residuals(witnesses):
        return None
    # Nor must a wrong outer scale that was given be blamed on tilt.
    if not judged.fits_outer_scale and len(np.unique(judged.terms.orders)) > 2:
        judged = Fit(judged.sample, judged.settings, None)
    kind = _kind(judged, witnesses, proof)
    return None if kind is None else TiltFault(kind, rest)


def tilt_notice(fault: TiltFault, fit: Fit) -> Notice:
    names = fit.terms.take(fit.terms.tilt).names
    subject = f"Tip and tilt ({', '.join(names)})"
    remedy = f"Leave them out with `fit`, or use {typed(fit='auto')}."
    if fault.rest is None:
        remedy = "Fix `outer_scale`, and leave them out with `fit`."
    elif not fit.terms.last_zernike:
        remedy += f" If other modes hold tilt too, {typed(laser=True)} takes it out of all."
    if fault.kind == "weak":
        return Notice(
            "weak_tilt",
            f"{subject} have too little power for the atmosphere's, so the outer scale comes out "
            "too small. Each frame's mean slope was removed, or they are the closed-loop residuals "
            f"of a guider or a tip-tilt mirror. {remedy}",
            names,
        )
    harm = f"so the outer scale comes out too large. {remedy}"
    if fault.kind == "drifting":
        text = f"{subject} drift over the record, as a telescope's tracking does, {harm}"
        return Notice("tilt_drift", text, names)
    text = (
        f"{subject} have excess power beside the other terms, as from a shaking telescope, {harm}"
    )
    return Notice("strong_tilt", text, names)


def tilt_doubts(fit: Fit) -> Iterator[Notice]:
    """For signs of a guider, a drift or a shake that are too faint to reject the fit."""
    if not (fit.fits_outer_scale and _can_be_judged(fit)):
        return
    signs, names = fit.tilt_signs, ", ".join(fit.terms.take(fit.terms.tilt).names)
    if signs.drift > _SURE_DRIFT / 2:
        how, cause, size = "strong", "a drift of the tracking", "large"
    elif signs.dip > _PERHAPS_FILTERED or signs.gain < -_FAINT_SCORE:
        how, cause, size = "weak", "a guider", "small"
    elif signs.added > _FAINT_SCORE:
        how, cause, size = "strong", "a shaking telescope", "large"
    else:
        return
    yield Notice(
        "doubtful_tilt",
        f"Slow changes of tip and tilt ({names}) are rather {how}. That may be chance, but "
        f"{cause} would make the outer scale too {size}. Compare it with a `fit` without them.",
    )


def _can_be_judged(fit: Fit) -> bool:
    return 0 < len(fit.terms.tilt) < len(fit.terms) and fit.has_errors


def _kind(fit: Fit, witnesses: Fit | None, proof: Proof) -> Kind | None:
    if proof is TO_REJECT and not fit.frames_are_known:
        proof = _WITHOUT_FRAMES
    gain, added, dip, drift = fit.tilt_signs
    limit = -scipy.special.ndtri(proof.score_level / 3)
    if max(abs(gain), added) > limit:
        is_weak = max(gain, added) < limit
    elif witnesses is not None and _excludes_outer_scale(witnesses, fit, proof):
        is_weak = fit.point.sigma0 > witnesses.point.sigma0
    elif dip > (_FILTERED if gain < _LOW_GAIN else proof.dip) and max(gain, added) < _WORTH_A_FIT:
        is_weak = True
    else:
        is_drifting = drift > (_SURE_DRIFT / 2 if added > _SOME_MOTION else _SURE_DRIFT)
        return "drifting" if is_drifting else None
    return "weak" if is_weak else "drifting" if drift > _LIKELY_DRIFT else "strong"


def _excludes_outer_scale(witnesses: Fit, fit: Fit, proof: Proof) -> bool:
    if not (witnesses.fits_outer_scale and witnesses.has_errors):
        return False
    return witnesses.intervals.p_value(fit.point.sigma0) < proof.outer_scale_level

"""Warnings of what a mirror's matrix costs: residual that could be had, and outlying stroke."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.notices import Notice
from solver.pixels.patterns import LEAST_THRESHOLD
from solver.pixels.shapes import listed
from solver.pixels.threshold import Cut, is_costly
from solver.spelling import typed

# A stroke is outlying at so many times that which three actuators in four stay under.
_OUTLYING = 5


class PistonFit(NamedTuple):
    """A mirror's closest fit to piston, which a mean of 0 keeps out of its modes."""

    made: float  # its RMS, for a piston of 1
    variance: float  # rad², of the mode that it would give


def loss_warnings(residual: float, cut: Cut, piston: PistonFit) -> list[Notice]:
    """`residual` is without the shapes that were kept out on purpose."""
    warnings = []
    if cut.unseen_variance and is_costly(cut.unseen_variance, residual):
        remedy = (
            f"{typed(threshold=f'{cut.remedy:g}')} gains most of that, for more stroke."
            if cut.remedy >= LEAST_THRESHOLD
            else "The influence functions differ hugely in scale: give them in like units, or "
            "leave `threshold` out."
        )
        text = (
            f"A `threshold` of {cut.threshold:g} leaves out {cut.n_unseen} of the mirror's command "
            f"patterns, which could correct {cut.unseen_variance:.3g} rad² of the {residual:.3g} "
            f"rad² that the modes leave. {remedy}"
        )
        warnings.append(Notice("patterns_left_out", text))
    if piston.variance and piston.made < 0.5:
        text = (
            f"The mirror makes only {piston.made:.2g} of a piston, so keeping the mean at 0 costs "
            f"it a mode that is not piston. Use {typed(piston='free')}, or if its functions are "
            "modes, add piston to them."
        )
        warnings.append(Notice("piston_costs_residual", text))
    elif piston.variance and is_costly(piston.variance, residual):
        text = (
            "The mirror cannot make a flat piston, so keeping the mean at 0 costs "
            f"{piston.variance:.3g} rad² of the {residual:.3g} rad² that the modes leave. If "
            f"piston does no harm, use {typed(piston='free')}."
        )
        warnings.append(Notice("piston_costs_residual", text))
    return warnings


def stroke_warnings(stroke: Floats) -> list[Notice]:
    if not stroke.any():
        return []
    usual = np.quantile(stroke[stroke > 0], 0.75, method="lower")
    if not len(outlying := np.flatnonzero(stroke > _OUTLYING * usual)):
        return []
    names = listed([str(each) for each in outlying[np.argsort(-stroke[outlying], kind="stable")]])
    text = (
        f"The stroke of actuator{'s' * (len(outlying) > 1)} {names}, counted from 0, is up to "
        f"{stroke.max():.3g} rad RMS, where three in four actuators stay within {usual:.3g}. "
        "Unless that is a matter of units, raise `threshold`, or use `slave_below` or `dead`."
    )
    return [Notice("outlying_stroke", text, actuators=outlying)]

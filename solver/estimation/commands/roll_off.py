"""Whether a series of coefficients is a mirror's commands, and not what a sensor measured.

A sensor's noise is a flat floor under the spectrum. An integrator turns it into one that falls as
1 / |1 − 1/z + κ / z^delay|², where κ is the loop's gain on the sky, and does so in every term.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats
from solver.estimation.record import Record
from solver.estimation.spectra import fast_spectra
from solver.notices import Notice
from solver.spelling import typed

_TERMS, _FEWEST_TERMS = 14, 5
_LOOPS = tuple(itertools.product(np.arange(0.05, 0.56, 0.05), (1, 1.5, 2, 2.5, 3, 3.5, 4)))
# In the logarithm of the power, as more of the lowest frequencies are left to the turbulence. Over
# a narrower band, its tail above a flat floor passes more easily for a loop's shape.
_MOST_MISFITS = (0.07, 0.05, 0.038, 0.025)
# Turbulence that boils has such a tail too, but one that falls nearly as the terms' variances do.
# That of frozen flow rises toward the finer terms. These bound the power of the variance for noise.
_NOISE_POWERS = (-0.15, 0.71)


def roll_off_warnings(record: Record) -> Iterator[Notice]:
    """`record` holds terms from coarse to fine, which were given as those of an open loop."""
    if _rolls_off(record):
        yield Notice(
            "commands_as_series",
            "The spectra show a loop's roll-off in place of a sensor's flat noise, so these seem "
            "to be a mirror's commands. A mirror makes less than the turbulence, and r0 can come "
            f"out 15% too large or more. Give them with {typed(kind='commands')}, the loop's "
            "`gain`, `leak` and `delay`, and the mirror or its modes.",
        )


def _rolls_off(record: Record) -> bool:
    if record.width < _FEWEST_TERMS or record.is_uncorrelated:
        return False
    low = record.along(np.eye(record.width)[:, :_TERMS])
    if (spectra := fast_spectra(low)) is None:
        return False
    logs = np.log(spectra.power)
    power = np.polyfit(np.log(low.variances), logs[len(logs) // 2 :].mean(axis=0), 1)[0]
    return _NOISE_POWERS[0] < power < _NOISE_POWERS[1] and any(
        _misfit(logs[first:], spectra.frequencies[first:], spectra.error) < most
        for first, most in enumerate(_MOST_MISFITS)
    )


def _misfit(logs: Floats, frequencies: Floats, error: float) -> float:
    """How far `logs` [frequency, term] are from a loop's shape: together, or each by itself."""
    back = np.exp(-2j * np.pi * frequencies)
    # A fraction of a frame mixes two commands.
    shapes = [1 - back + k * back ** int(d) * (1 - d % 1 + d % 1 * back) for k, d in _LOOPS]
    common = np.median(logs - logs.mean(axis=0), axis=1)
    together = np.var(common + 2 * np.log(np.abs(shapes)), axis=1).min()
    each = np.median(np.var(logs - common[:, None], axis=0)) - error**2
    return math.sqrt(max(together, each))

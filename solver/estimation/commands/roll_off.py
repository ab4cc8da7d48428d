"""Whether a series of coefficients is a mirror's commands, and not what a sensor measured.

A sensor's noise is a flat floor under the spectrum. An integrator turns it into one that falls as
1 / |1 − 1/z + κ / z^delay|², where κ is the loop's gain on the sky, and does so in every term.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from solver.estimation.record import Record
from solver.estimation.spectra import fast_spectra
from solver.notices import Notice
from solver.spelling import typed

_TERMS, _FEWEST_TERMS = 14, 5
_LOOPS = tuple(itertools.product(np.arange(0.05, 0.56, 0.05), (1, 1.5, 2, 2.5, 3, 3.5, 4)))
# Of the logarithm of the power: in the terms' common shape, and in each term beyond chance.
_COMMON_MISFIT, _OWN_MISFIT = 0.072, 0.08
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
    logs, back = np.log(spectra.power), np.exp(-2j * np.pi * spectra.frequencies)
    # A fraction of a frame mixes two commands.
    shapes = [1 - back + k * back ** int(d) * (1 - d % 1 + d % 1 * back) for k, d in _LOOPS]
    common = np.median(logs - logs.mean(axis=0), axis=1)
    misfit = np.std(common + 2 * np.log(np.abs(shapes)), axis=1).min()
    own = np.median(np.var(logs - common[:, None], axis=0)) - spectra.error**2
    power = np.polyfit(np.log(low.variances), logs.mean(axis=0), 1)[0]
    is_noise = _NOISE_POWERS[0] < power < _NOISE_POWERS[1]
    return bool(misfit < _COMMON_MISFIT and own < _OWN_MISFIT**2 and is_noise)

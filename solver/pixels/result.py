"""What the two kinds of modes on pixels return. Variances are in rad²."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.notices import Notice

PROMISED_ERROR = 1e-6


@dataclass(frozen=True, eq=False)
class ModesOnPixels:
    """Modes of mean 0 and RMS 1: the shapes of `first`, then KL modes by falling variance."""

    variances: Floats  # [mode]
    total_variance: float  # of the phase less its mean
    without_variance: float  # the part of it in the shapes of `without`, which no mode takes away
    error_estimate: float  # relative, measured on the modes that are hardest to get right
    first_labels: tuple[str, ...]
    maps: NDArray[np.float32] | None  # [mode, y, x]
    warnings: tuple[Notice, ...]

    @property
    def residuals(self) -> Floats:
        """The variance that is left after 1, 2, … modes."""
        return np.maximum(self.total_variance - np.cumsum(self.variances), 0)


@dataclass(frozen=True, eq=False)
class ModesOfMirror(ModesOnPixels):
    m2c: Floats  # [actuator, mode]
    actuators: Floats  # [actuator, (x, y)] in metres
    stroke: Floats  # [actuator], the RMS command in rad when these modes are corrected
    n_available: int  # all the modes that the mirror has
    threshold: float  # as it was given or chosen
    n_unseen: int  # command patterns under the threshold
    unseen_variance: float  # what they could have corrected
    slaved: Ints
    dead: Ints
    stage: Ints  # the rows of `m2c` that drive a tip-tilt stage


def accuracy_warnings(error: float, remedy: str) -> tuple[Notice, ...]:
    if error <= PROMISED_ERROR:
        return ()
    text = (
        f"The last modes are right to {error:.0e} only, since their variances are too far below "
        f"the first, or too close together. {remedy}"
    )
    return (Notice("modes_inexact", text),)

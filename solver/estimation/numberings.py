"""Which of several ways to number the columns of a table makes them look like turbulence?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.errors import InputError
from solver.estimation.fit import Fit
from solver.estimation.measurements import measurements_of
from solver.estimation.sample import take_sample
from solver.estimation.sensors import zernike_sensor
from solver.estimation.settings import FitSettings
from solver.estimation.table import as_array, frame_places
from solver.estimation.tangent import log_r0
from solver.estimation.terms import require_separable

_MOST_FRAMES = 20_000
_MOST_TERMS = 65


@dataclass(frozen=True)
class Numbering:
    """These `columns`, times `scale`, are the terms `noll` in rad at 500 nm."""

    columns: ArrayLike
    noll: ArrayLike
    scale: ArrayLike = 1.0


@dataclass(frozen=True, slots=True)
class Ranked:
    """How well numbering `index` fits. `misfit` is χ² per degree of freedom; r0 is in metres."""

    index: int
    p_value: float
    misfit: float
    r0: float


def rank_numberings(
    data: ArrayLike,
    numberings: Sequence[Numbering],
    *,
    epsilon: float = 0.0,
    basis: str = "annular",
    frame_numbers: ArrayLike | None = None,
    **options: Any,
) -> list[Ranked]:
    """The numberings that can be fitted and tested, the best first.

    Only the start of a long record and the lowest terms are used, and no intervals are made.
    `options` are the fields of `FitSettings`.
    """
    settings, values = FitSettings(**options), as_array(data, "")
    if settings.kind == "series":
        frame_numbers = frame_places(frame_numbers, len(values))[:_MOST_FRAMES]
        values = values[:_MOST_FRAMES]

    def ranked() -> Iterator[Ranked]:
        for index, numbering in enumerate(numberings):
            noll = np.asarray(numbering.noll)
            lowest = np.argsort(noll)[:_MOST_TERMS]
            columns = np.asarray(numbering.columns)[lowest]
            scale = np.broadcast_to(numbering.scale, noll.shape)[lowest]
            part = values[
                np.ix_(columns, columns) if settings.kind == "covariance" else (..., columns)
            ]
            try:
                sensor = zernike_sensor(noll[lowest], epsilon=epsilon, basis=basis)
                require_separable(sensor.terms, settings)
                measured = measurements_of(sensor, part, settings, scale, "auto", frame_numbers)
                fit = Fit(take_sample(measured, sensor.terms), settings, settings.outer_scale)
            except InputError:
                continue
            if (goodness := fit.goodness) is not None:
                r0 = math.exp(log_r0(fit.point, settings))
                yield Ranked(index, goodness.p_value, goodness.statistic / goodness.dof, r0)

    return sorted(ranked(), key=lambda each: each.misfit)

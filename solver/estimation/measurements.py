"""From the caller's data and noise, in any unit, to a sensor's terms in rad at 500 nm."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.dropouts import Fillings, fill_dropouts
from solver.estimation.noise_level import NoiseShapes
from solver.estimation.record import row_blocks
from solver.estimation.sensors.base import Reduction, Sensor
from solver.estimation.settings import FitSettings, require_choice
from solver.estimation.slope_faults import SlopeFaults
from solver.estimation.table import Series, as_array, frame_places, unit_and_factor
from solver.estimation.terms import real_numbers
from solver.notices import Notice
from solver.spelling import typed
from solver.turbulence import REFERENCE_WAVELENGTH


@dataclass(frozen=True)
class Measurements:
    """`data` is a series, variances or a covariance, of all the terms of `sensor`.

    `noise` is the covariance of their noise, or None where it is to be found. `scale`
    [measurement] takes the caller's numbers to what the sensor measures. `warnings` are
    about the measurements themselves, and so hold for any of the terms and frames. `leak` is the
    covariance that the usual scatter of their gains may add.
    """

    sensor: Sensor
    data: Series | Floats
    scale: Floats
    noise: Floats | None
    noise_shapes: NoiseShapes | None = None
    warnings: tuple[Notice, ...] = ()
    leak: Floats | None = None


def measurements_of(
    sensor: Sensor,
    data: ArrayLike,
    settings: FitSettings,
    scale: ArrayLike = 1.0,
    noise: str | ArrayLike = "auto",
    frame_numbers: ArrayLike | None = None,
) -> Measurements:
    """The arguments are those of `estimate_with`."""
    scale = _for_each(real_numbers(scale, "scale"), sensor, "scale")
    if sensor.measures_slopes:
        # To a gradient of the phase per pupil radius.
        scale = scale * math.pi * settings.diameter / REFERENCE_WAVELENGTH
    if settings.kind != "series":
        moments = _moments(data, sensor, settings.kind, scale)
        return Measurements(sensor, moments, scale, _given_noise(noise, sensor, scale))

    unit, factor = ("rad", 1.0) if sensor.measures_slopes else unit_and_factor(data, 1)
    values = as_array(data, unit)
    if values.shape[1:] not in sensor.shapes:
        raise _wrong_shape(values.shape, sensor, "series")
    table = Series(values, unit, scale * factor, frame_places(frame_numbers, len(values)))
    table.require_frames()
    sensor = sensor.suited_to(table)
    given = _given_noise(noise, sensor, scale)
    if (reduction := sensor.reduction) is None:
        return Measurements(sensor, table, table.scale, given)
    shapes = sensor.noise_shapes(table) if given is None else None
    fillings, warnings, leak = None, list[Notice](), None
    if (places := sensor.places) is not None:
        if (fillings := fill_dropouts(table, reduction.used, places)) is not None:
            warnings.append(fillings.notice)
        if sensor.measures_slopes:
            faults = SlopeFaults(table, reduction.used, places)
            warnings += faults.notices()
            if faults.leak:
                leak = reduction.noise(np.full(table.width, faults.leak))
    terms = _reduced(table, fillings, reduction, len(sensor.terms))
    return Measurements(sensor, terms, table.scale, given, shapes, tuple(warnings), leak)


def _reduced(table: Series, fillings: Fillings | None, reduction: Reduction, count: int) -> Series:
    """The table of terms, in no more precision than the measurements have."""
    dtype = np.float32 if table.values.itemsize <= 4 else np.float64
    terms = np.empty((len(table.values), count), dtype)
    # The size goes into the scale, since a wrong unit could take it beyond single precision.
    size = float(np.abs(table.scale).max()) or 1.0
    reduction = replace(reduction, gather=reduction.gather.multiply(table.scale / size).tocsr())
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in row_blocks(len(terms), table.width):
            block = table.read(rows)
            terms[rows] = reduction(block if fillings is None else fillings.into(block, rows))
    return Series(terms, "", np.full(count, size), table.numbers)


def _moments(data: ArrayLike, sensor: Sensor, kind: str, scale: Floats) -> Floats:
    if (reduction := sensor.reduction) is not None and kind == "variances":
        raise InputError(
            f"{typed(kind=kind)} serves Zernike terms, and modes that hold no piston and no "
            "laser's tilt. For these data, give the series of frames, or its covariance.",
            "kind",
        )
    unit, factor = unit_and_factor(data, 2)
    values, count = real_numbers(data, "data", unit), len(scale)
    if kind == "variances" and values.size == max(values.shape, default=1):
        values = values.reshape(-1)
    if values.shape != ((count,) if kind == "variances" else (count, count)):
        raise _wrong_shape(values.shape, sensor, kind)
    with np.errstate(over="ignore"):
        values = values * factor * scale * (scale if kind == "variances" else scale[:, None])
    return values if reduction is None else reduction(reduction(values).T)


def _wrong_shape(shape: tuple[int, ...], sensor: Sensor, kind: str) -> InputError:
    frame = ", ".join(map(str, sensor.shapes[0]))
    layout = {"series": f"frame, {frame}", "variances": frame, "covariance": f"{frame}, {frame}"}
    return InputError(
        f"The data have shape {shape}, but {'a' if kind != 'variances' else 'the'} {kind} of "
        f"{sensor.contents} must be [{layout[kind]}].",
        "kind" if len(sensor.shapes) == 1 else "data",
    )


def _given_noise(noise: str | ArrayLike, sensor: Sensor, scale: Floats) -> Floats | None:
    if isinstance(noise, str):
        require_choice("noise", noise, ("auto", "none"))
        return None if noise == "auto" else np.zeros((len(sensor.terms),) * 2)
    unit, factor = ("rad2", 1.0) if sensor.measures_slopes else unit_and_factor(noise, 2)
    variances = _for_each(real_numbers(noise, "noise", unit), sensor, "noise")
    if variances.min() < 0:
        raise InputError(f"noise holds {variances.min():g}, but no variance is negative.", "noise")
    with np.errstate(over="ignore"):
        variances = np.minimum(variances * factor * scale**2, 1e100)
    return np.diag(variances) if sensor.reduction is None else sensor.reduction.noise(variances)


def _for_each(values: Floats, sensor: Sensor, name: str) -> Floats:
    """[measurement], from one value or from one for each."""
    count = math.prod(sensor.shapes[0])
    if values.size not in (1, count):
        raise InputError(
            f"{name} lists {values.size} values. Give one for all, or {count} for "
            f"{sensor.contents}.",
            name,
        )
    return np.broadcast_to(values.reshape(-1), count)

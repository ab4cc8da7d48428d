"""Phase screens with exactly the model's structure function between all lit pixels.

This is Stein's intrinsic embedding. Up to the pupil's largest separation, a stationary covariance
is made of a constant, −D_φ/2 and a quadratic. Beyond that it falls smoothly to zero, so that it can
be drawn on a torus by FFT. A random tilt then makes up for the quadratic.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arguments import whole_number
from solver.arrays import Floats
from solver.errors import AccuracyError, InputError
from solver.pixels.covariance import folded
from solver.pixels.pupil import Pupil
from solver.pixels.shapes import NO_SHAPES, Shapes, constraints
from solver.pixels.turbulence import Turbulence, on_lags
from solver.pixels.work import Meter, Progress, cores, spread
from solver.turbulence import two_c_phi

# Where the covariance ends, in largest separations. The first with a positive spectrum is used.
_REACHES = (1.25, 1.5, 2.0)


class Embedding(NamedTuple):
    spectrum: Floats  # the variance of each wave on the torus, [y, x ≥ 0]
    width: int  # of the torus
    tilt_variance: float  # along each axis, in (rad per pixel)²


def screens(
    pupil: Pupil,
    turbulence: Turbulence,
    n_screens: int = 1,
    seed: int = 0,
    *,
    without: Shapes = NO_SHAPES,
    start: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> NDArray[np.float32]:
    """Independent screens [screen, y, x] in rad, of weighted mean 0, and 0 where it is dark.

    They are numbered from `start`, and each depends on the seed and on its number alone. Each has
    its least-squares fit by the shapes of `without` taken off.
    """
    n_screens = _at_least("n_screens", n_screens, 1)
    seed, start = _at_least("seed", seed, 0), _at_least("start", start, 0)
    roots, shapes = np.sqrt(pupil.weights), constraints(pupil, NO_SHAPES, without).rows[1:]
    spectrum, width, tilt_variance = embedding(pupil, turbulence)
    # A wave and its mirror image share one draw, except in the columns that are their own.
    amplitudes = np.sqrt(spectrum / 2)
    amplitudes[:, [0] if width % 2 else [0, -1]] *= math.sqrt(2)
    rows, columns = pupil.places
    cube = np.zeros((n_screens, *pupil.shape), dtype=np.float32)

    def draw(index: int) -> None:
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(start + index,)))
        tip, tilt = math.sqrt(tilt_variance) * random.standard_normal(2)
        waves = random.standard_normal((len(amplitudes), 2 * amplitudes.shape[1])).view(complex)
        waves *= amplitudes
        waves = scipy.fft.ifft(waves, axis=0, norm="forward", overwrite_x=True)
        field = scipy.fft.irfft(waves[: pupil.extent[0]], width, norm="forward")
        phase = field[rows, columns] + tip * columns + tilt * rows
        if len(shapes):
            phase -= shapes @ (roots * phase) @ shapes / roots
        cube[index][pupil.lit] = phase - np.sum(phase * pupil.weights)

    with cores(workers) as threads:
        spread(draw, range(n_screens), threads, Meter(progress))
    return cube


def embedding(pupil: Pupil, turbulence: Turbulence) -> Embedding:
    x, y = pupil.centre
    span = 2 * math.sqrt(np.max((pupil.x - x) ** 2 + (pupil.y - y) ** 2)) / pupil.pixel_scale
    for reach in _REACHES:
        quadrant, quadratic = _cut_off(turbulence, pupil.pixel_scale, span, reach)
        height, width = (
            scipy.fft.next_fast_len(n + len(quadrant) - 1, real=True) for n in pupil.extent
        )
        # Both transforms are even, so each is known from its first half.
        spectrum = _even_transform(_even_transform(quadrant, width).T, height).T / (height * width)
        rounding = 4 * np.finfo(float).eps * spectrum.max()
        spectrum[0, 0] = 0  # piston
        if spectrum.min() >= -rounding:
            spectrum = np.maximum(spectrum, 0, order="C")[folded(height)]
            return Embedding(spectrum, width, 2 * quadratic / span**2)
    raise AccuracyError(
        f"No exact screens were found for outer_scale = {turbulence.outer_scale:g} m on this "
        "pupil: change it a little.",
        "outer_scale",
    )


def _cut_off(
    turbulence: Turbulence, pixel_scale: float, span: float, reach: float
) -> tuple[Floats, float]:
    """The covariance at lags [y ≥ 0, x ≥ 0], and its quadratic's coefficient a.

    With r in units of `span` pixels, it is c − D_φ/2 + a r² up to 1, and b (R − r)³/r from there to
    R = `reach`. Two derivatives are continuous at 1.
    """
    slope, bend = _slope_and_bend(turbulence, span * pixel_scale)
    if bend < -2:
        # Under a small outer scale a would be negative, which no tilt can repair. This R gives 0.
        reach = min(reach, math.sqrt(0.25 + (1 - bend) / (-1 - bend / 2)) - 0.5)
    quadratic = max(slope * ((bend - 1) / (3 * reach * (reach + 1)) - 1 / 3 - bend / 6), 0)
    tail = slope * (bend - 1) / (3 * reach * (reach**2 - 1))
    constant = tail * (reach - 1) ** 3 + turbulence.structure(span * pixel_scale) / 2 - quadratic

    def covariance(distances: Floats) -> Floats:
        near, far = np.split(distances / span, [np.searchsorted(distances, span)])
        inner = constant - turbulence.structure(near * span * pixel_scale) / 2 + quadratic * near**2
        left = np.maximum(reach - far, 0)
        return np.concatenate([inner, tail * left * left * left / far])

    lags = int(reach * span) + 2
    return on_lags(covariance, lags, lags), quadratic


def _slope_and_bend(turbulence: Turbulence, separation: float) -> tuple[float, float]:
    """r φ′ and r φ″/φ′ of φ = −D_φ/2, at r = `separation`."""
    gamma = turbulence.gamma
    slope = -(1 + gamma) / 2 * two_c_phi(gamma) * (separation / turbulence.r0) ** (1 + gamma)
    z = min(max(math.pi * separation / turbulence.outer_scale, 1e-200), 1e3)
    order = (1 - gamma) / 2
    bessel, other = scipy.special.kve([order, 1 - order], 2 * z)
    slope *= 2 * z**order * bessel * math.exp(-2 * z) / math.gamma(order)
    return slope, gamma - 2 * z * other / bessel


def _even_transform(half: Floats, period: int) -> Floats:
    """Along the last axis, the DFT of an even function that is given from lag 0 on."""
    return np.asarray(2 * scipy.fft.rfft(half, period).real - half[:, :1])


def _at_least(name: str, given: int, least: int) -> int:
    value = whole_number(name, given)
    if value < least:
        raise InputError(f"{name} = {value} is out of range: use {least} or more.", name)
    return value

"""How much turbulence a sampled map really takes up, against the variance of its mode.

On pixels a high mode is not quite orthogonal to piston or to the first modes. Those are thousands
of times stronger, so a slight overlap outweighs the mode's own variance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.modes import RoundModes
from solver.structure import phase_structure_function

TOLERANCE = 1.1

_LEADERS = 32
_FEWEST_SUSPECTS = 3
_PIXELS_OF_SUSPECTS = 2**17
# Fine pixels alias so little that overlaps tell nearly all.
_FINE, _CLEARLY_GOOD = 16, 1.03


@dataclass(frozen=True, slots=True)
class Misfit:
    """A map, counted from 0, and the variance that it takes up over the one stated."""

    index: int
    ratio: float


def wavenumber(modes: RoundModes) -> float:
    """That of the shortest wave among the modes, in radians per pupil radius."""
    q = np.abs(modes.m)
    return float(np.hypot(q, math.pi * (modes.p - (q > 0)) / (1 - modes.epsilon)).max())


def worst_misfit(
    modes: RoundModes, cube: NDArray[np.float32], lit: NDArray[np.bool_]
) -> Misfit | None:
    """The map that is furthest from its stated variance, if that is by more than TOLERANCE.

    Overlaps pick the suspects, and only those get the exact sum, which costs an FFT each. The
    ratio is judged with and without the turbulence's piston, where that is finite.
    """
    size = len(lit)
    piston = _piston_variance(modes)
    rough = np.abs(np.log(_ratios_from_overlaps(modes, cube, lit, piston))).max(axis=0)
    if size > _FINE * wavenumber(modes) and rough.max() < math.log(_CLEARLY_GOOD):
        return None
    count = max(_FEWEST_SUSPECTS, _PIXELS_OF_SUSPECTS // size**2)
    suspects = np.union1d(np.argsort(-rough)[:count], np.argsort(modes.eigenvalues)[:2])
    ratios = _exact_ratios(modes, cube, lit, suspects, piston)
    kind, worst = np.unravel_index(np.abs(np.log(ratios)).argmax(), ratios.shape)
    ratio = float(ratios[kind, worst])
    return None if 1 / TOLERANCE <= ratio <= TOLERANCE else Misfit(int(suspects[worst]), ratio)


def _piston_variance(modes: RoundModes) -> float:
    """The phase's variance at a point for D = r0, or 0 where it is infinite."""
    if modes.sigma0 < 1e-12:
        return 0.0
    outer_scale = 0.5 / modes.sigma0
    return float(phase_structure_function(50 * outer_scale, 1, outer_scale, gamma=modes.gamma)) / 2


def _ratios_from_overlaps(
    modes: RoundModes, cube: NDArray[np.float32], lit: NDArray[np.bool_], piston: float
) -> Floats:
    """[without and with piston, map]: Σ variance_j mean(map × map_j)², over itself and the first.

    Maps of unlike symmetry are orthogonal, and for the others one quadrant will do.
    """
    half = len(lit) // 2
    mirrors = np.full(len(lit) - half, 2.0)
    mirrors[0] -= len(lit) % 2
    weights = (np.outer(mirrors, mirrors) * lit[half:, half:] / lit.sum()).astype(cube.dtype)
    weights, samples = weights.ravel(), cube[:, half:, half:].reshape(len(cube), -1)
    symmetry, variances = 2 * (modes.m < 0) + modes.m % 2, modes.variances()
    overlaps = samples @ (samples[:_LEADERS] * weights).T
    overlaps *= symmetry[:, None] == symmetry[:_LEADERS]
    np.fill_diagonal(overlaps, 0)
    own = np.einsum("ip,ip,p->i", samples, samples, weights) ** 2
    bare = own + overlaps**2 @ variances[:_LEADERS] / variances
    means = (samples @ weights) * (symmetry == 0)
    return np.maximum([bare, bare + piston * means**2 / variances], 1e-30)


def _exact_ratios(
    modes: RoundModes, cube: NDArray[np.float32], lit: NDArray[np.bool_], which: Ints, piston: float
) -> Floats:
    """[without and with piston, map]: mean(map(x) C(x − x′) map(x′)), with C = σ² − D_φ/2."""
    from scipy import fft

    size, count = len(lit), lit.sum()
    period = 2 * fft.next_fast_len(size, real=True)
    lags = np.arange(period // 2 + 1) / size
    distance, knots = np.hypot(lags[:, None], lags), np.linspace(0, 1.5 * lags[-1], 8192)
    outer_scale = 0.5 / modes.sigma0 if piston else math.inf
    structure = phase_structure_function(knots, 1, outer_scale, gamma=modes.gamma)
    quarter = fft.dctn(np.interp(distance, knots, structure), 1) / (-2 * (period * count) ** 2)
    quarter[:, 1:-1] *= 2  # each of these frequencies stands for its mirror image too
    spectrum = np.concatenate([quarter, quarter[-2:0:-1]])

    def transform(image: NDArray[np.float32]) -> NDArray[np.complex64]:
        return np.asarray(fft.fft(fft.rfft(image, period), period, axis=0))

    def taken(wave: NDArray[np.complex64]) -> float:
        return float(np.vdot(spectrum, np.abs(wave) ** 2))

    flat, variances = transform(lit.astype(np.float32)), []
    for index in which:
        wave, mean = transform(cube[index]), float(cube[index].sum(dtype=float) / count)
        bare = taken(wave - mean * flat)
        variances.append((bare, taken(wave) + piston * mean**2 if piston else bare))
    ratios: Floats = np.transpose(variances) / modes.variances()[which]
    return ratios.clip(min=1e-30)

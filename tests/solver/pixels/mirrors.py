"""Mirrors of many kinds as cubes [actuator, y, x], and their best residual by a dense route."""

from functools import cache

import numpy as np
import scipy.linalg

from solver.pixels import Influence, Pupil, Turbulence, grid_positions, mirror_modes
from tests.solver.pixels import dense

AIR = Turbulence(0.15, 25)
PUPIL = Pupil.round(8, 0.14, 28)
X, Y = np.meshgrid(*PUPIL.axes)
POINTS = X + 1j * Y
COVARIANCE = dense.covariance(PUPIL, AIR) / PUPIL.n_lit


def gaussians(places, pitch, coupling=0.3):
    return np.array([coupling ** np.abs((POINTS - x - 1j * y) / pitch) ** 2 for x, y in places])


def square(across, width):
    steps = np.linspace(-width / 2, width / 2, across)
    return [(x, y) for y in steps for x in steps]


def bimorph():
    """Poisson's equation for sectors of four rings, with no edge: log r around each electrode."""
    centres = [
        radius * np.exp(2j * np.pi * (np.arange(count) + ring / 2) / count)
        for ring, (radius, count) in enumerate([(1.1, 6), (2.2, 12), (3.3, 18), (4.6, 16)])
    ]
    return np.log(np.abs(POINTS - np.concatenate(centres)[:, None, None]) ** 2 + 0.3) / -8


def membrane():
    """Green's function of a disc that is held at a radius of 6.5 m."""
    centres = (grid_positions(PUPIL, 8) @ [1.1, 1.1j])[:, None, None] / 6.5
    points = POINTS / 6.5
    return np.log(np.abs(1 - points * centres.conj()) ** 2 / (np.abs(points - centres) ** 2 + 4e-3))


def segments(tilt_unit):
    """Piston, tip and tilt of each of 19 hexagons."""
    steps = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if abs(i + j) <= 2]
    centres = np.array(steps) @ [1.75, 1.75 * np.exp(1j * np.pi / 3)]
    offsets = POINTS - centres[:, None, None]
    inside = np.abs(offsets).argmin(axis=0) == np.arange(len(centres))[:, None, None]
    tilts = offsets * inside * tilt_unit
    return np.concatenate([inside, tilts.real, tilts.imag])


PLAIN = gaussians(grid_positions(PUPIL, 9), 1)
NO_RIM = PLAIN[np.hypot(*grid_positions(PUPIL, 9).T) < 3.3]
STAGE = 3 * np.array([X, Y])
_RANDOM = np.random.default_rng(0)
KINDS = {
    "plain": PLAIN,
    "bimorph": bimorph(),
    "membrane": membrane(),
    "broad": gaussians(grid_positions(PUPIL, 9), 1, 0.55),
    "stage": np.concatenate([PLAIN, STAGE]),
    "gains": PLAIN * 30 ** _RANDOM.random((len(PLAIN), 1, 1)),
    "pistons": PLAIN + _RANDOM.normal(0, 0.5, (len(PLAIN), 1, 1)),
    **{f"segments {unit:g}": segments(unit) for unit in (1e-3, 1e-6, 1e9)},
}


def solve(cube, *arguments, **options):
    return mirror_modes(Influence.from_blocks(PUPIL, [cube]), AIR, *arguments, **options)


def codes(modes):
    return [warning.code for warning in modes.warnings]


def values(modes, cube):
    """[mode, pixel], as the commands make them."""
    return modes.m2c.T @ cube[:, PUPIL.lit]


def best_residual(cube, free_piston=False, without=()):
    """What is left after every shape that the mirror makes, or those with none of these shapes."""
    rows = cube[:, PUPIL.lit].astype(float)
    rows -= free_piston * rows.mean(axis=1, keepdims=True)
    space = scipy.linalg.orth(rows.T / np.linalg.norm(rows, axis=1), 1e-7)
    if barred := [*[np.ones(PUPIL.n_lit)] * (not free_piston), *without]:
        space = space @ scipy.linalg.null_space(barred @ space)
    return np.trace(COVARIANCE) - np.trace(space.T @ COVARIANCE @ space)


def assert_kl_basis(maps, modes):
    """The maps [mode, pixel] are orthonormal, have no piston, and are uncorrelated, to 1e-6."""
    covariance, forced = maps @ COVARIANCE @ maps.T / PUPIL.n_lit, len(modes.first_labels)
    np.testing.assert_allclose(maps @ maps.T / PUPIL.n_lit, np.eye(len(maps)), atol=1e-6)
    np.testing.assert_allclose(maps.mean(axis=1), 0, atol=1e-6)
    np.testing.assert_allclose(np.diag(covariance), modes.variances, rtol=1e-6)
    assert dense.largest_correlation(covariance[forced:, forced:]) < 1e-6


@cache
def default(kind, free_piston=False):
    return solve(KINDS[kind], free_piston=free_piston)

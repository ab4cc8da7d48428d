"""Mode maps: their geometry, their orthonormal form, and phase screens projected on them."""

import re

import numpy as np
import pytest
from aotools.turbulence.phasescreen import ft_phase_screen
from scipy.spatial.distance import pdist, squareform

from solver import InputError, mode_maps, phase_structure_function, solve
from solver.maps import map_warnings
from tests.solver.test_zernike import azimuthal


def pupil(size, epsilon):
    centred = (np.arange(size) - (size - 1) / 2) / (size / 2)
    radius = np.hypot(centred[:, None], centred)
    return radius, np.arctan2(centred[:, None], centred), (radius >= epsilon) & (radius <= 1)


@pytest.mark.parametrize("size", [31, 32])
@pytest.mark.parametrize("epsilon", [0, 0.3])
def test_maps_are_the_modes_at_the_pixel_centres(size, epsilon):
    modes = solve(0.2, epsilon, n_modes=40)
    radius, angle, lit = pupil(size, epsilon)
    maps = mode_maps(modes, size)
    truth = modes.radial(radius[lit]) * [azimuthal(m, angle[lit]) for m in modes.m]
    assert maps.dtype == np.float32
    assert np.abs(maps[:, lit] - truth).max() < 1e-6
    assert not maps[:, ~lit].any()
    assert maps[0, size // 2, -1] > 0 < maps[1, -1, size // 2]


@pytest.mark.parametrize("size", [40, 41, 128])
@pytest.mark.parametrize("epsilon", [0, 0.1369, 0.7])
def test_orthonormal_maps(size, epsilon):
    modes, lit = solve(0.16, epsilon, n_modes=200), pupil(size, epsilon)[2]
    maps = mode_maps(modes, size, orthonormalize=True)
    samples = maps[:, lit].astype(float)
    assert np.abs(samples @ samples.T / lit.sum() - np.eye(200)).max() < 1e-6
    assert np.abs(samples.mean(axis=1)).max() < 1e-6
    assert not maps[:, ~lit].any()
    assert (samples * mode_maps(modes, size)[:, lit]).mean(axis=1).min() > 0.7


@pytest.mark.parametrize("orthonormalize", [False, True])
@pytest.mark.parametrize(("epsilon", "n_modes", "size"), [(0, 1, 1), (0, 120, 8), (0.95, 60, 12)])
def test_too_small_a_size_is_refused_with_one_that_gives_a_basis(
    epsilon, n_modes, size, orthonormalize
):
    modes = solve(0.1, epsilon, n_modes=n_modes)
    with pytest.raises(InputError, match="too small") as refusal:
        mode_maps(modes, size, orthonormalize=orthonormalize)
    enough = int(re.search(r"use size=(\d+)", str(refusal.value))[1])
    orthonormalize |= "orthonormalize=true" in str(refusal.value)
    maps = mode_maps(modes, enough, orthonormalize=orthonormalize)
    samples = maps[:, pupil(enough, epsilon)[2]]
    assert np.abs(samples @ samples.T / samples.shape[1] - np.eye(n_modes)).max() < 0.05
    assert not map_warnings(modes, maps, orthonormalize)


def test_the_search_for_a_size_is_bounded(monkeypatch):
    monkeypatch.setattr("solver.maps._MOST_VALUES", 60 * 20**2)
    with pytest.raises(InputError, match="fewer `n_modes`, or far more than 20 pixels"):
        mode_maps(solve(0.1, 0.95, n_modes=60), 4)


@pytest.mark.parametrize(
    ("sigma0", "epsilon", "n_modes", "size", "orthonormalize", "is_off"),
    [
        (0.16, 0.14, 20, 48, False, False),
        (0.16, 0.14, 150, 48, False, True),
        (0.16, 0.14, 150, 48, True, False),
        (0.005, 0.14, 20, 47, False, True),
        (0, 0, 20, 47, False, False),
        (0, 0.3, 150, 41, False, True),
        (2, 0, 100, 20, True, True),
    ],
)
def test_maps_that_miss_their_variance_get_a_warning(
    sigma0, epsilon, n_modes, size, orthonormalize, is_off
):
    """The truth is the dense sum over all pairs of pixels."""
    modes, lit = solve(sigma0, epsilon, n_modes=n_modes), pupil(size, epsilon)[2]
    maps = mode_maps(modes, size, orthonormalize=orthonormalize)
    samples, points = maps[:, lit] / np.float64(lit.sum()), np.argwhere(lit) / size
    outer_scale = 0.5 / sigma0 if sigma0 else np.inf
    distances, pairs = np.unique(pdist(points).round(12), return_inverse=True)
    structure = squareform(phase_structure_function(distances, 1, outer_scale)[pairs])
    bare = samples - samples.mean(axis=1, keepdims=True)
    taken = [np.vecdot(bare @ structure, bare) / -2]
    if sigma0:
        covariance = 0.08631 * outer_scale ** (5 / 3) - structure / 2
        taken.append(np.vecdot(samples @ covariance, samples))
    ratios = (np.array(taken) / modes.variances()).ravel()
    worst = ratios[np.abs(np.log(ratios)).argmax()]
    assert (max(worst, 1 / worst) > 1.1) == is_off
    warnings = map_warnings(modes, maps, orthonormalize)
    assert len(warnings) == is_off
    if is_off:
        assert float(re.search(r"up (\S+) times", warnings[0])[1]) == pytest.approx(worst, rel=0.01)
        assert ("larger `size`" if orthonormalize else "orthonormalize=true") in warnings[0]


def test_outside_phase_screens_have_the_predicted_uncorrelated_coefficients():
    """The screens are four outer scales wide, and the pupils cut from them lie one apart."""
    diameter, outer_scale, r0, size, epsilon, n_modes = 2.0, 4.0, 0.15, 48, 0.3, 30
    modes, lit = (
        solve(diameter / 2 / outer_scale, epsilon, n_modes=n_modes),
        pupil(size, epsilon)[2],
    )
    maps = mode_maps(modes, size, orthonormalize=True)[:, lit]
    phases = []
    for seed in range(150):
        screen = ft_phase_screen(r0, 8 * size, diameter / size, outer_scale, 1e-6, seed=seed)
        phases += [*screen.reshape(8, size, 8, size).swapaxes(1, 2)[::2, ::2, lit].reshape(16, -1)]
    whitened = np.array(phases) @ maps.T / lit.sum() / np.sqrt(modes.variances(diameter / r0))
    covariance, scatter = whitened.T @ whitened / len(phases), len(phases) ** -0.5
    assert np.abs(covariance.diagonal() - 1).max() < 4 * np.sqrt(2) * scatter
    assert abs(covariance.diagonal().mean() - 1) < 4 * np.sqrt(2 / n_modes) * scatter
    assert np.abs(np.triu(covariance, 1)).max() < 4.5 * scatter

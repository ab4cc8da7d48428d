"""noise=auto finds white noise, and takes nothing else for it."""

import numpy as np
import pytest
import scipy

from benchmarks.estimation import STANDARD
from benchmarks.simulate import TWO_LAYERS, Layer, with_vibration
from solver.estimation import estimate


def run(data, **options):
    return estimate(data, STANDARD.noll, diameter=8, **options)


def cannot_tell(result):
    return any("noise cannot be told" in warning for warning in result.warnings)


@pytest.mark.parametrize("rms", [0.1, 0.3, 1.0])
def test_noise_that_differs_by_term_is_found(windy, rng, rms):
    variances = rms**2 * np.linspace(2, 0.5, 35)
    result = run(windy + np.sqrt(variances) * rng.standard_normal(windy.shape))
    assert result.noise == pytest.approx(variances, rel=0.2)
    assert np.mean(result.noise / variances) == pytest.approx(1, abs=0.03)
    assert not cannot_tell(result)


def test_noise_that_a_reconstructor_correlates_is_found(windy, rng):
    mixing = 0.3 * np.eye(35) + 0.15 * (np.sign(STANDARD.covariance) - np.eye(35)) * np.tri(35)
    result = run(windy + rng.standard_normal(windy.shape) @ mixing.T)
    assert result.r0.value == pytest.approx(run(windy).r0.value, rel=0.015)


def test_none_leaves_the_noise_in(windy, rng):
    result = run(windy + 0.3 * rng.standard_normal(windy.shape), noise="none")
    assert max(result.noise) == 0
    assert result.r0.value < 0.9 * run(windy).r0.value


@pytest.mark.parametrize("rate", [3, 10, 25, 50])
@pytest.mark.parametrize("layers", [TWO_LAYERS, (Layer(0.6, 3, 0), Layer(0.4, 35, 80))])
def test_fast_turbulence_is_not_taken_for_noise(rng, layers, rate):
    series = STANDARD.blown_frames(600, rate, rng, layers)
    result = run(series)
    assert result.r0.value == pytest.approx(run(series, noise="none").r0.value, rel=0.01)
    assert cannot_tell(result) or rate > 10


@pytest.mark.parametrize("memory", [0.3, 0.8, 0.98])
def test_boiling_is_not_taken_for_noise(snapshots, memory):
    series = scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], snapshots, axis=0)
    assert run(series).r0.value == pytest.approx(run(series, noise="none").r0.value, rel=0.01)


@pytest.mark.parametrize("frequency", [0.05, 0.2, 0.45])
def test_vibration_neither_hides_noise_nor_passes_for_it(windy, rng, frequency):
    shaken = with_vibration(windy, {0: 100, 3: 25}, frequency, rng)
    result = run(shaken + 0.3 * rng.standard_normal(windy.shape))
    assert np.median(result.noise) == pytest.approx(0.09, rel=0.1)
    assert result.noise[3] < 0.05 * 25


def test_jumps_across_dropped_frames_are_not_taken_for_noise(windy, rng):
    kept = np.flatnonzero((np.arange(3000) % 100 < 70) & (rng.random(3000) > 0.02))
    assert max(run(windy[kept], frame_numbers=kept).noise) < 1e-3
    noisy = windy + 0.3 * rng.standard_normal(windy.shape)
    result = run(noisy[kept], frame_numbers=kept, frame_rate=100)
    assert np.mean(result.noise) == pytest.approx(0.09, rel=0.06)
    assert result.duration == pytest.approx(29.7, abs=0.05)


def test_it_says_when_it_cannot_tell(snapshots, windy):
    for result in (run(snapshots), run(windy[:20])):
        assert cannot_tell(result)
        assert max(result.noise) == 0
    assert not cannot_tell(run(snapshots, noise="none"))

"""Narrow lines and temporal spectra, against sines of a known frequency and size."""

import numpy as np
import pytest

from benchmarks.estimation import STANDARD
from benchmarks.simulate import with_vibration
from solver.estimation.measurements import measurements_of
from solver.estimation.sample import take_sample
from solver.estimation.sensors import zernike_sensor
from solver.estimation.settings import FitSettings
from solver.estimation.spectra import temporal_spectra

SENSOR = zernike_sensor(STANDARD.noll)


def sample_of(series, numbers=None):
    measured = measurements_of(SENSOR, series, FitSettings(8), frame_numbers=numbers)
    return take_sample(measured, SENSOR.terms)


def with_sines(series, *lines):
    shaken, frames = series.copy(), np.arange(len(series))
    for term, frequency, variance in lines:
        shaken[:, term] += np.sqrt(2 * variance) * np.sin(2 * np.pi * frequency * frames + term)
    return shaken


def test_turbulence_has_no_lines(windy):
    assert sample_of(windy).lines == ()


@pytest.mark.parametrize("kept", ["all", "most", "every other", "two stretches"])
def test_lines_come_back_whatever_frames_were_kept(windy, rng, kept):
    lines = [(0, 0.1013, 4.0), (0, 0.1131, 2.0), (4, 0.0507, 1.0), (1, 0.1702, 0.5)]
    numbers = {
        "all": np.arange(3000),
        "most": np.flatnonzero(rng.random(3000) > 0.05),
        "every other": np.arange(0, 3000, 2),
        "two stretches": np.r_[:1400, 1900:3000],
    }[kept]
    found = sample_of(with_sines(windy, *lines)[numbers], numbers).lines
    assert [line.term for line in found] == [line[0] for line in lines]
    assert [line.frequency for line in found] == pytest.approx([x[1] for x in lines], abs=5e-4)
    sizes = [line.variance**0.5 for line in found]
    assert sizes == pytest.approx([x[2] ** 0.5 for x in lines], rel=0.15)


def test_a_resonance_is_one_line(windy, rng):
    (line,) = sample_of(with_vibration(windy, {2: 3.0}, 0.2, rng)).lines
    assert (line.frequency, line.variance) == (
        pytest.approx(0.2, rel=0.02),
        pytest.approx(3, rel=0.2),
    )


def test_a_spectrum_adds_up_to_its_variance_and_peaks_at_its_line(windy, rng):
    numbers = np.flatnonzero(rng.random(3000) > 0.05)
    series = with_sines(windy, (3, 0.25, 50.0))[numbers]
    frequencies, densities = temporal_spectra(sample_of(series, numbers).of_terms, 100)
    assert frequencies == pytest.approx(np.linspace(0, 0.5, 101))
    assert densities.sum(axis=1) * 0.005 == pytest.approx(series.var(axis=0))
    assert frequencies[densities[3].argmax()] == pytest.approx(0.25)

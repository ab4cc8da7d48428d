"""The wind of simulated frozen layers is found, or said to be out of reach."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.estimation import STANDARD
from benchmarks.simulate import Layer, with_vibration
from benchmarks.wind import effective_speed, random_layers
from solver.estimation.result import FittedInterval
from solver.estimation.wind.response import _WAVENUMBERS, PixelResponse, ZernikeResponse
from solver.estimation.wind.speed import coherence_time, estimate_wind, wind_terms
from solver.noll import noll_to_nm

# Of the fixture `windy`: 60% at 8 m/s, and 40% at 20 m/s.
WIND = (0.6 * 8 ** (5 / 3) + 0.4 * 20 ** (5 / 3)) ** 0.6
PLAIN = ZernikeResponse(0.0)


def wind_of(series, numbers=None, response=PLAIN, noll=None, **options):
    numbers = np.arange(len(series)) if numbers is None else numbers
    known = {"frame_rate": 100, "diameter": 8, "outer_scale": 25, "gamma": 2 / 3}
    noll = np.arange(2, series.shape[1] + 2) if noll is None else noll
    arguments = known | {"confidence": 0.95} | options
    return estimate_wind(series, noll, response, frame_numbers=numbers, **arguments)


def assert_found(wind, truth=WIND, within=0.05):
    assert wind.value == pytest.approx(truth, rel=within)
    assert truth * (1 - 3 * within) < wind.low < truth < wind.high < truth * (1 + 3 * within)


def test_one_to_three_layers_are_unbiased_and_covered(rng):
    ratios = []
    for trial in range(12):
        layers = random_layers(trial % 3 + 1, rng)
        truth = effective_speed(layers)
        wind = wind_of(STANDARD.blown_frames(1500, 50, rng, layers), frame_rate=50)
        ratios.append([wind.value / truth, wind.low / truth, wind.high / truth])
    values, lows, highs = np.transpose(ratios)
    assert values.mean() == pytest.approx(1, abs=0.02)
    assert values.std() < 0.03
    assert ((lows < 1) & (highs > 1)).mean() >= 0.88
    assert np.median(highs / lows) < 1.15


def test_noise_is_no_wind(windy, rng):
    assert_found(wind_of(windy + rng.standard_normal(windy.shape)))


@pytest.mark.parametrize("frequency", [0.06, 0.4])
def test_vibration_is_no_wind(windy, rng, frequency):
    assert_found(wind_of(with_vibration(windy, {0: 100, 1: 100, 3: 10, 6: 2}, frequency, rng)))


@pytest.mark.parametrize("pattern", ["random", "bursts", "every third", "uneven"])
def test_dropped_frames(windy, rng, pattern):
    frames = np.arange(len(windy))
    is_kept = {
        "random": rng.random(len(frames)) > 0.3,
        "bursts": frames % 700 < 500,
        "every third": frames % 3 == 0,
        "uneven": np.isin(frames % 5, [0, 2]),
    }[pattern]
    noisy = windy + 0.3 * rng.standard_normal(windy.shape)
    assert_found(wind_of(noisy[is_kept], frames[is_kept] + 10**12))


def test_terms_may_be_left_out(windy):
    noll = np.setdiff1d(STANDARD.noll, [2, 3, 5, 8, 22])
    assert_found(wind_of(windy[:, noll - 2], noll=noll))


def test_a_missing_tail_hides_no_layer(rng):
    """Screens of pixels lack the finest eddies, and so the spectrum's last decades."""
    series = STANDARD.blown_frames(3000, 250, rng)
    smoothed = scipy.ndimage.gaussian_filter1d(series, 1.2, axis=0)
    assert_found(wind_of(smoothed, frame_rate=250), within=0.07)


def test_a_term_counts_only_with_its_partner_and_tilt_only_alone():
    assert wind_terms(np.array([2, 3, 4, 6, 7, 8, 9])).tolist() == [2, 4, 5]
    assert wind_terms(np.array([2, 3, 5])).tolist() == [0, 1]
    assert wind_terms(np.array([2, 5])).tolist() == []


@settings(max_examples=8, derandomize=True, deadline=None)
@given(unit=st.floats(1e-9, 1e9), size=st.floats(0.2, 5), heading=st.floats(0, 360))
def test_neither_units_nor_the_heading_matter(windy, unit, size, heading):
    turned = unit * (windy + 100) @ STANDARD._rotation(heading)
    wind = wind_of(turned, diameter=8 * size, outer_scale=25 * size, frame_rate=100 / size)
    assert wind.value == pytest.approx(wind_of(windy).value, rel=1e-4)


def test_what_cannot_be_told_is_none(windy, snapshots, rng):
    slow_and_fast = STANDARD.blown_frames(300, 3, rng, [Layer(0.8, 3, 0), Layer(0.2, 35, 80)])
    assert wind_of(slow_and_fast, frame_rate=3) is None
    assert wind_of(windy[::50], frame_rate=2) is None
    assert wind_of(snapshots) is None
    assert wind_of(snapshots, frame_rate=1000) is None
    assert wind_of(windy[:20]) is None
    assert wind_of(windy[:, :1]) is None
    assert wind_of(np.zeros_like(windy)) is None
    assert wind_of(windy, frame_rate=1500) is None
    bursts = np.flatnonzero(np.arange(3000) % 100 < 25)
    assert wind_of(windy[bursts], bursts) is None


def test_a_term_answers_to_a_wave_as_noll_says():
    n = noll_to_nm(STANDARD.noll)[0][:, None]
    noll = (n + 1) * (
        2 * scipy.special.jv(n + 1, np.pi * _WAVENUMBERS) / (np.pi * _WAVENUMBERS)
    ) ** 2
    assert PLAIN.gains(STANDARD.noll) == pytest.approx(noll, rel=0.02, abs=1e-6)


def test_pixels_answer_as_the_terms_that_they_draw():
    x, y = np.meshgrid(*[(np.arange(200) - 99.5) / 100] * 2)
    lit = np.hypot(x, y) < 1
    weights = np.array([2 * x, math.sqrt(24) * x * y]) * lit / lit.sum()
    gains = PixelResponse(weights, pixels_across=200).gains(np.array([2, 5]))
    expected = PLAIN.gains(np.array([2, 5]))
    assert gains == pytest.approx(expected, rel=0.02, abs=2e-4)


def test_cross_talk_from_higher_orders_is_in_the_model(windy):
    n, m = noll_to_nm(STANDARD.noll)
    mixing = np.eye(9, 35) + 4 * ((n[:9, None] + 4 == n) & (m[:9, None] == m))
    response = ZernikeResponse(0.0, STANDARD.noll, mixing)
    assert_found(wind_of(windy @ mixing.T, response=response), within=0.08)
    assert wind_of(windy @ mixing.T).value > 1.2 * WIND


def test_coherence_time_adds_the_relative_errors():
    def around(value, error):
        return FittedInterval(value, value * math.exp(-error), value * math.exp(error))

    tau0 = coherence_time(around(0.1, 0.03), around(10, 0.04))
    assert [tau0.value, tau0.low, tau0.high] == pytest.approx(
        3.14e-3 * np.exp([0, -0.05, 0.05]), rel=1e-12
    )
    assert coherence_time(FittedInterval(0.1, 0, math.inf), around(10, 0.04)).low == 0

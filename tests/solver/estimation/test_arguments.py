"""Data and numbers as callers hold them, and long records in little memory."""

import inspect
import tracemalloc
from fractions import Fraction

import astropy.units as u
import numpy as np
import pytest
from astropy.utils.masked import Masked

from solver.errors import InputError
from solver.estimation import estimate, record
from solver.estimation.sensors import zernike

NOLL = np.arange(2, 37)


def run(data, **options):
    return estimate(data, NOLL, **{"diameter": 8} | options)


def figures(result):
    intervals = (result.r0, result.outer_scale)
    bounds = [bound for each in intervals for bound in (each.low, each.value, each.high)]
    return pytest.approx([*bounds, result.goodness_of_fit.statistic, *result.noise], rel=1e-6)


@pytest.mark.parametrize(
    "hide",
    [
        np.ma.array,
        lambda values, mask: Masked(values * u.rad, mask),
        lambda values, mask: np.where(mask, np.nan, values),
        lambda values, mask: np.where(mask, np.inf, values).tolist(),
    ],
)
def test_missing_frames_give_the_estimate_of_the_others(windy, hide):
    lost = np.arange(3000) % 5 == 0
    result = run(hide(windy * ~lost[:, None], mask=np.outer(lost, NOLL > 0)))
    rest = run(windy[~lost], frame_numbers=np.flatnonzero(~lost))
    assert (result.r0, result.frames) == (rest.r0, 2400)
    assert result.warnings[0].startswith("Dropped 600 of 3000 frames")


def test_a_gap_in_a_term_that_is_not_fitted_costs_no_frame(windy):
    data = windy.copy()
    data[::2, 0] = np.nan
    assert run(data, fit=NOLL[1:]) == run(windy, fit=NOLL[1:])


def test_quantities_are_converted(windy):
    nanometres = 500 * u.nm / (2 * np.pi)
    plain = run(windy, frame_rate=100, noise=0.01, test_outer_scale=30)
    options = {"diameter": 800 * u.cm, "frame_rate": 0.1 * u.kHz, "test_outer_scale": 0.03 * u.km}
    for unit in (nanometres, (1 * u.rad).to(u.deg)):
        result = run(windy * unit, noise=0.01 * unit**2, **options)
        assert figures(result) == figures(plain).expected
        assert (result.duration, result.test.outer_scale) == pytest.approx((30, 30))
    variances = windy.var(axis=0)
    result = run(variances * nanometres**2, kind="variances")
    assert result.r0.value == pytest.approx(run(variances, kind="variances").r0.value)


def test_fractions_and_arrays_of_one_number_are_numbers(snapshots):
    options = {
        "diameter": [8],
        "gamma": Fraction(2, 3),
        "airmass": np.ones(1),
        "epsilon": Fraction(0),
    }
    assert run(snapshots, **options) == run(snapshots)


@pytest.mark.parametrize("value", [[1, 2], np.ones((2, 2)), "wide", 3 * u.kg, 1j, {}])
@pytest.mark.parametrize("name", list(inspect.signature(estimate).parameters)[2:])
def test_what_is_no_usable_argument_is_refused_by_name(snapshots, name, value):
    with pytest.raises(InputError) as refusal:
        run(snapshots, **{name: value})
    assert refusal.value.parameter == name


@pytest.mark.parametrize("data", [None, 3.0, "text", [], np.ones((9, 35)) * u.s, np.ones((0, 35))])
def test_what_is_no_series_is_refused(data):
    with pytest.raises(InputError):
        run(data)


def test_a_result_prints_briefly_and_its_intervals_are_numbers(snapshots):
    result = run(snapshots)
    assert len(repr(result)) < 160
    assert (f"{result.r0:.2f}", float(result.r0)) == ("0.15", result.r0.value)


def test_the_size_of_the_blocks_changes_nothing(windy, rng, monkeypatch):
    kept = np.flatnonzero(np.arange(3000) % 400 < 390)
    data = (windy + 0.3 * rng.standard_normal(windy.shape))[kept]
    data[[40, 2000], 30] = 14 * data[:, 30].std()
    options = {"frame_numbers": kept, "epsilon": 0.1, "basis": "circular"}
    whole = run(data, **options)
    monkeypatch.setattr(record, "VALUES_AT_ONCE", 35 * 101)
    pieces = run(data, **options)
    assert figures(pieces) == figures(whole).expected
    assert pieces.warnings == whole.warnings
    assert whole.warnings[0].startswith("2 frames are wild")


def test_a_record_too_long_for_one_spectrum_gives_nearly_the_same(windy, monkeypatch):
    whole = run(windy, frame_rate=100)
    monkeypatch.setattr(record, "_LONGEST_TRANSFORM", 1100)
    monkeypatch.setattr(record, "_EXCERPT_FRAMES", 2400)
    parts = run(windy, frame_rate=100)
    assert parts.r0.high == pytest.approx(whole.r0.high, rel=0.005)
    assert parts.wind_speed.value == pytest.approx(whole.wind_speed.value, rel=0.08)


def test_a_long_series_in_single_precision_is_not_copied(windy):
    data = np.concatenate([windy, windy[::-1]] * 30, dtype=np.float32)
    data.flags.writeable = False
    run(data[:500])
    tracemalloc.start()
    run(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes


def test_a_few_high_terms_need_few_covariances(rng, monkeypatch):
    calls, at = [], zernike.CovarianceModel.at
    noll = [2, 4, 7, 11, 254]
    exact = zernike.CovarianceModel(noll, 0.3).at(0.16, 0.5) * (8 / 0.15) ** 1.5
    monkeypatch.setattr(zernike.CovarianceModel, "at", lambda *a: calls.append(a) or at(*a))
    result = estimate(
        exact, noll, diameter=8, epsilon=0.3, gamma=None, kind="covariance", n_frames=99
    )
    assert (result.r0.value, result.gamma.value) == pytest.approx((0.15, 0.5), rel=1e-3)
    assert len(calls) < 35

"""What must hold between two estimates, whatever the data."""

import json
import math
from dataclasses import astuple

import numpy as np
import pytest
import scipy

from solver.estimation import estimate

NOLL = np.arange(2, 37)


def run(data, **options):
    return estimate(data, NOLL, **{"diameter": 8} | options)


def same(interval, other, factor=1.0, rel=1e-4):
    return astuple(interval) == pytest.approx(factor * np.array(astuple(other)), rel=rel)


@pytest.fixture(scope="module")
def noisy(windy):
    return windy + 0.3 * np.random.default_rng(4).standard_normal(windy.shape)


@pytest.fixture(scope="module")
def base(noisy):
    return run(noisy)


def test_the_result_repeats_and_the_data_are_left_alone(noisy, base):
    copy = noisy.copy()
    assert run(copy) == base
    assert np.array_equal(copy, noisy)


@pytest.mark.parametrize("factor", [1e-15, -0.5, 80, 1e15])
def test_scaling_the_phase_scales_r0_alone(noisy, base, factor):
    scaled = run(factor * noisy)
    assert same(scaled.r0, base.r0, abs(factor) ** -1.2)
    assert same(scaled.outer_scale, base.outer_scale)
    assert scaled.goodness_of_fit.p_value == pytest.approx(base.goodness_of_fit.p_value, rel=1e-3)


def test_lengths_scale_with_the_diameter(noisy, base):
    halved = run(noisy, diameter=4)
    assert same(halved.r0, base.r0, 0.5)
    assert same(halved.outer_scale, base.outer_scale, 0.5)


def test_static_aberrations_change_nothing(noisy, base, rng):
    shifted = run(noisy + 1000 * rng.standard_normal(35))
    assert same(shifted.r0, base.r0)
    assert same(shifted.outer_scale, base.outer_scale)


def test_airmass_refers_r0_and_seeing_to_zenith(noisy, base):
    slanted = run(noisy, airmass=2)
    assert same(slanted.r0, base.r0, 2**0.6)
    assert same(slanted.outer_scale, base.outer_scale)
    assert slanted.modes == base.modes
    seeing = 0.976 * 500e-9 * 206_264.8 / np.array(astuple(slanted.r0))
    assert astuple(slanted.seeing) == pytest.approx(seeing[[0, 2, 1]])


def test_intervals_nest_by_confidence(noisy, base):
    narrow = run(noisy, confidence=0.68)
    for inner, outer in ((narrow.r0, base.r0), (narrow.outer_scale, base.outer_scale)):
        assert outer.low < inner.low < inner.value == outer.value < inner.high < outer.high


@pytest.mark.parametrize("end", ["low", "high"])
def test_the_test_agrees_with_the_interval(noisy, base, end):
    length = getattr(base.outer_scale, end)
    assert run(noisy, test_outer_scale=length).test.p_value == pytest.approx(0.05, rel=0.02)
    held = run(noisy, test_outer_scale=length, outer_scale=10)
    assert held.test.p_value == pytest.approx(0.05, rel=0.02)


def test_independent_frames_say_what_their_covariance_says(snapshots):
    series, matrix = run(snapshots), run(np.cov(snapshots.T), kind="covariance", n_frames=1000)
    assert same(series.r0, matrix.r0)
    assert same(series.outer_scale, matrix.outer_scale)
    assert series.effective_frames == matrix.effective_frames == 1000


def test_repeating_each_frame_adds_no_precision(snapshots):
    once, tenfold = run(snapshots), run(np.repeat(snapshots, 10, axis=0))
    assert tenfold.r0.high - tenfold.r0.low == pytest.approx(once.r0.high - once.r0.low, rel=0.3)
    assert tenfold.effective_frames == pytest.approx(1000, rel=0.4)


def test_drifting_seeing_widens_the_interval_of_independent_frames(snapshots):
    assert run(snapshots * np.linspace(0.9, 1.1, 1000)[:, None]).effective_frames < 200


def test_fit_is_the_same_as_leaving_columns_out(noisy):
    assert run(noisy, fit=range(4, 22)) == estimate(noisy[:, 2:20], range(4, 22), diameter=8)


def test_the_reply_is_strict_json_with_only_what_was_asked_for(noisy, base):
    plain = base.as_dict()
    assert not {"gamma", "test", "duration", "correlation_time"} & set(plain)
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    fit = plain["goodness_of_fit"]
    assert fit["p_value"] == pytest.approx(scipy.stats.chi2.sf(fit["statistic"], 33))

    options = {"gamma": None, "outer_scale": math.inf, "test_outer_scale": math.inf}
    full = json.loads(json.dumps(run(noisy, frame_rate=100, **options).as_dict(), allow_nan=False))
    assert full["outer_scale"] == {"value": None, "low": None, "high": None}
    assert full["test"]["outer_scale"] is None
    assert set(full["gamma"]) == {"value", "low", "high"}
    assert (full["frames"], full["duration"]) == (3000, 30)

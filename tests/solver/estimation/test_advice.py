"""Each warning comes when its cause is there, and says what to do."""

import math

import numpy as np
import pytest
import scipy

from benchmarks.estimation import KOLMOGOROV, STANDARD
from benchmarks.simulate import Atmosphere, with_vibration
from solver.estimation import estimate
from solver.estimation.outliers import find_outliers
from solver.estimation.record import Record

NOLL = STANDARD.noll


def run(data, **options):
    return estimate(data, NOLL, **{"diameter": 8} | options)


def about(result, phrase):
    return [warning for warning in result.warnings if phrase in warning]


def test_sound_data_get_no_warning(windy):
    assert run(windy).warnings == ()


def test_a_short_record_is_told_how_long_to_be(windy):
    (warning,) = about(run(windy[:150], frame_rate=100), "too short")
    assert warning.endswith(" s.")


def test_a_burst_of_bad_seeing_is_not_called_a_short_record(windy):
    result = run(windy * np.where(np.arange(3000) // 300 == 3, 2.5, 1)[:, None])
    assert about(result, "not steady")
    assert not about(result, "too short")


@pytest.mark.parametrize(("term", "excess"), [(2, 4), (4, 100), (11, 2), (30, 1e4)])
def test_a_vibrating_term_is_named_and_leaving_it_out_cures_the_fit(windy, rng, term, excess):
    shaken = with_vibration(windy, {term - 2: excess * windy[:, term - 2].var()}, 0.2, rng)
    result = run(shaken, labels=NOLL + 100)
    assert about(result, "excess power")[0].startswith(f"Z{term + 100} ")
    assert not about(result, "closed-loop")
    assert run(shaken, fit=NOLL[term != NOLL]).warnings == ()


def test_excess_power_is_found_in_variances_alone(snapshots):
    result = run(snapshots.var(axis=0) * np.where(NOLL == 7, 3, 1), kind="variances", noise="none")
    assert [warning.split()[0] for warning in result.warnings] == ["Z7", "Without"]


@pytest.mark.parametrize("factor", [2 * math.pi, 500 / (2 * math.pi), 1 / (4 * math.pi)])
def test_a_wrong_unit_is_suspected(windy, factor):
    assert about(run(factor * windy), "`unit`")


@pytest.mark.parametrize("options", [{}, {"outer_scale": 25}, {"diameter": 39}])
def test_the_residuals_of_an_integrator_look_like_a_closed_loop(windy, options):
    residuals = scipy.signal.lfilter([1, -1], [1, -1, 0.4], windy, axis=0)
    assert about(run(residuals, **options), "closed-loop")


@pytest.mark.parametrize("corrected", [2, 9, 20])
def test_corrected_low_orders_look_like_a_closed_loop(snapshots, corrected):
    assert about(run(snapshots * np.where(corrected + 2 > NOLL, 0.1, 1)), "closed-loop")


def test_a_wrong_fixed_outer_scale_is_a_misfit_and_no_closed_loop(snapshots):
    result = run(snapshots, outer_scale=math.inf)
    assert result.goodness_of_fit.p_value < 1e-6
    assert not about(result, "closed-loop")


def test_the_smallest_outer_scale_of_the_model_is_not_reported(rng):
    result = run(rng.standard_normal((500, 35)) * np.linspace(0.8, 1.2, 35))
    assert result.as_dict()["outer_scale"] == {"value": None, "low": 0, "high": None}
    assert result.r0.low == 0
    assert about(result, "outer scale is not measured")
    assert about(result, "closed-loop")


def test_an_outer_scale_far_beyond_a_small_pupil_has_no_upper_bound(rng):
    truth = Atmosphere(diameter=0.5, outer_scale=100, max_noll=10)
    result = estimate(truth.independent_frames(200, rng)[:, 2:], range(4, 11), diameter=0.5)
    assert result.outer_scale.high == math.inf
    assert "tip and tilt" in about(result, "no upper bound")[0]


@pytest.mark.parametrize(("power", "side"), [(1.3, math.inf), (0.6, -math.inf)])
def test_the_end_of_the_range_of_gamma_is_not_reported(power, side):
    variances = KOLMOGOROV.covariance.diagonal()[2:] ** power
    options = {"kind": "variances", "n_frames": 1000, "outer_scale": math.inf, "gamma": None}
    result = estimate(variances, NOLL[2:], diameter=8, **options)
    assert result.gamma.value == side
    assert about(result, "gamma is not measured")


def test_two_variances_without_their_number_of_frames_bound_nothing():
    result = estimate(STANDARD.covariance.diagonal()[[0, 2]], [2, 4], diameter=8, kind="variances")
    assert result.r0.value == pytest.approx(0.15, rel=1e-3)
    assert (result.r0.low, result.r0.high) == (0, math.inf)
    assert about(result, "`n_frames`")


@pytest.mark.parametrize("kind", ["variances", "covariance"])
def test_moments_say_what_they_cannot_tell(snapshots, kind):
    data = np.cov(snapshots.T) if kind == "covariance" else snapshots.var(axis=0)
    (noise,) = run(data, kind=kind, n_frames=1000).warnings
    assert "noise cannot be told" in noise
    (intervals,) = run(data, kind=kind, noise="none").warnings
    assert "too narrow" in intervals
    assert run(data, kind=kind, noise="none", n_frames=1000).warnings == ()


@pytest.mark.parametrize("value", [-999, 50, 1e9])
@pytest.mark.parametrize("terms", [slice(None), 20])
@pytest.mark.parametrize("frames", [150, 3000])
def test_a_wild_frame_is_named_and_nothing_else_is_blamed(windy, value, terms, frames):
    data = windy[:frames].copy()
    data[100, terms] = value
    (warning,) = run(data, frame_numbers=np.arange(frames) + 5).warnings
    assert warning.startswith("Frame 106 is wild")
    assert "NaN" in warning


def test_a_glitch_is_a_wild_frame(windy):
    (warning,) = run(windy * np.where(np.arange(3000) % 2000 == 500, 20, 1)[:, None]).warnings
    assert warning.startswith("2 frames are wild: 501, 2501")


def test_a_harmless_wild_value_hides_no_other_warning(windy):
    data = windy * 80
    data[100, 20] = 13 * data[:, 20].std()
    assert about(run(data), "wild")
    assert about(run(data), "`unit`")
    assert not about(run(data, fit=NOLL[:20]), "wild")


@pytest.mark.parametrize("frames", [8, 15, 50, 300])
def test_short_sound_records_have_no_wild_frames(windy, snapshots, frames):
    for data in (windy, snapshots):
        for start in range(0, len(data) - frames, frames):
            part = data[start : start + frames]
            record = Record(lambda rows, terms, part=part: part[rows, terms], 35, np.arange(frames))
            assert find_outliers(record) is None


def test_misnumbered_terms_are_one_misfit(windy):
    result = estimate(windy[:, 1:], NOLL[:-1], diameter=8)
    assert "`first_index`" in about(result, "does not fit")[0]
    assert not about(result, "excess power")

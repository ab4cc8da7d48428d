"""The verdict, the choice of terms, windows, and other numberings of a table."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.estimation import STANDARD
from benchmarks.simulate import with_vibration
from solver.errors import InputError
from solver.estimation.numberings import Numbering, rank_numberings
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import zernike_sensor

NOLL = STANDARD.noll
SENSOR = zernike_sensor(NOLL)


def run(data, **options):
    return estimate_with(SENSOR, data, diameter=8, **options)


def shake(series, excess, frequency, rng, quality=25):
    extra = {term - 2: share * series[:, term - 2].var() for term, share in excess.items()}
    return with_vibration(series, extra, frequency, rng, quality)


def test_the_three_verdicts(snapshots):
    assert run(snapshots).verdict == "accepted"
    assert run(snapshots, outer_scale=np.inf).verdict == "rejected"
    assert run(snapshots.var(axis=0), kind="variances").verdict == "untested"


@pytest.mark.parametrize(("frequency", "quality"), [(0.02, 25), (0.3, 100), (0.2, 1.5)])
def test_vibration_is_named_and_left_out(windy, rng, frequency, quality):
    shaken = shake(windy, {2: 1, 3: 1, 11: 0.6}, frequency, rng, quality)
    every, auto = run(shaken, frame_rate=100), run(shaken, fit="auto")
    assert (every.verdict, set(every.at_fault)) == ("rejected", {"Z2", "Z3", "Z11"})
    assert set(every.at_fault) < set(every.modes.term)
    assert (auto.verdict, auto.left_out) == ("accepted", (2, 3, 11))
    assert auto.r0 == run(windy, fit=np.setdiff1d(NOLL, [2, 3, 11])).r0
    assert every.wind_speed.value == pytest.approx(13.3, rel=0.1)


def test_a_slow_line_cannot_hide_in_the_error_that_it_causes(windy):
    line = 2 * windy[:, 2].std() * np.sin(2 * np.pi * 0.003 * np.arange(len(windy)))
    assert run(windy + np.outer(line, NOLL == 4), fit="auto").left_out == (4,)


def test_a_line_in_tip_is_sought_in_tilt_too(windy):
    line = np.sin(2 * np.pi * 0.012 * np.arange(len(windy)))[:, None] * windy.std(axis=0)
    in_tip, in_tilt = 3 * line * (NOLL == 2), 0.65 * line * (NOLL == 3)
    assert run(windy + in_tilt).at_fault == ()
    assert run(windy + in_tip + in_tilt).at_fault == ("Z2", "Z3")
    assert run(windy + in_tip, fit="auto").left_out == (2,)


def test_a_warning_gives_the_frequency_and_the_size_of_a_vibration(windy, rng):
    (warning,) = run(shake(windy, {6: 0.25}, 0.2, rng), frame_rate=100).warnings
    words = warning.split()
    assert float(words[words.index("Hz,") - 1]) == pytest.approx(20, rel=0.1)
    assert float(words[words.index("times") - 1]) == pytest.approx(1.25, abs=0.03)


def test_tip_and_tilt_that_are_too_strong_alike_are_left_out_of_moments(snapshots):
    variances = snapshots.var(axis=0) * np.where(NOLL < 4, 1.6, 1)
    result = run(variances, kind="variances", n_frames=1000, fit="auto")
    assert result.left_out == (2, 3)
    assert result.outer_scale.low < 25 < result.outer_scale.high


def test_what_is_left_out_is_numbered_as_the_user_numbers_it(windy, rng):
    sensor, shaken = zernike_sensor(NOLL, labels=NOLL + 100), shake(windy, {4: 2}, 0.1, rng)
    assert estimate_with(sensor, shaken, diameter=8, fit="auto").left_out == (104,)


def test_auto_leaves_a_clean_record_alone_and_cannot_hide_a_wrong_numbering(windy):
    assert run(windy, fit="auto") == run(windy)
    shifted = estimate_with(zernike_sensor(NOLL[:-2]), windy[:, 2:], diameter=8, fit="auto")
    assert shifted.verdict == "rejected"


def test_auto_keeps_the_terms_that_a_fit_cannot_do_without(windy, rng):
    shaken = shake(windy[:, :5], {2: 2, 3: 2}, 0.2, rng)
    result = estimate_with(zernike_sensor(NOLL[:5]), shaken, diameter=8, fit="auto")
    assert (result.left_out, result.verdict) == ((), "rejected")


def test_the_error_bars_of_independent_frames_are_those_of_a_sample_variance(snapshots):
    modes = run(snapshots).modes
    assert modes.error == pytest.approx(np.array(modes.model) * (2 / 999) ** 0.5)
    assert modes.term[:5] == ("Z2", "Z3", "Z4", "Z6", "Z5")


def test_each_window_is_the_estimate_of_its_own_frames(windy):
    data = windy * np.where(np.arange(3000) < 1100, 1, 2)[:, None]
    steps = []
    windows = run(data, frame_rate=100, window=11, progress=lambda *s: steps.append(s)).windows
    assert steps == [(1, 3), (2, 3), (3, 3)]
    assert [(each.start, each.end) for each in windows] == [(0, 11), (11, 22), (22, 30)]
    assert windows[1].estimate == replace(run(data[1100:2200], frame_rate=100), vibrations=None)
    found = [each.estimate.r0.value for each in windows]
    assert found == pytest.approx(0.15 * np.array([1, 2, 2]) ** -1.2, rel=0.1)


@pytest.mark.parametrize(("seconds", "ends"), [(14, [14, 28]), (100, [30])])
def test_a_short_remainder_gets_no_window_unless_it_is_all_there_is(windy, seconds, ends):
    assert [each.end for each in run(windy, frame_rate=100, window=seconds).windows] == ends


def test_a_window_without_frames_says_so_in_the_same_form(windy):
    numbers = np.arange(3000) + 1500 * (np.arange(3000) >= 1500)
    reply = run(windy, frame_rate=100, window=15, frame_numbers=numbers).as_dict()
    first, gap, last = json.loads(json.dumps(reply, allow_nan=False))["windows"]
    assert set(gap) == set(first)
    assert (gap["r0"], gap["verdict"], last["start"], last["frames"]) == (
        None,
        "untested",
        30,
        1500,
    )
    assert "8 frames" in gap["warnings"][0]


@pytest.mark.parametrize(
    ("parameter", "options"),
    [
        ("frame_rate", {"window": 10}),
        ("window", {"window": 0.01, "frame_rate": 100}),
        ("window", {"window": np.nan, "frame_rate": 100}),
    ],
)
def test_a_window_that_cannot_be_cut_is_refused(windy, parameter, options):
    with pytest.raises(InputError) as refusal:
        run(windy, **options)
    assert refusal.value.parameter == parameter


@pytest.mark.parametrize("kind", ["series", "covariance"])
def test_the_true_numbering_ranks_first(windy, snapshots, kind):
    data = windy[:, :1:-1] if kind == "series" else np.cov(snapshots[:, :1:-1].T)
    numberings = [Numbering(range(33), np.arange(first, first + 33)[::-1]) for first in range(1, 7)]
    frames = None if kind == "series" else 1000
    best, *others = rank_numberings(data, numberings, diameter=8, kind=kind, n_frames=frames)
    assert (best.index, len(others)) == (3, 4)
    assert best.p_value > 0.05 > 1e-3 > others[0].p_value
    assert best.r0 == pytest.approx(0.15, rel=0.05)

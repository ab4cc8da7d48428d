"""What may be published, and which cause is named where it may not."""

import numpy as np
import pytest
import scipy

from benchmarks.estimation import STANDARD
from benchmarks.loops_simulator import close_loop
from benchmarks.simulate import Atmosphere, with_vibration
from solver.estimation import estimate
from solver.estimation.causes import CAUSES, ranked, with_notices
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import zernike_sensor
from solver.notices import Notice

NOLL = STANDARD.noll
SENSOR = zernike_sensor(NOLL)


def run(data, sensor=SENSOR, **options):
    return estimate_with(sensor, data, **{"diameter": 8} | options)


def said(result):
    return result.verdict, [each.code for each in result.warnings]


def with_tilt(series, tilt):
    return np.column_stack([tilt, series[:, 2:]])


def test_a_tip_tilt_loop_on_a_shaking_telescope_is_untested(windy, rng):
    shaken = windy[:, :2] + scipy.signal.lfilter(
        [8], [1, -0.98], rng.normal(size=(3000, 2)), axis=0
    )
    residuals, commands = close_loop(shaken, np.eye(2), 0.4 * np.eye(2))
    mirrors = [LoopMirror(commands, np.eye(2), 2)]
    result = run(residuals, zernike_sensor([2, 3]), mirrors=mirrors, outer_scale=25)
    assert result.r0.value < 0.05
    assert (result.verdict, result.warnings[0].code) == ("untested", "one_order")


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_a_loose_r0_is_untested_at_any_confidence(windy, confidence):
    sensor = zernike_sensor(NOLL[:5])
    verdict, codes = said(run(windy[:40, :5], sensor, confidence=confidence))
    assert (verdict, "r0_loose" in codes) == ("untested", True)
    assert run(windy, confidence=confidence).verdict == "accepted"


@pytest.mark.parametrize("fit", [None, "auto"])
@pytest.mark.parametrize(("terms", "turbulence"), [(5, 0), (35, 0), (35, 0.07)])
def test_noise_is_untested_and_nothing_else_is_blamed(windy, rng, fit, terms, turbulence):
    data = rng.normal(size=(3000, terms)) + turbulence * windy[:, :terms]
    result = run(data, zernike_sensor(NOLL[:terms]), fit=fit)
    assert (result.verdict, result.warnings[0].code) == ("untested", "noise_only")
    assert result.at_fault == result.left_out == ()


@pytest.mark.parametrize("factor", [1e3, 1e-3, 500 / (2 * np.pi), 2 * np.pi / 500])
def test_a_wrong_unit_is_rejected(windy, factor):
    assert said(run(factor * windy)) == ("rejected", ["wrong_unit"])


@pytest.mark.parametrize(
    ("diameter", "r0"),
    [(0.01, 0.001), (0.02, 4e-5), (0.005, 0.02), (0.1, 0.4), (39, 0.025), (8, 2)],
)
def test_benches_and_all_telescopes_are_accepted(windy, diameter, r0):
    result = run(windy * (diameter / r0 * 0.15 / 8) ** (5 / 6), diameter=diameter)
    assert (result.verdict, result.r0.value) == ("accepted", pytest.approx(r0, rel=0.06))


def guided(tilt):
    return scipy.signal.lfilter([1, -1], [1, -0.95], tilt, axis=0)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda tilt: 1e-9 * tilt, "weak_tilt"),
        (lambda tilt: 0.5 * tilt, "weak_tilt"),
        (guided, "weak_tilt"),
        (lambda tilt: tilt + 1.5 * tilt[::-1], "strong_tilt"),
        (lambda tilt: tilt + np.linspace([-40, 0], [40, 15], len(tilt)), "tilt_drift"),
    ],
)
def test_spoilt_tilt_is_named_and_left_out(windy, spoil, code):
    data = with_tilt(windy, spoil(windy[:, :2]))
    every, auto = run(data), run(data, fit="auto")
    assert (*said(every), every.at_fault) == ("rejected", [code], ("Z2", "Z3"))
    assert (auto.verdict, auto.left_out) == ("accepted", (2, 3))
    assert auto.outer_scale.low < 25 < auto.outer_scale.high


@pytest.mark.parametrize(
    "options", [{"kind": "variances"}, {"kind": "covariance"}, {"outer_scale": 25}]
)
def test_weak_tilt_is_found_in_moments_and_with_a_fixed_outer_scale(snapshots, options):
    data = with_tilt(snapshots, 0.5 * snapshots[:, :2])
    if "kind" in options:
        data = data.var(axis=0) if options["kind"] == "variances" else np.cov(data.T)
        options = options | {"n_frames": 1000}
    assert run(data, **options).warnings[0].code == "weak_tilt"
    assert run(data, fit="auto", **options).left_out == (2, 3)


def test_a_guider_is_found_where_no_other_term_tells_the_outer_scale(rng):
    series = Atmosphere(diameter=1, max_noll=6).blown_frames(3000, 100, rng)
    sensor = zernike_sensor(NOLL[:5])
    assert said(run(series, sensor, diameter=1))[0] == "accepted"
    result = run(with_tilt(series, guided(series[:, :2])), sensor, diameter=1)
    assert (result.verdict, result.warnings[0].code) == ("rejected", "weak_tilt")


def test_weak_tilt_and_a_vibration_are_both_named(windy, rng):
    data = with_vibration(with_tilt(windy, 0.3 * windy[:, :2]), {5: 6.0}, 0.2, rng)
    result = run(data)
    assert (*said(result), result.at_fault) == (
        "rejected",
        ["weak_tilt", "vibration"],
        ("Z2", "Z3", "Z7"),
    )
    assert run(data, fit="auto").left_out == (2, 3, 7)


def test_a_wrong_outer_scale_is_not_blamed_on_tilt(windy):
    assert "weak_tilt" not in said(run(windy, outer_scale=200))[1]
    assert "strong_tilt" not in said(run(windy, outer_scale=10))[1]


def test_a_slow_change_of_the_seeing_is_named(windy):
    result = run(windy * np.linspace(0.8, 1.2, 3000)[:, None])
    assert said(result) == ("accepted", ["unsteady"])


def test_a_cause_comes_first_and_takes_the_blame_from_the_terms(windy, rng):
    shaken = run(with_vibration(windy, {5: 0.4}, 0.2, rng))
    assert shaken.at_fault == ("Z7",)
    result = with_notices(shaken, [Notice("laser", "a remark"), Notice("wrong_delay", "the cause")])
    assert (*said(result), result.at_fault) == ("rejected", ["wrong_delay", "laser"], ())


def test_ranking_again_changes_nothing_and_no_order_matters(rng):
    for _ in range(50):
        notices = [Notice(str(code), str(code)) for code in rng.choice(list(CAUSES), 6)]
        assert ranked(notices) == ranked(ranked(notices)) == ranked(notices[::-1]) != ()


def test_a_growing_drift_is_doubted_before_it_is_rejected(rng):
    series, sensor = (
        Atmosphere(diameter=1, max_noll=6).blown_frames(3000, 100, rng),
        zernike_sensor(NOLL[:5]),
    )
    ramp = np.linspace([-1, 0], [1, 0], 3000) * series[:, 0].std()
    results = [
        run(with_tilt(series, series[:, :2] + x * ramp), sensor, diameter=1)
        for x in np.arange(0, 2, 0.1)
    ]
    firsts = [(each.verdict, each.warnings[0].code) for each in results if each.warnings]
    assert firsts.index(("accepted", "doubtful_tilt")) < firsts.index(("rejected", "tilt_drift"))


@pytest.mark.parametrize("outer_scale", [10, 25])
def test_turbulence_on_a_giant_pupil_is_told_from_noise(outer_scale):
    """There the low terms have nearly equal variances, as they have in noise."""
    rng, truth = (
        np.random.default_rng(5),
        Atmosphere(diameter=39, outer_scale=outer_scale, max_noll=21),
    )
    sound = truth.independent_frames(3000, rng)
    assert estimate(sound, truth.noll, diameter=39, noise="none").verdict == "accepted"
    noise = estimate(sound.std() * rng.normal(size=sound.shape), truth.noll, diameter=39)
    assert (noise.verdict, noise.warnings[0].code) == ("untested", "noise_only")

"""The benchmark's runs with fewer trials. Each bound allows for the chance that this adds."""

import math

import numpy as np
import pytest

from benchmarks.estimation import (
    KOLMOGOROV,
    STANDARD,
    Trials,
    blown,
    independent,
    shaken,
    vibrating,
)

# A fifth of the benchmark's frame rate still resolves the wind, so the statistics are the same.
RATE = 50


def slack(percent, trials):
    """2.5 standard errors of a share."""
    return 2.5 * math.sqrt(percent * (100 - percent) / trials)


def test_independent_frames():
    trials = Trials.run("independent", 150, STANDARD, independent())
    assert trials.scatter("r0") < 0.6 * 1.1
    assert trials.scatter("outer_scale") < 2.7 * 1.1
    assert abs(trials.bias("r0")) < 0.15
    for name in ("r0", "outer_scale"):
        assert trials.coverage(name) == pytest.approx(95, abs=slack(95, 150))
    p_values = np.sort([e.goodness_of_fit.p_value for e in trials.estimates])
    assert np.abs(p_values - np.linspace(0, 1, 150)).max() < 0.13  # Kolmogorov-Smirnov at 1%


def test_wind():
    trials = Trials.run("wind", 80, STANDARD, blown(rate=RATE))
    assert trials.scatter("r0") < 2 * 1.2
    assert trials.scatter("outer_scale") < 12 * 1.2
    for name in ("r0", "outer_scale"):
        assert trials.coverage(name) > 95 - slack(95, 80)
    widths = [math.log(e.r0.high / e.r0.low) for e in trials.estimates]
    assert 100 * np.median(widths) < 1.35 * 2 * 1.96 * trials.scatter("r0")
    assert trials.misfits() <= 12
    assert trials.share(lambda e: bool(e.warnings)) <= 12


def test_vibration():
    trials = Trials.run("vibration", 15, STANDARD, vibrating(rate=RATE))
    assert trials.misfits() >= 80
    assert trials.warned("Z2 has excess") >= 80
    assert trials.warned("Z5 has excess") >= 80


def test_auto_leaves_vibration_out_and_little_else():
    trials = Trials.run("shaken", 20, STANDARD, shaken(), fit="auto")
    assert trials.share(lambda e: len(e.left_out) >= 3 and e.left_out[:2] == (2, 3)) == 100
    for name in ("r0", "outer_scale"):
        assert trials.coverage(name) > 95 - slack(95, 20)
    clean = Trials.run("clean", 20, STANDARD, blown(rate=RATE), fit="auto")
    assert clean.share(lambda e: bool(e.left_out)) <= 10


def test_white_noise_leaves_r0_where_it_was(rng):
    seeds = rng.integers(2**32, size=8)

    def mean_r0(noise):
        source = blown(rate=100, noise=noise)
        runs = [Trials.run(str(seed), 1, STANDARD, source) for seed in seeds]
        return np.mean([run.estimates[0].r0.value for run in runs])

    assert mean_r0(0.3) == pytest.approx(mean_r0(0), rel=0.01)


@pytest.mark.parametrize("source", [independent(), blown(rate=RATE)], ids=["independent", "wind"])
def test_kolmogorov_data_pass_for_kolmogorov(source):
    trials = Trials.run("Kolmogorov", 100, KOLMOGOROV, source)
    assert trials.rejections() <= 12
    assert trials.warned("no upper bound") >= 88


def test_a_finite_outer_scale_does_not_pass_for_kolmogorov():
    trials = Trials.run("finite", 5, STANDARD, blown(rate=RATE), test_outer_scale=math.inf)
    assert trials.rejections() == 100


def test_a_short_record_is_covered_too():
    trials = Trials.run("short", 50, STANDARD, blown(3, RATE))
    assert trials.coverage("r0") >= 88
    assert trials.coverage("outer_scale") >= 84
    assert trials.warned("too short") == 100


@pytest.mark.parametrize("n_frames", [300, None])
@pytest.mark.parametrize("kind", ["variances", "covariance"])
def test_moments_are_covered_with_and_without_their_number_of_frames(kind, n_frames):
    def source(atmosphere, rng):
        covariance = np.cov(atmosphere.independent_frames(300, rng).T)
        return covariance if kind == "covariance" else covariance.diagonal()

    trials = Trials.run(kind, 60, STANDARD, source, kind=kind, n_frames=n_frames)
    for name in ("r0", "outer_scale"):
        assert trials.coverage(name) > 95 - slack(95, 60)
    widths = [math.log(e.r0.high / e.r0.low) for e in trials.estimates]
    assert 100 * np.median(widths) == pytest.approx(2 * 1.96 * trials.scatter("r0"), rel=0.3)
    assert (trials.estimates[0].goodness_of_fit is None) == (n_frames is None)

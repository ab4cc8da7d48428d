"""Bad arguments are refused by name, and odd data give a result or a refusal, nothing else."""

import json
import math

import numpy as np
import pytest

from solver.errors import InputError
from solver.estimation import estimate

NOLL = np.arange(2, 37)


@pytest.mark.parametrize("terms", [[2, 3], [2], [4, 5, 6]])
def test_one_radial_order_needs_a_fixed_outer_scale(snapshots, terms):
    with pytest.raises(InputError, match="Fix `outer_scale`"):
        estimate(snapshots, NOLL, diameter=8, fit=terms)
    result = estimate(snapshots, NOLL, diameter=8, fit=terms, outer_scale=25)
    assert result.r0.value == pytest.approx(0.15, rel=0.08)


@pytest.mark.parametrize(
    ("parameter", "options"),
    [
        ("diameter", {"diameter": 0}),
        ("diameter", {"diameter": math.nan}),
        ("epsilon", {"epsilon": 1}),
        ("kind", {"kind": "spectrum"}),
        ("kind", {"kind": "variances"}),
        ("kind", {"kind": "covariance"}),
        ("kind", {"noll": NOLL[1:]}),
        ("basis", {"basis": "square"}),
        ("gamma", {"gamma": 5 / 3}),
        ("gamma", {"gamma": None, "fit": range(2, 7)}),
        ("noll", {"noll": NOLL - 1}),
        ("noll", {"noll": NOLL[::-1]}),
        ("noll", {"noll": NOLL + 0.5}),
        ("fit", {"fit": []}),
        ("fit", {"fit": range(4, 40)}),
        ("labels", {"labels": [1, 2]}),
        ("noise", {"noise": "some"}),
        ("noise", {"noise": [0.1, 0.2]}),
        ("noise", {"noise": [-0.1]}),
        ("noise", {"noise": [1e300]}),
        ("response", {"response": np.eye(34)}),
        ("response", {"response": np.eye(35, 20)}),
        ("response", {"response": np.ones((35, 50))}),
        ("response", {"response": 1e300 * np.eye(35)}),
        ("n_frames", {"n_frames": 1}),
        ("frame_rate", {"frame_rate": 0}),
        ("frame_numbers", {"frame_numbers": np.zeros(1000)}),
        ("outer_scale", {"outer_scale": 0.1}),
        ("outer_scale", {"outer_scale": math.nan}),
        ("test_outer_scale", {"test_outer_scale": -1}),
        ("test_outer_scale", {"test_outer_scale": 30, "outer_scale": 25, "fit": [2, 3]}),
        ("airmass", {"airmass": 0.5}),
        ("confidence", {"confidence": 95}),
    ],
)
def test_a_bad_argument_is_named(snapshots, parameter, options):
    with pytest.raises(InputError) as refusal:
        estimate(snapshots, **{"noll": NOLL, "diameter": 8} | options)
    assert refusal.value.parameter == parameter


@pytest.mark.parametrize(
    ("spoil", "kind", "message"),
    [
        (lambda x: x[:7], "series", "at least 8 frames"),
        (lambda x: x * 1e300, "series", "`unit`"),
        (lambda x: x * 1e-300, "series", "`unit`"),
        (lambda x: x * (NOLL != 9), "series", "Z9 does not vary"),
        (lambda x: np.where(NOLL == 9, np.nan, x), "series", "NaN.* Z9 lacks the most"),
        (lambda x: x + 1j, "series", "not a real number"),
        (lambda x: [[1, 2], [3]], "series", "regular array"),
        (lambda x: -x.var(axis=0), "variances", "negative"),
        (lambda x: np.triu(np.cov(x.T)), "covariance", "not symmetric"),
        (lambda x: 2 * np.eye(35) - np.ones((35, 35)), "covariance", "no covariance"),
    ],
)
def test_bad_data_are_refused_with_the_cause(snapshots, spoil, kind, message):
    with pytest.raises(InputError, match=message):
        estimate(spoil(snapshots), NOLL, diameter=8, kind=kind)


def test_noise_that_leaves_no_turbulence_is_refused(snapshots):
    with pytest.raises(InputError, match="no turbulence is left"):
        estimate(snapshots, NOLL, diameter=8, noise=5 * snapshots.var(axis=0))


@pytest.mark.parametrize("frames", [8, 33, 200])
@pytest.mark.parametrize(
    "options", [{}, {"kind": "covariance"}, {"gamma": None, "test_outer_scale": math.inf}]
)
@pytest.mark.parametrize(
    "pattern",
    [
        lambda t, x: x,
        lambda t, x: x[:, :1] * np.ones(9),
        lambda t, x: (-1.0) ** t * np.ones(9),
        lambda t, x: (t == 3) * x,
        lambda t, x: t * x[0],
        lambda t, x: x * np.logspace(-15, 15, 9),
    ],
    ids=["plain", "one signal", "alternating", "spike", "ramp", "wild sizes"],
)
def test_degenerate_data_give_an_orderly_result(windy, pattern, options, frames):
    data = pattern(np.arange(frames)[:, None], windy[:frames, :9])
    with np.errstate(invalid="raise", divide="raise", over="raise"):
        result = estimate(
            np.cov(data.T) if "kind" in options else data, NOLL[:9], diameter=8, **options
        )
    json.dumps(result.as_dict(), allow_nan=False)
    assert 0 < result.r0.value < math.inf
    for interval in (result.r0, result.outer_scale, result.seeing):
        assert interval.low <= interval.value <= interval.high

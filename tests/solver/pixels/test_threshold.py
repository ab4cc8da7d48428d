"""Which patterns a mirror keeps, what the others cost, and a free piston."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.pixels import Influence, Shapes, mirror_modes
from tests.solver.pixels import mirrors
from tests.solver.pixels.mirrors import (
    AIR,
    KINDS,
    NO_RIM,
    PLAIN,
    PUPIL,
    assert_kl_basis,
    best_residual,
    codes,
    default,
    solve,
    values,
)

SEEDED = settings(max_examples=4, deadline=None, derandomize=True)
WIDE = mirrors.square(7, 9.6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_default_comes_close_to_the_best_and_counts_the_rest(kind):
    modes, best = default(kind), best_residual(KINDS[kind])
    assert modes.residuals[-1] < 1.055 * best
    assert modes.residuals[-1] - modes.unseen_variance == pytest.approx(best, rel=1e-5)
    assert_kl_basis(values(modes, KINDS[kind]), modes)
    assert not modes.warnings
    assert (modes.threshold == 1e-3) == (kind == "plain")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind[-3:] not in ("-06", "+09")])
def test_the_threshold_that_was_used_gives_the_same_matrix(kind):
    modes = default(kind)
    again, few = solve(KINDS[kind], threshold=modes.threshold), solve(KINDS[kind], 7)
    scale = np.abs(modes.m2c).max(axis=1, keepdims=True)
    np.testing.assert_allclose(again.m2c / scale, modes.m2c / scale, atol=1e-6)
    np.testing.assert_allclose(few.m2c / scale, modes.m2c[:, :7] / scale, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@SEEDED
@given(seed=st.integers(0, 9999))
def test_gains_from_1_to_100_hardly_change_the_residual(kind, seed):
    shares = np.random.default_rng(seed).random((len(KINDS[kind]), 1, 1))
    cube = KINDS[kind] * [100**shares, 1 + 99 * shares, np.where(shares < 0.1, 1, 100)][seed % 3]
    modes = solve(cube)
    assert modes.residuals[-1] == pytest.approx(default(kind).residuals[-1], rel=0.06)
    assert_kl_basis(values(modes, cube), modes)


@pytest.mark.parametrize("kind", KINDS)
@SEEDED
@given(seed=st.integers(0, 9999), height=st.sampled_from([0.1, 3, 1e4]))
def test_pistons_do_not_change_a_mirror_whose_piston_is_free(kind, seed, height):
    heights = np.ptp(KINDS[kind], axis=(1, 2), keepdims=True)
    cube = KINDS[kind] + np.random.default_rng(seed).normal(0, height * heights)
    modes = solve(cube, free_piston=True, maps=True)
    assert modes.residuals[-1] == pytest.approx(default(kind, True).residuals[-1], rel=0.06)
    maps = values(modes, cube)
    maps -= maps.mean(axis=1, keepdims=True)
    assert_kl_basis(maps, modes)
    np.testing.assert_allclose(modes.maps[:, PUPIL.lit], maps, atol=1e-5)


@pytest.mark.parametrize("kind", ["bimorph", "stage", "segments 0.001"])
def test_a_given_threshold_warns_of_its_cost_and_its_remedy_works(kind):
    modes = solve(KINDS[kind], threshold=1e-3)
    lost = modes.residuals[-1] - best_residual(KINDS[kind])
    assert modes.unseen_variance == pytest.approx(lost, rel=1e-6)
    assert codes(modes)[0] == "patterns_left_out"
    remedy = float(re.search(r"threshold=(\S+)", modes.warnings[0])[1])
    assert not solve(KINDS[kind], threshold=remedy).warnings


@pytest.mark.parametrize("form", ["positions", "images", "masked images"])
def test_actuators_far_beyond_the_rim_are_not_worth_their_stroke(form):
    cube = mirrors.gaussians(WIDE, 1.6, 0.15) * (PUPIL.lit if form == "masked images" else 1)
    influence = Influence.from_blocks(PUPIL, [cube])
    influence = Influence.from_positions(PUPIL, WIDE) if form == "positions" else influence
    modes, whole = mirror_modes(influence, AIR), mirror_modes(influence, AIR, threshold=1e-12)
    assert (modes.threshold, codes(modes)) == (1e-3, ["patterns_left_out"])
    assert modes.unseen_variance == pytest.approx(modes.residuals[-1] - whole.residuals[-1])
    assert whole.stroke.max() > 100 * modes.stroke.max()
    assert codes(whole) == ["outlying_stroke"]
    assert whole.warnings[0].actuators == tuple(np.flatnonzero(np.hypot(*np.transpose(WIDE)) > 5.5))


def test_what_is_kept_out_on_purpose_does_not_hide_a_loss():
    modes = solve(KINDS["gains"], without=Shapes("tip-tilt"))
    best = best_residual(KINDS["gains"], without=[PUPIL.x, PUPIL.y])
    assert modes.residuals[-1] - modes.unseen_variance == pytest.approx(best)
    assert modes.unseen_variance < 0.05 * (best - modes.without_variance)


def test_the_noise_in_the_maps_of_dead_actuators_is_not_taken_for_a_weak_gain():
    cube = KINDS["bimorph"].copy()
    cube[[3, 40]] = np.random.default_rng(0).normal(0, 1e-6, cube[:2].shape)
    modes = solve(cube)
    assert modes.stroke[[3, 40]].max() < 0.01
    assert modes.residuals[-1] < 1.055 * best_residual(cube)


def test_a_mean_of_zero_warns_where_it_costs_and_a_free_piston_is_the_remedy():
    zero, free = solve(NO_RIM), solve(NO_RIM, free_piston=True)
    assert free.residuals[-1] == pytest.approx(best_residual(NO_RIM, free_piston=True))
    assert (codes(zero), codes(free), free.n_available) == (["piston_costs_residual"], [], 37)
    assert f"costs {zero.residuals[-1] - free.residuals[-1]:.3g} rad²" in zero.warnings[0]


def test_a_free_piston_goes_with_shapes_slaves_and_dead_actuators():
    ripple = np.sin(mirrors.X)
    options = {"first": Shapes("zernike:4"), "without": Shapes(maps=ripple), "slave_below": 0.5}
    cube = np.concatenate([PLAIN, np.ones_like(PLAIN[:1])])
    modes = solve(cube, free_piston=True, dead=[30, 69], **options)
    maps = values(modes, cube)
    maps -= maps.mean(axis=1, keepdims=True)
    assert_kl_basis(maps, modes)
    np.testing.assert_allclose(maps @ ripple[PUPIL.lit], 0, atol=1e-6)
    assert modes.n_available == 68 - len(modes.slaved) - modes.n_unseen - 1 < 67
    assert not modes.m2c[30].any()
    assert np.abs(solve(cube, free_piston=True).m2c[69]).max() == 0


def test_a_given_threshold_stays_above_rounding_and_says_what_mixed_units_lose():
    modes = solve(mirrors.segments(1e-9), threshold=0)
    assert (modes.n_available, codes(modes)) == (18, ["threshold_raised", "patterns_left_out"])
    assert "like units" in modes.warnings[1]


def test_weak_actuators_on_the_rim_are_kept_and_named():
    weak = [0, 2, 30, 31, 34, 38, 66]
    cube = PLAIN * PUPIL.lit * np.where(np.isin(range(69), weak), 1, 100)[:, None, None]
    modes = solve(cube)
    assert modes.residuals[-1] < 1.055 * best_residual(cube)
    assert codes(modes) == ["outlying_stroke"]
    assert {2, 30, 31, 38, 66} <= set(modes.warnings[0].actuators) <= set(weak)


def test_actuators_that_are_slaved_for_their_gain_get_a_warning():
    assert not solve(PLAIN * PUPIL.lit, slave_below=0.6).warnings
    assert codes(solve(KINDS["gains"], slave_below=0.2))[0] == "slaved_for_gain"

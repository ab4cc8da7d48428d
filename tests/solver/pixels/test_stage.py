"""A separate mirror for tip and tilt."""

import numpy as np
import pytest

from solver import InputError
from solver.pixels import Shapes
from tests.solver.pixels.mirrors import (
    COVARIANCE,
    KINDS,
    PLAIN,
    PUPIL,
    STAGE,
    X,
    Y,
    assert_kl_basis,
    best_residual,
    codes,
    solve,
    values,
)

TIP_TILT = np.array([X / PUPIL.x.std(), Y / PUPIL.y.std()])
NOISE = np.random.default_rng(0).normal(0, 0.1, STAGE.shape)
NOISE -= NOISE[:, PUPIL.lit].mean(axis=1)[:, None, None]


@pytest.mark.parametrize(
    "stage",
    [STAGE, np.array([1e-6 * (Y + X), 1e5 * (Y - 2 * X)]), STAGE + NOISE],
    ids=["plain", "turned, in other units", "measured"],
)
def test_the_two_planes_make_tip_and_tilt_and_nothing_else(stage):
    cube = np.insert(PLAIN, [0, 40], stage, axis=0)
    modes = solve(cube, tip_tilt_stage=True, maps=True)
    maps = values(modes, cube)
    assert (modes.stage.tolist(), modes.warnings) == ([0, 41], ())
    assert not modes.m2c[modes.stage, 2:].any()
    assert not np.delete(modes.m2c, modes.stage, axis=0)[:, :2].any()
    assert_kl_basis(maps, modes)
    np.testing.assert_allclose(maps[:2], TIP_TILT[:, PUPIL.lit], atol=0.07)
    np.testing.assert_allclose(modes.maps[:, PUPIL.lit], maps, atol=1e-5)
    commands = modes.m2c @ maps @ COVARIANCE @ maps.T @ modes.m2c.T / PUPIL.n_lit
    np.testing.assert_allclose(modes.stroke, np.sqrt(np.diag(commands)), rtol=1e-6)


@pytest.mark.parametrize("kind", ["plain", "bimorph", "segments 0.001"])
@pytest.mark.parametrize("free_piston", [False, True])
def test_without_planes_the_stage_is_two_more_rows_in_rad(kind, free_piston):
    cube = KINDS[kind]
    modes = solve(cube, tip_tilt_stage=True, free_piston=free_piston)
    maps = values(modes, np.concatenate([cube, TIP_TILT]))
    assert_kl_basis(maps - free_piston * maps.mean(axis=1, keepdims=True), modes)
    np.testing.assert_array_equal(modes.m2c[-2:], np.eye(2, modes.n_available))
    assert np.isnan(modes.actuators[modes.stage]).all()
    best = best_residual(cube, free_piston, [PUPIL.x, PUPIL.y]) - modes.variances[:2].sum()
    assert modes.residuals[-1] - modes.unseen_variance == pytest.approx(best, rel=1e-5)
    assert (modes.residuals[-1] < 1.055 * best, modes.without_variance) == (True, 0)


def test_a_stage_goes_with_the_other_options():
    cube, options = KINDS["stage"], {"tip_tilt_stage": True, "slave_below": 0.5, "dead": [30]}
    modes = solve(cube, first=Shapes("zernike:4"), **options)
    alone = solve(PLAIN, first=Shapes("zernike:4"), **options)
    assert (modes.first_labels, modes.warnings) == (("tip", "tilt", "zernike 4"), ())
    np.testing.assert_allclose(modes.m2c[:-2], alone.m2c[:-2], atol=1e-8)
    assert (modes.dead.tolist(), 0 < len(modes.slaved) < 30) == ([30], True)
    for count in (1, 2, 3):
        few = solve(cube, count, first=Shapes("zernike:4"), maps=2, **options)
        np.testing.assert_allclose(few.m2c, modes.m2c[:, :count], atol=1e-12)
        assert (len(few.first_labels), len(few.maps)) == (count, min(count, 2))


def test_what_a_stage_cannot_keep_to_gets_a_warning():
    half = solve(PLAIN, tip_tilt_stage=True, without=Shapes(maps=X > 0))
    maps = values(half, np.concatenate([PLAIN, TIP_TILT]))
    assert_kl_basis(maps, half)
    np.testing.assert_allclose(maps[2:] @ (PUPIL.x > 0), 0, atol=1e-8)
    assert codes(half) == ["stage_ignores_without"]
    off_centre = np.concatenate([PLAIN, STAGE + 1])
    assert codes(solve(off_centre, tip_tilt_stage=True)) == ["stage_makes_piston"]
    assert not solve(off_centre, tip_tilt_stage=True, free_piston=True).warnings


@pytest.mark.parametrize("planes", [[X], [X, 2 * X], [X, Y, X + Y]], ids=["1", "parallel", "3"])
def test_planes_that_are_no_stage_are_refused_unless_they_are_dead(planes):
    cube = np.concatenate([PLAIN, planes])
    with pytest.raises(InputError, match=r"those of actuators? 69"):
        solve(cube, tip_tilt_stage=True)
    assert len(solve(cube, tip_tilt_stage=True, dead=range(69, len(cube))).m2c) == len(cube) + 2

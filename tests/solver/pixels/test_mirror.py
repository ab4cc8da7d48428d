import math

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from solver import InputError
from solver.pixels import Influence, Pupil, Shapes, Turbulence, grid_positions, mirror_modes
from tests.solver.pixels import dense

AIR = Turbulence(0.15, 25)
PUPIL = Pupil.round(8, 0.14, 26)
GRID = Influence.from_positions(PUPIL, grid_positions(PUPIL, 9))


def gaussians(influence, coupling=0.15):
    """[actuator, pixel], with no cut-off."""
    pixels = np.column_stack([influence.pupil.x, influence.pupil.y])
    return coupling ** ((cdist(influence.positions, pixels) / influence.pitch) ** 2)


def check(influence, turbulence=AIR, coupling=0.15, **options):
    modes = mirror_modes(influence, turbulence, **options)
    values = modes.m2c.T @ gaussians(influence, coupling)
    dense.assert_kl_basis(values, modes, influence.pupil, turbulence, 1e-8)
    assert 0 < modes.error_estimate < 1e-6
    return modes, values


def square(across, pupil):
    steps = np.linspace(-4, 4, across)
    return Influence.from_positions(pupil, [(x, y) for y in steps for x in steps])


def test_a_mirror_agrees_with_arpack_and_a_dense_eigenproblem():
    """The figures were computed by both of those, with no code of this project."""
    pupil = Pupil.round(8, 0.14, 80)
    influence = Influence.from_positions(pupil, grid_positions(pupil, 17))
    modes = mirror_modes(influence, AIR, threshold=1e-9)
    assert modes.m2c.shape == (225, 224)
    assert modes.total_variance == pytest.approx(177.4592385133476, rel=1e-12)
    expected = [
        49.640689053,
        49.640689053,
        12.612317481,
        12.579093955,
        0.027841317104,
        0.0030842932222,
        0.0027314451106,
    ]
    np.testing.assert_allclose(modes.variances[[0, 1, 2, 3, 99, 222, 223]], expected, rtol=1e-9)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0.05, 0.4), st.sampled_from([0.5, 25, math.inf]))
def test_scattered_actuators_on_a_grey_mask_agree_with_a_dense_eigenproblem(seed, coupling, scale):
    pupil, turbulence = dense.random_pupil(seed, (19, 25)), Turbulence(0.1, scale, 0.9)
    places = np.array([(x, y) for x in np.arange(-3, 3.1, 0.75) for y in np.arange(-2, 2.1, 0.8)])
    places += np.random.default_rng(seed).uniform(-0.1, 0.1, places.shape)
    influence = Influence.from_positions(pupil, places, coupling=coupling)
    modes, _ = check(influence, turbulence, coupling, threshold=1e-3)
    gram, means, matrix = dense.statistics(gaussians(influence, coupling), pupil, turbulence)
    seen, patterns = np.linalg.eigh(gram)
    patterns = patterns[:, seen >= 1e-3 * seen[-1]]
    space = patterns @ scipy.linalg.null_space([means @ patterns])
    expected = scipy.linalg.eigvalsh(space.T @ matrix @ space, space.T @ gram @ space)[::-1]
    np.testing.assert_allclose(modes.variances, expected, rtol=1e-7)
    assert modes.n_unseen == len(places) - patterns.shape[1]


@pytest.mark.parametrize("threshold", [1e-6, 1e-12, 0])
def test_patterns_that_the_pupil_hardly_sees_stay_exact(threshold):
    modes, _ = check(square(15, Pupil.round(8, 0.14, 30)), Turbulence(0.15), threshold=threshold)
    assert np.abs(modes.m2c).max() > 0.1 / math.sqrt(max(threshold, 1e-12))
    codes = [warning.code for warning in modes.warnings]
    assert codes == [*["threshold_raised"] * (threshold == 0), "outlying_stroke"]


def test_a_symmetric_mirror_keeps_its_pairs_and_its_modes():
    modes, _ = check(GRID)
    # Of a square's symmetry classes only one has pairs, and it holds half of the 68 modes.
    assert np.count_nonzero(-np.diff(modes.variances) < 1e-9 * modes.variances[1:]) == 17
    order = np.random.default_rng(0).permutation(GRID.n_actuators)
    shuffled = Influence.from_positions(PUPIL, GRID.positions[order])
    for n_modes in (1, 7, 68):
        few = mirror_modes(shuffled, AIR, n_modes, workers=2)
        np.testing.assert_allclose(few.m2c, modes.m2c[order, :n_modes], atol=1e-8)


def test_first_and_without_stroke_and_maps():
    pupil = Pupil.from_mask(dense.spidered(26, 0.5), diameter=8)
    influence = Influence.from_positions(pupil, grid_positions(pupil, 9))
    ripple = np.sin(pupil.x + pupil.y**2)
    shapes = {
        "first": Shapes("tip-tilt,petals"),
        "without": Shapes(maps=pupil.images(ripple, float)),
    }
    modes, values = check(influence, n_modes=40, maps=True, **shapes)
    np.testing.assert_allclose(values @ (pupil.weights * ripple), 0, atol=1e-8)
    overlaps = (values * pupil.weights) @ np.array([pupil.x, pupil.y, pupil.islands == 0]).T
    np.testing.assert_allclose(np.tril(overlaps, -1), 0, atol=1e-8)
    assert (np.diag(overlaps) > 0).all()
    assert "petal 1 by" in modes.warnings[0]
    commands = modes.m2c @ dense.statistics(values, pupil, AIR)[2] @ modes.m2c.T
    np.testing.assert_allclose(modes.stroke, np.sqrt(np.diag(commands)), rtol=1e-8)
    np.testing.assert_allclose(modes.maps, pupil.images(values), atol=1e-6)
    two = mirror_modes(influence, AIR, 2, maps=1, **shapes)
    np.testing.assert_allclose(two.m2c, modes.m2c[:, :2], atol=1e-12)
    assert (len(two.maps), two.first_labels, two.n_available) == (1, ("tip", "tilt"), 67)


def test_dead_actuators_get_no_command_and_leave_the_mirror_of_the_others():
    modes, _ = check(GRID, dead=[3, 20], first=Shapes("tip-tilt"))
    others = Influence.from_positions(PUPIL, np.delete(GRID.positions, [3, 20], axis=0))
    expected = mirror_modes(others, AIR, first=Shapes("tip-tilt"))
    np.testing.assert_allclose(np.delete(modes.m2c, [3, 20], axis=0), expected.m2c, atol=1e-8)
    assert not modes.m2c[modes.dead].any()
    assert modes.dead.tolist() == [3, 20]


@pytest.mark.parametrize("turbulence", [AIR, Turbulence(0.15)])
def test_slaved_edge_actuators_move_about_as_much_as_their_neighbours(turbulence):
    influence = square(13, Pupil.round(8, 0.14, 26))
    modes, _ = check(influence, turbulence, slave_below=0.5)
    is_neighbour = np.isclose(cdist(modes.actuators, modes.actuators), influence.pitch)

    def against_neighbours(stroke):
        return (stroke * is_neighbour.sum(axis=1) / (is_neighbour @ stroke))[modes.slaved]

    np.testing.assert_allclose(against_neighbours(modes.stroke), 1, atol=0.2)
    assert len(modes.slaved) > 40
    assert (modes.m2c.shape[1], modes.warnings) == (168 - len(modes.slaved), ())
    half_way = mirror_modes(influence, turbulence, slave_below=0.01)
    assert "Raise `slave_below`" in half_way.warnings[0]
    assert against_neighbours(mirror_modes(influence, turbulence).stroke).min() < 0.1


def test_no_other_extrapolation_errs_less_than_the_slaves():
    """The error of the best estimate is uncorrelated with every difference that it could use."""
    modes = mirror_modes(square(7, PUPIL), AIR, slave_below=0.6)
    free = np.setdiff1d(np.arange(49), modes.slaved)
    errors = scipy.linalg.null_space(modes.m2c.T)
    errors = errors @ scipy.linalg.null_space([errors.sum(axis=0)])
    structure = dense.structure(cdist(modes.actuators, modes.actuators[free]), AIR)
    assert errors.shape[1] == len(modes.slaved) > 0
    np.testing.assert_allclose(np.diff(errors.T @ structure), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_modes": 69}, "69 actuators have 68 modes.*n_modes=68"),
        ({"n_modes": 60, "threshold": 0.2}, "lower `threshold`"),
        ({"n_modes": 0}, "out of range"),
        ({"dead": [69]}, "from 0 to 68"),
        ({"dead": [1.5]}, "holds 1.5"),
        ({"dead": range(69)}, "No actuator moves"),
        ({"dead": range(68)}, "have 0 modes"),
        ({"threshold": 1}, "threshold = 1"),
        ({"slave_below": -0.1}, "slave_below = -0.1"),
        ({"first": Shapes("zernike:80")}, "cannot make every shape"),
        ({"first": Shapes(maps=np.indices((26, 26)).sum(axis=0) % 2)}, "misses map 0 by 100%"),
    ],
)
def test_refusals_name_their_cause(options, words):
    with pytest.raises(InputError, match=words):
        mirror_modes(GRID, AIR, **options)


def test_progress_rises_to_its_total_and_can_stop_the_work():
    steps = []
    mirror_modes(GRID, AIR, workers=2, progress=lambda *step: steps.append(step))
    assert steps == sorted(set(steps))
    assert (steps[0], steps[-1]) == ((0, 1000), (1000, 1000))
    with pytest.raises(ZeroDivisionError):
        mirror_modes(GRID, AIR, workers=2, progress=lambda done, _: 1 / (done - steps[2][0]))

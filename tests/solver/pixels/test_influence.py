import re

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from solver import InputError
from solver.pixels import Influence, Pupil, Turbulence, grid_positions, mirror_modes

AIR = Turbulence(0.15, 25)
PUPIL = Pupil.round(8, 0.14, 36)
PLACES = grid_positions(PUPIL, 9)
AXIS = (np.arange(36) - 17.5) * 8 / 36


def lopsided(x, y):
    return 0.15 ** (x**2 + 1.5 * y**2) * (1 + 0.2 * x - 0.1 * y)


CUBE = np.array([lopsided(AXIS - x, AXIS[:, None] - y) for x, y in PLACES])


def test_the_grid_is_numbered_row_by_row_as_far_as_half_a_pitch_beyond_the_rim():
    expected = [[x, y] for y in range(-4, 5) for x in range(-4, 5) if np.hypot(x, y) <= 4.5]
    assert PLACES.tolist() == expected
    assert [len(grid_positions(PUPIL, n)) for n in (2, 17, 41)] == [4, 225, 1313]


def test_the_grid_follows_a_pupil_that_is_off_centre_or_has_corners():
    padded = Pupil.from_mask(np.pad(PUPIL.mask, ((0, 9), (18, 0))), diameter=8)
    np.testing.assert_allclose(grid_positions(padded, 9), PLACES + np.array([2, -1]), atol=1e-12)
    assert len(grid_positions(Pupil.from_mask(np.ones((36, 36)), diameter=8), 9)) == 81


def test_a_kernel_gives_the_mirror_of_the_function_that_it_samples():
    steps = np.arange(-60, 61) / 20
    kernel = lopsided(steps, steps[5:-5, None])
    influence = Influence.from_positions(
        PUPIL, PLACES * 1000, actuator_scale=1e-3, kernel=kernel, kernel_pitch=20
    )
    found = influence.functions.combine(np.eye(len(PLACES))).T
    np.testing.assert_allclose(found, CUBE[:, PUPIL.lit], atol=2e-6)
    assert (influence.pitch, influence.warnings) == (pytest.approx(1), ())


def test_blocks_of_images_in_any_type_give_one_mirror():
    counts = np.round(CUBE * 20000)
    expected = mirror_modes(Influence.from_blocks(PUPIL, [counts]), AIR, maps=True)
    shapes = np.tensordot(expected.m2c.T, counts * PUPIL.lit, 1)
    np.testing.assert_allclose(expected.maps, shapes, atol=1e-6)
    for blocks in (
        np.array_split(np.where(PUPIL.lit, counts, np.nan).astype(">f4"), 7),
        np.array_split(counts.astype(np.int16), 70),
    ):
        influence = Influence.from_blocks(PUPIL, iter(blocks))
        assert {tile.values.dtype for tile in influence.functions.tiles} == {np.dtype("f4")}
        assert influence.functions.size < 0.7 * len(PLACES) * PUPIL.n_lit
        np.testing.assert_allclose(mirror_modes(influence, AIR).m2c, expected.m2c, atol=1e-11)
    inner = np.abs(PLACES).max(axis=1) < 4
    np.testing.assert_allclose(expected.actuators[inner], PLACES[inner], atol=0.1)


def test_a_piston_in_each_image_moves_no_actuator():
    pistons = np.random.default_rng(0).normal(size=(len(CUBE), 1, 1))
    plain, raised = (Influence.from_blocks(PUPIL, [c * PUPIL.lit]) for c in (CUBE, CUBE + pistons))
    np.testing.assert_allclose(raised.positions, plain.positions, atol=0.05)
    assert (raised.signs == 1).all()


def test_an_image_of_zeros_is_a_dead_actuator_even_among_slaves():
    cube = CUBE.copy()
    cube[30] = 0
    for positions in (None, PLACES):
        influence = Influence.from_blocks(PUPIL, [cube], positions)
        modes = mirror_modes(influence, AIR, slave_below=0.5)
        assert modes.dead.tolist() == [30]
        assert not modes.m2c[30].any()
        assert modes.m2c[modes.slaved].any(axis=1).all()


def test_slaves_follow_the_surface_whatever_the_sign_of_each_actuator():
    signs = np.where(np.arange(len(CUBE)) % 3, 1, -1)
    plain, mixed = (
        mirror_modes(Influence.from_blocks(PUPIL, [cube]), AIR, slave_below=0.5)
        for cube in (CUBE, CUBE * signs[:, None, None])
    )
    np.testing.assert_allclose(mixed.m2c, plain.m2c * signs[:, None], atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slave_that_shows_only_its_negative_skirt_still_follows_its_neighbours(sign):
    places = np.array([(x, y) for y in range(-4, 5) for x in range(-4, 5)])
    squares = (AXIS - places[:, :1, None]) ** 2 + (AXIS[:, None] - places[:, 1:, None]) ** 2
    cube = sign * (0.15**squares - 0.1 * 0.7**squares) * PUPIL.lit
    modes = mirror_modes(Influence.from_blocks(PUPIL, [cube]), AIR, 1, slave_below=0.3)
    assert {0, 8, 72, 80} < set(modes.slaved)
    assert (sign * modes.m2c[:, 0] * places[:, 0])[places[:, 0] != 0].min() > 0


@pytest.mark.parametrize(
    ("cube", "words"),
    [
        (CUBE[[*range(69), 20]], "Actuators 20 and 69"),
        (CUBE - CUBE[:, PUPIL.lit].mean(axis=1)[:, None, None] * 0.999, "only 0.0.* of a piston"),
        (PUPIL.images(np.eye(PUPIL.n_lit)[::2]), "too coarse"),
        (CUBE[:30], r"No influence function reaches \d\d.\d% of the pupil"),
        (CUBE * (np.arange(36) != 9), f"reaches {PUPIL.lit[:, 9].sum() / PUPIL.n_lit:.1%} of"),
    ],
)
def test_doubtful_images_get_a_warning(cube, words):
    warnings = mirror_modes(Influence.from_blocks(PUPIL, [cube]), AIR, 3).warnings
    assert any(re.search(words, warning) for warning in warnings)


def test_a_mirror_with_no_piston_loses_no_mode_to_it():
    means = CUBE[20:30].mean(axis=(1, 2), where=PUPIL.lit, keepdims=True)
    influence = Influence.from_blocks(PUPIL, [CUBE[20:30] - means])
    assert mirror_modes(influence, AIR).m2c.shape == (10, 10)


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([CUBE[:, 1:]], r"\(35, 36\).*\(36, 36\)"),
        ([CUBE * 1j], "complex"),
        ([CUBE[:5], CUBE[5:] * np.nan], "actuator 5, counted from 0, is NaN"),
        ([], "no actuator"),
    ],
)
def test_bad_images_are_refused(blocks, words):
    with pytest.raises(InputError, match=words):
        Influence.from_blocks(PUPIL, blocks)


@pytest.mark.parametrize(
    ("places", "options", "words"),
    [
        (PLACES[[*range(69), 7]], {}, "Actuators 7 and 69, counted from 0, are in one place"),
        (np.vstack([PLACES, PLACES]), {}, "Actuators 0 and 69.*136 more"),
        (PLACES / 16, {}, "reach 0% of the pupil.*actuator_scale=16 "),
        (PLACES / 4, {"actuator_scale": 0.5}, "actuator_scale=4 "),
        (PLACES * 1000, {}, "mostly miss.*actuator_scale=0.001 "),
        (PLACES + 40, {}, r"middle is at \(40, 40\)"),
        (grid_positions(PUPIL, 41), {}, "only 0.9 pixels.*size=120"),
        (PLACES[:1], {}, r"\(1, 2\)"),
        (PLACES * [1, np.nan], {}, "no finite position"),
        (PLACES, {"actuator_scale": 0}, "not positive"),
        (PLACES, {"coupling": 15}, "coupling = 15"),
        (PLACES, {"kernel": CUBE[34]}, "give `kernel_pitch`"),
        (PLACES, {"kernel": CUBE, "kernel_pitch": 4}, r"\(69, 36, 36\)"),
        (PLACES, {"kernel": np.zeros((5, 5)), "kernel_pitch": 4}, "0 or NaN everywhere"),
    ],
)
def test_bad_positions_are_refused(places, options, words):
    with pytest.raises(InputError, match=words):
        Influence.from_positions(PUPIL, places, **options)


@pytest.mark.parametrize(
    ("places", "options", "words"),
    [
        (PLACES / 2, {}, "reach 50% of the pupil.*actuator_scale=2 "),
        (PLACES * 3, {}, "mostly miss"),
        (PLACES + 4, {}, r"middle is at \(4, 4\)"),
        (grid_positions(PUPIL, 25), {}, "only 1.5 pixels.*size=72"),
        (PLACES, {"kernel": CUBE[35], "kernel_pitch": 4.5}, "peak lies 1 pitches from"),
        (PLACES, {"kernel": CUBE[34], "kernel_pitch": 45}, "0.11 pitches wide"),
    ],
)
def test_doubtful_positions_get_a_warning(places, options, words):
    (warning,) = Influence.from_positions(PUPIL, places, **options).warnings
    assert re.search(words, warning)


def test_the_pitch_is_the_median_distance_to_the_nearest_neighbour():
    places = PLACES + np.random.default_rng(0).uniform(-0.2, 0.2, PLACES.shape)
    expected = np.median(np.sort(cdist(places, places))[:, 1])
    assert Influence.from_positions(PUPIL, places).pitch == pytest.approx(expected)

"""Measured functions move with their mirror, and crowded actuators are judged as they stand."""

import numpy as np
import pytest

import klmodes
from solver.pixels import Influence, Pupil, reach_share
from solver.pixels.cost import placed_reach_share
from solver.pixels.mounted_images import ImageMover
from solver.pixels.mounting import Mounting
from tests.klmodes.read.test_lab_files import CUBE, MASK, PLACES, assert_same, codes, mirror

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")


@pytest.mark.parametrize(
    "images", [CUBE, CUBE * MASK, np.where(MASK, CUBE, np.nan), CUBE[:, MASK].T]
)
def test_a_flip_and_a_right_angle_are_exact(images):
    mounting = {"actuator_flip": "x", "actuator_rotation": 90}
    result = mirror(influence=images, **mounting)
    assert_same(result, mirror(actuators=PLACES, **mounting))
    assert result.parameters["actuator_rotation"] == 90
    assert not codes(result)


def test_images_move_as_their_actuators_do():
    mounting = {"actuator_flip": "y", "actuator_rotation": 25, "actuator_shift": "0.2,-0.1"}
    query = mounting | {"mask": np.pad(MASK[::2, ::2], 6), "diameter": 2, "threshold": 0.05}
    result, expected = mirror(influence=CUBE, **query), mirror(actuators=PLACES, **query)
    assert_same(result, expected, 1e-2)


def test_a_plane_that_ends_at_the_rim_is_turned_as_a_plane():
    pupil, mounting = Pupil.from_mask(MASK, diameter=4), Mounting(rotation=20)
    x, y = np.meshgrid(*pupil.axes)
    block = np.where(MASK, x, np.nan)[None]
    moved = ImageMover.of(pupil, mounting, [block]).move(block)[0]
    expected = x * np.cos(np.radians(20)) + y * np.sin(np.radians(20))
    np.testing.assert_allclose(moved[MASK], expected[MASK], atol=0.1 * pupil.pixel_scale)


def test_a_pupil_beyond_the_measurement_is_warned_of_or_refused():
    assert "actuators_miss_pupil" in codes(mirror(influence=CUBE * MASK, actuator_shift="0.4,0"))
    with pytest.raises(klmodes.InputError, match="have no values"):
        mirror(influence=CUBE, actuator_shift="40,0")


def test_a_dropout_is_still_filled():
    images = CUBE.copy()
    images[3, 9, 7] = np.nan
    result = mirror(influence=images, actuator_flip="x")
    assert codes(result) == ["filled_dropouts"]
    assert_same(result, mirror(actuators=PLACES, actuator_flip="x"), 1e-2)


def test_a_cluster_among_far_actuators_is_foreseen():
    pupil = Pupil.round(4, size=32)
    grid = np.argwhere(np.ones((20, 20))) - 9.5
    places = np.concatenate([grid / 10, grid + 100, grid - 100])
    held = Influence.from_positions(pupil, places).functions.size / len(places) / pupil.n_lit
    assert reach_share(len(places)) < held / 5
    assert placed_reach_share(pupil, places) == pytest.approx(held, rel=0.2)

import tracemalloc

import numpy as np
import pytest

from solver import pixels

AIR = pixels.Turbulence(0.15, 25)
PUPIL = pixels.Pupil.round(8, 0.14, 48)
SMALL = pixels.Pupil.round(8, 0.14, 22)


def from_grid():
    influence = pixels.Influence.from_positions(PUPIL, pixels.grid_positions(PUPIL, 17))
    pixels.mirror_modes(influence, AIR, maps=True, workers=1)


def from_cube():
    blocks = (np.random.default_rng(seed).random((10, 48, 48)) for seed in range(20))
    pixels.mirror_modes(pixels.Influence.from_blocks(PUPIL, blocks), AIR, workers=1)


@pytest.mark.parametrize(
    ("work", "cost"),
    [
        (lambda: pixels.pupil_modes(PUPIL, AIR, 90), pixels.pupil_modes_cost(PUPIL, 90, 90)),
        (lambda: pixels.pupil_modes(SMALL, AIR, 300), pixels.pupil_modes_cost(SMALL, 300, 300)),
        (
            lambda: pixels.pupil_modes(PUPIL, AIR, 105, first=pixels.Shapes("zernike:105")),
            pixels.pupil_modes_cost(PUPIL, 1, 105, n_shapes=104),
        ),
        (from_grid, pixels.mirror_modes_cost(PUPIL, 225, n_maps=225)),
        (from_cube, pixels.mirror_modes_cost(PUPIL, 200, filled=1)),
        (lambda: pixels.screens(PUPIL, AIR, 50, workers=1), pixels.screens_cost(PUPIL, 50)),
    ],
    ids=["iterated", "dense", "shapes", "grid", "cube", "screens"],
)
def test_the_memory_that_is_foretold_is_what_the_work_takes(work, cost):
    # So that what the work imports is not counted.
    pixels.mirror_modes(pixels.Influence.from_positions(SMALL, [[-2, 0], [2, 0]]), AIR, workers=1)
    tracemalloc.start()
    try:
        work()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.4 * cost.bytes < peak < 1.2 * cost.bytes


def test_dark_margins_cost_nothing():
    padded = pixels.Pupil.from_mask(np.pad(PUPIL.mask, 200), diameter=8)
    assert pixels.mirror_modes_cost(padded, 225) == pixels.mirror_modes_cost(PUPIL, 225)

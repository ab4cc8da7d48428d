import tracemalloc

import numpy as np
import pytest

from solver import pixels

AIR = pixels.Turbulence(0.15, 25)
PUPIL = pixels.Pupil.round(8, 0.14, 64)
SMALL = pixels.Pupil.round(8, 0.14, 26)
SIZES = PUPIL.shape, PUPIL.n_lit


def from_grid():
    influence = pixels.Influence.from_positions(PUPIL, pixels.grid_positions(PUPIL, 21))
    pixels.mirror_modes(influence, AIR, maps=True, workers=1)


def from_cube():
    blocks = (np.random.default_rng(seed).random((10, 64, 64)) for seed in range(20))
    pixels.mirror_modes(pixels.Influence.from_blocks(PUPIL, blocks), AIR, workers=1)


@pytest.mark.parametrize(
    ("work", "cost"),
    [
        (lambda: pixels.pupil_modes(PUPIL, AIR, 90), pixels.pupil_modes_cost(*SIZES, 90)),
        (
            lambda: pixels.pupil_modes(SMALL, AIR, 400),
            pixels.pupil_modes_cost(SMALL.shape, SMALL.n_lit, 400),
        ),
        (from_grid, pixels.mirror_modes_cost(*SIZES, 349, n_maps=349)),
        (from_cube, pixels.mirror_modes_cost(*SIZES, 200, filled=1)),
        (lambda: pixels.screens(PUPIL, AIR, 50, workers=1), pixels.screens_cost(PUPIL.shape, 50)),
    ],
    ids=["iterated", "dense", "grid", "cube", "screens"],
)
def test_the_memory_that_is_foretold_is_what_the_work_takes(work, cost):
    work()  # so that what it imports is not counted
    tracemalloc.start()
    try:
        work()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.4 * cost.bytes < peak < 1.2 * cost.bytes

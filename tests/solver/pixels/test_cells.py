import numpy as np
import pytest

from solver.pixels.cells import square_cells

PLACES = np.array([(x, y) for y in range(30) for x in range(40)], dtype=float)


def test_rounded_places_in_any_order_find_their_cells():
    order = np.random.default_rng(0).permutation(len(PLACES))[:-100]
    cells = square_cells(np.round(PLACES[order] * 0.137 - 2.5, 2))
    assert np.count_nonzero(cells < 0) == 100
    np.testing.assert_array_equal(cells.ravel()[order], np.arange(len(order)))


@pytest.mark.parametrize(
    "places",
    [
        PLACES @ [[1, 0], [0.5, 0.866]],
        PLACES @ [[0.99, 0.1], [-0.1, 0.99]],
        np.vstack([PLACES, PLACES[:1]]),
        np.vstack([PLACES, [(1e6, 0)]]),
    ],
    ids=["hexagonal", "turned", "twins", "stray"],
)
def test_other_arrangements_have_no_cells(places):
    assert square_cells(places) is None

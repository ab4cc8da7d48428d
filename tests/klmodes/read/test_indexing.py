import numpy as np
import pytest

from klmodes.errors import ProblemError
from klmodes.read import peak_factor, to_noll
from klmodes.read.indexing import from_noll
from solver.noll import noll_to_nm


def orders(noll):
    return list(zip(*(part.tolist() for part in noll_to_nm(noll)), strict=True))


def test_ansi_runs_from_sine_to_cosine_in_each_order():
    expected = [(n, m) for n in range(70) for m in range(-n, n + 1, 2)]
    assert orders(to_noll(np.arange(len(expected)), "ansi")) == expected
    assert to_noll(range(10), "ansi").tolist() == [1, 3, 2, 5, 4, 6, 9, 7, 8, 10]


def test_fringe_runs_by_n_plus_m_and_ends_each_group_with_the_spherical_term():
    expected = [
        (2 * group - q, m)
        for group in range(40)
        for q in range(group, -1, -1)
        for m in ([q, -q] if q else [0])
    ]
    assert orders(to_noll(np.arange(len(expected)) + 1, "fringe")) == expected
    assert to_noll(range(1, 12), "fringe").tolist() == [1, 2, 3, 4, 6, 5, 8, 7, 11, 10, 9]


def test_the_classic_fringe_set_ends_with_the_twelfth_order_spherical_term():
    assert orders(to_noll(range(1, 38), "fringe"))[-2:] == [(10, 0), (12, 0)]


@pytest.mark.parametrize("indexing", ["noll", "ansi", "fringe"])
def test_from_noll_undoes_to_noll(indexing):
    indices = np.arange(1, 5000)
    assert np.array_equal(from_noll(to_noll(indices, indexing), indexing), indices)


@pytest.mark.parametrize(("index", "indexing"), [(0, "noll"), (-1, "ansi"), (10**30, "fringe")])
def test_an_index_that_does_not_exist_is_refused(index, indexing):
    with pytest.raises(ProblemError, match=f"term {index}"):
        to_noll([index], indexing)


def test_peak_factor_is_the_rms_of_a_term_that_peaks_at_one():
    r = np.sqrt((np.arange(2000) + 0.5) / 2000)[:, None]
    angle = np.arange(16) * np.pi / 8
    shapes = [r * np.cos(angle), 2 * r**2 - 1, (3 * r**3 - 2 * r) * np.sin(angle)]
    expected = [np.sqrt(np.mean(shape**2)) for shape in shapes]
    np.testing.assert_allclose(peak_factor([2, 4, 7]), expected, rtol=1e-5)

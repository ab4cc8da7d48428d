"""Dense linear algebra, on matrices that are built from their eigenvectors."""

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from solver.pixels.algebra import Staircase, split_at
from solver.pixels.work import Meter


def check_split(values, seed):
    values = np.sort([1.0, *values])[::-1]
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    matrix, n_strong = turn * values @ turn.T, np.count_nonzero(values > 1e-4)
    found, low, strong = split_at(matrix.copy(), 1e-4)
    assert found == pytest.approx(values, abs=1e-13)
    assert low @ matrix == pytest.approx(values[n_strong:, None] * low, abs=1e-13)
    assert low @ low.T == pytest.approx(np.eye(len(low)), abs=1e-11)
    assert strong @ matrix @ strong.T == pytest.approx(np.eye(n_strong), abs=1e-10)
    assert np.abs(strong @ turn[:, n_strong:]).max(initial=0) < 1e-9


@given(st.lists(st.sampled_from([0, 1e-12, 1e-5, 1e-3, 0.5, 1]), max_size=24), st.integers(0, 99))
def test_a_split_gives_the_low_eigenvectors_and_spans_the_others(values, seed):
    check_split(values, seed)


def test_a_split_outlives_a_failure_of_the_fast_driver(monkeypatch):
    def failing(*bands, lapack_driver, **options):
        if lapack_driver == "stemr":
            raise np.linalg.LinAlgError
        return real(*bands, lapack_driver=lapack_driver, **options)

    real = scipy.linalg.eigh_tridiagonal
    monkeypatch.setattr(scipy.linalg, "eigh_tridiagonal", failing)
    check_split([0, 0, 1e-5, 0.5], seed=1)


def test_a_staircase_multiplies_as_its_dense_rows_do():
    random = np.random.default_rng(0)
    starts = random.integers(-100, 900, 850)
    rows = random.normal(size=(800, 850)) * (np.arange(800)[:, None] >= starts)
    matrix, amounts = np.cov(random.normal(size=(850, 9))), random.normal(size=(5, 800))
    staircase = Staircase(rows)
    np.testing.assert_allclose(staircase.combine(amounts), amounts @ rows, atol=1e-10)
    found = staircase.transform(matrix.copy(), Meter())
    np.testing.assert_allclose(found, rows @ matrix @ rows.T, atol=1e-9)

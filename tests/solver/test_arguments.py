"""The released functions take quantities, masks, fractions and lists, or say why not."""

from fractions import Fraction

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked

import solver
from solver import InputError, index_structure_function, phase_structure_function

ODD = [
    [],
    [1, 2],
    [[1], [2, 3]],
    np.ones((2, 2)),
    None,
    "text",
    1j,
    {},
    object(),
    np.nan,
    np.ma.masked,
    10**400,
    3 * u.s,
    [3 * u.s],
]


@pytest.fixture(scope="module")
def calls(grid):
    """Each function, with arguments that work."""
    modes = solver.solve(0.25, 0.25, n_modes=4)
    pupil = {"sigma0": 0.25, "epsilon": 0.25}
    layer = {"separation": 2, "outer_scale": 25, "gamma": 0.5}
    return [
        (solver.solve, pupil | {"gamma": 0.5, "n_modes": 4}),
        (solver.zernike_covariance, pupil | {"gamma": 0.5, "max_noll": 4}),
        (phase_structure_function, layer | {"r0": 0.25, "thickness": 100}),
        (index_structure_function, layer | {"cn2": 0.125}),
        (lambda size: solver.mode_maps(modes, size), {"size": 16}),
        (modes.variances, {"d_over_r0": 2}),
        (modes.matrix, {"max_noll": 6}),
        (modes.captured, {"max_noll": 6}),
        (modes.radial, {"x": 0.5}),
        (grid.covers, pupil | {"gamma": 0.5, "n_modes": 4}),
        (grid.modes, pupil | {"n_modes": 4}),
    ]


def numbers_of(result):
    return np.ravel(getattr(result, "eigenvalues", result)).astype(float)


@pytest.mark.parametrize("form", [Fraction, np.float32, np.array, lambda value: [value]])
def test_any_form_of_a_number_gives_the_same(calls, form):
    for function, arguments in calls:
        reformed = {name: form(value) for name, value in arguments.items()}
        assert numbers_of(function(**reformed)) == pytest.approx(numbers_of(function(**arguments)))


def test_nothing_raises_a_raw_error_or_gives_nan(calls):
    for function, arguments in calls:
        for name in arguments:
            for odd in ODD:
                try:
                    result = function(**arguments | {name: odd})
                except InputError:
                    continue
                assert np.ma.is_masked(result) or np.isfinite(numbers_of(result)).all(), (name, odd)
                assert not hasattr(odd, "unit"), name


def test_quantities_are_converted():
    assert phase_structure_function(50 * u.cm, 0.15, 25) == pytest.approx(30.64, abs=0.005)
    assert phase_structure_function([500 * u.mm], 15 * u.cm, 0.025 * u.km) == pytest.approx(
        [30.64], abs=0.005
    )
    assert solver.solve(4 * u.m / (2500 * u.cm), 25 * u.percent, n_modes=1).sigma0 == 0.16


@pytest.mark.parametrize(
    "separation",
    [
        np.ma.array([0.5, -1], mask=[0, 1]),
        Masked([50, -1] * u.cm, [0, 1]),
        MaskedColumn([50, -1], mask=[0, 1], unit="cm"),
    ],
)
def test_a_masked_separation_has_no_value(separation):
    values = phase_structure_function(separation, 0.15, 25)
    assert values.tolist() == [pytest.approx(30.64, abs=0.005), None]


def test_modes_print_briefly():
    assert len(repr(solver.solve(0, n_modes=100))) < 100

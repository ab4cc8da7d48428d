import numpy as np
import pytest
from astropy.io import fits

from klmodes.limits import Limits
from klmodes.read import read_matrix
from tests.klmodes.read.files import (
    NAMES,
    NOLL,
    SERIES,
    TIME,
    WRITERS,
    as_bytes,
    as_json,
    assert_series,
    beside,
    fits_file,
    hdf5,
    npy,
    npz,
    project,
    records,
    refusal,
    telemetry,
    text,
)

pytestmark = pytest.mark.usefixtures("without_children")

MODES = [1, 2, 3, 4, 5]


def replies(noll):
    """The forms in which a projection is written."""
    arrays = {"coefficients": SERIES, "noll": np.array(noll), "captured": np.ones(7)}
    extensions = [fits.BinTableHDU(records({n: arrays[n]}), name=n) for n in ("noll", "captured")]
    return [
        as_json(arrays | {"parameters": {"sigma0": 0.16}, "m": [1, -1], "source": "grid"}),
        hdf5(arrays, {"main": "coefficients"}),
        fits_file(SERIES, *extensions),
    ]


def matrix(data):
    return read_matrix(as_bytes(data), Limits())


@pytest.mark.parametrize("form", WRITERS)
def test_a_single_frame_may_be_a_row_or_a_plain_list(form):
    for frame in (SERIES[0], SERIES[:1]):
        assert np.array_equal(project(WRITERS[form](frame)).values, SERIES[:1])


def test_a_single_frame_may_be_named_values():
    for data in (as_json({"Z4": 1.5, "Z11": -2}), "Z4,Z11\n1.5,-2", "Z4,1.5\nZ11,-2"):
        terms = project(data)
        assert (terms.noll.tolist(), terms.values.tolist()) == ([4, 11], [[1.5, -2]])


@pytest.mark.parametrize("array", [np.eye(30), np.zeros((3, 400)), np.arange(60).reshape(12, 5)])
def test_every_column_is_kept_as_it_lies(array):
    terms = project(npy(array))
    assert np.array_equal(terms.values, array)
    assert terms.warnings == ()


def test_a_first_frame_of_small_whole_numbers_is_not_a_header():
    assert project("1,2,3\n0.5,0.25,1.5\n").values.tolist() == [[1, 2, 3], [0.5, 0.25, 1.5]]


def test_a_frame_with_nan_is_dropped():
    terms = project("1,0\nnan,0\n3,0")
    assert terms.frame_numbers.tolist() == [0, 2]
    assert "1 of 3" in terms.warnings[0]


@pytest.mark.parametrize("pattern", ["KL{}", "kl_{}", "mode_{}", "Mode {}", ""])
def test_kl_columns_are_modes_from_one(pattern):
    names = [pattern.format(mode) for mode in MODES if pattern]
    assert_series(project(text(names=names), zernike=False), MODES)
    if names:
        shuffled = text(beside(TIME, SERIES[:, ::-1]), ["t", *names[::-1]])
        assert_series(project(shuffled, zernike=False), MODES)


def test_kl_columns_must_be_complete_and_not_zernike_terms():
    assert "every KL mode" in refusal("KL1,KL3\n1,2", project, zernike=False).detail
    assert "direction=to_kl" in refusal(text(), project, zernike=False).detail


def test_a_projection_is_read_back():
    for data in replies([4, 5, 6, 7, 11]):
        assert_series(project(data), [4, 5, 6, 7, 11])
    for data in replies(range(2, 37)):
        assert_series(project(data, zernike=False), MODES)


@pytest.mark.parametrize("form", WRITERS)
def test_a_response_matrix_is_read_as_it_lies(form):
    assert np.array_equal(matrix(WRITERS[form](SERIES.T)), SERIES.T)


def test_a_response_matrix_may_have_names():
    assert np.array_equal(matrix(text(beside(NAMES, np.eye(5)), ["", *NAMES])), np.eye(5))
    assert np.array_equal(matrix(npz(response=np.eye(5), wfs=SERIES, noll=NOLL)), np.eye(5))


@pytest.mark.parametrize(
    ("data", "cause"),
    [("1,0\n0,nan", "row 2, column 2"), ("Z4,Z5\n1,0\n0,1", "from 2 on"), ("", "empty")],
)
def test_a_faulty_response_is_refused_by_that_name(data, cause):
    problem = refusal(data, matrix)
    assert problem.parameter == "response"
    assert cause in problem.detail


@pytest.mark.parametrize("zernike", [True, False])
def test_a_transposed_table_is_kept_with_a_warning(zernike):
    frames = telemetry(200, 35)
    terms = project(npy(frames.T), zernike)
    assert np.array_equal(terms.values, frames.T)
    assert "looks transposed" in terms.warnings[0]
    for count in (1, 2, 3, 4, 8, 12, 30, 200):
        assert project(npy(frames[:count]), zernike).warnings == ()


@pytest.mark.parametrize("shape", [(2, 11), (11,)])
def test_a_response_matrix_has_no_more_columns_than_the_limit_of_terms(shape):
    problem = refusal(npy(np.ones(shape)), read_matrix, limits=Limits(max_terms=10))
    assert (problem.parameter, "KLMODES_MAX_TERMS" in problem.detail) == ("response", True)

import numpy as np
import pytest
from astropy.io import fits

from tests.klmodes.read.files import (
    NAMES,
    NOLL,
    SERIES,
    WRITERS,
    as_json,
    beside,
    fits_file,
    hdf5,
    npy,
    npz,
    read,
    records,
    refusal,
    text,
)

pytestmark = pytest.mark.usefixtures("without_children")

VARIANCES = np.array([47.72, 47.25, 11.8, 11.75, 3.99])
COVARIANCE = np.round(np.cov(SERIES.T), 2)
GAPPED = [4, 5, 6, 7, 11]
INDICES = [str(j) for j in GAPPED]
HEADERS = [f"Z{j}" for j in GAPPED]
COLUMN = VARIANCES[:, None]

LISTED_VARIANCES = {
    "row with a header": text([VARIANCES], HEADERS),
    "two columns": text(beside(INDICES, COLUMN), []),
    "two columns of decimals": text(beside(GAPPED, COLUMN), [], " "),
    "two columns, named": text(beside(INDICES, COLUMN), ["noll", "variance (rad^2)"]),
    "two columns, swapped": text(zip(VARIANCES, INDICES, strict=True), ["var", "j"]),
    "decimal commas": text(beside(INDICES, COLUMN), [], ";").replace(".", ","),
    "with errors": text(beside(INDICES, np.tile(COLUMN, 2)), ["index", "variance", "error"]),
    "named rows": text(beside(HEADERS, COLUMN), ["term", "variance"]),
    "named rows alone": text(beside(HEADERS, COLUMN), []),
    "two rows": text([INDICES, VARIANCES], []),
    "npy": npy(np.column_stack([GAPPED, VARIANCES])),
    "npz": npz(noll=GAPPED, variances=VARIANCES),
    "json lists": as_json({"index": GAPPED, "variance": VARIANCES}),
    "json by name": as_json(dict(zip(HEADERS, VARIANCES, strict=True))),
    "json by index": as_json(dict(zip(INDICES, VARIANCES, strict=True))),
    "fits table": fits_file(None, fits.BinTableHDU(records({"NOLL": GAPPED, "VAR": VARIANCES}))),
}
LISTED_COVARIANCES = {
    "header": text(COVARIANCE, HEADERS),
    "both names": text(beside(HEADERS, COVARIANCE), ["", *HEADERS]),
    "row names": text(beside(HEADERS, COVARIANCE), []),
    "index column": text(beside(INDICES, COVARIANCE), ["noll", *HEADERS]),
    "bare indices": text(beside(INDICES, COVARIANCE), ["noll", *INDICES]),
    "json": as_json({"covariance": COVARIANCE, "noll": GAPPED, "parameters": {"sigma0": 0.16}}),
    "hdf5": hdf5({"covariance": COVARIANCE, "noll": GAPPED}, {"main": "covariance"}),
    "fits": fits_file(COVARIANCE, fits.BinTableHDU(records({"noll": GAPPED}))),
}


def assert_terms(terms, noll, values):
    assert (terms.noll.tolist(), terms.warnings) == (noll, ())
    assert np.array_equal(terms.values, values)


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_holds_variances_and_covariances(form):
    for array in (VARIANCES, COLUMN, COLUMN.T):
        assert_terms(read(WRITERS[form](array), kind="variances"), NOLL, VARIANCES)
    assert_terms(read(WRITERS[form](COVARIANCE), kind="covariance"), NOLL, COVARIANCE)


def test_a_column_of_variances_may_have_a_header_or_row_numbers():
    assert_terms(read(text(COLUMN, ["variance"]), kind="variances"), NOLL, VARIANCES)
    numbered = text(beside("01234", COLUMN), ["", "variance"])
    assert_terms(read(numbered, kind="variances"), NOLL, VARIANCES)


@pytest.mark.parametrize("form", LISTED_VARIANCES)
def test_variances_take_their_terms_from_the_file(form):
    assert_terms(read(LISTED_VARIANCES[form], kind="variances"), GAPPED, VARIANCES)


@pytest.mark.parametrize("form", LISTED_COVARIANCES)
def test_a_covariance_takes_its_terms_from_the_file(form):
    assert_terms(read(LISTED_COVARIANCES[form], kind="covariance"), GAPPED, COVARIANCE)


def test_moments_are_converted_as_the_series_behind_them_is():
    layout = {"indexing": "ansi", "normalization": "peak", "first_index": 0}
    expected = np.cov(read(npy(SERIES), **layout).values.T)
    matrix = np.cov(SERIES.T)
    np.testing.assert_allclose(read(npy(matrix), kind="covariance", **layout).values, expected)
    variances = read(npy(matrix.diagonal()), kind="variances", **layout)
    np.testing.assert_allclose(variances.values, expected.diagonal())


def test_a_term_without_variance_is_left_out():
    alive = np.array([1, 1, 0, 1, 1])
    for terms in (
        read(npy(VARIANCES * alive), kind="variances"),
        read(npy(COVARIANCE * np.outer(alive, alive)), kind="covariance"),
    ):
        assert terms.noll.tolist() == [2, 3, 5, 6]
        assert "Z4" in terms.warnings[0]


@pytest.mark.parametrize(
    ("data", "kind", "cause"),
    [
        (npy(SERIES), "variances", "kind=series"),
        (npy(SERIES[:, :2]), "variances", "kind=series"),
        (text(), "variances", "kind=series"),
        ("4.5\n\n-2.5\n1.5", "variances", "row 3"),
        ("47,72\n47,25\n11,8\n", "variances", "decimal point"),
        (text(beside(INDICES, COLUMN), ["noll", "std"]), "variances", "Square"),
        (npy(np.zeros(5)), "variances", "zero"),
        (npy(SERIES), "covariance", "square"),
        ("Z2,1.5\nZ3,2.5", "covariance", "square"),
        (npy(np.tril(COVARIANCE)), "covariance", "row 1, column 2"),
        (npy(np.array([[1, 2], [2, 1]])), "covariance", "beyond 1"),
        (npy(np.array([[1, np.nan], [0, 1]])), "covariance", "missing"),
        (text(beside(NAMES[::-1], COVARIANCE), ["", *NAMES]), "covariance", "same order"),
    ],
    ids=lambda value: value if len(value) < 14 else "",
)
def test_what_is_not_of_its_kind_is_refused(data, kind, cause):
    assert cause in refusal(data, kind=kind).detail

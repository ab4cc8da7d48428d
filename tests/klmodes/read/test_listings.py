"""One frame, written down a column or with a term in each row."""

import numpy as np
import pytest
from astropy.io import fits

from tests.klmodes.read.files import (
    SERIES,
    TIME,
    WRITERS,
    as_json,
    assert_series,
    beside,
    fits_file,
    hdf5,
    mat,
    npy,
    npz,
    project,
    read,
    records,
    refusal,
    text,
)
from tests.klmodes.read.text_writers import astropy_text, octave

pytestmark = pytest.mark.usefixtures("without_children")

FRAME = SERIES[0]
NOLL = [4, 5, 6, 7, 11]
N, M = [2, 2, 2, 3, 4], [0, -2, 2, -1, 0]
NAMES = ["Defocus", "Astig 45", "Astig 0", "Coma Y", "Spherical"]


def csv(columns, has_header=True, separator=","):
    rows = [[str(cell) for cell in row] for row in zip(*columns.values(), strict=True)]
    return text(rows, list(columns) * has_header, separator)


LISTINGS = {
    "noll": {"noll": NOLL, "coefficient": FRAME},
    "value first": {"value (nm)": FRAME, "j": NOLL},
    "index": {"index": NOLL, "value": FRAME},
    "fringe": {"Fringe index": [4, 6, 5, 8, 9], "value": FRAME},
    "with errors": {"mode": NOLL, "value": FRAME, "error": abs(FRAME) / 9},
    "with names": {"Zernike": NOLL, "name": NAMES, "amplitude": FRAME},
    "orders": {"n": N, "m": M, "c": FRAME},
    "orders swapped": {"m": M, "n": N, "coefficient": FRAME},
    "Thorlabs": {"Index": [5, 4, 6, 8, 13], "Order": N, "Frequency": M, "Coefficient": FRAME},
    "names": {"term": [f"Z{j}" for j in NOLL], "value": FRAME, "sigma": abs(FRAME) / 9},
    "names last": {"value": FRAME, "name": [f"Z{j}" for j in NOLL]},
    "names beat indices": {"Zernike": [4, 6, 5, 8, 9], "name": NAMES, "value": FRAME},
    "aberrations": {"aberration": NAMES, "value": FRAME},
}
WRITTEN_AS = {
    "csv": csv,
    "json": as_json,
    "npz": lambda columns: npz(**columns),
    "fits": lambda columns: fits_file(None, fits.BinTableHDU(records(columns))),
}


def assert_frame(terms, noll=NOLL):
    assert (terms.noll.tolist(), terms.values.tolist()) == (noll, [FRAME.tolist()])


@pytest.mark.parametrize("form", WRITTEN_AS)
@pytest.mark.parametrize("listing", LISTINGS)
def test_a_listing_is_one_frame(listing, form):
    data = WRITTEN_AS[form](LISTINGS[listing])
    assert_frame(project(data))
    if listing != "index":  # which, to `estimate`, is a counter beside one term
        assert refusal(data).parameter == "kind"


@pytest.mark.parametrize("listing", ["noll", "orders", "orders swapped", "Thorlabs"])
def test_a_listing_without_a_header_is_one_frame_with_a_warning(listing):
    terms = project(csv(LISTINGS[listing], has_header=False, separator="\t"))
    assert_frame(terms)
    assert "which term each row holds" in terms.warnings[0]


def test_a_listing_may_have_a_foreign_header_or_signs_of_equality():
    assert_frame(project(csv({"Polynom": NOLL, "Wert": FRAME})))
    assert_frame(project("".join(f"Z{j} = {x}\n" for j, x in zip(NOLL, FRAME, strict=True))))


def test_indices_may_stand_beside_or_above_the_values_of_an_array():
    assert_frame(project(npy(np.column_stack([NOLL, FRAME]))))
    values = SERIES[:2].ravel()
    terms = project(npy(np.array([np.arange(4, 14), values])))
    assert (terms.noll.tolist(), terms.values.tolist()) == (list(range(4, 14)), [values.tolist()])


@pytest.mark.parametrize("zernike", [True, False])
def test_a_column_vector_is_one_frame_in_any_format(zernike):
    column = FRAME[:, None]
    others = [
        octave(z=column),
        mat({"zernike_run3": column}),
        hdf5({"coef1": FRAME}),
        astropy_text({"coefficient": FRAME}, "ecsv"),
        text(beside("01234", column), ["", "0"]),
    ]
    for data in [write(column) for write in WRITERS.values()] + others:
        assert_frame(project(data, zernike), [2, 3, 4, 5, 6] if zernike else [1, 2, 3, 4, 5])
    assert "single frame" in project(npy(column), zernike).read.guessed[0]


@pytest.mark.parametrize("names", [["Z4"], ["wfs1_Z4"], ["a4"], ["focus"], ["Noll 4"]])
def test_a_column_that_is_named_as_one_term_is_many_frames(names):
    terms = project(text(FRAME[:, None], names))
    assert (terms.noll.tolist(), terms.values.shape) == ([4], (5, 1))


def test_a_clock_beside_one_term_is_no_listing():
    assert project(text(beside(TIME, SERIES[:, :1]), ["time", "value"])).values.shape == (60, 1)
    assert read(npy(np.column_stack([np.arange(60), SERIES[:, 0]]))).values.shape == (60, 1)


def test_kl_modes_may_be_listed():
    data = csv({"mode": [5, 4, 3, 2, 1], "value": FRAME[::-1]})
    assert_frame(project(data, zernike=False), [1, 2, 3, 4, 5])
    assert "Zernike terms" in refusal(csv(LISTINGS["noll"]), project, zernike=False).detail


def test_a_listing_may_hold_a_frame_in_each_column():
    frames = {f"frame_{number}": frame for number, frame in enumerate(SERIES)}
    for labels in ({"noll": NOLL}, {"n": N, "m": M}):
        assert_series(read(csv(labels | frames)), NOLL, "transposed")


def test_dataset_chooses_among_columns_of_values():
    data = csv({"noll": NOLL, "before": SERIES[1], "after": FRAME})
    assert "before, after" in refusal(data, project).detail
    assert_frame(project(data, dataset="after"))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"frame": [0, 0, 0, 1, 1], "noll": [2, 3, 4, 2, 3], "value": FRAME}, "repeat"),
        ({"n": N, "m": np.abs(M), "value": FRAME}, "m < 0 for the sine"),
        ({"n": [1, 2, 2, 3, 3], "m": [1, 0, 2, 1, 3], "cos": FRAME, "sin": FRAME}, "cos, sin"),
        ({"index": range(5), "value": FRAME}, "first_index"),
    ],
)
def test_a_listing_that_is_not_clear_is_refused(columns, cause):
    assert cause in refusal(csv(columns), project).detail


def test_two_rows_are_too_few_to_tell_a_listing_from_frames():
    terms = project("4 0.5\n5 0.25\n")
    assert terms.values.tolist() == [[4, 0.5], [5, 0.25]]
    assert "head the columns" in terms.warnings[0]
    assert project("j value\n4 0.5\n5 0.25\n").noll.tolist() == [4, 5]


def test_a_listing_without_a_header_may_be_in_any_order():
    terms = project(npy(np.column_stack([NOLL, FRAME])[[3, 0, 4, 2, 1]]))
    assert_frame(terms)
    assert "which term each row holds" in terms.warnings[0]


@pytest.mark.parametrize("name", ["sigma2", "rms^2", "rms (nm2)", "std squared"])
def test_a_squared_deviation_is_a_variance(name):
    terms = read(csv({"noll": NOLL, name: abs(FRAME)}), kind="variances")
    assert terms.values.tolist() == abs(FRAME).tolist()


def test_rms_values_are_coefficients_but_no_variances():
    listed = csv({"noll": NOLL, "RMS (nm)": FRAME})
    assert_frame(project(listed))
    for data in (listed, csv({"rms": abs(FRAME)}), text([abs(FRAME[:2])], ["Z2_rms", "Z3_rms"])):
        assert "Square them" in refusal(data, kind="variances").detail


@pytest.mark.parametrize("title", ["Zernike polynomial", "Polynom", "index of the Zernike term"])
def test_the_title_of_the_indices_may_be_spelt_out(title):
    terms = read(csv({title: NOLL, "mean": FRAME, "variance": abs(FRAME)}), kind="variances")
    assert (terms.noll.tolist(), terms.warnings) == (NOLL, ())


def test_a_counter_beside_variances_gives_their_terms_with_a_warning():
    terms = read(csv({"row": NOLL, "variance": abs(FRAME)}), kind="variances")
    assert terms.noll.tolist() == NOLL
    assert "which term each row holds" in terms.warnings[0]


def test_the_indices_beside_a_covariance_keep_the_numbering_of_their_title():
    data = csv({"fringe": [4, 9], "first": [2.5, 0.5], "second": [0.5, 1.5]})
    assert read(data, kind="covariance").noll.tolist() == [4, 11]


@pytest.mark.parametrize(
    "first", [[5, 1, 9], [120, 35, 400, 77], [3, 80, 210, 350], range(1000, 1004), [31, 30, 33, 32]]
)
def test_whole_numbers_that_begin_high_or_leave_gaps_are_a_term_and_no_indices(first):
    frames = np.column_stack([first, FRAME[: len(first)]])
    terms = project(npy(frames))
    assert np.array_equal(terms.values, frames)
    assert "head the columns" in terms.warnings[0]


def test_a_long_count_beside_one_term_is_a_clock():
    values = np.resize(SERIES, 3000)
    assert project(npy(np.column_stack([np.arange(1, 3001), values]))).values.shape == (3000, 1)


def test_pandas_row_numbers_and_an_index_are_no_pair_of_orders():
    data = csv({"": range(5), "noll": range(4, 9), "value": FRAME})
    assert_frame(project(data), [4, 5, 6, 7, 8])


def test_the_orders_may_stand_above_the_values():
    assert_frame(project(npy(np.array([N, M, FRAME]))))
    assert_frame(project(text(beside("nmc", [N, M, FRAME]), [])))


def test_a_listing_s_header_may_be_a_comment_and_its_names_may_have_a_space():
    ansi = csv({"ansi": [12, 4, 3, 7, 5], "value": FRAME[[4, 0, 1, 3, 2]]}, separator=" ")
    assert_frame(project(f"# {ansi}"))
    assert_frame(project("".join(f"Z {j} {x}\n" for j, x in zip(NOLL, FRAME, strict=True))))


def test_a_long_table_is_told_to_pivot():
    rows = [f"{frame},Z{j},{frame / j}" for frame in range(30) for j in (2, 3, 4)]
    assert "Pivot" in refusal("\n".join(["frame,term,value", *rows])).detail

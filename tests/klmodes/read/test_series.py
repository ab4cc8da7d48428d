import numpy as np
import pytest

from klmodes.limits import Limits
from klmodes.read import peak_factor
from tests.klmodes.read.files import (
    NAMES,
    SERIES,
    TIME,
    assert_series,
    beside,
    npy,
    npz,
    read,
    refusal,
    telemetry,
    text,
)

CLOCKS = {
    "counter": np.arange(60) + 1000,
    "counter that wraps": (np.arange(60) + 230) % 256,
    "counter that skips": np.delete(np.arange(62), [9, 30]),
    "seconds": TIME,
    "epoch": 1.7e9 + TIME,
    "jitter": TIME + np.random.default_rng(1).normal(0, 5e-4, 60) + 7,
    "whole seconds": 5 + np.arange(60) // 10,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_without_a_header_is_not_a_term(clock):
    assert_series(read(npy(np.column_stack([CLOCKS[clock], SERIES]))), warning="column 1")
    assert_series(read(npy(np.column_stack([SERIES, CLOCKS[clock]]))), warning="column 6")


def test_tip_that_rises_throughout_is_a_term():
    series = np.column_stack([np.sin(np.linspace(-1, 1.2, 60)), SERIES[:, 1:]])
    assert np.array_equal(read(npy(series)).values, series)


def test_first_index_numbers_the_columns_and_piston_is_dropped():
    assert_series(read(npy(SERIES), first_index=4), [4, 5, 6, 7, 8])
    with_piston = read(npy(np.column_stack([np.zeros(60), SERIES])), first_index=1)
    assert_series(with_piston)
    assert with_piston.file_order.tolist() == [0, 1, 2, 3, 4]
    assert_series(read(text(beside(SERIES[::-1, 0]), ["Z1", *NAMES])), warning="piston")


@pytest.mark.parametrize(
    ("data", "first"), [(text(), 4), (npy(SERIES), 0), (npy(SERIES), 10**30)], ids="abc"
)
def test_a_first_index_that_cannot_be_right_is_refused(data, first):
    assert refusal(data, first_index=first).parameter == "first_index"


def test_ansi_columns_are_sorted_by_noll_index_and_rescaled():
    terms = read(npy(SERIES), indexing="ansi", normalization="peak")
    assert terms.noll.tolist() == [2, 3, 4, 5, 6]
    assert terms.labels.tolist() == [2, 1, 4, 3, 5]
    assert terms.file_order.tolist() == [1, 0, 3, 2, 4]
    assert np.array_equal(terms.scale, peak_factor(terms.noll))
    assert np.array_equal(terms.values, SERIES[:, terms.file_order] * terms.scale)


def test_a_header_is_in_the_query_s_numbering_unless_it_says_otherwise():
    assert read(text(), indexing="ansi").noll.tolist() == [2, 4, 5, 6, 9]
    said = read(text(names=[f"Noll {j}" for j in range(2, 7)]), indexing="ansi")
    assert_series(said)
    assert said.labels.tolist() == [2, 1, 4, 3, 5]
    assert_series(
        read(text(names=["Z(1,1)", "Z(1,-1)", "Z_2^0", "Z(2,-2)", "Z(2,2)"], separator=";"))
    )


def test_the_reading_of_fringe_term_37_is_told():
    terms = read(npy(telemetry(n_terms=36)), indexing="fringe")
    assert (terms.noll[-1], terms.labels[-1]) == (79, 37)
    assert "(12, 0)" in terms.warnings[0]


@pytest.mark.parametrize(
    "names",
    [
        ["0", "1", "2", "3", "4"],
        ["col1", "col2", "col3", "col4", "col5"],
        ["mode_1", "mode_2", "mode_3", "mode_4", "mode_5"],
        ["tip", "tilt", "defocus", "astig_x", "astig_y"],
        ["tip", "tilt", "defocus", "astig1", "astig2"],
    ],
)
def test_a_header_that_names_no_terms_is_read_by_position_with_a_warning(names):
    assert_series(read(text(names=names)), warning="Noll 2 to 6")
    assert_series(read(text(beside(TIME), ["time", *names])), warning="Noll 2 to 6")
    assert_series(read(text(beside(map(str, range(60))), ["", *names])), warning="Noll 2 to 6")


def test_bare_indices_and_everyday_names_are_headers():
    assert_series(read(text(names=["4", "5", "6", "7", "11"])), [4, 5, 6, 7, 11], "Row 1")
    assert_series(read(text(names=["Tip", "Tilt", "Z4", "Z5", "Z6"])))
    assert "contradicts" in refusal(text(names=["tip", "tilt", "astig", "focus", "x"])).detail


def test_other_columns_of_numbers_are_named_in_a_warning():
    assert_series(read(text(beside(SERIES[:, 0]), ["seeing", *NAMES])), warning="seeing")
    assert_series(read(text(beside(SERIES[:, 0]), ["Z4_error", *NAMES])), warning="Z4_error")


@pytest.mark.parametrize("value", [0, 7.5, np.nan])
def test_a_dead_term_is_left_out(value):
    series = SERIES.copy()
    series[:, 2] = value
    terms = read(npy(series))
    assert terms.noll.tolist() == [2, 3, 5, 6]
    assert (terms.file_order.tolist(), terms.n_file_terms) == ([0, 1, 3, 4], 5)
    assert len(terms.values) == 60
    assert "Z4" in terms.warnings[0]


def test_a_dead_first_column_may_be_piston():
    assert "first_index" in read(npy(np.column_stack([np.zeros(60), SERIES]))).warnings[0]


@pytest.mark.parametrize(
    "shape", [(7500, 35), (2000, 2), (60, 5), (100, 35), (100, 300), (30, 500)]
)
def test_a_table_is_read_the_right_way_round_whichever_way_it_lies(shape):
    series = telemetry(*shape)
    upright, turned = read(npy(series)), read(npy(series.T))
    assert np.array_equal(upright.values, series)
    assert np.array_equal(turned.values, series)
    assert upright.warnings == ()
    assert "transposed" in turned.warnings[0]


def test_names_tell_that_a_table_is_transposed():
    rows = [["time", *TIME], *beside(NAMES, SERIES.T)]
    assert_series(read(text(rows, [])), warning="transposed")
    assert_series(read(text(rows[1:], ["", *map(str, range(60))])), warning="transposed")
    assert_series(read(npz(a=SERIES.T, noll=[4, 5, 6, 7, 9])), [4, 5, 6, 7, 9], "transposed")


def test_a_missing_cell_of_a_transposed_table_is_placed_as_in_the_file():
    turned = SERIES.T.copy()
    turned[1, 40] = np.nan
    assert "row 2, column 41" in read(npy(turned)).warnings[1]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.random.default_rng(0).normal(size=(30, 50)), "not clear"),
        (SERIES[0] ** 2, "kind=variances"),
        (SERIES[:1], "kind=variances"),
        (np.cov(SERIES.T), "kind=covariance"),
        (np.ones((60, 5)), "No term varies"),
        (np.where(np.eye(5, 5, 1) + np.eye(5, 5, -4), np.nan, SERIES[:5]), "Every frame"),
        (np.where(SERIES[8, 3] == SERIES, 9.97e36, SERIES), "row 9, column 4"),
    ],
)
def test_what_is_no_series_is_refused(array, cause):
    assert cause in refusal(npy(array)).detail


def test_too_many_terms_are_refused_with_the_setting():
    assert "KLMODES_MAX_TERMS" in refusal(text(), limits=Limits(max_terms=4)).detail


def test_an_npy_of_doubles_is_not_copied():
    data = npy(SERIES)
    assert np.shares_memory(read(data).values, np.frombuffer(data, np.uint8))


def test_a_usual_mark_that_the_file_does_not_declare_gets_a_warning():
    series = SERIES.copy()
    series[9, 3] = -9999
    assert "-9999 in column 4 was read as a measurement" in read(npy(series)).warnings[0]
    series[10, 3] = 8000  # then it is not out of place
    assert read(npy(series)).warnings == ()


@pytest.mark.parametrize("marker", [-999, 0, 9.96921e36])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_value_that_marks_a_gap_is_missing_and_stays_in_the_caller_s_array(marker, dtype):
    table = SERIES.astype(dtype)
    table[7, 2] = marker
    terms = read(table, missing=marker)
    assert terms.frame_numbers.tolist() == [*range(7), *range(8, len(SERIES))]
    assert [each.code for each in terms.warnings] == ["incomplete_frames"]
    assert table[7, 2] == dtype(marker)

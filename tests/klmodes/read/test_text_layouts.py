"""Prose above a table, several tables in one file, and tabs that only pad."""

import numpy as np
import pytest

from tests.klmodes.read.files import (
    NAMES,
    SERIES,
    TIME,
    assert_series,
    beside,
    project,
    read,
    refusal,
    telemetry,
    text,
    workbook,
)

OTHER = telemetry(seed=1)
BARE, OTHER_BARE = (text(series, [], " ") for series in (SERIES, OTHER))


@pytest.mark.parametrize(
    "remark",
    [
        *("# Terms Z2 to Z21 in nm", "# Z2 to Z21", "# Z2-Z21", "# Noll 2..21", "% Z2 ... Z21"),
        *("# Z2, Z3 and Z4", "# tip and tilt", "# time series open loop", "# frame 12, wfs1_z3"),
        *("Terms Z2 to Z21 in nm", "Z2 - Z21", "# c1=0.5 c2=0.3", "# Zernike coefficients 2024"),
    ],
)
@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_prose_is_no_header_whatever_its_number_of_words(remark, width):
    terms = project(f"{remark}\n" + text(SERIES[:6, :width], [], " "))
    assert np.array_equal(terms.values, SERIES[:6, :width] if width > 1 else [SERIES[:6, 0]])
    assert terms.read.columns is None


@pytest.mark.parametrize("header", ["# Z4 Z5 Z6 Z7 Z11", "% columns: Z4, Z5, Z6, Z7, Z11"])
def test_a_comment_that_is_a_header_is_said_to_be_one(header):
    terms = read(f"{header}\n{BARE}")
    assert_series(terms, [4, 5, 6, 7, 11])
    assert "comment in row 1" in terms.read.guessed[0]


def test_a_remark_that_disagrees_with_the_reading_gets_a_warning():
    assert_series(read(f"# Terms Z4 to Z8\n{BARE}"), warning="first_index=4")
    assert_series(read(f"# in Fringe order\n{text()}"), warning="indexing=fringe")


TWO_TABLES = {
    "titles": f"# residual\n{OTHER_BARE}# open loop\n{BARE}",
    "plain titles": f"Residual\n{OTHER_BARE}\nOpen loop\n{BARE}",
    "a title for the second": f"{OTHER_BARE}\n# open loop\n{BARE}",
    "titles and headers": f"# residual\n{text(OTHER)}# open loop\n{text()}",
    "titles and one header": f"[residual]\n{text(OTHER)}\n[open loop]\n{text(names=[])}",
    "headers apart": f"{text(OTHER)}\n{text()}",
    "other headers": f"# Z7 Z8 Z9 Z10 Z11\n{OTHER_BARE}# Z2 Z3 Z4 Z5 Z6\n{BARE}",
    "two blank lines": f"{OTHER_BARE}\n\n{BARE}",
    "other widths": text(OTHER[:, :3], [], " ") + f"\n{BARE}",
    "a short first": f"{text(OTHER[:1])}\n{text()}",
    "a sheet": workbook(log=[["residual"], NAMES, *OTHER, [], ["open loop"], NAMES, *SERIES]),
}


@pytest.mark.parametrize("form", TWO_TABLES)
def test_several_tables_are_not_joined(form):
    data = TWO_TABLES[form]
    problem = refusal(data)
    assert (problem.parameter, "holds 2 tables" in problem.detail) == ("dataset", True)
    assert_series(read(data, dataset="2"))
    assert refusal(data, dataset="3").parameter == "dataset"


def test_a_table_is_chosen_by_its_title_and_keeps_the_rows_of_the_file():
    data = TWO_TABLES["titles"]
    assert "1 (from row 1: residual), 2 (from row 62: open loop)" in refusal(data).detail
    assert read(data, dataset="open_loop").read.array == "open_loop"
    assert "row 123, column 2" in refusal(data + "1 x 3 4 5\n" + BARE, dataset="open").detail


def test_tables_are_joined_when_that_is_asked_and_they_are_alike():
    assert np.array_equal(read(TWO_TABLES["titles"], dataset="all").values, [*OTHER, *SERIES])
    assert "other columns" in refusal(TWO_TABLES["other headers"], dataset="all").detail


def test_a_break_that_may_be_a_pause_is_told():
    assert "above and below row 61" in read(f"{OTHER_BARE}\n{BARE}").warnings[0]
    assert_series(read(f"{OTHER_BARE}\n{BARE}", dataset="2"))
    for names in (NAMES, list("ABCDE")):
        joined = read(text(OTHER, names) + text(names=names))
        assert (len(joined.values), "row 62" in joined.read.guessed[0]) == (120, True)


def test_a_table_of_settings_gives_way_to_the_one_that_names_terms():
    settings = "loop,gain\n1,0.4\n2,0.5\n3,0.5\n\n"
    assert_series(read(settings + text()), warning="the only one that names terms")


def tabbed(rows, lead="", between="\t", end=""):
    return "".join(lead + between.join(map(str, row)) + end + "\n" for row in rows)


def aligned(rows):
    return tabbed([[cell + "\t" * (len(cell) < 7) for cell in map(str, row)] for row in rows])


@pytest.mark.parametrize(
    "data",
    [
        tabbed([NAMES]) + tabbed(SERIES, between="\t\t"),
        tabbed([NAMES], between="\t\t") + tabbed(SERIES),
        tabbed([NAMES]) + tabbed(SERIES, lead="\t"),
        tabbed([NAMES], lead="\t") + tabbed(SERIES, end="\t"),
        tabbed([NAMES], lead="#\t") + tabbed(SERIES),
        tabbed([NAMES, *SERIES], lead="\t\t", between="\t\t"),
        aligned([NAMES, *SERIES]),
    ],
    ids=range(7),
)
def test_tabs_that_pad_are_told_by_the_header(data):
    assert_series(read(data))


@pytest.mark.parametrize(
    "data", [tabbed(SERIES, lead="\t"), tabbed(SERIES, between="\t\t"), aligned(SERIES)], ids="abc"
)
def test_without_a_header_they_are_a_guess(data):
    assert_series(read(data), warning="padding")


def test_tabs_around_an_empty_cell_are_no_padding():
    rows = [[*row[:2], "", *row[3:]] for row in SERIES]
    for names in ([NAMES], []):
        assert read(tabbed(names + rows)).noll.tolist() == [2, 3, 5, 6]
    assert_series(read(tabbed([["", *NAMES], *beside(range(60))])))
    assert len(read(tabbed([["", *SERIES[0, 1:]], *SERIES])).values) == 60


def test_a_number_chooses_among_tables_that_only_repeat_their_header():
    assert_series(read(text(2 * SERIES) + text(), dataset="2"))


def logged(clock, names, between):
    """The series in two halves, with these lines between them."""
    rows = text(beside(clock), [], cell="{:.3f}".format).splitlines(keepends=True)
    return text([], names) + "".join([*rows[:30], between, *rows[30:]])


CLOCKS = {
    "time": TIME,
    "frame": [str(frame) for frame in range(700, 760)],
    "utc": [f"2024-03-01 02:00:{second:06.3f}" for second in TIME],
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("before", ["", "\n", "Log 2\n"])
def test_a_repeated_header_parts_nothing_if_the_clock_runs_on(clock, before):
    names = [clock, *NAMES]
    terms = read("Log 1\n" + logged(CLOCKS[clock], names, before + text([], names)))
    assert_series(terms)
    assert "above and below row 33" in terms.read.guessed[0]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("has_header", "between"), [(True, ""), (True, "\n"), (False, "\n")])
def test_a_clock_that_begins_again_parts_two_tables(clock, has_header, between):
    names = [clock, *NAMES] * has_header
    data = logged([*CLOCKS[clock][:30]] * 2, names, between or text([], names))
    assert "holds 2 tables" in refusal(data).detail
    assert np.array_equal(read(data, dataset="2").values, SERIES[30:])
    assert np.array_equal(read(data, dataset="all").values, SERIES)


def test_a_clock_that_leaps_shows_nothing():
    names = ["time", *NAMES]
    data = logged([*TIME[:30], *TIME[30:] + 3600], names, text([], names))
    assert_series(read(data), warning="above and below row 32")


@pytest.mark.parametrize("names", [NAMES, list("ABCDE"), list("23456")])
def test_without_a_clock_a_repeated_header_gets_a_warning_that_dataset_settles(names):
    data = text(OTHER, names) + text(names=names)
    joined = read(data, first_index=2)
    assert np.array_equal(joined.values, [*OTHER, *SERIES])
    assert "row 62 were read as one table. If they are two" in joined.warnings[-1]
    assert np.array_equal(read(data, dataset="2").values, SERIES)
    assert "one table" not in " ".join(read(data, dataset="all").warnings)


def test_tables_in_different_units_are_never_joined():
    data = f"# units: nm\n{text(OTHER)}# units: um\n{text()}"
    assert "other columns or units" in refusal(data, dataset="all").detail


@pytest.mark.parametrize("between", ["\f", "#"])
def test_a_new_page_or_an_empty_comment_between_bare_rows_is_told(between):
    assert "above and below row 61" in read(f"{OTHER_BARE}{between}\n{BARE}").warnings[0]

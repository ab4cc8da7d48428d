import numpy as np
import pytest

from tests.klmodes.read.files import (
    NAMES,
    SERIES,
    TIME,
    assert_series,
    beside,
    read,
    refusal,
    telemetry,
    text,
    written,
)

CSV = text()
BARE = text(names=[])
STAMPS = [f"2024-03-01T02:00:{t:06.3f}Z" for t in TIME]
SPACED_STAMPS = [stamp.replace("T", " ") for stamp in STAMPS]
COUNTS = [str(frame) for frame in range(len(SERIES))]
COUNTED = text(beside(COUNTS), ["frame", *NAMES])


def comma(x):
    return f"{x:.2f}".replace(".", ",")


def with_line(table, number, line):
    lines = table.splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


def with_cell(row, column, cell, **options):
    rows = SERIES.tolist()
    rows[row][column] = cell
    return text(rows, **options)


SAME_TABLE = {
    "no header": BARE,
    **{f"separator {s!r}": text(separator=s) for s in (";", "\t", " ", "   ", ", ", "|", " ; ")},
    **{f"decimal comma {s!r}": text(separator=s, cell=comma) for s in (";", "\t", " ")},
    **{f"bare decimal comma {s!r}": text(names=[], separator=s, cell=comma) for s in ";\t "},
    "quoted decimal comma": text(cell=lambda x: f'"{comma(x)}"'),
    "three decimals and a comma": text(separator=";", cell=lambda x: comma(x) + "0"),
    **{e: CSV.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Mesuré à Calern\n" + CSV).encode("cp1252"),
    **{f"line end {end!r}": CSV.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "padding at the end": CSV + ",,,,\n,,,,\n \n\0\0\0",
    "trailing separator": CSV.replace("\n", ",\n"),
    "bare trailing separator": BARE.replace("\n", ",\n"),
    "quoted": text(names=[f'"{name}"' for name in NAMES], cell='"{}"'.format),
    "quoted lines": "".join(f'"{line}"\n' for line in BARE.splitlines()),
    "Fortran": text(separator="  ", cell=lambda x: f"{x:.8E}".replace("E", "D")),
    "Fortran with commas": text(separator=";", cell=lambda x: f"{x:.8e}".replace(".", ",")),
    "typographic minus": CSV.replace("-", "−"),
    "accountant": text(cell=lambda x: f"({-x})" if x < 0 else str(x)),
    "thousands": text(cell='"{:,.2f}"'.format),
    "thousands points": text(
        separator=";", cell=lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,"))
    ),
    "title": "Run 5 of 2024-03-01, open loop\n\n" + CSV,
    "title, no header": "Run 5, open loop\n" + BARE,
    "title as wide as the table": "Open loop of last night\n\n" + text(names=[], separator=" "),
    "bare remarks": text([[*row, "checked"] for row in SERIES], []),
    "settings": "rate,250,,,\ngain,0.4,,,\n,,,,\n" + CSV,
    "long preamble": "".join(f"setting_{n} = {n}\n" for n in range(300)) + CSV,
    "many comments": "# remark\n" * 3000 + "# " + text(separator=" "),
    "prose about terms": "# Z2 to Z6 in nm\n" + text(names=[], separator=" "),
    **{f"comment {m}": f"{m} note\n" + with_line(CSV, 9, f"{m} pause") for m in "#%!;"},
    "comment after a row": CSV[:-1] + "  # last one\n",
    "units": with_line(CSV, 2, "nm,nm,nm,nm,nm"),
    "rule": with_line(CSV, 2, "-,-,-,-,-"),
    "code fence": f"```csv\n{CSV}```\n",
    "markdown": "".join(f"| {line} |\n" for line in text(separator=" | ").splitlines()),
    "separator line": "sep=;\n" + text(separator=";"),
    "a logger's header again": with_line(COUNTED, 30, COUNTED.split()[0]),
    "savetxt": written(np.savetxt, SERIES, header=",".join(NAMES)),
    "named time": text(beside(TIME), ["Time (s)", *NAMES]),
    "timestamps": text(beside(STAMPS), ["UTC", *NAMES]),
    "bare timestamps": text(beside(STAMPS), []),
    "date and time": text(beside(SPACED_STAMPS), ["time", *NAMES], " "),
    "bare date and time": text(beside(SPACED_STAMPS), [], " "),
    "pandas index": text(beside(COUNTS), ["", *NAMES]),
    "R row names": text(beside(COUNTS), NAMES, " "),
    "remarks": text([[*row, '"fine, so far"'] for row in SERIES], [*NAMES, "remark"]),
    "reversed": text(SERIES[:, ::-1], NAMES[::-1]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(form):
    assert_series(read(SAME_TABLE[form]))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    "pattern",
    ["z{}", "z_{}", "a{}", "Noll {}", "ZERNIKE{:03}", "Z({})", "Z{} (nm)", "Z{}_nm", "c{}", "j={}"],
)
def test_headers_name_the_terms(pattern, separator):
    noll = [4, 5, 6, 7, 11]
    assert_series(read(text(names=[pattern.format(j) for j in noll], separator=separator)), noll)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "inf", "-1.#IND", "*****"])
@pytest.mark.parametrize("names", [NAMES, []])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (7, 4)])
def test_a_frame_with_a_missing_cell_is_dropped(cell, names, row, column):
    terms = read(with_cell(row, column, cell, names=names))
    assert np.array_equal(terms.values, np.delete(SERIES, row, axis=0))
    assert row not in terms.frame_numbers
    (warning,) = terms.warnings
    assert "1 of 60 frames" in warning
    assert f"row {row + 1 + bool(names)}, column {column + 1}" in warning


def test_a_row_of_empty_cells_is_a_lost_frame():
    terms = read(with_line(CSV, 4, ",,,,"))
    assert terms.frame_numbers[:4].tolist() == [0, 1, 3, 4]
    assert ("row 4" in terms.warnings[0], terms.n_file_frames) == (True, 61)


@pytest.mark.parametrize("cell", ["about 3.5", "1_000", "1.2.3", "10²", "3.5 nm", "0x10"])
@pytest.mark.parametrize("names", [NAMES, []])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (50, 2)])
def test_a_cell_that_is_no_number_is_refused_by_row_and_column(cell, names, row, column):
    problem = refusal(with_cell(row, column, cell, names=names))
    assert f"'{cell}' in row {row + 1 + bool(names)}, column {column + 1}" in problem.detail


@pytest.mark.parametrize("cell", ["{:.2f}".format, '"{}"'.format, comma])
def test_a_long_file_with_timestamps_and_holes_reads_as_a_short_one_does(cell):
    series = telemetry(12_000)
    rows = beside(["2024-03-01 02:00:00"] * len(series), series)
    rows[6000][2:4] = ["", ""]
    terms = read(with_line(text(rows, ["t", *NAMES], ";", cell), 11_000, "# x;1;2;3;4;5"))
    assert np.array_equal(terms.values, np.delete(series, 6000, axis=0))
    assert "row 6002, column 3" in terms.warnings[0]


def test_rows_are_numbered_rightly_far_into_a_file():
    rows = telemetry(20_000).tolist()
    rows[19_000][1] = "oops"
    assert "row 19004, column 2 (Z3)" in refusal("# one\n\n" + text(rows)).detail


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "only comments"),
        ("Z2,Z3\n", "no rows of numbers"),
        (with_line(CSV, 9, "1.5,2.5"), "Row 9"),
        (with_line(CSV, 2, "1.5,2.5"), "Row 2"),
        (with_line(BARE, 55, "1,2,3,4,5,6"), "Row 55"),
        (with_line(CSV, 200, "\0\0\0x") * 3, "binary"),
        (text(names=NAMES[:3]), "3 names"),
        (text(cell=comma), "decimal"),
        (text(names=[], cell=comma), "decimal"),
        ("Z2;Z3\n" + "1,234;567\n890;2,345\n" * 5, "thousands"),
        ("Z2;Z3\n" + "1,5;2,25\n2,5;3,5\n" * 30 + "1.234;3,5", "decimal mark"),
        (text(names=["Z2", "Z3", "Z4", "z_4", "Z5"]), "named twice"),
        (text(names=["Z2 [um]", "Z3 [um]", "Z4 [nm]", "Z5 [nm]", "Z6 [nm]"]), "several units"),
        (text(names=["Z0", "Z1", "Z2", "Z3", "Z4"]), "ansi"),
        (text(names=["KL1", "KL2", "KL3", "KL4", "KL5"]), "KL modes"),
        (text(beside(["1.5nm"] * 60), []), "1.5nm"),
    ],
    ids=lambda value: value if len(value) < 20 and value.isprintable() else "",
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(data, cause):
    assert cause in refusal(data).detail


def test_two_files_that_were_joined_are_read_as_one_with_a_warning():
    assert_series(read(with_line(CSV, 30, ",".join(NAMES))), warning="above and below row 30")


def test_a_last_row_that_was_cut_short_is_dropped():
    terms = read(CSV + "1.5,2.")
    assert np.array_equal(terms.values, SERIES)
    assert "row 62" in terms.warnings[0]


def test_a_line_of_sizes_above_the_table_is_mentioned():
    assert_series(read("60 5\n" + text(names=[], separator=" ")), warning="Row 1")

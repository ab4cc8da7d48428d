"""LabVIEW, Zemax, Octave, ECSV and IPAC."""

import gzip
import math

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn
from astropy.time import Time

import klmodes
from klmodes.limits import Limits
from klmodes.read.text import astropy_tables
from tests.klmodes.read.files import (
    COLUMNS,
    NAMES,
    SERIES,
    TIME,
    assert_series,
    named,
    project,
    read,
    refusal,
    telemetry,
)
from tests.klmodes.read.text_writers import TEXT_WRITERS, astropy_text, labview, octave, zemax

HALVES = named(SERIES[:30]), named(SERIES[30:])
FRAME = [0.3, *SERIES[0]]
SAVED_AGAIN = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "code page": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("saving", SAVED_AGAIN)
@pytest.mark.parametrize("form", TEXT_WRITERS)
def test_each_reads_the_same_in_other_encodings_and_line_ends(form, saving):
    data = TEXT_WRITERS[form](SERIES)
    text = data.decode("utf-16" if form == "zemax" else "utf-8").replace("\r\n", "\n")
    terms = project(SAVED_AGAIN[saving](text))
    assert np.array_equal(terms.values, SERIES[:1] if form == "zemax" else SERIES)
    assert (terms.read.format.lower().split()[-1], terms.warnings) == (form.split()[0], ())


@pytest.mark.parametrize("form", sorted(TEXT_WRITERS.keys() - {"zemax"}))
def test_each_is_held_to_the_limit_on_numbers(form):
    data = gzip.compress(TEXT_WRITERS[form](np.ones((2000, 5))))
    assert refusal(data, limits=Limits(max_body_bytes=30_000)).status == 413


@pytest.mark.parametrize("times", ["One", "Multi", "No"])
@pytest.mark.parametrize(("separator", "decimal"), ["\t.", "\t,", ",.", ";,"])
def test_labview_segments_are_one_record(times, separator, decimal):
    data = labview(*HALVES, separator=separator, decimal=decimal, times=times, unit="um")
    terms = read(data)
    assert_series(terms)
    assert (terms.stated_unit, "2 segments" in terms.read.guessed[0]) == ("um", True)


def test_labview_channels_may_be_untitled():
    names = ["Untitled", *(f"Untitled {number}" for number in range(1, 5))]
    assert_series(read(labview(dict(zip(names, SERIES.T, strict=True)))), warning="Noll 2 to 6")


def test_labview_segments_that_begin_again_or_differ_are_chosen():
    again = labview(*HALVES, restarts=True)
    assert "holds 2 tables" in refusal(again).detail
    assert_series(read(again, dataset="all"))
    mixed = labview({"temperature": TIME}, COLUMNS)
    assert "temperature" in refusal(mixed).detail
    assert_series(read(mixed, dataset="2"))
    assert "other columns" in refusal(mixed, dataset="all").detail


def test_a_bad_labview_cell_is_refused_by_its_row():
    data = labview(*HALVES).replace(b"%.6f" % SERIES[31, 1], b"1.2.3")
    assert "row 50, column 3 (Z3)" in refusal(data).detail


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize(("kind", "basis"), [("Standard", "circular"), ("Annular", "annular")])
def test_a_zemax_listing_is_one_frame_in_noll_s_order_whatever_the_query(kind, basis, decimal):
    terms = project(zemax(FRAME, kind, decimal=decimal), indexing="ansi", normalization="peak")
    assert (terms.noll.tolist(), terms.values.tolist()) == ([2, 3, 4, 5, 6], [FRAME[1:]])
    understood = terms.read
    assert (understood.unit, understood.wavelength, understood.basis) == ("waves", 632.8e-9, basis)
    assert understood.epsilon == (0.25 if kind == "Annular" else None)
    assert "`normalization`" in terms.warnings[0]


def test_zemax_fringe_terms_peak_at_one():
    terms = project(zemax(FRAME, "Fringe"))
    tip, tilt, focus, cosine, sine = FRAME[1:]
    expected = [tip / 2, tilt / 2, focus / math.sqrt(3), sine / math.sqrt(6), cosine / math.sqrt(6)]
    np.testing.assert_allclose(terms.values, [expected])
    assert project(zemax(np.ones(37), "Fringe")).noll[-1] == 79


def test_several_zemax_listings_are_chosen_from_or_taken_as_frames():
    data = b"".join(zemax([0, *SERIES[row]], field=row, encoding="utf-8") for row in range(3))
    assert "holds 3 tables" in refusal(data, project).detail
    assert np.array_equal(project(data, dataset="2").values, SERIES[1:2])
    assert np.array_equal(project(data, dataset="all").values, SERIES[:3])


def test_a_damaged_zemax_term_is_refused():
    data = zemax(FRAME, encoding="utf-8").replace(b"%.8f" % FRAME[2], b"1.2.3")
    assert "Row 13" in refusal(data, project).detail


def test_octave_variables_are_arrays():
    data = octave(rate=250, open_loop=SERIES, residual=SERIES / 9, site="Paranal")
    assert "open_loop (60 × 5), residual (60 × 5)" in refusal(data).detail
    assert_series(read(data, dataset="open_loop"))
    nested = octave(run={"wfs": {"raw": SERIES / 9}, "wfs2": SERIES}, cells=[SERIES / 9, SERIES])
    assert_series(read(nested, dataset="run.wfs2"))
    assert_series(read(nested, dataset="cells/2"))
    assert_series(read(octave(**COLUMNS)))
    assert_series(read(octave(z=SERIES[:, ::-1], names=NAMES[::-1])))


def test_octave_lists_integers_and_cubes_by_columns():
    counts = SERIES.astype(np.int32)
    assert np.array_equal(read(octave(z=counts)).values, counts)
    assert_series(read(octave(z=SERIES[:, None])))


def test_octave_s_missing_values_and_damage_are_told():
    assert len(read(octave(z=np.where(SERIES[4, 1] == SERIES, np.nan, SERIES))).values) == 59
    assert "cut short" in refusal(octave(z=SERIES)[:-200]).detail
    assert "complex" in refusal(octave(z=SERIES).replace(b"matrix", b"complex matrix")).detail


@pytest.mark.parametrize("form", ["ecsv", "ipac"])
def test_astropy_s_tables_give_their_units_and_gaps(form):
    columns = {name: MaskedColumn(values, unit="um") for name, values in COLUMNS.items()}
    columns["Z3"][4] = np.ma.masked
    terms = read(astropy_text({"remark": ["so far so good"] * 60} | columns, form))
    assert np.array_equal(terms.values, np.delete(SERIES, 4, axis=0))
    assert (terms.stated_unit, terms.is_quantity) == ("um", False)
    columns["Z2"].unit = "nm"
    assert "several units" in refusal(astropy_text(columns, form)).detail


@pytest.mark.parametrize(
    "options", [{"delimiter": ","}, {"serialize_method": {"wfs": "data_mask"}}]
)
def test_ecsv_has_times_vector_columns_and_masks(options):
    vectors = MaskedColumn(SERIES, unit=u.nm, mask=SERIES[4, 1] == SERIES)
    data = astropy_text(
        {"when": Time(60000 + TIME, format="mjd"), "wfs": vectors}, "ecsv", **options
    )
    terms = read(data)
    assert np.array_equal(terms.values, np.delete(SERIES, 4, axis=0))
    assert (terms.stated_unit, terms.read.array) == ("nm", "wfs")


@pytest.mark.parametrize("form", ["ecsv", "ipac"])
def test_a_long_table_is_read_in_pieces(form, monkeypatch):
    monkeypatch.setattr(astropy_tables, "_CHUNK", 1)
    series = telemetry(5000)
    assert np.array_equal(read(TEXT_WRITERS[form](series)).values, series)


def test_ecsv_that_a_spreadsheet_saved_is_read_as_plain_text():
    head, rows = TEXT_WRITERS["ecsv"](SERIES).split(b"\nZ2 ")
    assert_series(read(head + b"\nZ2;" + rows.replace(b" ", b";")), warning="not valid ECSV")


def test_estimate_warns_where_an_ecsv_file_states_another_unit():
    data = astropy_text({name: values * u.um for name, values in COLUMNS.items()}, "ecsv")
    with pytest.warns(klmodes.InputWarning) as caught:
        result = klmodes.estimate(data, diameter=8, unit="nm", outer_scale=25)
    assert any("as um, but it was read as nm" in str(warning.message) for warning in caught)
    assert (result.read.format, result.read.unit) == ("ECSV", "um")

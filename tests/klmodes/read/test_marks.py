"""What a format marks as missing is never read as a number."""

import h5py
import numpy as np
import pyarrow as pa
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from pyarrow import parquet

from klmodes.limits import Limits
from klmodes.read.images import read_array
from tests.klmodes.read.files import (
    NAMES,
    SERIES,
    fits_file,
    netcdf,
    on_disk,
    read,
    votable,
    workbook,
    written,
)

pytestmark = pytest.mark.usefixtures("without_children")

COUNTS = np.arange(1, 61).reshape(12, 5) * 37 % 101 + 1
GAP = np.zeros(COUNTS.shape, bool)
GAP[4, 1] = GAP[9, 0] = True
EXPECTED = np.where(GAP, np.nan, COUNTS)
MASKED = {n: MaskedColumn(c, mask=m) for n, c, m in zip(NAMES, COUNTS.T, GAP.T, strict=True)}


def marked(mark, dtype):
    array = COUNTS.astype(dtype)
    array[GAP] = mark
    return array


def assert_values(data, expected=EXPECTED):
    np.testing.assert_allclose(read_array(data, Limits(), "data").values, expected, rtol=1e-12)


def netcdf4(array, root=(), **attributes):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("coefficients", data=array).attrs.update(attributes)
            file.attrs.update(root)

    return on_disk(write)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize(
    ("dtype", "mark", "blank"),
    [
        ("u1", 255, 255),
        ("u1", 0, 0),
        ("i1", -128, 0),
        ("i1", 127, 255),
        ("i2", 0, 0),
        ("i2", -32768, -32768),
        ("u2", 65535, 32767),
        ("u2", 32768, 0),
        ("i4", -1, -1),
        ("u4", 0, -(2**31)),
    ],
)
def test_blank_is_the_stored_value_of_any_integer_image(kind, dtype, mark, blank):
    image = kind(marked(mark, dtype))
    image.header["BLANK"] = blank
    assert_values(fits_file(None, image))


@pytest.mark.parametrize("dtype", ["i1", "u2", "u4", "u8"])
def test_integers_that_fits_shifts_keep_their_type(dtype):
    extremes = np.array([[np.iinfo(dtype).min, 1], [2, np.iinfo(dtype).max]], dtype)
    values = read_array(fits_file(extremes), Limits(), "data").values
    assert (values.dtype, values.tolist()) == (dtype, extremes.tolist())


def test_blank_is_compared_before_scaling():
    image = fits.ImageHDU(marked(0, "i2"))
    image.header.update(BLANK=0, BSCALE=0.1, BZERO=1e6)
    assert_values(fits_file(None, image), EXPECTED * 0.1 + 1e6)


@pytest.mark.parametrize("form", ["5J", "PJ()", "QI()"])
@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (0.25, 3)])
def test_tnull_holds_in_columns_of_fixed_and_varying_length(form, scale, zero):
    table = fits.BinTableHDU.from_columns(
        [fits.Column("W", form, null=-99, array=marked(-99, "i2"))]
    )
    data = fits_file(None, table)
    cards = f"{'TSCAL1  = ' + str(scale):80}{'TZERO1  = ' + str(zero):80}{'END':80}".encode()
    end = data.index(b"END".ljust(80), 2880)
    assert_values(data[:end] + cards + data[end + 240 :], EXPECTED * scale + zero)


def test_an_empty_row_of_varying_length_is_a_lost_frame():
    rows = np.array([row[: 5 * (n != 3)] for n, row in enumerate(SERIES)], dtype=object)
    data = fits_file(None, fits.BinTableHDU.from_columns([fits.Column("W", "PD()", array=rows)]))
    assert np.array_equal(read(data).values, np.delete(SERIES, 3, axis=0))


def test_a_blank_field_of_an_ascii_table_is_missing():
    columns = [
        fits.Column(n, "I8", array=c) for n, c in zip(NAMES, marked(-777, int).T, strict=True)
    ]
    assert_values(fits_file(None, fits.TableHDU.from_columns(columns)).replace(b"-777", b"    "))


@pytest.mark.parametrize("write", [netcdf, netcdf4])
@pytest.mark.parametrize(
    ("array", "attributes"),
    [
        (marked(-9999, "f8"), {"missing_value": -9999.0}),
        (marked(-999.9, "f4"), {"missing_value": np.float64(-999.9)}),
        (marked(np.float32(1e20), "f8"), {"missing_value": np.float32(1e20)}),
        (marked(-9999, "f4"), {"missing_value": "-9999"}),
        (marked([-1, -2], "i2"), {"missing_value": np.int16([-1, -2])}),
        (marked([-1, -2], "i2"), {"_FillValue": np.int16(-1), "missing_value": np.int16(-2)}),
        (marked(9.969209968386869e36, "f4"), {}),
        (marked(9.969209968386869e36, "f8"), {"missing_value": -1.0}),
        (marked([-5, 500], "i2"), {"valid_range": np.int16([0, 200])}),
        (marked([-5, 500], "f4"), {"valid_min": 0.0, "valid_max": 200.0}),
    ],
)
def test_netcdf_marks_are_missing(write, array, attributes):
    assert_values(write(array, **attributes))


def test_netcdf_marks_are_compared_before_scaling():
    packed = {"scale_factor": np.float64(0.1), "add_offset": np.float64(-5), "missing_value": -1}
    for write in (netcdf, netcdf4):
        assert_values(write(marked(-1, "i2"), **packed), EXPECTED * 0.1 - 5)


def test_the_default_fill_of_integers_holds_only_in_netcdf():
    array = marked(-32767, "i2")
    assert_values(netcdf(array))
    assert_values(netcdf4(array, {"_NCProperties": "version=2"}))
    assert_values(netcdf4(array), array)
    assert_values(netcdf(array, _FillValue=np.int16(-1)), array)


def test_a_series_loses_the_frames_that_are_marked():
    series = SERIES.copy()
    series[[10, 40], [3, 0]] = -9999
    terms = read(netcdf4(series, missing_value=-9999.0))
    assert np.array_equal(terms.values, np.delete(SERIES, [10, 40], axis=0))
    assert "Dropped 2 of 60 frames" in terms.warnings[0]


def test_null_cells_of_tables_are_missing():
    cells = np.where(GAP, None, COUNTS).tolist()
    assert_values(workbook(log=[NAMES, *cells]))
    for layout in ("tabledata", "binary2"):
        assert_values(votable(Table(MASKED, dtype=[float] * 5), tabledata_format=layout))
    assert_values(on_disk(lambda path: Table(MASKED).write(path, format="parquet")))
    for columns in (dict(zip(NAMES, zip(*cells, strict=True), strict=True)), {"wfs": cells}):
        assert_values(written(lambda out, c=columns: parquet.write_table(pa.table(c), out)))


@pytest.mark.parametrize(
    "options",
    [
        {"format": "hdf5", "path": "night", "serialize_meta": True},
        {"format": "fits", "serialize_method": "data_mask"},
        {"format": "parquet"},
    ],
    ids=lambda options: options["format"],
)
def test_the_mask_that_astropy_stores_beside_a_column(options):
    terms = read(on_disk(lambda path: Table(MASKED).write(path, overwrite=True, **options)))
    assert terms.values.tolist() == COUNTS[~GAP.any(axis=1)].tolist()
    assert len(terms.warnings) == 1

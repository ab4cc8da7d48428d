"""Paths, open files and Python's own objects read as the bytes of a file do."""

import gzip
import io
import os
import subprocess
import sys
import threading
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.nddata import NDData
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.utils.masked import Masked

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import Limits
from klmodes.read import Layout, read_matrix, read_terms
from solver.errors import InputError
from tests.klmodes.read.files import (
    ALL_WRITERS,
    COLUMNS,
    NAMES,
    SERIES,
    TIME,
    assert_series,
    npy,
    project,
    read,
    records,
    refusal,
    text,
)

BACKWARDS = dict(reversed(COLUMNS.items()))
DATES = pd.date_range("2024-03-01", periods=len(SERIES), freq="4ms", tz="UTC")
GAP = np.zeros(SERIES.shape, bool)
GAP[4, 1] = True
ZEROED = np.where(GAP, 0, SERIES)

OBJECTS = {
    "array": lambda: SERIES,
    "bytearray": lambda: bytearray(npy(SERIES)),
    "stream": lambda: io.BytesIO(npy(SERIES)),
    "text stream": lambda: io.StringIO(text()),
    "gzip stream": lambda: gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(npy(SERIES)))),
    "lists": SERIES.tolist,
    "list of frames": lambda: list(SERIES),
    "list of dicts": lambda: pd.DataFrame(BACKWARDS).to_dict("records"),
    "fractions": lambda: [list(map(Fraction, row)) for row in SERIES],
    "records": lambda: records(BACKWARDS),
    "dict": lambda: BACKWARDS | {"time": TIME, "site": "Paranal"},
    "nothing masked": lambda: np.ma.array(SERIES),
    "table": lambda: Table(BACKWARDS),
    "table with times": lambda: QTable({"t": Time(60000 + TIME, format="mjd")} | BACKWARDS),
    "vector column": lambda: Table({"time": TIME, "wfs": SERIES}),
    "frame": lambda: pd.DataFrame(BACKWARDS),
    "frame without names": lambda: pd.DataFrame(SERIES),
    "frame by date": lambda: pd.DataFrame(BACKWARDS, DATES),
    "frame cut from another": lambda: pd.DataFrame(SERIES, np.arange(100, 160)),
    "frame with text": lambda: pd.DataFrame({"site": "Paranal"} | BACKWARDS),
    "nullable frame": lambda: pd.DataFrame(BACKWARDS).convert_dtypes(),
    "arrow": lambda: pa.table(BACKWARDS),
    "fits extensions": lambda: fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(SERIES)]),
    "fits table": lambda: fits.BinTableHDU(records(BACKWARDS)),
    "fits records": lambda: fits.BinTableHDU(records(BACKWARDS)).data,
}
MASKED = {
    "masked array": lambda: np.ma.array(ZEROED, mask=GAP),
    "list of masked frames": lambda: list(np.ma.array(ZEROED, mask=GAP)),
    "masked records": lambda: Table(np.ma.array(ZEROED, mask=GAP), names=NAMES).as_array(),
    "masked quantity": lambda: Masked(ZEROED * u.nm, GAP),
    "quantity in a masked array": lambda: np.ma.array(ZEROED * u.nm, mask=GAP),
    "nddata": lambda: NDData(ZEROED, mask=GAP, unit="nm"),
    "masked column": lambda: Table(COLUMNS | {"Z3": MaskedColumn(ZEROED[:, 1], mask=GAP[:, 1])}),
    "none in a list": lambda: np.where(GAP, None, SERIES).tolist(),
    "nullable frame": lambda: pd.DataFrame(COLUMNS).convert_dtypes().mask(GAP),
    "frame of objects": lambda: pd.DataFrame(np.where(GAP, None, SERIES)),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_an_object_reads_as_its_file_would(form):
    assert_series(read(OBJECTS[form]()))


@pytest.mark.parametrize("form", MASKED)
def test_masked_values_are_missing(form):
    assert np.array_equal(read(MASKED[form]()).values, np.delete(SERIES, 4, axis=0))


def test_each_format_is_read_from_a_path(tmp_path):
    for write in ALL_WRITERS.values():
        (path := tmp_path / "no suffix").write_bytes(write(SERIES))
        assert_series(read(path))
    assert_series(read_terms(str(path), Layout(), Limits()))
    assert np.array_equal(read_matrix(path, Limits()), SERIES)


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[ALL_WRITERS["hdf5"](SERIES)])
    writer.start()
    assert_series(read(pipe))
    writer.join()


def test_a_path_that_cannot_be_read_is_bad_input(tmp_path):
    for path, cause in [
        (tmp_path / "night.csv", "night.csv: No such file"),
        (tmp_path, "Is a directory"),
        ("1,2\n3,4\n", "give content as bytes"),
        ("a\0b", "null"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_terms(path, Layout(), Limits())


def test_the_limit_holds_for_paths_and_streams(tmp_path):
    (path := tmp_path / "a.npy").write_bytes(npy(SERIES))
    for source in (path, io.BytesIO(npy(SERIES))):
        with pytest.raises(TooLargeError):
            read(source, Limits(max_body_bytes=1000))


def test_the_callers_array_is_neither_copied_nor_changed():
    array = SERIES.copy()
    assert np.shares_memory(read(array).values, array)
    read_matrix(array, Limits())
    read(np.ma.array(array, mask=GAP))
    assert array.flags.writeable
    assert np.array_equal(array, SERIES)


@pytest.mark.parametrize(
    ("make", "unit", "factor"),
    [
        (lambda: SERIES * u.micron, "um", 1),
        (lambda: SERIES * u.cm, "m", 0.01),
        (lambda: SERIES * u.deg, "rad", np.pi / 180),
        (lambda: SERIES * u.percent, None, 0.01),
        (lambda: [SERIES[0] * u.nm, *(SERIES[1:] / 1000 * u.um)], "nm", 1),
        (lambda: Table(COLUMNS, units=["waves"] * 5), "waves", 1),
        (lambda: QTable(COLUMNS, units=[u.nm] * 5), "nm", 1),
        (lambda: Table({"t": TIME} | COLUMNS, units=[u.s] + [u.AA] * 5), "m", 1e-10),
        (lambda: QTable(COLUMNS | {"Z6": SERIES[:, 4] / 1000}, units=[u.nm] * 4 + [u.um]), "nm", 1),
    ],
)
def test_a_quantity_is_never_stripped(make, unit, factor):
    terms = read(make())
    assert terms.stated_unit == unit
    np.testing.assert_allclose(terms.values, SERIES * factor, rtol=1e-12)


def test_labels_of_rows_are_kept():
    variances = pd.Series([1.5, 4.5, 4.0], ["Z4", "Z2", "Z3"])
    assert read(variances, kind="variances").values.tolist() == [4.5, 4.0, 1.5]
    assert project(variances).values.tolist() == [[4.5, 4.0, 1.5]]
    covariance = pd.DataFrame(BACKWARDS).cov()
    np.testing.assert_allclose(read(covariance, kind="covariance").values, np.cov(SERIES.T))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SERIES * u.s, "in s, which is no unit of a wavefront"),
        (lambda: SERIES * u.nm / u.s, "no unit of a wavefront"),
        (lambda: SERIES * u.dex(u.m), "in dex(m)"),
        (lambda: QTable(COLUMNS, units=[u.V] * 5), "in V"),
        (lambda: [SERIES[0] * u.nm, SERIES[1] * u.s], "converts to nm"),
        (lambda: [[1, 2], [3]], "differ in length"),
        (lambda: [[1, 2], [3, "x"], [5, 7]], "row 2, column 2"),
        (lambda: SERIES + 1j, "complex"),
        (list, "empty"),
        (lambda: pd.DataFrame(), "empty"),
        (lambda: None, "NoneType cannot be read"),
        (lambda: 3.5, "float cannot be read"),
    ],
)
def test_an_object_without_a_usable_table_is_refused_with_its_cause(make, cause):
    assert cause in refusal(make()).detail


def test_a_response_matrix_that_is_missing_is_named(tmp_path):
    with pytest.raises(ProblemError, match="No such file") as caught:
        read_matrix(tmp_path / "response.npy", Limits())
    assert caught.value.parameter == "response"


def test_no_library_is_loaded_before_it_is_needed():
    script = (
        "import sys, klmodes.read.source; assert 'numpy' not in sys.modules;"
        "from klmodes.limits import Limits; from klmodes.read import Layout, read_terms;"
        "read_terms([[1, 2], [3, 5], [0, 1]], Layout(), Limits());"
        "assert not {'pandas', 'astropy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)

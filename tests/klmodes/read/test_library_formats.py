"""What is particular to pandas' HDF5, MAT, VOTable, Excel, Parquet and the compressions."""

import bz2
import datetime
import lzma
import pickle
import socket
import struct
import subprocess
import sys

import h5py
import httpx
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from klmodes.limits import Limits
from klmodes.read.formats import read_table
from tests.klmodes.read.files import (
    ALL_WRITERS,
    COLUMNS,
    NAMES,
    SERIES,
    TIME,
    assert_series,
    hdf5,
    mat,
    mat73,
    npy,
    npz,
    on_disk,
    pandas_hdf5,
    project,
    read,
    records,
    refusal,
    telemetry,
    text,
    votable,
    with_sheet,
    workbook,
    written,
)

FROM_Z4 = {f"Z{j}": column for j, column in zip((6, 4, 11, 5, 7), SERIES.T, strict=True)}
DATES = pd.date_range("2024-03-01", periods=len(SERIES), freq="4ms")
ROWS = [NAMES, *SERIES.tolist()]


def assert_from_z4(terms):
    assert terms.noll.tolist() == [4, 5, 6, 7, 11]
    np.testing.assert_allclose(terms.values, SERIES[:, [1, 3, 0, 4, 2]], rtol=1e-6)


FRAMES = {
    "plain": lambda: pd.DataFrame(FROM_Z4),
    "blocks of several types": lambda: pd.DataFrame(
        {"site": "Paranal", "when": DATES, "ok": True, "frame": np.arange(60)} | FROM_Z4
    ).astype({"Z4": "f4", "Z7": "f4"}),
    "by date": lambda: pd.DataFrame(FROM_Z4, DATES),
    "by time": lambda: pd.DataFrame(FROM_Z4, pd.Index(TIME, name="time")),
    "two levels of rows": lambda: pd.DataFrame({"run": 1, "t": TIME} | FROM_Z4).set_index(
        ["run", "t"]
    ),
    "two levels of names": lambda: pd.DataFrame({("wfs", n): c for n, c in FROM_Z4.items()}),
    "names beyond ASCII": lambda: pd.DataFrame({f"{n} (µm)": c for n, c in FROM_Z4.items()}),
}


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("form", FRAMES)
def test_pandas_hdf5_keeps_its_names(form, layout):
    assert_from_z4(read(pandas_hdf5(FRAMES[form](), layout)))


def test_pandas_hdf5_may_have_data_columns_categories_and_compression():
    frame = pd.DataFrame(FROM_Z4 | {"state": pd.Categorical(["open", "shut"] * 30)})
    for columns in (True, ["Z5"]):
        assert_from_z4(read(pandas_hdf5(frame, "table", data_columns=columns, complevel=5)))


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_pandas_hdf5_keeps_the_labels_of_a_series(layout):
    data = pandas_hdf5(pd.Series([1.5, 4.5, 4.0], ["Z7", "Z2", "Z3"]), layout)
    terms = read(data, kind="variances")
    assert (terms.noll.tolist(), terms.values.tolist()) == ([2, 3, 7], [4.5, 4.0, 1.5])


def test_dataset_chooses_among_pandas_frames():
    def write(path):
        pd.DataFrame(FROM_Z4).to_hdf(path, key="night/open", format="table")
        pd.DataFrame(COLUMNS).to_hdf(path, key="night/closed")

    assert_from_z4(read(data := on_disk(write), dataset="open"))
    assert_series(read(data, dataset="/night/closed"))
    assert "night/open (60 × 5)" in refusal(data).detail


def test_pandas_names_that_would_run_code_are_refused(tmp_path):
    class Tell:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    (path := tmp_path / "a.h5").write_bytes(ALL_WRITERS["pandas table"](SERIES))
    with h5py.File(path, "r+") as file:
        file["run/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps([Tell()], 0))
    assert "pickled" in refusal(path).detail
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    "write",
    [
        npy,
        ALL_WRITERS["fits"],
        ALL_WRITERS["mat 4"],
        ALL_WRITERS["hdf5"],
        lambda a: mat({"a": a}),
        lambda a: mat73(a=a),
    ],
)
def test_a_column_vector_is_one_frame(write):
    assert np.array_equal(project(write(SERIES[0][:, None])).values, SERIES[:1])


@pytest.mark.parametrize("write", [hdf5, lambda columns: npz(**columns), mat])
def test_numbered_datasets_are_read_in_the_order_of_their_numbers(write):
    series = telemetry(n_terms=12)
    columns = {f"mode_{number}": column for number, column in enumerate(series.T, 1)}
    terms = read(write(dict(sorted(columns.items()))), first_index=2)
    assert terms.noll.tolist() == list(range(2, 14))
    assert np.array_equal(terms.values, series)


def test_version_3_of_npy_has_names_in_utf_8():
    array = records({f"{name} (μm)": column for name, column in COLUMNS.items()})
    data = written(np.lib.format.write_array, array, (3, 0))
    assert read_table(data, "series", None, Limits()).names == array.dtype.names
    assert read(data).stated_unit == "um"


def test_mat_4_may_be_big_endian():
    header = struct.pack(">5i", 1000, *SERIES.shape, 0, 4) + b"wfs\0"
    assert_series(read(header + SERIES.astype(">f8").tobytes("F")))


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_compressed_streams_may_follow_one_another(compress):
    data = text().encode()
    assert_series(read(compress(data[:99]) + compress(data[99:])))


@pytest.mark.parametrize(
    ("form", "title"),
    [
        ("npy", "NPY"),
        ("npz", "NPZ"),
        ("mat 4", "MAT"),
        ("mat 7.3", "MAT"),
        ("pandas table", "HDF5"),
        ("netcdf", "NetCDF"),
        ("votable", "VOTable"),
        ("excel", "Excel"),
        ("parquet", "Parquet"),
        ("feather", "Feather"),
        ("xz", "xz NPY"),
    ],
)
def test_the_format_is_named(form, title):
    assert read_table(ALL_WRITERS[form](SERIES), "series", None, Limits()).read.format == title


def test_the_service_reads_them_as_it_reads_csv(server):
    def projected(data):
        query = {"sigma0": 0.16, "n_modes": 5}
        reply = httpx.post(
            f"{server.url}/v1/project", params=query, content=data, trust_env=False, timeout=60
        )
        return reply.raise_for_status().json()["coefficients"]

    expected = projected(text())
    for form in ("pandas table", "votable", "excel", "parquet", "bzip2"):
        np.testing.assert_allclose(projected(ALL_WRITERS[form](SERIES)), expected, rtol=1e-12)


def test_units_of_columns_are_stated():
    table = Table(COLUMNS, units=["um"] * 5)
    assert read(votable(table)).stated_unit == "um"
    assert read(on_disk(lambda path: table.write(path, format="parquet"))).stated_unit == "um"


def test_parquet_keeps_pandas_index():
    assert_series(read(written(pd.DataFrame(COLUMNS, DATES).to_parquet)))
    for index in (pd.Index(["Z4", "Z5", "Z6"]), pd.RangeIndex(4, 7, name="noll")):
        data = written(pd.DataFrame({"variance": [3.0, 2.0, 1.0]}, index).to_parquet)
        assert read(data, kind="variances").noll.tolist() == [4, 5, 6]


def test_parquet_without_its_extra_names_it():
    script = (
        "import sys; sys.modules['pyarrow'] = None; from klmodes.limits import Limits;"
        "from klmodes.read import read_matrix; read_matrix(sys.stdin.buffer, Limits())"
    )
    data = ALL_WRITERS["parquet"](SERIES)
    run = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert b"ProblemError" in (last := run.stderr.splitlines()[-1])
    assert b"pip install 'klmodes[parquet]'" in last


def test_a_sheet_may_have_a_title_margins_and_dates():
    start = datetime.datetime(2024, 3, 1)
    rows = [
        ["time", *NAMES],
        *([start + datetime.timedelta(seconds=n), *row] for n, row in enumerate(ROWS[1:])),
    ]
    sheet = [[], [None, "Night of 1 March, open loop"], [], *([None, *row] for row in rows)]
    assert_series(read(workbook(notes=[["rate", 250]], log=sheet, spare=[])))


def test_dataset_chooses_the_sheet():
    data = workbook(Closed=telemetry(seed=1).tolist(), Open=ROWS)
    for dataset in ("open", "2"):
        assert_series(read(data, dataset=dataset))
    for problem in (refusal(data), refusal(data, dataset="other")):
        assert problem.parameter == "dataset"
        assert "Closed, Open" in problem.detail


def test_a_bad_cell_is_found_by_the_row_of_its_sheet():
    rows = [[], *ROWS[:30], [1, 2, "oops", 4, 5], *ROWS[30:]]
    assert "'oops' in row 32, column 3" in refusal(workbook(log=rows)).detail


def test_a_votable_may_be_in_utf_16_and_hold_several_tables():
    document = votable(COLUMNS).decode()
    assert_series(read(document.replace("utf-8", "utf-16").encode("utf-16")))
    table = document[document.index("<TABLE>") : document.index("</RESOURCE>")]
    both = "".join(table.replace("<TABLE>", f'<TABLE name="{name}">') for name in ("open", "shut"))
    assert_series(read(document.replace(table, both), dataset="shut"))
    assert "open (60 × 5), shut (60 × 5)" in refusal(document.replace(table, both)).detail


@pytest.fixture
def url():
    """The address of a server that must never be called."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_votable_fetches_nothing(url, tmp_path):
    (other := tmp_path / "other").write_bytes(SERIES.astype(">f8").tobytes())
    document = votable(COLUMNS).decode()
    rows = document[document.index("<TABLEDATA>") : document.index("</DATA>")]

    def with_doctype(doctype):
        return document.replace("<VOTABLE", f"<!DOCTYPE VOTABLE {doctype}><VOTABLE", 1)

    for place in (url, other.as_uri()):
        for kind in ("BINARY", "BINARY2", "FITS", "PARQUET"):
            stream = f'<{kind}><STREAM href="{place}"/></{kind}>'
            assert "never followed" in refusal(document.replace(rows, stream)).detail
        declared = with_doctype(f'[<!ENTITY x SYSTEM "{place}">]').replace("<TD>", "<TD>&x;", 1)
        assert "never expanded" in refusal(declared).detail
        assert_series(read(with_doctype(f'SYSTEM "{place}"')))
        assert_series(read(document.replace("<DATA>", f'<LINK href="{place}"/><DATA>')))


def test_a_workbook_fetches_nothing(url, tmp_path):
    (other := tmp_path / "other").write_text("12345")
    for place in (url, other.as_uri()):
        doctype = f'<!DOCTYPE worksheet [<!ENTITY x SYSTEM "{place}">]><worksheet'.encode()
        data = with_sheet(
            workbook(log=ROWS),
            lambda xml, d=doctype: xml.replace(b"<worksheet", d, 1).replace(b"<v>", b"<v>&x;", 1),
        )
        assert "damaged" in refusal(data).detail

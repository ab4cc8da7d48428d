import gzip
import pickle
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
from astropy.io import fits

from tests.klmodes.read.files import (
    ALL_WRITERS,
    COLUMNS,
    NAMES,
    NOLL,
    SERIES,
    TIME,
    as_json,
    assert_series,
    fits_file,
    hdf5,
    mat,
    mat73,
    npy,
    npz,
    project,
    read,
    records,
    refusal,
    text,
    written,
)
from tests.klmodes.read.idl_writer import sav

TIMED = {"time": TIME} | COLUMNS
ROWS = [dict(zip(NAMES, row, strict=True)) for row in SERIES.tolist()]


def zipped(stream, files):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def ascii_table():
    columns = [fits.Column(name, "F12.2", array=values) for name, values in COLUMNS.items()]
    return fits.TableHDU.from_columns(columns)


def scaled_image():
    image = fits.ImageHDU(np.round(SERIES * 100).astype(np.int32))
    image.header["BSCALE"] = 0.01
    return image


SAME_TABLE = {
    "big-endian singles": lambda: npy(SERIES.astype(">f4")),
    "Fortran order": lambda: npy(np.asfortranarray(SERIES)),
    "singleton axes": lambda: npy(SERIES[None, :, None]),
    "structured": lambda: npy(records(TIMED)),
    "structured with dates": lambda: npy(
        records({"when": np.arange(60).astype("M8[s]")} | COLUMNS)
    ),
    "vector field": lambda: npy(records({"time": TIME, "wfs": SERIES})),
    "npz of columns": lambda: npz(**TIMED),
    "npz with a clock": lambda: npz(time=TIME, wfs=SERIES, names=NAMES),
    "zipped csv": lambda: written(zipped, {"a.csv": text(), "__MACOSX/._a.csv": "x"}),
    "appended gzip": lambda: (
        gzip.compress(text().encode()[:99]) + gzip.compress(text().encode()[99:])
    ),
    "fits extension": lambda: fits_file(None, fits.ImageHDU(SERIES)),
    "fits scaled": lambda: fits_file(None, scaled_image()),
    "fits tiles": lambda: fits_file(
        None, fits.CompImageHDU(SERIES, compression_type="GZIP_2", quantize_level=0)
    ),
    "fits table": lambda: fits_file(None, fits.BinTableHDU(records(TIMED))),
    "fits vectors": lambda: fits_file(None, fits.BinTableHDU(records({"T": TIME, "W": SERIES}))),
    "fits ascii": lambda: fits_file(None, ascii_table()),
    "hdf5 compound": lambda: hdf5({"log": records(TIMED)}),
    "hdf5 columns": lambda: hdf5({f"wfs/{name}": values for name, values in TIMED.items()}),
    "hdf5 user block": lambda: hdf5({"wfs": SERIES}, userblock_size=1024),
    "hdf5 with an alias": lambda: hdf5({"wfs": SERIES, "latest": h5py.SoftLink("/wfs")}),
    "mat struct": lambda: mat({"run": {"wfs": SERIES, "time": TIME, "site": "x"}}),
    "mat columns": lambda: mat(TIMED),
    "mat struct array": lambda: mat({"log": records(COLUMNS)}),
    "mat 7.3 columns": lambda: mat73(**TIMED),
    "idl struct": lambda: sav({"RUN": {"TIME": TIME, "WFS": SERIES}}),
    "json records": lambda: as_json([{"time": "2024-03-01T02:00:00"} | row for row in ROWS]),
    "json lines": lambda: b"\n".join(map(as_json, ROWS)),
    "json columns": lambda: as_json(TIMED),
    "json header row": lambda: as_json([NAMES, *SERIES]),
    "json nested": lambda: as_json({"meta": {"rate": 250}, "run": {"t": TIME, "wfs": SERIES}}),
    "json utf-16": lambda: as_json(SERIES).decode().encode("utf-16"),
    "json strings": lambda: as_json(SERIES.astype(str)),
    "pandas columns": lambda: as_json({name: dict(enumerate(v)) for name, v in COLUMNS.items()}),
    "pandas index": lambda: as_json(dict(enumerate(ROWS))),
    "pandas split": lambda: as_json({"columns": NAMES, "index": TIME, "data": SERIES}),
}


@pytest.mark.parametrize("form", ALL_WRITERS)
def test_each_format_is_read_plain_and_gzipped(form):
    data = ALL_WRITERS[form](SERIES)
    assert_series(read(data))
    assert_series(read(gzip.compress(data)))


@pytest.mark.parametrize("form", ALL_WRITERS)
def test_each_format_keeps_its_axes_even_when_the_table_is_wide(form):
    assert np.array_equal(project(ALL_WRITERS[form](SERIES[:3])).values, SERIES[:3])


@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_table_reads_the_same_however_it_is_laid_out(form):
    assert_series(read(SAME_TABLE[form]()))


@pytest.mark.parametrize("form", [form for form in ALL_WRITERS if form != "text"])
def test_a_file_that_was_cut_short_is_refused(form):
    data = ALL_WRITERS[form](SERIES)
    cut = data[: len(data) * 2 // 3]
    assert any(cause in refusal(cut).detail for cause in ("cut short", "not valid at row 1"))


@pytest.mark.parametrize("dtype", ["i2", ">i4", "u2", "f2"])
def test_any_real_type_is_read(dtype):
    array = np.abs(SERIES).astype(dtype)
    assert np.array_equal(read(npy(array)).values, array)


TWO_ARRAYS = {
    "npz": lambda: npz(open_loop=SERIES, slopes=2 * SERIES),
    "hdf5": lambda: hdf5({"night/open_loop": SERIES, "night/slopes": 2 * SERIES}),
    "fits": lambda: fits_file(2 * SERIES, fits.ImageHDU(SERIES, name="OPEN_LOOP")),
    "mat": lambda: mat({"slopes": 2 * SERIES, "run": {"open_loop": SERIES}}),
    "idl": lambda: sav({"OPEN_LOOP": SERIES, "SLOPES": 2 * SERIES}),
    "json": lambda: as_json({"open_loop": COLUMNS, "slopes": 2 * SERIES}),
}


@pytest.mark.parametrize("form", TWO_ARRAYS)
def test_dataset_chooses_among_several_arrays(form):
    data = TWO_ARRAYS[form]()
    assert_series(read(data, dataset="open_loop"))
    for problem in (refusal(data), refusal(data, dataset="other")):
        assert problem.parameter == "dataset"
        assert "open_loop" in problem.detail.lower()


def test_dataset_may_be_a_path_or_the_number_of_a_fits_extension():
    assert_series(read(TWO_ARRAYS["hdf5"](), dataset="/night/open_loop"))
    assert_series(read(TWO_ARRAYS["mat"](), dataset="run.open_loop"))
    assert_series(read(TWO_ARRAYS["fits"](), dataset="1"))


def test_marks_of_missing_values_drop_the_frame():
    counts = np.round(SERIES).astype(np.int16)
    counts[4, 1] = -32768
    image = fits.ImageHDU(counts)
    image.header["BLANK"] = -32768
    table = fits.BinTableHDU.from_columns([fits.Column("W", "5I", null=-32768, array=counts)])
    with_nan = np.where(counts == -32768, np.nan, counts)
    for data in (fits_file(None, image), fits_file(None, table), as_json(with_nan)):
        assert np.array_equal(read(data).values, np.delete(counts, 4, axis=0))
    assert len(read(as_json(with_nan).replace(b"NaN", b"null")).values) == 59


def test_other_files_are_never_opened(tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw"
    other.write_bytes(hdf5({"wfs": SERIES}))
    raw.write_bytes(SERIES.tobytes())
    layout = h5py.VirtualLayout(SERIES.shape, "f8")
    layout[:] = h5py.VirtualSource(str(other), "wfs", SERIES.shape)
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(str(other), "/wfs")
        file["soft"] = h5py.SoftLink("/linked")
        file.create_dataset("stored", SERIES.shape, "f8", external=[(str(raw), 0, SERIES.nbytes)])
        file.create_virtual_dataset("virtual", layout)
        file["circle"] = file["/"]
    data = (tmp_path / "links.h5").read_bytes()
    for dataset in ("linked", "soft", "stored", "virtual", None):
        assert "never followed" in refusal(data, dataset=dataset).detail


def test_nothing_is_unpickled(tmp_path):
    class Tell:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    objects = np.array([Tell()], dtype=object)
    for data in (pickle.dumps(Tell()), npy(objects), npz(a=objects)):
        assert "pickle" in refusal(data).detail
    assert_series(read(npz(settings=objects, wfs=SERIES)), warning="pickled")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: npy(SERIES + 1j), "complex"),
        (lambda: npy(np.ones((4, 8, 8))), "3 axes"),
        (lambda: npy(np.ones((0, 5))), "empty"),
        (lambda: npy(SERIES) + npy(SERIES), "several NPY arrays"),
        (lambda: npz(wfs=SERIES, noll=NOLL[:3]), "lists 3 terms"),
        (lambda: fits_file(), "no table"),
        (lambda: written(zipped, {"[Content_Types].xml": "", "word/a.xml": ""}), "office"),
        (lambda: written(zipped, {"a.csv": "", "b.csv": ""}), "a.csv, b.csv"),
        (lambda: b"<!DOCTYPE html><title>404</title>", "HTML"),
        (lambda: SERIES.tobytes(), "binary"),
        (lambda: b'{"Z2": []}', "no rows"),
        (lambda: b"[[1, 2], [3]]", "Row 2 has 1 value"),
        (lambda: b'[[1, 2], [3, "x"], [5, 7]]', "row 2, column 2"),
        (lambda: b"[[1, 2], [3, true], [5, 7]]", "row 2, column 2"),
        (lambda: b'{"Z2": [1, 2, 3], "Z3": [1, 2]}', "Z3 has 2 values"),
        (lambda: b"[[1, 2],\n [3, 4,]]", "row 2"),
    ],
)
def test_a_file_without_a_usable_table_is_refused_with_its_cause(make, cause):
    assert cause in refusal(make()).detail


def test_text_needs_no_library_of_another_format():
    script = (
        "import sys; from klmodes.limits import Limits;"
        "from klmodes.read import Layout, read_terms;"
        "read_terms(b'1,2\\n3,5\\n0,1', Layout(), Limits());"
        "assert not {'astropy', 'h5py', 'scipy.io', 'openpyxl', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)

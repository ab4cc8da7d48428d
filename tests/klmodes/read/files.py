"""Small telemetry, and each format as its usual writer makes it."""

import bz2
import io
import json
import lzma
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from PIL import Image
from scipy.io import netcdf_file, savemat

from app.tables import read_terms
from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read import Layout, read_coefficients
from solver.noll import noll_to_nm
from tests.klmodes.read.idl_writer import sav


def telemetry(n_frames=60, n_terms=5, seed=0):
    """Frames whose terms weaken with order as turbulence does, rounded so that text is exact."""
    order, _ = noll_to_nm(np.arange(2, n_terms + 2))
    noise = np.random.default_rng(seed).normal(size=(n_frames, n_terms))
    return np.round(noise * 3000 * (order + 1.0) ** (-11 / 6), 2)


SERIES = telemetry()
NOLL = [2, 3, 4, 5, 6]
NAMES = [f"Z{j}" for j in NOLL]
COLUMNS = dict(zip(NAMES, SERIES.T, strict=True))
TIME = np.arange(len(SERIES)) / 250


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


def read(data, limits=None, **layout):
    return read_terms(as_bytes(data), Layout(**layout), limits or Limits())


def project(data, zernike=True, **layout):
    return read_coefficients(as_bytes(data), Layout(**layout), Limits(), zernike=zernike)


def refusal(data, reader=read, **options):
    with pytest.raises(ProblemError) as caught:
        reader(data, **options)
    return caught.value


def assert_series(terms, noll=NOLL, warning=None):
    assert terms.noll.tolist() == noll
    np.testing.assert_allclose(terms.values, SERIES, rtol=1e-6)
    assert terms.values.dtype == np.float64
    assert terms.frame_numbers.tolist() == list(range(len(SERIES)))
    assert warning in " ".join(terms.warnings) if warning else terms.warnings == ()


def text(rows=SERIES, names=NAMES, separator=",", cell="{:.2f}".format):
    lines = [[x if isinstance(x, str) else cell(x) for x in row] for row in rows]
    return "".join(separator.join(line) + "\n" for line in [names] * bool(names) + lines)


def beside(column, rows=SERIES):
    return [[first, *row] for first, row in zip(column, rows, strict=True)]


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def npy(array):
    return written(np.save, array)


def npz(**arrays):
    return written(np.savez_compressed, **arrays)


def as_json(document):
    return json.dumps(document, default=np.ndarray.tolist).encode()


def fits_file(image=None, *extensions):
    return written(fits.HDUList([fits.PrimaryHDU(image), *extensions]).writeto)


def records(columns):
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    dtype = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    return np.array(list(zip(*arrays.values(), strict=True)), dtype)


def hdf5(items, attributes=(), **options):
    stream = io.BytesIO()
    with h5py.File(stream, "w", **options) as file:
        for name, item in items.items():
            if isinstance(item, dict):
                file.create_dataset(name, **item)
            else:
                file[name] = item
        file.attrs.update(attributes)
    return stream.getvalue()


def mat(variables, **options):
    return written(savemat, variables, **options)


def mat73(**variables):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            array = np.atleast_2d([ord(c) for c in value] if is_text else value)
            file[name] = array.T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"
    return header + stream.getvalue()[len(header) :]


def on_disk(write):
    """The file of a writer that takes only a path."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder, "file")))
        return Path(path).read_bytes()


def netcdf(array, version=1, **attributes):
    def write(path):
        with netcdf_file(path, "w", version=version) as file:
            axes = [f"axis{number}" for number in range(array.ndim)]
            for axis, length in zip(axes, array.shape, strict=True):
                file.createDimension(axis, length)
            variable = file.createVariable("wfs", array.dtype, axes)
            variable[:] = array
            for name, value in attributes.items():
                setattr(variable, name, value)

    return on_disk(write)


def png(pixels):
    return written(Image.fromarray(pixels).save, "PNG")


def named(array):
    return {f"Z{j}": column for j, column in enumerate(array.T, 2)}


def data_frame(*arguments, **options):
    import pandas as pd

    return pd.DataFrame(*arguments, **options)


def pandas_hdf5(frame, layout, **options):
    return on_disk(lambda path: frame.to_hdf(path, key="run", format=layout, **options))


def votable(columns, **options):
    with np.printoptions(legacy="1.25"):  # or astropy 6.1 writes np.float64(1.5) in each cell
        return written(Table(columns).write, format="votable", **options)


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    return written(book.save)


def with_sheet(book, change):
    """The workbook with a change to the XML of its sheets."""
    honest, stream = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in honest.namelist():
            xml = honest.read(name)
            archive.writestr(name, change(xml) if "worksheets/" in name else xml)
    return stream.getvalue()


WRITERS = {
    "npy": npy,
    "npz": lambda array: npz(wfs=array, rate=250),
    "fits": fits_file,
    "hdf5": lambda array: hdf5({"run/wfs": {"data": array, "compression": "gzip"}}, {"main": "x"}),
    "mat": lambda array: mat({"wfs": array, "rate": 250, "site": "Paranal"}),
    "mat, compressed": lambda array: mat({"wfs": array}, do_compression=True),
    "mat 7.3": lambda array: mat73(wfs=array, rate=250.0, site="Paranal"),
    "idl": lambda array: sav({"WFS": array}),
    "idl, compressed": lambda array: sav({"WFS": array}, compress=True),
    "mat 4": lambda array: mat({"wfs": array, "rate": 250, "site": "Paranal"}, format="4"),
    "netcdf": netcdf,
    "votable, binary": lambda array: votable({"wfs": array}, tabledata_format="binary2"),
    "bzip2": lambda array: bz2.compress(npy(array)),
    "xz": lambda array: lzma.compress(npy(array)),
    "json": as_json,
    "text": lambda array: written(np.savetxt, array),
}
# These name the columns, from Z2 on.
ALL_WRITERS = WRITERS | {
    "pandas fixed": lambda array: pandas_hdf5(data_frame(named(array)), "fixed"),
    "pandas table": lambda array: pandas_hdf5(data_frame(named(array)), "table"),
    "votable": lambda array: votable(named(array)),
    "excel": lambda array: workbook(log=[named(array), *array.tolist()]),
    "parquet": lambda array: written(data_frame(named(array)).to_parquet),
    "feather": lambda array: written(data_frame(named(array)).to_feather),
}

"""Small telemetry, and each format as its usual writer makes it."""

import io
import json

import h5py
import numpy as np
import pytest
from astropy.io import fits
from scipy.io import savemat

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read import Layout, read_coefficients, read_terms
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
    "json": as_json,
    "text": lambda array: written(np.savetxt, array),
}

"""Names in a code page, as LabVIEW and older MATLAB write them into HDF5."""

import io

import h5py
import numpy as np
import pytest

from tests.klmodes.read.files import COLUMNS, SERIES, assert_series, hdf5, read, records

pytestmark = pytest.mark.usefixtures("without_children")

NAME = "température".encode("latin-1")


def with_attributes(attributes):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        for item in (file, file.create_dataset("wfs", data=SERIES)):
            item.attrs.update(attributes)
    return stream.getvalue()


def with_fields(columns):
    """h5py writes a field's name only as UTF-8, so one letter is changed afterwards."""
    return hdf5({"wfs": records(columns)}).replace(b"(~m)", b"(\xb5m)")


@pytest.mark.parametrize(
    "make",
    [
        lambda: hdf5({"wfs": SERIES, NAME: 12.5}),
        lambda: hdf5({NAME: SERIES}),
        lambda: hdf5({NAME + b"/wfs": SERIES}),
        lambda: hdf5({"wfs": SERIES, NAME: h5py.SoftLink("/wfs")}),
        lambda: with_attributes({NAME: 12.5}),
        lambda: with_attributes({"site": np.bytes_(NAME)}),
    ],
    ids=["a setting", "the table", "its group", "a link", "an attribute", "a value"],
)
def test_a_name_in_latin_1_spoils_no_file(make):
    assert_series(read(make()))


def test_such_a_name_can_be_chosen():
    terms = read(hdf5({NAME: SERIES, "other": -SERIES}), dataset="température")
    assert_series(terms)
    assert terms.read.array == "température"


@pytest.mark.parametrize(
    "make",
    [
        lambda: hdf5({f"{name} (µm)".encode("latin-1"): COLUMNS[name] for name in COLUMNS}),
        lambda: with_attributes({"units": np.bytes_(b"\xb5m")}),
        lambda: with_attributes({"units": np.array(b"\xb5m", h5py.string_dtype("ascii"))}),
        lambda: with_attributes(
            {"names": np.array([f"{n} (µm)".encode("latin-1") for n in COLUMNS])}
        ),
        lambda: with_fields({f"{name} (~m)": column for name, column in COLUMNS.items()}),
    ],
    ids=["lists", "an attribute", "of any length", "a list of names", "fields"],
)
def test_a_micrometre_in_latin_1_is_understood(make):
    terms = read(make())
    assert_series(terms)
    assert terms.stated_unit == "um"

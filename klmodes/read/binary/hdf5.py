"""HDF5, and MAT v7.3, which is HDF5 with its axes reversed. Only this one file is ever read."""

import io
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import h5py
import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import NUMBER_KINDS, Array
from klmodes.read.catalogue import Entry, Wanted, choose, join
from klmodes.read.size import check_array, check_array_count
from klmodes.read.table import Table, shorten

_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint")


def read(data: bytes, wanted: Wanted, limits: Limits) -> Table:
    is_matlab = data.startswith(b"MATLAB")
    with h5py.File(io.BytesIO(data), "r") as file:
        entries: list[Entry] = []
        links: list[str] = []
        for path, dataset in _datasets(file, links):
            if not is_matlab or _is_matlab_array(dataset):
                entries += _entries(path, dataset, is_matlab, limits)
                check_array_count(len(entries))
        asked = (wanted.dataset or "").strip("/") + "/"
        for link in links:
            if asked.startswith(link + "/") or not any(entry.rank for entry in entries):
                raise _not_followed(link)
        main = _attribute(file, "main")
        if not wanted.dataset and any(e.path == main for e in entries):
            wanted = Wanted(wanted.kind, main)
        return replace(choose(entries, wanted, limits), direction=_attribute(file, "direction"))


def _attribute(item: Any, name: str) -> str:
    """The attribute's text, or "" if it has none."""
    try:
        value = item.attrs.get(name)
    except (OSError, TypeError):  # a type that h5py cannot read does not spoil the numbers
        return ""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


def _datasets(file: Any, links: list[str]) -> Iterator[tuple[str, Any]]:
    """Each dataset once, by hard links alone. The paths of other links are added to `links`."""
    groups, seen = [("", file)], {file["/"].id}
    while groups:
        parent, group = groups.pop()
        for name in group:
            path = join(parent, name if isinstance(name, str) else name.decode(errors="replace"))
            check_array_count(len(seen) + len(links))
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                links.append(path)
            elif (item := group[name]).id not in seen and path not in ("#refs#", "#subsystem#"):
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    groups.append((path, item))
                elif isinstance(item, h5py.Dataset):
                    # Even to ask a virtual dataset's shape can open the files behind it.
                    if item.is_virtual or item.external:
                        links.append(path)
                    elif item.shape is not None:
                        yield path, item


def _not_followed(path: str) -> ProblemError:
    return ProblemError(
        f"'{shorten(path)}' is a link, or keeps its data in other files, and that is never "
        "followed. Name the dataset itself, or copy its values into this file.",
        "dataset",
    )


def _is_matlab_array(dataset: Any) -> bool:
    """MATLAB stores text, truth values, objects and empty arrays as integers too."""
    kind = dataset.attrs.get("MATLAB_class", b"double")
    kind = kind.encode() if isinstance(kind, str) else kind
    is_plain = "MATLAB_empty" not in dataset.attrs and "MATLAB_sparse" not in dataset.parent.attrs
    return is_plain and kind.startswith(_MATLAB_NUMBERS)


def _entries(path: str, dataset: Any, is_matlab: bool, limits: Limits) -> Iterator[Entry]:
    load = cache(partial(_load, dataset, is_matlab, limits))
    shape, dtype = dataset.shape[:: -1 if is_matlab else 1], dataset.dtype
    unit = _attribute(dataset, "units") or _attribute(dataset, "unit")
    if dtype.names is None or is_matlab:
        is_numeric = dtype.base.kind in NUMBER_KINDS + "c" or is_matlab
        yield Entry(path, shape + dtype.shape, load, is_numeric, unit)
        return
    for name in dtype.names:
        is_numeric = dtype[name].base.kind in NUMBER_KINDS
        field = partial(lambda name: load()[name], name)
        yield Entry(join(path, name), shape + dtype[name].shape, field, is_numeric, unit)


def _load(dataset: Any, is_matlab: bool, limits: Limits) -> Array:
    for shape in (dataset.shape, dataset.chunks or ()):
        check_array(shape, dataset.dtype.itemsize, limits)
    properties = dataset.id.get_create_plist()
    for place in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(place)
        if not h5py.h5z.filter_avail(code):
            raise ProblemError(
                f"The dataset is compressed with filter {code} ({shorten(name.decode())}), which "
                "is not installed. Write it with gzip, or with no compression."
            )
    array = np.asarray(dataset[()])
    if is_matlab:
        return array.T
    return _unpacked(array, dataset.attrs) if array.dtype.kind in NUMBER_KINDS else array


def _unpacked(array: Array, attributes: Any) -> Array:
    """NetCDF-4 files are HDF5, and mark missing and scaled values by these attributes."""
    if "_FillValue" in attributes:
        array = np.where(array == np.ravel(attributes["_FillValue"])[0], np.nan, array)
    if "scale_factor" in attributes:
        array = array * float(np.ravel(attributes["scale_factor"])[0])
    if "add_offset" in attributes:
        array = array + float(np.ravel(attributes["add_offset"])[0])
    return array

"""HDF5, and MAT v7.3, which is HDF5 with its axes reversed. Only this one file is ever read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import NUMBER_KINDS, Array
from klmodes.read.binary.pandas_hdf5 import with_frames
from klmodes.read.binary.stored_values import netcdf_values
from klmodes.read.encoding import decode
from klmodes.read.reading import shorten
from klmodes.read.size import check_array, check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import (
    NAME_LISTS,
    NOLL_LISTS,
    Contents,
    Entry,
    Header,
    header_of,
    join,
    stored_entries,
    unit_in,
)

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_NOT_FOLLOWED = (
    "'{}' is a link, or keeps its data in other files, and that is never followed. "
    "Name the dataset itself, or copy its values into this file."
)


def read(file: SourceFile, limits: Limits) -> Contents:
    is_matlab, root = file.head(6) == b"MATLAB", h5py.File(file.stream(), "r")
    entries, links, headers = list[Entry](), list[str](), dict[str, Header]()
    items = [("", root), *_items(root, links)]
    for path, item in items:
        headers[path] = header_of(item.attrs)
        if isinstance(item, h5py.Dataset) and _is_array(path, headers):
            try:
                entries += _entries(path, item, headers, is_matlab, limits)
            except UnicodeDecodeError:
                entries += _fields_in_code_page(path, item, headers[path], limits)
            check_array_count(len(entries))
    lengths = {length for entry in entries for length in entry.shape}
    entries += (entry for path, item in items for entry in _name_lists(path, item, lengths))
    entries, main = with_frames(entries, headers), str(headers[""].get("MAIN"))
    aliases = {"": main} if any(entry.path == main for entry in entries) else {}
    unread = {link: _NOT_FOLLOWED.format(shorten(link)) for link in links}
    return Contents("HDF5", entries, headers[""], (), headers, aliases, unread)


def _items(root: Any, links: list[str]) -> Iterator[tuple[str, Any]]:
    """Each group and dataset once, by hard links alone. Other links are added to `links`."""
    groups, seen = [("", root)], {root["/"].id}
    while groups:
        parent, group = groups.pop()
        for name in group.id:  # as bytes, since h5py fails on a name that is not UTF-8
            path = join(parent, decode(name))
            check_array_count(len(seen) + len(links))
            if group.id.links.get_info(name).type != h5py.h5l.TYPE_HARD:
                links.append(path)
            elif (item := group[name]).id not in seen and path not in ("#refs#", "#subsystem#"):
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    groups.append((path, item))
                    yield path, item
                elif isinstance(item, h5py.Dataset):
                    # Even to ask a virtual dataset's shape can open the files behind it.
                    if item.is_virtual or item.external:
                        links.append(path)
                    elif item.shape is not None:
                        yield path, item


def _is_array(path: str, headers: dict[str, Header]) -> bool:
    """MATLAB stores text, objects, and empty and sparse arrays as numbers, and NetCDF its axes."""
    own, group = headers[path], headers[path.rpartition("/")[0]]
    if "MATLAB_EMPTY" in own or "MATLAB_SPARSE" in group or "netCDF dim" in str(own.get("NAME")):
        return False
    return str(own.get("MATLAB_CLASS", "double")).startswith(_MATLAB_NUMBERS)


def _entries(
    path: str, dataset: Any, headers: dict[str, Header], is_matlab: bool, limits: Limits
) -> Iterator[Entry]:
    order, own = -1 if is_matlab else 1, headers[path]
    shape, dtype = dataset.shape[::order] + dataset.dtype.shape, dataset.dtype.base
    if is_matlab and (dtype.names or own.get("MATLAB_CLASS") == "logical"):
        dtype = np.dtype(complex if dtype.names else bool)

    def load(at: Any) -> Array:
        _check_readable(dataset, limits)
        index = () if at is ... else (*at, *[slice(None)] * dataset.ndim)[: dataset.ndim]
        array = np.asarray(dataset[index[::order]])
        attributes = dataset.attrs or {}
        is_netcdf = "_NCPROPERTIES" in headers[""] or "DIMENSION_LIST" in attributes
        return array.T if is_matlab else netcdf_values(array, attributes, is_netcdf)

    # Pieces are cut along whichever end has the most chunks, so that each is inflated once.
    chunks, last = (dataset.chunks or ())[::order], max(dataset.ndim - 1, 0)
    axis = last * (shape[last] * chunks[0] > shape[0] * chunks[last] if chunks else is_matlab)
    grain = chunks[axis] if chunks else min(dataset.ndim, 1)
    return stored_entries(path, shape, dtype, load, unit_in(own), False, axis, grain)


def _fields_in_code_page(path: str, dataset: Any, own: Header, limits: Limits) -> Iterator[Entry]:
    """The fields of fixed size in a compound type whose names h5py cannot decode."""
    stored = dataset.id.get_type()
    members = {
        stored.get_member_name(n): stored.get_member_type(n) for n in range(stored.get_nmembers())
    }
    members = {name: kind for name, kind in members.items() if not kind.dtype.hasobject}
    dtype = np.dtype([(decode(name), kind.dtype) for name, kind in members.items()])

    def load(at: Any) -> Array:
        check_array(dataset.shape, stored.get_size(), limits)
        in_memory, offset = h5py.h5t.create(h5py.h5t.COMPOUND, dtype.itemsize), 0
        for name, kind in members.items():
            in_memory.insert(name, offset, h5py.h5t.py_create(kind.dtype))
            offset += kind.dtype.itemsize
        array = np.zeros(dataset.shape, dtype)
        dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, array, in_memory)
        return np.asarray(array[at])

    return stored_entries(path, dataset.shape, dtype, load, unit_in(own))


def _name_lists(path: str, item: Any, lengths: set[int]) -> Iterator[Entry]:
    """The attributes that name the columns of a dataset or a group, as if they were inside it."""
    for key in (key for key in item.attrs if str(key).lower() in NAME_LISTS):
        with suppress(OSError, TypeError):  # a type that h5py cannot read spoils no numbers
            names = np.asarray(item.attrs[key])
            if not names.ndim and names.dtype.kind in "US":
                names = np.array(re.split(r"[,;\t]", str(header_of(item.attrs)[key.upper()])))
            if names.ndim == 1 < len(names) and len(names) in getattr(item, "shape", lengths):
                is_numeric = key.lower() in NOLL_LISTS and names.dtype.kind in NUMBER_KINDS
                yield Entry(join(path, key), names.shape, names.view, is_numeric)


def _check_readable(dataset: Any, limits: Limits) -> None:
    for shape in (dataset.shape, dataset.chunks or ()):
        check_array(shape, dataset.dtype.itemsize, limits)
    properties = dataset.id.get_create_plist()
    for place in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(place)
        if not h5py.h5z.filter_avail(code):
            raise ProblemError(
                f"The dataset is compressed with filter {code} ({shorten(decode(name))}), which "
                "is not installed. Write it with gzip, or with no compression."
            )

"""Classic NetCDF, through SciPy. NetCDF-4 is HDF5."""

from functools import partial
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.binary.stored_values import netcdf_values
from klmodes.read.size import check_array
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents, Entry, header_of, join, stored_entries, unit_in


def read(file: SourceFile, limits: Limits) -> Contents:
    # SciPy lists attributes nowhere but in `_attributes`.
    document, entries, headers = netcdf_file(file.stream(), mmap=False), list[Entry](), {}
    for name, variable in document.variables.items():
        path, stored = join("", name), variable.data
        check_array(stored.shape, stored.itemsize, limits)
        if stored.dtype.kind == "S" and stored.ndim and stored.size:  # text is kept as letters
            stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
        headers[path] = header_of(variable._attributes)
        load = partial(_values, stored, dict(variable._attributes))
        entries += stored_entries(path, stored.shape, stored.dtype, load, unit_in(headers[path]))
    return Contents("NetCDF", entries, header_of(document._attributes), headers=headers)


def _values(stored: Array, attributes: dict[str, Any], at: Any) -> Array:
    return netcdf_values(stored[at], attributes, is_netcdf=True)

"""NPY and HDF5. Both hand on the main array's own memory behind a header."""

import io
from collections.abc import Iterator

import numpy as np

from klmodes.version import __version__
from klmodes.write.pieces import raw_bytes
from klmodes.write.reply import Chunk, Reply


def write_npy(reply: Reply) -> Iterator[Chunk]:
    array = np.ascontiguousarray(reply.arrays[reply.main])
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    yield header.getvalue()
    yield raw_bytes(array)


def write_hdf5(reply: Reply) -> Iterator[Chunk]:
    """Every array as a dataset with its units, and the facts as attributes of the root."""
    import h5py

    main, frame = reply.arrays[reply.main], io.BytesIO()
    with h5py.File(frame, "w") as file:
        file.attrs.update(reply.flat_facts(), main=reply.main, creator=f"klmodes {__version__}")
        for name, array in reply.arrays.items():
            if name != reply.main:
                file.create_dataset(name, data=array).attrs["units"] = reply.unit(name) or "1"
        # The main array only has its place reserved, at the end of the file.
        plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = file.create_dataset(
            reply.main, main.shape, main.dtype, dcpl=plan, fill_time="never"
        )
        dataset.attrs["units"] = reply.unit(reply.main) or "1"
        start = dataset.id.get_offset()
        file.flush()
        size = file.id.get_filesize()
    around, stop = frame.getbuffer(), start + main.nbytes
    yield bytes(around[:start]).ljust(start, b"\0")
    yield raw_bytes(main)
    yield bytes(around[stop:]).ljust(size - stop, b"\0")

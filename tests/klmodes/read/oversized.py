"""Reads files that claim or unpack to far more than the limit, under a cap on memory.

Run as a script, it prints each file's status and message as JSON.
"""

import bz2
import gzip
import io
import json
import lzma
import re
import resource
import struct
import zipfile
import zlib

import h5py
import numpy as np
import psutil
import pyarrow
from pyarrow import feather, parquet

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from tests.klmodes.read import files, idl_writer

LIMIT = 2**22
HEADROOM = 2**27
BOMB = 2**29


def deflated(head=b""):
    """A zlib stream of BOMB zeros, from one block repeated. It is never read to its end."""
    stream = zlib.compressobj()
    start = stream.compress(head) + stream.flush(zlib.Z_FULL_FLUSH)
    block = stream.compress(bytes(2**20)) + stream.flush(zlib.Z_FULL_FLUSH)
    return start + block * (BOMB // 2**20)


def npy_header():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**11, 35)}
    return files.written(np.lib.format.write_array_header_1_0, header)


def zip_of(name, content, claimed=None):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
        if claimed:
            archive.filelist[0].compress_type = zipfile.ZIP_DEFLATED
            archive.filelist[0].file_size = claimed
    return stream.getvalue()


def fits_claiming(keyword, value):
    data = files.fits_file(files.SERIES)
    start = data.index(keyword.ljust(8).encode() + b"=") + 10
    return data[:start] + str(value).rjust(20).encode() + data[start + 20 :]


def hdf5_with_a_chunk_that_swells():
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        dataset = file.create_dataset("a", (60, 5), "f8", chunks=(60, 5), compression="gzip")
        dataset.id.write_direct_chunk((0, 0), deflated())
    return stream.getvalue()


def mat_claiming():
    data = files.mat({"a": files.SERIES})
    return data.replace(struct.pack("<ii", 60, 5), struct.pack("<ii", 2**30, 2**10))


def workbook_with(rows):
    book = files.workbook(a=[[1]])
    return files.with_sheet(book, lambda xml: re.sub(rb"<row.*</row>", rows, xml))


def parquet_of_zeros():
    zeros = pyarrow.table({"wfs": np.zeros(LIMIT // 2, np.int8)})
    return files.written(lambda stream: parquet.write_table(zeros, stream))


def feather_of_zeros():
    zeros = pyarrow.table({"wfs": np.zeros(LIMIT)})
    return files.written(lambda stream: feather.write_feather(zeros, stream, "zstd"))


ROW = b'<row r="%d"><c r="%b%d"><v>1</v></c></row>'
TOO_LARGE = {
    "bzip2": lambda: bz2.compress(bytes(2 * LIMIT)),
    "bzip2 streams": lambda: bz2.compress(bytes(2**20)) * 512,
    "xz": lambda: lzma.compress(bytes(2 * LIMIT), preset=0),
    "excel that swells": lambda: workbook_with(b"<row/>" * LIMIT),
    "excel with a far row": lambda: workbook_with(ROW % (1, b"A", 1) + ROW % (10**9, b"A", 10**9)),
    "excel with a far corner": lambda: workbook_with(
        ROW % (1, b"A", 1) + ROW % (10**4, b"XFD", 10**4)
    ),
    "votable rows": lambda: files.votable(files.COLUMNS).replace(
        b"<TABLE", b'<TABLE nrows="100000000000"', 1
    ),
    "mat 4 header": lambda: files.mat({"a": files.SERIES}, format="4").replace(
        struct.pack("<ii", 60, 5), struct.pack("<ii", 2**30, 2**10)
    ),
    "parquet": parquet_of_zeros,
    "feather": feather_of_zeros,
    "body": lambda: bytes(LIMIT + 1),
    "gzip": lambda: gzip.compress(b"")[:10] + deflated()[2:],
    "gzip members": lambda: gzip.compress(bytes(2**20)) * 512,
    "zip": lambda: zip_of("a.npy", deflated()[2:], claimed=BOMB),
    "npy header": npy_header,
    "npz header": lambda: zip_of("a.npy", npy_header()),
    "npy of bytes": lambda: files.npy(np.zeros((LIMIT // 10, 5), np.int8)),
    "fits header": lambda: fits_claiming("NAXIS2", 10**11),
    "hdf5 header": lambda: files.hdf5(
        {"a": {"shape": (10**11, 35), "dtype": "f8", "chunks": True}}
    ),
    "mat": lambda: files.mat({})[:128] + struct.pack("<II", 15, len(deflated())) + deflated(),
    "mat header": mat_claiming,
    "idl": lambda: idl_writer.sav_of_records([(idl_writer.VARIABLE, deflated())], True),
    "json lists": lambda: b"[" + b"[]," * (LIMIT // 4) + b"[]]",
    "json sparse records": lambda: files.as_json([{f"Z{j}": 1} for j in range(10_000)]),
    "one line": lambda: b"10," * (LIMIT // 3),
    "many lines": lambda: b"1\n" * (LIMIT // 2),
}
REFUSED = {
    "netcdf header": lambda: files.netcdf(files.SERIES).replace(
        struct.pack(">i", 60), struct.pack(">i", 2**28), 1
    ),
    "json nesting": lambda: b"[" * 50_000,
    "json nesting, closed": lambda: b'{"a":' * 100 + b"1" + b"}" * 100,
    "zip that lies": lambda: zip_of("a.npy", deflated()[2:], claimed=1000),
    "fits axes": lambda: fits_claiming("NAXIS", 10**9),
    "hdf5 chunk": hdf5_with_a_chunk_that_swells,
    "gzip in gzip": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))),
}


def outcome(data):
    try:
        files.read(data, Limits(max_body_bytes=LIMIT))
    except ProblemError as problem:
        return problem.status, problem.detail
    return 200, ""


if __name__ == "__main__":
    made = {name: make() for name, make in (TOO_LARGE | REFUSED).items()}
    cap = psutil.Process().memory_info().vms + HEADROOM
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    print(json.dumps({name: outcome(data) for name, data in made.items()}))

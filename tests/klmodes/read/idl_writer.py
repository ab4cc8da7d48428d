"""Just enough of IDL's SAVE format for tests: arrays of doubles, and structures of them."""

import struct
import zlib

import numpy as np

DOUBLE, STRUCTURE = 5, 8
IS_ARRAY, IS_STRUCTURE = 4, 32
COMMON_BLOCK, VARIABLE, END = 1, 2, 6


def longs(*values):
    return struct.pack(f">{len(values)}i", *values)


def string(text):
    return longs(len(text)) + text.encode() + bytes(-len(text) % 4)


def dimensions(shape):
    """IDL lists the fastest axis first."""
    size = int(np.prod(shape))
    lengths = [*reversed(shape), *[1] * (8 - len(shape))]
    return longs(8, 8, 8 * size, size, len(shape), 0, 0, 8, *lengths)


def doubles(array):
    return np.asarray(array, ">f8").tobytes()


def variable(name, value):
    if not isinstance(value, dict):
        description = longs(DOUBLE, IS_ARRAY) + dimensions(value.shape)
        return string(name) + description + longs(7) + doubles(value)
    parts = [string(name), longs(STRUCTURE, IS_ARRAY | IS_STRUCTURE), dimensions((1,))]
    parts += [
        longs(9),
        string(""),
        longs(0, len(value), 0),
        longs(0, DOUBLE, IS_ARRAY) * len(value),
    ]
    parts += [*map(string, value), *(dimensions(array.shape) for array in value.values())]
    return b"".join([*parts, longs(7), *map(doubles, value.values())])


def sav(variables, compress=False):
    bodies = [(COMMON_BLOCK, longs(0) + string("SHARED"))]
    bodies += [(VARIABLE, variable(name, value)) for name, value in variables.items()]
    return sav_of_records(
        [(kind, zlib.compress(body) if compress else body) for kind, body in bodies], compress
    )


def sav_of_records(bodies, is_compressed):
    data = b"SR\x00\x06" if is_compressed else b"SR\x00\x04"
    for kind, body in bodies:
        data += longs(kind, len(data) + 16 + len(body), 0, 0) + body
    return data + longs(END, 0, 0, 0)

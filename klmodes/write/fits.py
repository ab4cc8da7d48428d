"""FITS: the main array as the primary image, and all others as columns of binary tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from klmodes.version import __version__
from klmodes.write.pieces import blocks, raw_bytes, records
from klmodes.write.reply import Array, Chunk, Reply

_RECORD = 2880
_TABLES = {
    "noll": "TERMS",
    "frames": "FRAMES",
    "x": "POINTS",
    "separation": "POINTS",
    "values": "POINTS",
    "g_finite": "POINTS",
}
_CARDS = {
    "sigma0": ("SIGMA0", "pupil radius / outer scale"),
    "epsilon": ("EPSILON", "central obscuration / pupil radius"),
    "gamma": ("GAMMA", "power of the index structure function"),
    "d_over_r0": ("D_R0", "diameter / Fried parameter"),
    "wavelength": ("WAVELEN", "[m] wavelength of the phase"),
    "airmass": ("AIRMASS", "of the line of sight"),
    "source": ("SOURCE", "grid or solver"),
    "error_estimate": ("ERROREST", "upper estimate of the relative eigenvalue error"),
    "direction": ("DIRECTN", "of the projection that made the image"),
    "basis": ("BASIS", "of the Zernike terms"),
    "orthonormalize": ("ORTHONRM", "made orthonormal on the lit pixels"),
    "quantity": ("QUANTITY", "whose structure function this is"),
    "outer_scale": ("L0", "[m] outer scale"),
    "cn2": ("CN2", "structure constant, in m**(-GAMMA)"),
    "r0_at_wavelength": ("R0", "[m] Fried parameter at WAVELEN"),
    "thickness": ("THICKNES", "[m] height of the layer"),
    "c_n": ("C_N", "constant of the index spectrum"),
    "g": ("G", "factor of a thick layer"),
    "two_c_phi": ("TWO_CPHI", "constant of the phase structure function"),
}


def write_fits(reply: Reply) -> Iterator[Chunk]:
    """astropy makes the headers. The data follow in pieces, since it would copy them whole."""
    from astropy.io import fits

    main = reply.arrays[reply.main]
    # A list of modes is no image, so its coefficients stand in and the whole follows as a table.
    image = main["coefficients"] if main.dtype.names else main
    header = fits.PrimaryHDU(np.broadcast_to(image.flat[0], image.shape)).header
    header["CONTENT"] = (reply.main, "what this file holds")
    header["BUNIT"] = (reply.unit(reply.main), "of the image; blank for a pure number")
    header["CREATOR"] = f"klmodes {__version__}"
    facts = reply.flat_facts()
    for warning in facts.pop("warnings", ()):
        header.add_comment(ascii(warning)[1:-1])
    for name, value in facts.items():
        keyword, comment = _CARDS[name]
        header[keyword] = ("inf" if value == np.inf else value, comment)
    yield from _unit(header, image)
    for name, rows in _tables(reply).items():
        table = fits.BinTableHDU(rows[:1].copy(), name=name)
        for number, column in enumerate(table.columns.names, 1):
            if reply.unit(column):
                table.header[f"TUNIT{number}"] = reply.unit(column)
        table.header["NAXIS2"] = len(rows)
        yield from _unit(table.header, rows)


def _tables(reply: Reply) -> dict[str, Array]:
    groups: dict[str, dict[str, Array]] = {}
    whole = {}
    for name, array in reply.arrays.items():
        if array.dtype.names:
            whole[name.upper()] = array
        elif array.ndim == 1:
            groups.setdefault(_TABLES.get(name, "SPECTRUM"), {})[name] = array
    return {name: records(columns) for name, columns in groups.items()} | whole


def _unit(header: Any, data: Array) -> Iterator[Chunk]:
    yield header.tostring().encode("ascii")
    for block in blocks(data):
        yield raw_bytes(block.astype(block.dtype.newbyteorder(">")))
    yield bytes(-data.nbytes % _RECORD)

"""FITS: the main array as the primary image, lists as columns of tables, and then other images."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from klmodes.version import __version__
from klmodes.write.pieces import blocks, raw_bytes, records
from klmodes.write.reply import Array, Chunk, Reply
from solver.lazy import import_in_turn

_RECORD = 2880
# Longer text might not fit on one card, so it goes into a comment.
_LONGEST_CARD = 60
# Lists that share a table. Any other has one of its own name.
_COLUMNS = {
    "SPECTRUM": ("eigenvalues", "variances", "m", "p", "captured", "residuals"),
    "TERMS": ("noll",),
    "POINTS": ("x", "separation", "values", "g_finite"),
}
_TABLES = {column: table for table, columns in _COLUMNS.items() for column in columns}
# SPECULA loads such a matrix from the first extension of a file that says VERSION = 1.
_FOR_SPECULA = "m2c"
# Any other fact keeps its own name, as a HIERARCH card.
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
    "telescope": ("TELESCOP", "whose pupil this is"),
    "diameter": ("DIAMETER", "[m] of the pupil"),
    "pixel_scale": ("PIXSCALE", "[m] width of a pixel"),
    "size": ("SIZE", "pixels across the pupil"),
    "r0": ("R0_500", "[m] Fried parameter at zenith and 500 nm"),
    "seeing": ("SEEING", "[arcsec] at zenith and 500 nm"),
    "total_variance": ("TOTALVAR", "[rad2] of the phase less its mean"),
    "without_variance": ("WITHOVAR", "[rad2] in the shapes that are kept out"),
    "first": ("FIRST", "shapes put first"),
    "without": ("WITHOUT", "shapes kept out"),
    "actuators_across": ("NACROSS", "actuators across the diameter"),
    "actuator_scale": ("ACTSCALE", "from the given positions to metres"),
    "actuator_flip": ("ACTFLIP", "the coordinate that changed its sign"),
    "actuator_rotation": ("ACTROT", "[deg] of the actuators, from +x toward +y"),
    "actuator_shift": ("ACTSHIFT", "[m] of the actuators, in x and y"),
    "pitch": ("PITCH", "[m] between neighbouring actuators"),
    "coupling": ("COUPLING", "influence at the next actuator"),
    "kernel_pitch": ("KERPITCH", "pixels of the kernel in a pitch"),
    "threshold": ("THRESHLD", "for patterns that the pupil hardly sees"),
    "slave_below": ("SLAVEBLW", "share of the largest RMS influence"),
    "piston": ("PISTON", "zero by the commands, or free"),
    "tip_tilt_stage": ("TTSTAGE", "a separate mirror makes modes 1 and 2"),
    "m2c_layout": ("LAYOUT", "matrix [actuator, mode] or map [mode, y, x]"),
    "n_actuators": ("NACT", "actuators"),
    "n_modes": ("NMODES", "modes in this file"),
    "n_available": ("NAVAIL", "modes that the mirror has"),
    "n_unseen": ("NUNSEEN", "patterns under the threshold"),
    "unseen_variance": ("UNSEEVAR", "[rad2] that those patterns could correct"),
    "largest_stroke": ("MAXSTROK", "[rad] largest RMS command"),
    "seed": ("SEED", "of the random screens"),
    "first_screen": ("SCREEN0", "number of the first screen"),
}


def write_fits(reply: Reply) -> Iterator[Chunk]:
    """astropy makes the headers. The data follow in pieces, since it would copy them whole."""
    import_in_turn("astropy.io.fits")
    from astropy.io import fits

    main = reply.arrays[reply.main]
    # A list of modes is no image, so its coefficients stand in and the whole follows as a table.
    image = main["coefficients"] if main.dtype.names else main
    header = fits.PrimaryHDU(_stand_in(image)).header
    header["CONTENT"] = (reply.main, "what this file holds")
    header["BUNIT"] = (reply.unit(reply.main), "of the image; blank for a pure number")
    header["CREATOR"] = f"klmodes {__version__}"
    is_for_specula = reply.main == _FOR_SPECULA and main.ndim == 2
    if is_for_specula:
        header["VERSION"] = (1, "for SPECULA, which reads the first extension")
    _add_facts(header, reply.flat_facts())
    yield from _unit(header, image)
    if is_for_specula:
        yield from _extension(reply, reply.main)
    for name, rows in _tables(reply).items():
        table = fits.BinTableHDU(rows[:1].copy(), name=name)
        for number, column in enumerate(table.columns.names, 1):
            if reply.unit(column):
                table.header[f"TUNIT{number}"] = reply.unit(column)
        table.header["NAXIS2"] = len(rows)
        yield from _unit(table.header, rows)
    for name, array in reply.arrays.items():
        if array.ndim > 1 and name != reply.main:
            yield from _extension(reply, name)


def _add_facts(header: Any, facts: dict[str, Any]) -> None:
    """A header holds ASCII alone, so other characters are escaped as Python does it."""
    comments = facts.pop("warnings", [])
    for name, fact in facts.items():
        keyword, comment = _CARDS.get(name, (f"HIERARCH {name.upper()}", ""))
        value = _ascii(str(fact)) if isinstance(fact, str) or not np.isfinite(fact) else fact
        width = len(keyword) + len(str(value).replace("'", "''"))
        if width > _LONGEST_CARD:
            comments.append(f"{name} = {fact}")
        else:
            has_room = not isinstance(value, str) or max(width, 28) + len(comment) < 70
            header.append((keyword, value, comment * has_room))
    for comment in comments:
        for line in textwrap.wrap(_ascii(comment), 72):
            header.add_comment(line)


def _ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()


def _extension(reply: Reply, name: str) -> Iterator[Chunk]:
    from astropy.io import fits

    header = fits.ImageHDU(_stand_in(reply.arrays[name]), name=name).header
    header["BUNIT"] = reply.unit(name)
    return _unit(header, reply.arrays[name])


def _stand_in(image: Array) -> Array:
    """An array of the same shape and type that takes no memory."""
    return np.broadcast_to(image.flat[0], image.shape)


def _tables(reply: Reply) -> dict[str, Array]:
    groups: dict[str, dict[str, Array]] = {}
    whole = {}
    for name, array in reply.arrays.items():
        if array.dtype.names:
            whole[name.upper()] = array
        elif array.ndim == 1 and len(array):
            groups.setdefault(_TABLES.get(name, name.upper()), {})[name] = array
    return {name: records(columns) for name, columns in groups.items()} | whole


def _unit(header: Any, data: Array) -> Iterator[Chunk]:
    yield header.tostring().encode("ascii")
    for block in blocks(data):
        yield raw_bytes(block.astype(block.dtype.newbyteorder(">")))
    yield bytes(-data.nbytes % _RECORD)

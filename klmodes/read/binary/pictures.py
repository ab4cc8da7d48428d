"""PNG and TIFF pictures as masks and maps, through Pillow."""

from functools import partial

import numpy as np
from PIL import Image, UnidentifiedImageError

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents, Entry


def read(file: SourceFile, limits: Limits) -> Contents:
    """Only the sizes are read here, since a small picture can unpack to a vast one."""
    Image.MAX_IMAGE_PIXELS = None  # our limits take its place, in this child alone
    try:
        picture = Image.open(file.stream(), formats=["PNG", "TIFF"])
    except UnidentifiedImageError:
        raise ProblemError(
            "The picture is damaged, or its pixels are of a kind that cannot be read, such as "
            "floats of 64 bits. Save it with 8 to 32 bits a pixel, or as FITS or NPY."
        ) from None
    n_pages = getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
    check_array_count(n_pages)
    entries = []
    for page in range(n_pages):
        picture.seek(page)
        check_array(shape := picture.size[::-1], BYTES_PER_NUMBER, limits)
        name = f"page {page + 1}" if n_pages > 1 else ""
        entries.append(Entry(name, shape, partial(_brightness, picture, page)))
    return Contents(str(picture.format), entries)


def _brightness(picture: Image.Image, page: int) -> Array:
    """Brightness times opacity. The bottom row comes first, so that y rises up the picture."""
    picture.seek(page)
    if picture.mode.startswith(("I", "F")):  # 16 or 32 bits, which a conversion would clip
        grey = np.asarray(picture)
    else:
        grey, opacity = np.moveaxis(np.asarray(picture.convert("RGBA").convert("LA")), 2, 0)
        grey = grey if opacity.min() == 255 else grey * (opacity / np.float32(255))
    return np.ascontiguousarray(grey[::-1])

"""PNG pictures as masks, through Pillow."""

import numpy as np
from PIL import Image

from klmodes.limits import Limits
from klmodes.read.size import BYTES_PER_NUMBER, check_array
from klmodes.read.source import File
from klmodes.read.stored.contents import Contents, entries_of


def read(file: File, limits: Limits) -> Contents:
    """Brightness times opacity. The bottom row comes first, so that y rises up the picture."""
    Image.MAX_IMAGE_PIXELS = None  # the limit below takes its place, in this child alone
    picture = Image.open(file.stream(), formats=["PNG"])
    check_array(picture.size, BYTES_PER_NUMBER, limits)
    if picture.mode.startswith("I"):  # 16 bits, which a conversion would clip
        grey = np.asarray(picture)
    else:
        grey, opacity = np.moveaxis(np.asarray(picture.convert("RGBA").convert("LA")), 2, 0)
        grey = grey if opacity.min() == 255 else grey * (opacity / np.float32(255))
    return Contents("PNG", list(entries_of("", np.ascontiguousarray(grey[::-1]))))

"""Mode maps as one labelled PNG."""

import io
import math
from collections.abc import Iterator

import numpy as np

from klmodes.write.reply import Chunk, Reply

_SMALLEST_TILE = 96
_LABEL, _GAP = 16, 6
_LEVELS = 253
_PAPER, _INK = _LEVELS, _LEVELS + 1
# Blue to grey to red, which differ in hue for every common kind of colour blindness.
_STOPS = np.array([(20, 60, 140), (100, 160, 210), (232, 232, 232), (235, 140, 100), (150, 20, 30)])


def write_png(reply: Reply) -> Iterator[Chunk]:
    """Each tile has its own symmetric scale, red for positive, with +y upward."""
    from PIL import Image, ImageDraw

    maps = reply.arrays["maps"]
    count, size, _ = maps.shape
    zoom = math.ceil(_SMALLEST_TILE / size)
    width, height = size * zoom + _GAP, size * zoom + _LABEL + _GAP
    columns = math.ceil(math.sqrt(count))
    sheet = Image.new("P", (columns * width + _GAP, math.ceil(count / columns) * height), _PAPER)
    ramp = [np.interp(np.linspace(0, 4, _LEVELS), range(5), channel) for channel in _STOPS.T]
    sheet.putpalette([*np.transpose(ramp).round().astype(int).flat, 255, 255, 255, 0, 0, 0])
    draw = ImageDraw.Draw(sheet)
    centred = (np.arange(size) - (size - 1) / 2) / (size / 2)
    radius = np.hypot(centred[:, None], centred)
    lit = (radius >= reply.facts["parameters"]["epsilon"]) & (radius <= 1)
    for index, (image, m, p) in enumerate(
        zip(maps, reply.arrays["m"], reply.arrays["p"], strict=True)
    ):
        levels = np.round((image / (np.abs(image).max() or 1) + 1) / 2 * (_LEVELS - 1))
        tile = np.where(lit, levels, _PAPER).astype(np.uint8)[::-1].repeat(zoom, 0).repeat(zoom, 1)
        left, top = index % columns * width + _GAP, index // columns * height
        sheet.paste(Image.frombytes("P", tile.shape, tile.tobytes()), (left, top + _LABEL))
        draw.text((left, top + 2), f"{index + 1}:  m = {m},  p = {p}", fill=_INK)
    encoded = io.BytesIO()
    sheet.save(encoded, "PNG", compress_level=3)
    yield encoded.getvalue()

"""Images as one labelled PNG, with +y upward."""

import io
import math
from collections.abc import Iterator

import numpy as np

from klmodes.write.reply import Array, Chunk, Reply, Sheet

_SMALLEST_TILE = 96
_LABEL, _GAP = 16, 6
_LEVELS, _GREYS = 223, 32
_PAPER, _INK = _LEVELS, _LEVELS + _GREYS - 1
_MARK = _LEVELS - 1
# Blue to grey to red, which differ in hue for every common kind of colour blindness.
_STOPS = np.array([(20, 60, 140), (100, 160, 210), (232, 232, 232), (235, 140, 100), (150, 20, 30)])


def write_png(reply: Reply) -> Iterator[Chunk]:
    """Each tile has its own symmetric scale, red for positive."""
    from PIL import Image, ImageDraw

    sheet = reply.sheet
    assert sheet, "an operation that offers PNG gives a sheet"
    zoom = math.ceil(_SMALLEST_TILE / max(sheet.mask.shape))
    labels = [*[sheet.pupil_label] * bool(sheet.pupil_label), *sheet.labels]
    width = max(sheet.mask.shape[1] * zoom, _SMALLEST_TILE) + _GAP
    height = sheet.mask.shape[0] * zoom + _LABEL + _GAP
    columns = math.ceil(math.sqrt(len(labels)))
    page = Image.new("P", (columns * width + _GAP, -(-len(labels) // columns) * height), _PAPER)
    ramp = [np.interp(np.linspace(0, 4, _LEVELS), range(5), channel) for channel in _STOPS.T]
    greys = np.linspace(255, 0, _GREYS).repeat(3)
    page.putpalette(np.append(np.transpose(ramp), greys).round().astype(int).tolist())
    draw = ImageDraw.Draw(page)
    for index, (label, tile) in enumerate(zip(labels, _tiles(sheet, zoom), strict=True)):
        left, top = index % columns * width + _GAP, index // columns * height
        page.paste(Image.frombytes("P", tile.shape[::-1], tile.tobytes()), (left, top + _LABEL))
        draw.text((left, top + 2), label, fill=_INK)
    encoded = io.BytesIO()
    page.save(encoded, "PNG", compress_level=3)
    yield encoded.getvalue()


def _tiles(sheet: Sheet, zoom: int) -> Iterator[Array]:
    """Each picture as indices of the palette, with its top row first."""

    def enlarged(levels: Array) -> Array:
        return levels.round().astype(np.uint8).repeat(zoom, 0).repeat(zoom, 1)

    if sheet.pupil_label:
        pupil = enlarged(_PAPER + sheet.mask * 0.3 * _GREYS)
        if sheet.points is not None:
            _mark(pupil, (sheet.points + 0.5) * zoom)
        yield pupil[::-1]
    for image in sheet.images:
        # A pixel that is hardly lit may hold a large value, and must not set the scale.
        peak = np.abs(image * sheet.mask).max() or 1
        levels = (np.clip(image / peak, -1, 1) + 1) / 2 * (_LEVELS - 1)
        yield enlarged(np.where(sheet.mask > 0, levels, _PAPER))[::-1]


def _mark(tile: Array, points: Array) -> None:
    """A dot at each point that lies on the tile or at its edge."""
    ends = np.array(tile.shape[::-1])
    side = max(1, round(ends.max() / math.sqrt(len(points)) / 4))
    inside = points[((points > -1) & (points < ends + 1)).all(axis=1)]
    for column, row in np.clip(inside - side / 2 + 0.5001, 0, ends - side).astype(int):
        tile[row : row + side, column : column + side] = _MARK

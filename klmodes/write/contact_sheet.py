"""Images as one labelled PNG, with +y upward and one colour bar for all."""

import io
import math
from collections.abc import Iterator

import numpy as np

from klmodes.write.reply import Array, Chunk, Reply, Sheet

# The least width of a tile and the size of its letters, in pixels. Very many tiles are smaller.
_READABLE, _COMPACT, _MOST_READABLE = (180, 15), (96, 10), 150
_LABEL, _GAP = 22, 10
_BAR_WIDTH, _BAR_HEIGHT = 400, 16
_LEVELS, _GREYS = 223, 32
_PAPER, _MARK = _LEVELS, _LEVELS - 1
# Blue to grey to red, which differ in hue for every common kind of colour blindness.
_STOPS = np.array([(20, 60, 140), (100, 160, 210), (232, 232, 232), (235, 140, 100), (150, 20, 30)])


def write_png(reply: Reply) -> Iterator[Chunk]:
    """All tiles share a symmetric scale, red for positive."""
    from PIL import Image

    sheet = reply.sheet
    assert sheet, "an operation that offers PNG gives a sheet"
    labels = [*[sheet.pupil_label] * bool(sheet.pupil_label), *sheet.labels]
    least, font = _READABLE if len(labels) <= _MOST_READABLE else _COMPACT
    zoom, limit = math.ceil(least / max(sheet.mask.shape)), _colour_limit(sheet)
    width = max(sheet.mask.shape[1] * zoom, least) + _GAP
    height = sheet.mask.shape[0] * zoom + _LABEL + _GAP
    columns = math.ceil(math.sqrt(len(labels)))
    bar = _colour_bar(limit, "phase in rad" if reply.main == "screens" else "modes of RMS 1")
    bottom = -(-len(labels) // columns) * height
    size = max(columns * width, bar.shape[1] + _GAP) + _GAP, bottom + len(bar)
    page = Image.new("P", size, _PAPER)
    ramp = [np.interp(np.linspace(0, 4, _LEVELS), range(5), channel) for channel in _STOPS.T]
    greys = np.linspace(255, 0, _GREYS).repeat(3)
    page.putpalette(np.append(np.transpose(ramp), greys).round().astype(int).tolist())

    def paste(levels: Array, left: int, top: int) -> None:
        page.paste(Image.frombytes("P", levels.shape[::-1], levels.tobytes()), (left, top))

    for index, (label, tile) in enumerate(zip(labels, _tiles(sheet, zoom, limit), strict=True)):
        left, top = index % columns * width + _GAP, index // columns * height
        paste(_lettering(width - _GAP, {0: label}, font), left, top)
        paste(tile, left, top + _LABEL)
    paste(bar, _GAP, bottom)
    encoded = io.BytesIO()
    page.save(encoded, "PNG", compress_level=3)
    yield encoded.getvalue()


def _colour_limit(sheet: Sheet) -> float:
    """A round value that few pixels pass. Those that are hardly lit may hold large ones."""
    some = sheet.images[:: len(sheet.images) // 16 + 1]
    return float(f"{np.quantile(np.abs(some[:, sheet.mask >= 0.5]), 0.998):.2g}") or 1.0


def _colour_bar(limit: float, caption: str) -> Array:
    """The bar between its caption and its scale, as indices of the palette."""
    levels = np.linspace(0, _LEVELS - 1, _BAR_WIDTH).round().astype(np.uint8)
    scale = _lettering(_BAR_WIDTH, {0: f"{-limit:g}", 0.5: "0", 1: f"+{limit:g}"})
    return np.vstack([_lettering(_BAR_WIDTH, {0: caption}), *[levels] * _BAR_HEIGHT, scale])


def _lettering(width: int, texts: dict[float, str], font: int = _READABLE[1]) -> Array:
    """A line as indices of the palette. Each text stands at its share of the width."""
    from PIL import Image, ImageDraw

    line = Image.new("L", (width, _LABEL))
    draw = ImageDraw.Draw(line)
    for share, text in texts.items():
        left = share * (width - draw.textlength(text, font_size=font))
        draw.text((left, _LABEL - font - 5), text, fill=_GREYS - 1, font_size=font)
    return np.asarray(line.point(lambda grey: grey + _PAPER))


def _tiles(sheet: Sheet, zoom: int, limit: float) -> Iterator[Array]:
    """Each picture as indices of the palette, with its top row first."""

    def enlarged(levels: Array) -> Array:
        return levels.round().astype(np.uint8).repeat(zoom, 0).repeat(zoom, 1)

    if sheet.pupil_label:
        pupil = enlarged(_PAPER + sheet.mask * 0.3 * _GREYS)
        if sheet.points is not None:
            _mark(pupil, (sheet.points + 0.5) * zoom)
        yield pupil[::-1]
    for image in sheet.images:
        levels = (np.clip(image / limit, -1, 1) + 1) / 2 * (_LEVELS - 1)
        yield enlarged(np.where(sheet.mask > 0, levels, _PAPER))[::-1]


def _mark(tile: Array, points: Array) -> None:
    """A dot at each point that lies on the tile or at its edge."""
    ends = np.array(tile.shape[::-1])
    side = max(1, round(ends.max() / math.sqrt(len(points)) / 4))
    inside = points[((points > -1) & (points < ends + 1)).all(axis=1)]
    for column, row in np.clip(inside - side / 2 + 0.5001, 0, ends - side).astype(int):
        tile[row : row + side, column : column + side] = _MARK

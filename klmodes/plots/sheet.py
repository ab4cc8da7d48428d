"""A reply's sheet of images on Matplotlib's axes."""

import io

from matplotlib.axes import Axes
from matplotlib.image import imread

from klmodes.plots.canvas import host_figure
from klmodes.write.contact_sheet import write_png
from klmodes.write.reply import Reply

_PIXELS_PER_INCH, _MOST_INCHES = 100, 12


def draw_sheet(axes: Axes | None, reply: Reply) -> Axes:
    """The very picture of the format png. Without `axes` it gets a figure of its own."""
    picture = imread(io.BytesIO(b"".join(write_png(reply))), format="png")
    if axes is None:
        height, width = picture.shape[:2]
        density = max(_PIXELS_PER_INCH, max(height, width) / _MOST_INCHES)
        axes = host_figure(width / density + 0.2, height / density + 0.2).subplots()
    axes.imshow(picture, origin="upper")
    axes.set_axis_off()
    return axes

"""The look that all figures share, and saving them."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from klmodes.errors import ProblemError

# After Okabe and Ito: they stay apart with any kind of colour blindness.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#566573"
_COLOURS = ("#000000", BLUE, "#56b4e9", "#009e73", "#e69f00", ORANGE, "#cc79a7")
_DASHES = ("-", "--", "-.", ":")
_SUFFIXES = (".png", ".pdf", ".svg")


def new_figure(width: float, height: float) -> Figure:
    """Sizes are in inches."""
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08)
    return Figure(figsize=(width, height), dpi=150, layout=layout)


def series_style(index: int) -> dict[str, Any]:
    """Neighbours differ in dashes as well as colour, so that they survive a grey print."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def dress(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(color="#e6eaee")
    axes.spines[["top", "right"]].set_visible(False)


def save(figure: Figure, path: Path) -> None:
    """Drawn in memory first, so that a failure leaves an earlier file whole."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise ProblemError(f"Cannot draw {path}: end its name with one of {', '.join(_SUFFIXES)}.")
    picture = io.BytesIO()
    figure.savefig(picture, format=suffix[1:])
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise ProblemError(f"Cannot write {path}: {error.strerror}. Name another file.") from None

"""The look that all figures share, and saving them."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from klmodes.errors import ProblemError
from klmodes.write import saving
from solver.lazy import import_in_turn

# After Okabe and Ito: they stay apart with any kind of colour blindness.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#566573"
GREEN, AMBER, RED = "#00694d", "#9a6200", "#b00020"  # dark enough for text
_COLOURS = ("#000000", BLUE, "#56b4e9", "#009e73", "#e69f00", ORANGE, "#cc79a7")
_DASHES = ("-", "--", "-.", ":")
_SUFFIXES = (".png", ".pdf", ".svg")


def new_figure(width: float, height: float) -> Figure:
    """A figure for a file, of which pyplot knows nothing. Sizes are in inches."""
    return Figure(figsize=(width, height), dpi=150, layout=_layout())


def host_figure(width: float, height: float) -> Figure:
    """A figure that a notebook shows by itself, and a script with `pyplot.show()`."""
    import_in_turn("matplotlib.pyplot")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=_layout())


def _layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08)


def series_style(index: int) -> dict[str, Any]:
    """Neighbours differ in dashes as well as colour, so that they survive a grey print."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def dress(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(color="#e6eaee")
    axes.spines[["top", "right"]].set_visible(False)


def legend_above(axes: Axes, entries: Mapping[str, Artist] | None = None) -> None:
    """In a row over the top right corner, where it hides no data."""
    if entries := entries or legend_entries(axes):
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderpad": 0}
        spacing: dict[str, Any] = {"columnspacing": 1.2, "handletextpad": 0.4}
        axes.legend(entries.values(), entries, ncols=4, frameon=False, **place, **spacing)


def legend_entries(*panels: Axes) -> dict[str, Artist]:
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    return {label: mark for each in pairs for mark, label in each}


def require_picture_suffix(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        suffixes = ", ".join(_SUFFIXES)
        raise ProblemError(f"Cannot draw {path}: end its name with one of {suffixes}.")


def encoded(figure: Figure, format: str) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format=format)
    return picture.getvalue()


def save(figure: Figure, path: Path) -> None:
    """In the format of the suffix. A reader never sees half a file."""
    require_picture_suffix(path)
    saving.save(path, [encoded(figure, path.suffix[1:].lower())])

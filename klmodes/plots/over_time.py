"""Seeing, outer scale and coherence time through a long record or a night."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from klmodes.plots.canvas import BLUE, GREY, ORANGE, dress, legend_above, legend_entries
from klmodes.write.estimate_rows import ENDS, Facts
from solver.arrays import Floats

# The label of each quantity's axis, and the factor to its unit.
QUANTITIES = {
    "seeing": ("Seeing (arcsec)", 1),
    "outer_scale": ("Outer scale (m)", 1),
    "tau0": ("Coherence time (ms)", 1000),
    "r0": ("r0 (m)", 1),
    "fwhm": ("Image FWHM (arcsec)", 1),
    "wind_speed": ("Wind speed (m/s)", 1),
}
_PANELS = ("seeing", "outer_scale", "tau0")
_MARKS: dict[str, dict[str, Any]] = {
    "accepted": {"marker": "o", "color": BLUE},
    "with a warning": {"marker": "D", "color": "#e69f00"},
    "rejected": {"marker": "X", "color": ORANGE},
    "untested": {"marker": "o", "color": GREY, "markerfacecolor": "white"},
}


def draw_over_time(place: FigureBase, times: NDArray[Any], rows: Sequence[Facts]) -> list[Axes]:
    """Three panels with one legend. The caller labels the axis of time."""
    panels = list(place.subplots(len(_PANELS), 1, sharex=True))
    for axes, name in zip(panels, _PANELS, strict=True):
        draw_quantity(axes, times, rows, name)
    legend_above(panels[0], legend_entries(*panels))
    place.align_ylabels()
    return panels


def draw_quantity(axes: Axes, times: NDArray[Any], rows: Sequence[Facts], name: str) -> None:
    """`rows` are those of the CSV, and `times` their numbers or dates.

    An interval that has no bound runs to the panel's edge.
    """
    label, factor = QUANTITIES[name]
    dress(axes, "", label)
    cells = [[row[name + suffix] for row in rows] for suffix in ENDS.values()]
    value, low, high = values = factor * np.array(cells, dtype=float)
    if not (np.isfinite(values) & (values > 0)).any():
        text = "infinite" if np.isinf(low).any() else "not measured"
        axes.text(0.5, 0.5, text, color=GREY, ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    bottom, top = _set_range(axes, values, is_log=name == "outer_scale")
    size, width = (5.5, 1.2) if len(times) < 80 else (2.5, 0.4)
    kinds = np.array([_kind_of(row) for row in rows])
    for kind, mark in _MARKS.items():
        if (own := (kinds == kind) & ~np.isnan(value)).any():
            ends = (np.clip(end[own], bottom, top) for end in (low, high))
            axes.vlines(times[own], *ends, color=mark["color"], linewidth=width)
            axes.plot(times[own], value[own], linestyle="none", ms=size, label=kind, **mark)
    if (unbounded := np.isinf(high) & np.isfinite(value)).any():
        tips = np.full(unbounded.sum(), top)
        axes.plot(times[unbounded], tips, "2", color=GREY, clip_on=False, label="no upper bound")
    if (beyond := np.isinf(value)).any():
        tops = np.full(beyond.sum(), top)
        axes.plot(times[beyond], tops, "k^", ms=size, clip_on=False, label="infinite")


def _kind_of(row: Facts) -> str:
    has_warning = isinstance(row["notices"], str) and row["notices"]
    return "with a warning" if row["verdict"] == "accepted" and has_warning else str(row["verdict"])


def _set_range(axes: Axes, values: Floats, is_log: bool) -> tuple[float, float]:
    """For `values` [(value, low, high), row]. One wild interval must not flatten them."""
    bounded = values[np.isfinite(values) & (values > 0)]
    centre = values[0, np.isfinite(values[0])] if np.isfinite(values[0]).any() else bounded
    bottom, top = max(bounded.min(), centre.min() / 3), min(bounded.max(), 3 * centre.max())
    if is_log:
        bottom, top = bottom / 1.3, top * 1.3
        axes.set_yscale("log")
        steps = range(1, 10) if top < 3 * bottom else (1, 2, 3, 5) if top < 30 * bottom else (1,)
        axes.yaxis.set(
            major_locator=LogLocator(subs=list(steps)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    else:
        margin = 0.1 * (top - bottom) + 0.02 * top
        bottom, top = max(bottom - margin, 0), top + margin
    return axes.set_ylim(bottom, top)

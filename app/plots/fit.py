"""An estimate as a picture: measured against model variances, under the numbers."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from app.plots.canvas import BLUE, ORANGE, dress, new_figure, save
from klmodes.write.estimate_summary import summarize
from solver.arrays import Floats

_CHART_INCHES, _LINE_INCHES = 5.2, 0.165
_MOST_LINES = 40
_LONGEST_LINEAR_AXIS = 100


def draw_fit(estimate: dict[str, Any], path: Path) -> None:
    """`estimate` is the JSON reply of the estimate route. `path` ends in .png, .pdf or .svg."""
    save(fit_figure(estimate), path)


def fit_figure(estimate: dict[str, Any]) -> Figure:
    font = FontProperties(family="DejaVu Sans Mono", size=8.5)
    lines = _caption(estimate, font)
    caption_inches = _LINE_INCHES * (len(lines) + 1)
    figure = new_figure(8, _CHART_INCHES + caption_inches)
    rows = figure.add_gridspec(2, 1, height_ratios=[_CHART_INCHES, caption_inches])
    charts, caption = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    caption.text(0.05, 0.97, "\n".join(lines), font=font, va="top", parse_math=False, usetex=False)

    measured, model = (np.array(estimate["modes"][name], float) for name in ("measured", "model"))
    numbers = np.arange(1, len(model) + 1, dtype=float)
    dots: dict[str, Any] = {"color": ORANGE, "markersize": 4.5 if len(model) < 100 else 2}
    above, below = charts.subplots(2, 1, sharex=True, height_ratios=[5, 2])
    charts.suptitle("KL variances, with sensor noise subtracted")
    above.semilogy(numbers, model, color=BLUE, label="model")
    above.plot(numbers[measured > 0], measured[measured > 0], "o", label="measured", **dots)
    _mark_lost(above, numbers[measured <= 0])
    dress(above, "", "Variance (rad² at 500 nm)")
    above.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    bottom, top = above.get_ylim()
    if top < 10 * bottom:
        above.set_ylim(bottom / 3, top * 3)

    below.axhline(1, color=BLUE)
    below.plot(numbers, measured / model, "o", **dots)
    dress(below, "Mode number", "Measured / model")
    if len(model) > _LONGEST_LINEAR_AXIS:
        below.set_xscale("log")
    else:
        below.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    charts.align_ylabels()
    return figure


def _mark_lost(axes: Axes, numbers: Floats) -> None:
    """A logarithmic axis has no place for a variance of 0, so those go along its foot."""
    if len(numbers):
        foot, label = np.full(len(numbers), 0.025), "lost in the noise"
        axes.plot(numbers, foot, "kv", ms=4, label=label, transform=axes.get_xaxis_transform())


def _caption(estimate: dict[str, Any], font: FontProperties) -> list[str]:
    """The summary's lines. Warnings quote the file, so they may hold any character."""
    glyphs = get_font(findfont(font)).get_charmap()
    lines = summarize(estimate).splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"… and {len(lines) - _MOST_LINES + 1} more lines"]
    return ["".join(each if ord(each) in glyphs else "?" for each in line) for line in lines]

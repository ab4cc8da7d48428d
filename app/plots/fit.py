"""An estimate as a picture: its verdict, measured against model variances, and the numbers."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from app.plots.canvas import BLUE, GREY, ORANGE, dress, new_figure, save
from app.plots.windows import draw_windows
from klmodes.read.reading import reading_lines
from klmodes.write.estimate_summary import (
    findings,
    verdict_lines,
    verdict_of,
    warning_lines,
    wrapped,
)
from solver.arrays import Floats

_CHART_INCHES, _LINE_INCHES, _VERDICT_LINE_INCHES = 5.6, 0.15, 0.3
_LETTERS_PER_INCH = 12.6
_MOST_LINES = 40
_LONGEST_LINEAR_AXIS = 100
_VERDICT_COLOURS = {"accepted": "#00694d", "rejected": "#b00020", "untested": GREY}


def draw_fit(estimate: dict[str, Any], path: Path) -> None:
    """`estimate` is the JSON reply of the estimate route. `path` ends in .png, .pdf or .svg."""
    save(fit_figure(estimate), path)


def fit_figure(estimate: dict[str, Any]) -> Figure:
    windows = estimate.get("windows")
    width = 12 if windows else 8
    font = FontProperties(family="DejaVu Sans Mono", size=8.5)
    lines = _caption(estimate, font, int(width * _LETTERS_PER_INCH))
    verdict = "\n".join(wrapped(line, 9 * width) for line in verdict_lines(estimate))
    heights = [_CHART_INCHES, _LINE_INCHES * (len(lines) + 2)]
    figure = new_figure(width, sum(heights) + _VERDICT_LINE_INCHES * len(verdict.splitlines()))
    figure.suptitle(verdict, color=_VERDICT_COLOURS[verdict_of(estimate)], weight="bold", size=11.5)
    rows = figure.add_gridspec(2, 1, height_ratios=heights)
    charts, caption = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    caption.text(0.04, 0.97, "\n".join(lines), font=font, va="top", parse_math=False, usetex=False)
    if windows:
        night, charts = charts.subfigures(1, 2, width_ratios=[6, 5], squeeze=False)[0]
        draw_windows(night, estimate)
    _draw_variances(charts, estimate)
    return figure


def _draw_variances(charts: SubFigure, estimate: dict[str, Any]) -> None:
    modes = estimate["modes"]
    measured, model = (np.array(modes[name], float) for name in ("measured", "model"))
    errors = np.array(modes.get("error", np.full(len(model), np.nan)), float)
    numbers, seen = np.arange(1, len(model) + 1, dtype=float), measured > 0
    dots: dict[str, Any] = {"color": ORANGE, "markersize": 4.5 if len(model) < 100 else 2}
    bars: dict[str, Any] = {"color": ORANGE, "linewidth": 1 if len(model) < 100 else 0.4}
    above, below = charts.subplots(2, 1, sharex=True, height_ratios=[5, 2])
    with_bars = ", with bars of one standard error" * bool(np.isfinite(errors).any())
    charts.suptitle(f"KL variances, less sensor noise{with_bars}", size=10.5)

    above.semilogy(numbers, model, color=BLUE, label="model")
    above.plot(numbers[seen], measured[seen], "o", label="measured", **dots)
    _mark_lost(above, numbers[~seen])
    bottom, top = above.get_ylim()
    above.set_ylim((bottom / 3, top * 3) if top < 10 * bottom else (bottom, top * 1.5))
    low = np.maximum(measured - errors, bottom / 10)
    above.vlines(numbers[seen], low[seen], (measured + errors)[seen], **bars)
    dress(above, "", "Variance (rad² at 500 nm)")

    below.axhline(1, color=BLUE)
    below.vlines(numbers, (measured - errors) / model, (measured + errors) / model, **bars)
    below.plot(numbers, measured / model, "o", **dots)
    below.margins(y=0.12)
    dress(below, "Mode number", "Measured / model")
    if len(model) > _LONGEST_LINEAR_AXIS:
        below.set_xscale("log")
    else:
        below.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    _name_faults(estimate, above, measured, below, measured / model)
    above.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0)
    charts.align_ylabels()


def _mark_lost(axes: Axes, numbers: Floats) -> None:
    """A logarithmic axis has no place for a variance of 0, so those go along its foot."""
    if len(numbers):
        foot, label = np.full(len(numbers), 0.025), "lost in the noise"
        axes.plot(numbers, foot, "kv", ms=4, label=label, transform=axes.get_xaxis_transform())


def _name_faults(
    estimate: dict[str, Any], above: Axes, variances: Floats, below: Axes, ratios: Floats
) -> None:
    """Ring and name the mode that each blamed term is most like."""
    terms, blamed = estimate["modes"].get("term", ()), estimate.get("at_fault", ())
    places = [place for place, term in enumerate(terms) if term in blamed and variances[place] > 0]
    if not places:
        return
    colour, numbers = _VERDICT_COLOURS["rejected"], np.add(places, 1)
    for axes, heights in ((above, variances), (below, ratios)):
        axes.scatter(numbers, heights[places], 110, "none", edgecolors=colour, label="at fault")
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "shrinkB": 6}
    for turn, place in enumerate(places):
        # Neighbours' names fan out, so that they cannot cover each other.
        point, offset = (place + 1, variances[place]), (4 + 12 * (turn % 3), 24 - 9 * (turn % 3))
        style: dict[str, Any] = {"textcoords": "offset points", "color": colour, "arrowprops": line}
        above.annotate(terms[place], point, offset, **style)
    above.set_ylim(top=2 * above.get_ylim()[1])


def _caption(estimate: dict[str, Any], font: FontProperties, width: int) -> list[str]:
    """The summary's lines. They quote the file, so they may hold any character."""
    glyphs = get_font(findfont(font)).get_charmap()
    remarks = reading_lines(estimate["read"]) if "read" in estimate else ()
    text = (
        wrapped(line, width) for line in (*findings(estimate, remarks), *warning_lines(estimate))
    )
    lines = "\n".join(text).split("\n")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"… and {len(lines) - _MOST_LINES + 1} more lines"]
    return ["".join(each if ord(each) in glyphs else "?" for each in line) for line in lines]

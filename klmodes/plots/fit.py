"""An estimate as a picture: its verdict and warnings, its charts, and then the numbers."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties, findfont, get_font

from klmodes.errors import ProblemError
from klmodes.plots import canvas
from klmodes.plots.over_time import QUANTITIES, draw_over_time, draw_quantity
from klmodes.plots.spectra import draw_spectra
from klmodes.plots.variances import draw_ratios, draw_variances
from klmodes.read.reading import reading_lines
from klmodes.write.estimate_rows import Facts, estimate_rows, verdict_of
from klmodes.write.estimate_summary import findings, verdict_lines, warning_lines, wrapped
from solver.arrays import Floats
from solver.spelling import typed

_CHART_INCHES, _SPECTRA_INCHES, _LINE_INCHES, _VERDICT_LINE_INCHES = 5.6, 3.2, 0.15, 0.3
_LETTERS_PER_INCH = 12.6
_MOST_LINES, _MOST_WARNING_LINES = 30, 20
_CHARTS = {"variances": draw_variances, "ratios": draw_ratios, "spectra": draw_spectra}
_TIME_UNITS = ((3 * 3600, "Hours", 3600), (600, "Minutes", 60), (0, "Seconds", 1))


def draw_fit(estimate: dict[str, Any], path: Path) -> None:
    """`estimate` is the JSON reply of the estimate route. `path` ends in .png, .pdf or .svg."""
    canvas.save(fit_figure(estimate), path)


def fit_figure(
    estimate: Facts, new_figure: Callable[[float, float], Figure] = canvas.new_figure
) -> Figure:
    """The first of its axes has the variances."""
    windows = estimate.get("windows")
    width = 12 if windows else 8
    remarks = reading_lines(estimate["read"]) if "read" in estimate else ()
    verdict = "\n".join(wrapped(line, 9 * width) for line in verdict_lines(estimate))
    warnings = _fitted(warning_lines(estimate), width, _MOST_WARNING_LINES)
    caption = _fitted(findings(estimate, remarks), width, _MOST_LINES)
    inches = {
        "warnings": _LINE_INCHES * (len(warnings) + 1) * bool(warnings),
        "charts": _CHART_INCHES,
        "spectra": _SPECTRA_INCHES * ("spectra" in estimate),
        "caption": _LINE_INCHES * (len(caption) + 2),
    }
    inches = {name: height for name, height in inches.items() if height}
    title_inches = _VERDICT_LINE_INCHES * len(verdict.splitlines())
    figure = new_figure(width, sum(inches.values()) + title_inches)
    figure.suptitle(verdict, color=_colour_of(estimate), weight="bold", size=11.5)
    rows = figure.subfigures(len(inches), 1, height_ratios=[*inches.values()], squeeze=False)
    places = dict(zip(inches, rows[:, 0], strict=True))

    charts, night = places["charts"], None
    if windows:
        night, charts = charts.subfigures(1, 2, width_ratios=[6, 5], squeeze=False)[0]
    _draw_modes(charts, estimate)
    if night is not None:
        night.suptitle(
            f"Each window, with its {100 * estimate['confidence']:g}% interval", size=10.5
        )
        times, time_axis = _time_axis(estimate)
        draw_over_time(night, times, estimate_rows(estimate))[-1].set(**time_axis)
    if "spectra" in places:
        draw_spectra(places["spectra"].subplots(), estimate)
    if warnings:
        _write(places["warnings"], warnings, color=canvas.AMBER)
    _write(places["caption"], caption)
    return figure


def draw_chart(axes: Axes | None, estimate: Facts, chart: str) -> Axes:
    """One chart, with the verdict for a title. Without `axes` it gets a figure of its own."""
    if chart not in (names := [*_CHARTS, *QUANTITIES]):
        raise ProblemError(f"chart = {chart!r} is unknown: use {', '.join(names)}.", "chart")
    if chart == "spectra" and "spectra" not in estimate:
        raise ProblemError(f"There are no spectra: estimate with {typed(spectra=True)}.", "chart")
    if chart in QUANTITIES and not estimate.get("windows"):
        raise ProblemError(
            f"{chart} is drawn by window: estimate with {typed(window=10)}.", "chart"
        )
    axes = canvas.host_figure(7, 4.2).subplots() if axes is None else axes
    if chart in _CHARTS:
        _CHARTS[chart](axes, estimate)
    else:
        times, time_axis = _time_axis(estimate)
        draw_quantity(axes, times, estimate_rows(estimate), chart)
        axes.set(**time_axis)
        canvas.legend_above(axes)
    title = verdict_of(estimate).capitalize() + ", with warnings" * bool(warning_lines(estimate))
    axes.set_title(title, loc="left", pad=24, color=_colour_of(estimate), weight="bold", size=10.5)
    return axes


def _colour_of(estimate: Facts) -> str:
    """Green is for an estimate with nothing against it, or against any of its windows."""
    if (verdict := verdict_of(estimate)) != "accepted":
        return canvas.RED if verdict == "rejected" else canvas.GREY
    parts = [estimate, *(estimate.get("windows") or ())]
    is_doubted = any(part["warnings"] or verdict_of(part) != "accepted" for part in parts)
    return canvas.AMBER if is_doubted else canvas.GREEN


def _draw_modes(place: SubFigure, estimate: Facts) -> None:
    has_errors = any(error is not None for error in estimate["modes"].get("error", ()))
    bars = ", with bars of one standard error" * has_errors
    place.suptitle(f"KL variances, less sensor noise{bars}", size=10.5)
    above, below = place.subplots(2, 1, sharex=True, height_ratios=[5, 2])
    draw_variances(above, estimate)
    draw_ratios(below, estimate)
    above.set_xlabel("")
    place.align_ylabels()


def _time_axis(estimate: Facts) -> tuple[Floats, dict[str, Any]]:
    """The middle of each window, and the label and limits of the axis."""
    edges = np.array([(window["start"], window["end"]) for window in estimate["windows"]])
    unit, seconds = next(each[1:] for each in _TIME_UNITS if edges.max() > each[0])
    start = estimate.get("parameters", {}).get("start")
    since = f"{start[:19].replace('T', ' ')} UTC" if start else "the first frame"
    axis = {"xlabel": f"{unit} since {since}", "xlim": (0, edges.max() / seconds)}
    return edges.mean(axis=1) / seconds, axis


def _font() -> FontProperties:
    return FontProperties(family="DejaVu Sans Mono", size=8.5)


def _fitted(text: Iterable[str], inches: float, most: int) -> list[str]:
    """Lines that fit the picture and the font. They quote the file, so they may hold anything."""
    glyphs = get_font(findfont(_font())).get_charmap()
    width = int(inches * _LETTERS_PER_INCH)
    lines = [line for each in text for line in wrapped(each, width).split("\n")]
    if len(lines) > most:
        lines[most - 1 :] = [f"… and {len(lines) - most + 1} more lines"]
    return ["".join(each if ord(each) in glyphs else "?" for each in line) for line in lines]


def _write(place: SubFigure, lines: list[str], **style: Any) -> None:
    text = "\n".join(lines)
    place.text(0.04, 0.97, text, font=_font(), va="top", parse_math=False, usetex=False, **style)

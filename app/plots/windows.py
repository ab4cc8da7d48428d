"""Seeing, outer scale and coherence time through a long record."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from app.plots.canvas import BLUE, GREY, ORANGE, dress
from solver.arrays import Floats

_PANELS = (
    ("seeing", "Seeing (arcsec)", 1),
    ("outer_scale", "Outer scale (m)", 1),
    ("tau0", "Coherence time (ms)", 1000),
)
_MARKS: dict[str, dict[str, Any]] = {
    "accepted": {"marker": "o", "color": BLUE},
    "rejected": {"marker": "X", "color": ORANGE},
    "untested": {"marker": "o", "color": GREY, "markerfacecolor": "white"},
}
_TIME_UNITS = ((3 * 3600, "Hours", 3600), (600, "Minutes", 60), (0, "Seconds", 1))


def draw_windows(place: SubFigure, estimate: dict[str, Any]) -> None:
    windows = estimate["windows"]
    edges = np.array([(window["start"], window["end"]) for window in windows])
    unit, seconds = next(each[1:] for each in _TIME_UNITS if edges.max() > each[0])
    verdicts = np.array([window["verdict"] for window in windows])
    panels = place.subplots(len(_PANELS), 1, sharex=True)
    place.suptitle(f"Each window, with its {100 * estimate['confidence']:g}% interval", size=10.5)
    for axes, (field, label, factor) in zip(panels, _PANELS, strict=True):
        values = factor * np.array([_ends(window.get(field)) for window in windows]).T
        _draw_panel(axes, edges.mean(axis=1) / seconds, values, verdicts, field == "outer_scale")
        dress(axes, "", label)
    start = estimate.get("parameters", {}).get("start")
    since = f"{start[:19].replace('T', ' ')} UTC" if start else "the first frame"
    panels[-1].set(xlabel=f"{unit} since {since}", xlim=(0, edges.max() / seconds))
    marks = {
        label: line
        for axes in panels
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    panels[0].legend(
        marks.values(),
        marks,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=4,
        frameon=False,
        borderpad=0,
    )
    place.align_ylabels()


def _ends(interval: dict[str, Any] | None) -> list[float]:
    if interval is None:
        return [np.nan] * 3
    return [np.inf if interval[key] is None else interval[key] for key in ("value", "low", "high")]


def _draw_panel(axes: Axes, times: Floats, values: Floats, verdicts: Any, is_log: bool) -> None:
    """`values` is [(value, low, high), window]. What has no bound runs to the panel's edge."""
    value, low, high = values
    bounded = values[np.isfinite(values) & (values > 0)]
    if not len(bounded):
        text = "infinite" if np.isinf(low).any() else "not measured"
        axes.text(0.5, 0.5, text, color=GREY, ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    # One wild interval must not flatten the values.
    centre = value[np.isfinite(value)] if np.isfinite(value).any() else bounded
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
    axes.set_ylim(bottom, top)
    size, width = (5.5, 1.2) if len(times) < 80 else (2.5, 0.4)
    for verdict, mark in _MARKS.items():
        if (own := (verdicts == verdict) & ~np.isnan(value)).any():
            ends = (np.clip(end[own], bottom, top) for end in (low, high))
            axes.vlines(times[own], *ends, color=mark["color"], linewidth=width)
            axes.plot(times[own], value[own], linestyle="none", ms=size, label=verdict, **mark)
    if (unbounded := np.isinf(high) & np.isfinite(value)).any():
        tips = np.full(unbounded.sum(), top)
        axes.plot(times[unbounded], tips, "2", color=GREY, clip_on=False, label="no upper bound")
    if (beyond := np.isinf(value)).any():
        tops = np.full(beyond.sum(), top)
        axes.plot(times[beyond], tops, "k^", ms=size, clip_on=False, label="infinite")

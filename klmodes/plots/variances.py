"""An estimate's measured KL variances against those of its model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from klmodes.plots.canvas import BLUE, ORANGE, RED, dress, legend_above
from klmodes.write.estimate_rows import Facts
from solver.arrays import Floats

_LONGEST_LINEAR_AXIS = 100


def draw_variances(axes: Axes, estimate: Facts) -> None:
    numbers, measured, model, errors = _columns(estimate)
    seen, (dots, bars) = measured > 0, _styles(len(model))
    axes.semilogy(numbers, model, color=BLUE, label="model")
    axes.plot(numbers[seen], measured[seen], "o", label="measured", **dots)
    _mark_lost(axes, numbers[~seen])
    bottom, top = axes.get_ylim()
    axes.set_ylim((bottom / 3, top * 3) if top < 10 * bottom else (bottom, top * 1.5))
    low = np.maximum(measured - errors, bottom / 10)
    axes.vlines(numbers[seen], low[seen], (measured + errors)[seen], **bars)
    _dress(axes, "Variance (rad² at 500 nm)", len(model))

    places = _ring_faults(axes, estimate, measured)
    line = {"arrowstyle": "-", "color": RED, "linewidth": 0.6, "shrinkB": 6}
    for turn, place in enumerate(places):
        # Neighbours' names fan out, so that they cannot cover each other.
        point, offset = (place + 1, measured[place]), (4 + 12 * (turn % 3), 24 - 9 * (turn % 3))
        style: dict[str, Any] = {"textcoords": "offset points", "color": RED, "arrowprops": line}
        axes.annotate(estimate["modes"]["term"][place], point, offset, **style)
    if places:
        axes.set_ylim(top=2 * axes.get_ylim()[1])
    legend_above(axes)


def draw_ratios(axes: Axes, estimate: Facts) -> None:
    numbers, measured, model, errors = _columns(estimate)
    dots, bars = _styles(len(model))
    axes.axhline(1, color=BLUE)
    axes.vlines(numbers, (measured - errors) / model, (measured + errors) / model, **bars)
    axes.plot(numbers, measured / model, "o", **dots)
    axes.margins(y=0.12)
    _dress(axes, "Measured / model", len(model))
    _ring_faults(axes, estimate, measured / model)


def _columns(estimate: Facts) -> tuple[Floats, Floats, Floats, Floats]:
    """Each mode's number, measured variance, model variance and standard error."""
    modes = estimate["modes"]
    measured, model = (np.array(modes[name], float) for name in ("measured", "model"))
    errors = np.array(modes.get("error", np.full(len(model), np.nan)), float)
    return np.arange(1, len(model) + 1, dtype=float), measured, model, errors


def _styles(count: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of the dots, and of their bars."""
    size, width = (4.5, 1) if count < 100 else (2, 0.4)
    return {"color": ORANGE, "markersize": size}, {"color": ORANGE, "linewidth": width}


def _dress(axes: Axes, label: str, count: int) -> None:
    dress(axes, "Mode number", label)
    if count > _LONGEST_LINEAR_AXIS:
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _mark_lost(axes: Axes, numbers: Floats) -> None:
    """A logarithmic axis has no place for a variance of 0, so those go along its foot."""
    if len(numbers):
        foot, label = np.full(len(numbers), 0.025), "lost in the noise"
        axes.plot(numbers, foot, "kv", ms=4, label=label, transform=axes.get_xaxis_transform())


def _ring_faults(axes: Axes, estimate: Facts, heights: Floats) -> list[int]:
    """Ring the modes that are most like a blamed term, and give their places."""
    terms, blamed = estimate["modes"].get("term", ()), estimate.get("at_fault", ())
    places = [place for place, term in enumerate(terms) if term in blamed and heights[place] > 0]
    if places:
        numbers = np.add(places, 1)
        axes.scatter(numbers, heights[places], 110, "none", edgecolors=RED, label="at fault")
    return places

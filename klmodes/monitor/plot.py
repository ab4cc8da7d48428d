"""A night's seeing, outer scale and coherence time against UTC."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from klmodes.errors import ProblemError
from klmodes.monitor.log_format import Row, cell_of, utc_array
from klmodes.plots.canvas import RED, host_figure, legend_above, legend_entries, new_figure, save
from klmodes.plots.over_time import QUANTITIES, draw_over_time, draw_quantity

_SIZE = (9, 7)
_LEAST_MARGIN = np.timedelta64(10, "s")


def save_night(rows: Sequence[Row], path: Path) -> None:
    figure = new_figure(*_SIZE)
    _draw(figure, rows)
    save(figure, path)


def plot_night(rows: Sequence[Row], axes: Axes | None, quantity: str) -> Axes | list[Axes]:
    if quantity not in QUANTITIES:
        raise ProblemError(f"quantity = {quantity!r} is not one of {', '.join(QUANTITIES)}.")
    if axes is None:
        return _draw(host_figure(*_SIZE), rows)
    rows = _without_strays(rows)
    times = utc_array(rows)
    draw_quantity(axes, times, _as_in_csv(rows), quantity)
    _finish([axes], times, rows)
    return axes


def _draw(figure: Figure, rows: Sequence[Row]) -> list[Axes]:
    rows = _without_strays(rows)
    times = utc_array(rows)
    panels = draw_over_time(figure, times, _as_in_csv(rows))
    _finish(panels, times, rows)
    title = "No files yet"
    if rows:
        first, last = (str(time)[:16].replace("T", " ") for time in times[[0, -1]])
        seeings = [row["seeing"] for row in rows if row["verdict"] == "accepted"]
        median = f"median seeing {np.median(seeings):.2f}″" if seeings else "nothing accepted"
        title = f"{first} to {last.removeprefix(first[:11])} UTC: {median}, at zenith and 500 nm"
    figure.suptitle(title, size=11)
    return panels


def _without_strays(rows: Sequence[Row]) -> Sequence[Row]:
    """A file that failed may be a note from another day, which would stretch the axis."""
    times = utc_array(rows)
    if not len(measured := times[[bool(row["verdict"]) for row in rows]]):
        return rows
    reach = max((measured[-1] - measured[0]) / 2, np.timedelta64(10, "m"))
    return list(compress(rows, (measured[0] - reach <= times) & (times <= measured[-1] + reach)))


def _as_in_csv(rows: Sequence[Row]) -> list[Row]:
    return [row | {"notices": cell_of(row["notices"])} for row in rows]


def _finish(panels: list[Axes], times: Any, rows: Sequence[Row]) -> None:
    """Mark the files that failed, so that a gap is seen to have a cause, and label the times."""
    top, bottom = panels[0], panels[-1]
    bottom.set_xlabel("UTC")
    if not rows:
        bottom.set_xticks([])
        return
    if len(failed := times[[not row["verdict"] for row in rows]]):
        place: dict[str, Any] = {"transform": top.get_xaxis_transform(), "clip_on": False}
        top.plot(failed, np.zeros(len(failed)), "|", color=RED, ms=9, label="failed", **place)
    legend_above(top, legend_entries(*panels))
    margin = max((times[-1] - times[0]) / 40, _LEAST_MARGIN)
    bottom.set_xlim(times[0] - margin, times[-1] + margin)
    # The host's settings may name another zone.
    locator = AutoDateLocator("UTC")  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(locator, "UTC")  # type: ignore[no-untyped-call]
    bottom.xaxis.set(major_locator=locator, major_formatter=formatter)

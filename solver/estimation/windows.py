"""An estimate for each stretch of a long record."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solver.arguments import number
from solver.errors import InputError
from solver.estimation.causes import verdict_with, with_notices
from solver.estimation.result import TurbulenceEstimate, Window
from solver.estimation.settings import FitSettings
from solver.estimation.table import FEWEST_FRAMES, Series
from solver.notices import Notice
from solver.spelling import typed

Progress = Callable[[int, int], None]

MOST_WINDOWS = 10_000


class Windows:
    """Stretches of `seconds`, counted from frame number 0. One at either end of the record that
    is less than half covered is left out.
    """

    def __init__(self, data: object, seconds: float, settings: FitSettings) -> None:
        self._seconds = seconds = number("window", seconds, "s")
        if not isinstance(data, Series):
            raise InputError("`window` needs a series: moments carry no trace of time.", "window")
        if settings.frame_rate is None:
            raise InputError("`window` is in seconds, so it needs `frame_rate`.", "frame_rate")
        self._table, self._rate = data, settings.frame_rate
        self._begin, self._end = data.numbers[0] / self._rate, (data.numbers[-1] + 1) / self._rate
        duration = self._end - self._begin
        shortest = max(FEWEST_FRAMES / self._rate, duration / MOST_WINDOWS)
        if not shortest <= seconds < math.inf:
            raise InputError(
                f"window = {seconds:g} s is out of range. A window needs {FEWEST_FRAMES} frames, "
                f"and there may be {MOST_WINDOWS} windows: use at least "
                f"{typed(window=f'{1.05 * shortest:.2g}')}.",
                "window",
            )

    def estimates(
        self, estimate_of: Callable[[Series], TurbulenceEstimate], progress: Progress | None
    ) -> tuple[Window, ...]:
        first = math.ceil(self._begin / self._seconds - 0.5)
        last = max(math.floor(self._end / self._seconds + 0.5), first + 1)
        times = np.minimum(np.arange(first, last + 1) * self._seconds, self._end)
        if times[0] == self._end:  # the record is shorter than half a window
            times = np.array([self._begin, self._end])
        cuts = np.searchsorted(self._table.numbers, np.ceil(times * self._rate - 1e-6).astype(int))
        windows = []
        for place in range(len(times) - 1):
            start, end = (round(float(time), 9) for time in times[place : place + 2])
            try:
                part = self._table.part(slice(cuts[place], cuts[place + 1]))
                windows.append(Window(start, end, estimate_of(part)))
            except InputError as error:
                windows.append(Window(start, end, None, Notice("no_estimate", str(error))))
            if progress is not None:
                progress(len(windows), len(times) - 1)
        return tuple(windows)


def with_common_notices(
    result: TurbulenceEstimate, notices: Sequence[Notice]
) -> TurbulenceEstimate:
    """The estimate with notices about its whole input. Windows repeat those that set a verdict."""
    result = with_notices(result, notices)
    if result.windows is None:
        return result
    grave = [notice for notice in notices if verdict_with("accepted", [notice]) != "accepted"]
    windows = (
        replace(each, estimate=each.estimate and with_notices(each.estimate, grave))
        for each in result.windows
    )
    codes = (*(result.common_notices or ()), *(notice.code for notice in notices))
    return replace(result, windows=tuple(windows), common_notices=tuple(dict.fromkeys(codes)))

"""A record's frame rate and start, from its columns of times and from its header."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from klmodes.read.cells import read_instant
from klmodes.read.meaning.names import TIME_WORDS, is_clock, says
from klmodes.read.reading import shorten
from klmodes.read.table import TimeColumn, is_whole
from klmodes.read.timing import (
    AHEAD_OF_UTC,
    DAY,
    EARLIEST,
    JD_ZERO,
    LATEST,
    MJD_ZERO,
    Timing,
    dropped_frames,
    frame_numbers_of,
    rate_of,
    utc_text,
)
from klmodes.read.units import seconds_in
from solver.arrays import Floats, Ints
from solver.notices import Notice

# Numbers with no unit are seconds only if that gives such a rate, in Hz.
_LIKELY_RATES = (5, 50_000)
# Times may stray from an even clock by this share of the record, besides their rounding.
_MOST_DRIFT = 0.02
# A step this many times as long as nearly all others is a pause.
_PAUSE = 10
_DATES = ("DATE-BEG", "DATE-OBS", "DATE_BEG", "DATE_OBS", "DATEOBS", "START_TIME", "START")
_TIMES_OF_DAY = ("TIME-BEG", "TIME-OBS", "TIME_OBS", "UTSTART", "UTC-OBS", "UTC", "UT")
_JULIAN_DATES = ("MJD-BEG", "MJD-OBS", "MJD_OBS", "MJD", "JD-OBS", "JD")


def is_time(name: str) -> bool:
    """Whether the name is that of a time, and not of a mere counter."""
    return name == "X_Value" or (is_clock(name) and says(name, TIME_WORDS))


def timing_of(columns: Sequence[TimeColumn], header: Mapping[str, object], n_frames: int) -> Timing:
    """The finest column gives the rate. The start is that of a column, or else of the header."""
    clocks = [
        (column, seconds)
        for column in columns
        if len(column.values) == n_frames and (seconds := _in_seconds(column)) is not None
    ]
    clocks.sort(key=lambda clock: -np.count_nonzero(np.diff(clock[1])))
    moments = [seconds[[0, -1]].min() for _, seconds in clocks if EARLIEST < seconds[0] < LATEST]
    times_of_day = [seconds[0] for column, seconds in clocks if column.is_time_of_day]
    start = utc_text(_start(moments, times_of_day, header))
    return replace(_pace(*clocks[0]) if clocks else Timing(), start=start)


def _pace(column: TimeColumn, seconds: Floats) -> Timing:
    steps, place = np.diff(seconds), f"in {shorten(column.name)}" if column.name else "in the file"
    against, along = sorted([(steps > 0).sum(), (steps < 0).sum()])
    if along < 2 + 4 * against:
        return Timing()  # a date, or a duration such as the exposure's
    if steps.min() < 0:
        fault = f"go back after frame {np.argmax(steps < 0) + 1}"
    elif (numbers := frame_numbers_of(seconds)) is None or _drifts(seconds, numbers):
        fault = "keep to no steady rate"
    else:
        dropped = dropped_frames(numbers)
        rate = rate_of(seconds, numbers)
        return Timing(rate, frame_numbers=numbers if dropped else None, warnings=dropped)
    text = (
        f"The times {place} {fault}, so they give no frame rate, and the frames were taken to "
        "follow one another evenly. If the file joins several records, send them apart."
    )
    return Timing(warnings=(Notice("clock_unusable", text),))


def _drifts(seconds: Floats, numbers: Ints) -> bool:
    """Whether the rate changes during the record, by too little to look like dropped frames."""
    elapsed = seconds - seconds[0]
    rounding = np.diff(seconds)[np.diff(numbers) == 1].max(initial=0)
    straying = np.abs(elapsed - elapsed[-1] * numbers / numbers[-1]).max()
    return bool(straying > _MOST_DRIFT * elapsed[-1] + 2 * rounding)


def _in_seconds(column: TimeColumn) -> Floats | None:
    """As Unix times where the column tells the date. None if its unit stays open."""
    values = _without_gaps(column.values)
    if values is None:
        return None
    if column.is_time_of_day:
        return np.unwrap(values, period=DAY)
    unit, since, origin = column.unit.partition(" since ")  # as in NetCDF
    size = seconds_in(unit) if unit else seconds_in(column.name)
    zero = read_instant(origin) if since else 0.0
    step = _usual_step(values)
    is_likely = step * _LIKELY_RATES[1] > 1 > step * _LIKELY_RATES[0]
    are_days = says(column.name, {"mjd", "jd"}) or (0 < step * _LIKELY_RATES[1] < 1 and not size)
    if not since and (are_days or size == DAY):
        for first_day in (MJD_ZERO, JD_ZERO):
            if EARLIEST < values[0] * DAY + first_day < LATEST:
                size, zero = DAY, first_day
    # Of Unix times, the size alone tells the unit.
    size = size or next((s for s in (1, 1e-3, 1e-6, 1e-9) if EARLIEST < values[0] * s < LATEST), 0)
    # Whole numbers may count anything, and what seldom changes may be a temperature `T`.
    if not size and (not is_likely or is_whole(values) or np.mean(np.diff(values) != 0) < 0.05):
        return None
    if says(column.name, {"gps"}) and not since and size != DAY:
        # Some count from 1980, and others from 1970.
        return np.asarray((values - values[0]) * (size or 1))
    ahead = next((s for scale, s in AHEAD_OF_UTC.items() if says(column.name, {scale.lower()})), 0)
    return values * (size or 1) + (zero - ahead if math.isfinite(zero) else 0)


def _usual_step(values: Floats) -> float:
    """The mean size of a step, since times may be rounded, but without the pauses."""
    steps = np.abs(np.diff(values))
    tick = np.quantile(steps[steps > 0], 0.99, method="lower") if steps.any() else 0
    return float(steps[steps <= _PAUSE * tick].mean())


def _without_gaps(values: Floats) -> Floats | None:
    """A missing time lies between its neighbours, and at either end it goes on from them."""
    known = np.flatnonzero(np.abs(values) < 1e30)
    if 2 * len(known) <= max(len(values), 2):
        return None
    if len(known) == len(values):
        return values
    rows, step = np.arange(len(values)), np.median(np.diff(values[known]) / np.diff(known))
    return np.asarray(
        np.interp(rows, known, values[known]) + (rows - rows.clip(*known[[0, -1]])) * step
    )


def _start(moments: list[float], times_of_day: list[float], header: Mapping[str, object]) -> float:
    """The first frame's Unix time, or NaN. A date with no time of day gives none."""
    if moments:
        is_date = times_of_day and not moments[0] % DAY
        return moments[0] + times_of_day[0] if is_date else moments[0]
    ahead = AHEAD_OF_UTC.get(str(header.get("TIMESYS")).strip().upper(), 0)
    dates = [str(header[key]) for key in _DATES if key in header]
    stated = [str(header[key]) for key in _TIMES_OF_DAY if key in header]
    times = [*times_of_day, *(read_instant(text) for text in stated if ":" in text)]
    found = [read_instant(date) for date in dates if re.search(r"\d:\d|\dT\d", date)]
    for value in (header.get(key) for key in _JULIAN_DATES):
        if isinstance(value, float | int) and value % 1:
            found += [value * DAY + zero for zero in (MJD_ZERO, JD_ZERO)]
    found += [read_instant(date) + time for date in dates for time in times]
    return next((each - ahead for each in found if EARLIEST < each < LATEST), math.nan)

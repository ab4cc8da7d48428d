"""Which frame each row of an AOT image belongs to."""

import aotpy
import numpy as np

from klmodes.read.arrays import Array
from klmodes.read.timing import (
    RATE_TOLERANCE,
    Timing,
    dropped_frames,
    frame_numbers_of,
    rate_of,
    utc_text,
)
from solver.arrays import Floats, Ints
from solver.estimation.loop.mirror import MOST_LAG
from solver.notices import Notice
from solver.spelling import typed

# Timestamps are sound if they stray from their frames by less than this share of a period, as RMS.
_SOUND = 0.25
# The frames by which a command's stamp may follow that of the slopes with the same counter.
_LATENCIES = (-0.5, 2.0)


def timing_of(time: aotpy.Time | None, n_frames: int, stated_rate: float | None) -> Timing:
    """The rate of the recorded frames, and their numbers from 0 with the dropped ones counted."""
    stamps, counts = (_rising(time, name, n_frames) for name in ("timestamps", "frame_numbers"))
    start = None if stamps is None else utc_text(stamps[0])
    if (numbers := _frame_numbers(stamps, counts, stated_rate)) is None:
        unusable = Notice(
            "clock_unusable",
            "The file's timestamps and frame numbers do not rise steadily from each frame to the "
            "next, so the frames were taken to follow one another with none dropped.",
        )
        return Timing(stated_rate, start, warnings=(unusable,) if time and n_frames > 1 else ())
    seen = None if stamps is None else rate_of(stamps, numbers)
    step = 1.0 if counts is None else float((counts[-1] - counts[0]) / numbers[-1])
    rate, stride, warnings = _rate(stated_rate, seen, step)
    return Timing(rate, start, numbers, stride, (*dropped_frames(numbers), *warnings))


def _frame_numbers(stamps: Floats | None, counts: Floats | None, rate: float | None) -> Ints | None:
    """Timestamps jitter, so a counter is the better witness, unless sound ones contradict it.

    A slow loop may be counted by a fast one's frames, in steps such as 2, 3, 2, 3.
    """
    counted = None if counts is None else frame_numbers_of(counts, expected_step=1)
    stamped = None if stamps is None else frame_numbers_of(stamps, rate and 1 / rate)
    if stamps is None or stamped is None:
        return counted
    is_better = counted is None or _straying(stamps, stamped) < min(
        _SOUND, _straying(stamps, counted)
    )
    return stamped if is_better else counted


def _straying(stamps: Floats, numbers: Ints) -> float:
    """How far the stamps lie from an even clock of these frames: the RMS, in periods."""
    frames, times = numbers - numbers.mean(), stamps - stamps.mean()
    return float(np.std(times * (frames @ frames) / (times @ frames) - frames))


def _rate(
    stated: float | None, seen: float | None, step: float
) -> tuple[float | None, int, list[Notice]]:
    """The rate and the stride. `seen` is the timestamps' rate, and `step` the counter's step."""
    if stated is None:
        return seen, 1, []
    if seen is None and step > 1:
        text = (
            f"The frame numbers rise in steps of {step:.3g}. They were taken to count the frames "
            "of a faster loop. If frames were skipped instead, give "
            f"{typed(frame_rate=f'{stated / step:.4g}')}."
        )
    elif seen is None or abs(seen / stated - 1) <= RATE_TOLERANCE:
        return stated, 1, []
    elif stated > 1.5 * seen and abs(stated / seen / step - 1) < RATE_TOLERANCE:
        # A recorder skips whole frames. At any other ratio, the stated rate is another loop's.
        return (stated / step, round(step), []) if step.is_integer() else (seen, 1, [])
    else:
        text = (
            f"The loop's frame rate is given as {stated:g} Hz, which was used, but its "
            f"timestamps say {seen:.4g} Hz. If they are right, give "
            f"{typed(frame_rate=f'{seen:.4g}')}."
        )
    return stated, 1, [Notice("clocks_disagree", text)]


def on_frames_of(
    image: aotpy.Image, own: aotpy.Time | None, sensor: aotpy.Time | None, n_frames: int
) -> Array | None:
    """The image's rows on the sensor's frames, NaN where it has none. None if they do not meet."""
    rows: Array = image.data
    counts, stamps = (
        _overlapping(_rising(own, clock, len(rows)), _rising(sensor, clock, n_frames))
        for clock in ("frame_numbers", "timestamps")
    )
    if counts and not (stamps and _contradict(stamps, counts)):
        (theirs, ours), tolerance = counts, 0.0
    elif stamps:
        theirs, ours = stamps
        tolerance = float(np.median(np.diff(ours))) / 2
        # A command is stamped a steady latency after its slopes.
        ours = ours + np.quantile(theirs[_nearest(theirs, ours)] - ours, 0.5, method="lower")
    else:
        return _from_the_start(rows, n_frames)
    nearest = _nearest(theirs, ours)
    if len(rows) == n_frames and np.array_equal(nearest, np.arange(n_frames)):
        return rows
    shared = np.abs(theirs[nearest] - ours) <= tolerance
    if 2 * shared.sum() < min(n_frames, len(rows)) or 3 * shared.sum() < n_frames:
        return None
    placed = rows[nearest].astype(np.result_type(rows, np.float32), copy=False)
    placed[~shared] = np.nan
    return placed


def _overlapping(theirs: Floats | None, ours: Floats | None) -> tuple[Floats, Floats] | None:
    if theirs is None or ours is None or theirs[0] >= ours[-1] or ours[0] >= theirs[-1]:
        return None
    return theirs, ours


def _contradict(stamps: tuple[Floats, Floats], counts: tuple[Floats, Floats]) -> bool:
    """Whether sound timestamps say that rows of the same number belong to different frames."""
    for each in stamps:
        if (numbers := frame_numbers_of(each)) is None or _straying(each, numbers) > _SOUND:
            return False
    _, theirs, ours = np.intersect1d(*counts, assume_unique=True, return_indices=True)
    if not len(ours):
        return True
    latencies = (stamps[0][theirs] - stamps[1][ours]) / np.median(np.diff(stamps[1]))
    least, most = np.quantile(latencies, [0.05, 0.95])
    return bool(least < _LATENCIES[0] or most > _LATENCIES[1] or most - least > 0.9)


def _from_the_start(rows: Array, n_frames: int) -> Array | None:
    """Recorders may stop a few frames apart. So small a shift is found from the data, as a lag."""
    if abs(len(rows) - n_frames) > MOST_LAG:
        return None
    if len(rows) >= n_frames:
        return rows[:n_frames]
    return np.vstack([rows, np.full((n_frames - len(rows), rows.shape[1]), np.nan, np.float32)])


def _rising(time: aotpy.Time | None, name: str, n_frames: int) -> Floats | None:
    values = np.array(getattr(time, name, ()), dtype=float)
    is_sound = len(values) == n_frames > 1 and np.isfinite(values).all()
    return values if is_sound and (np.diff(values) > 0).all() else None


def _nearest(among: Floats, wanted: Floats) -> Ints:
    return np.searchsorted((among[1:] + among[:-1]) / 2, wanted)

"""Which frame each row of an AOT image belongs to."""

from dataclasses import dataclass

import aotpy
import numpy as np

from klmodes.read.arrays import Array
from solver.arrays import Floats, Ints
from solver.estimation.loop.mirror import MOST_LAG
from solver.notices import Notice
from solver.spelling import typed

_RATE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Timing:
    """`stride` is the number of the loop's frames from one recorded frame to the next."""

    frame_rate: float | None
    frame_numbers: Ints | None
    stride: int
    warnings: tuple[Notice, ...]


def timing_of(time: aotpy.Time | None, n_frames: int, stated_rate: float | None) -> Timing:
    """The rate of the recorded frames, and their numbers from 0 with the dropped ones counted."""
    stamps, counts = (_rising(time, name, n_frames) for name in ("timestamps", "frame_numbers"))
    # Timestamps jitter, so a counter is the better witness of a dropped frame.
    clock = stamps if counts is None else counts
    if clock is None:
        unusable = Notice(
            "clock_unusable",
            "The file's timestamps and frame numbers do not rise from each frame to the next, so "
            "the frames were taken to follow one another with none dropped.",
        )
        return Timing(stated_rate, None, 1, (unusable,) if time and n_frames > 1 else ())
    steps = np.diff(clock)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    numbers = np.append(0, np.cumsum(np.clip(np.round(steps / usual), 1, 2**31))).astype(np.int64)
    if counts is None:
        numbers = _without_late_stamps(numbers, clock)

    warnings, rate, stride = [], stated_rate, 1
    if dropped := int(numbers[-1]) + 1 - n_frames:
        warnings.append(
            Notice("frames_dropped", f"The recorder dropped {dropped} of {numbers[-1] + 1} frames.")
        )
    seen = None if stamps is None else float(numbers[-1] / (stamps[-1] - stamps[0]))
    if stated_rate is None:
        rate = seen
    elif seen is None and usual > 1:
        warnings.append(
            Notice(
                "clocks_disagree",
                f"The frame numbers rise in steps of {usual:g}. They were taken to count the "
                "frames of a faster loop. If frames were skipped instead, give "
                f"{typed(frame_rate=f'{stated_rate / usual:g}')}.",
            )
        )
    elif seen is not None and abs(seen / stated_rate - 1) > _RATE_TOLERANCE:
        ratio = stated_rate / seen
        if ratio > 1.5 and counts is not None and abs(ratio / usual - 1) < _RATE_TOLERANCE:
            rate, stride = stated_rate / usual, round(usual)
        else:
            warnings.append(
                Notice(
                    "clocks_disagree",
                    f"The loop's frame rate is given as {stated_rate:g} Hz, which was used, but "
                    f"its timestamps say {seen:.4g} Hz. If they are right, give "
                    f"{typed(frame_rate=f'{seen:.4g}')}.",
                )
            )
    return Timing(rate, numbers, stride, tuple(warnings))


def on_frames_of(
    image: aotpy.Image, own: aotpy.Time | None, sensor: aotpy.Time | None, n_frames: int
) -> Array | None:
    """The image's rows on the sensor's frames, NaN where it has none. None if they do not meet."""
    rows: Array = image.data
    for clock in ("frame_numbers", "timestamps"):
        theirs, ours = _rising(own, clock, len(rows)), _rising(sensor, clock, n_frames)
        if (
            theirs is not None
            and ours is not None
            and theirs[0] < ours[-1]
            and ours[0] < theirs[-1]
        ):
            break
    else:
        return _from_the_start(rows, n_frames)
    tolerance = 0.0
    if clock == "timestamps":  # a command is stamped a steady latency after its slopes
        tolerance = float(np.median(np.diff(ours))) / 2
        ours = ours + np.median(theirs[_nearest(theirs, ours)] - ours)
    nearest = _nearest(theirs, ours)
    if len(rows) == n_frames and np.array_equal(nearest, np.arange(n_frames)):
        return rows
    shared = np.abs(theirs[nearest] - ours) <= tolerance
    if 2 * shared.sum() < min(n_frames, len(rows)) or 3 * shared.sum() < n_frames:
        return None
    placed = rows[nearest].astype(np.result_type(rows, np.float32), copy=False)
    placed[~shared] = np.nan
    return placed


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


def _without_late_stamps(numbers: Ints, stamps: Floats) -> Ints:
    """A long step that the following short ones make up for was a late stamp, and no lost frame."""
    steps = np.diff(stamps)
    period = np.mean(steps[np.abs(steps / np.median(steps) - 1) < 0.9])
    behind = (stamps - stamps[0]) / period - np.arange(len(stamps))
    lasting = np.minimum.accumulate(behind[::-1])[::-1]
    lost = np.minimum(np.round(np.diff(lasting)), np.diff(numbers) - 1).astype(np.int64)
    return np.append(0, np.cumsum(lost + 1))


def _nearest(among: Floats, wanted: Floats) -> Ints:
    return np.searchsorted((among[1:] + among[:-1]) / 2, wanted)

"""When a record began, how fast it ran, and which of its frames were dropped."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from solver.arrays import Floats, Ints
from solver.notices import Notice

RATE_TOLERANCE = 0.05
# Unix times from 1990 to 2080. A number outside them counts from some other moment, as the
# seconds of LabVIEW and NTP do.
EARLIEST, LATEST = 6.3e8, 3.48e9
DAY = 86400.0
# The Unix time of day 0 of the modified Julian date, and of the Julian date.
MJD_ZERO, JD_ZERO = -40587 * DAY, -2440587.5 * DAY
# The seconds that each scale has been ahead of UTC since 2017.
AHEAD_OF_UTC = {"TAI": 37.0, "TT": 69.184, "GPS": 18.0}
_STEPS_SUMMED = 20


@dataclass(frozen=True)
class Timing:
    """What the file does not say is None."""

    frame_rate: float | None = None
    """Of the recorded frames, in Hz."""
    start: str | None = None
    """The first frame's UTC, in ISO 8601."""
    frame_numbers: Ints | None = None
    """For each of the file's frames, its number from 0 with the dropped ones counted."""
    stride: int = 1
    """The loop's own frames for each recorded one."""
    warnings: tuple[Notice, ...] = ()


def utc_text(seconds: float) -> str | None:
    """A Unix time in ISO 8601, or None if it is no such time."""
    if not EARLIEST < seconds < LATEST:
        return None
    moment = datetime.fromtimestamp(round(seconds, 3), UTC)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


def frame_numbers_of(times: Floats, expected_step: float | None = None) -> Ints | None:
    """The frame of each time, from 0. None if the times keep to no period.

    They may jitter, come late, or be rounded, but must rise and never fall.
    """
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    is_expected = expected_step is not None and abs(usual / expected_step - 1) < RATE_TOLERANCE
    # Where times repeat, the first and last of them cover only a part of their tick.
    ticks = np.flatnonzero(steps)
    whole = steps[ticks[0] + 1 : ticks[-1] + 1] if 1 < len(ticks) < len(steps) else steps
    longest = 1.5 * np.quantile(steps[ticks], 0.95, method="lower")
    if not usual or (not is_expected and _are_rounded(whole[whole <= longest])):
        ordinary = whole <= longest
    else:
        longest, ordinary = 1.5 * usual, np.abs(whole / usual - 1) < 0.5
        if 2 * ordinary.sum() < len(whole):
            return None
    if not whole[ordinary].any():
        return None
    period = whole[ordinary].mean()
    # A long step that the following short ones make up for was a late stamp, and no lost frame.
    behind = (times - times[0]) / period - np.arange(len(times))
    lasting = np.minimum.accumulate(behind[::-1])[::-1]
    lost = np.round(np.minimum(np.diff(lasting), steps / period - 1)) * (steps > longest)
    return np.append(0, np.cumsum(np.clip(lost, 0, 2**31) + 1)).astype(np.int64)


def _are_rounded(steps: Floats) -> bool:
    """Whether uneven steps make up for one another, as those of 700 Hz in whole milliseconds do.

    The steps of dropped frames do not, so their sums spread more widely than they do themselves.
    """
    if len(steps) < 2 * _STEPS_SUMMED or _skip_whole_frames(steps):
        return False
    sums = np.convolve(steps, np.ones(_STEPS_SUMMED), "valid")
    spread, spread_of_sums = (np.ptp(np.quantile(each, [0.03, 0.97])) for each in (steps, sums))
    return bool(spread_of_sums < 1.5 * spread)


def _skip_whole_frames(steps: Floats) -> bool:
    """Whether each step is a whole number of the usual one, and that is no decimal clock's tick.

    A recorder that loses every tenth frame leaves such steps, and they too have even sums.
    """
    if not (usual := np.quantile(steps, 0.5, method="lower")):
        return False
    frames, decades = steps / usual, np.log10(usual)
    are_whole = np.all(np.abs(frames - np.maximum(np.round(frames), 1)) < 0.1)
    return bool(are_whole and abs(decades - np.round(decades)) > 0.01)


def rate_of(times: Floats, numbers: Ints) -> float:
    """Frames a second, to six digits. Times that repeat are measured from one tick to another."""
    ticks = np.flatnonzero(np.diff(times)) + 1
    first, last = (ticks[0], ticks[-1]) if 1 < len(ticks) < len(times) - 1 else (0, -1)
    return float(f"{(numbers[last] - numbers[first]) / (times[last] - times[first]):.6g}")


def dropped_frames(numbers: Ints) -> tuple[Notice, ...]:
    """A warning, if there are any."""
    total = int(numbers[-1]) + 1
    text = f"The recorder dropped {total - len(numbers)} of {total} frames."
    return (Notice("recorder_gaps", text),) if total > len(numbers) else ()

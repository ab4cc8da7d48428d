"""How often the monitor does a chore whose cost grows with the folders or the log."""

import time

# A chore that stalled once, as on a file server that was away, must not silence the monitor.
_LONGEST_SECONDS = 60


def next_turn(started: float, share: float) -> float:
    """When a chore that has just ended may begin again, to take only this share of the time.

    Times are those of `time.monotonic`.
    """
    now = time.monotonic()
    return min(started + (now - started) / share, now + _LONGEST_SECONDS)

"""A record in which one stretch alone deserves a warning."""

from scipy import signal


def with_lull(frames, stretch, memory=0.96):
    """Independent frames that change slowly within the stretch, at the same variance."""
    slowed = frames.copy()
    slowed[stretch] = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], frames.T).T[stretch]
    return slowed

"""What building or opening a grid raises."""

import os
from pathlib import Path


class GridError(Exception):
    """A grid cannot be specified, built, opened or read. The message says why and what to do."""


class UnreadableGridError(GridError):
    """The system refused the file, which may be whole and may open at another time."""


class DamagedGridError(GridError):
    """The file was written as a grid but is no longer whole, so rebuilding it loses nothing."""


def cannot_write(target: Path, error: OSError) -> GridError:
    """The system's own reason, and the file that it concerns."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    place = f" ({error.filename})" if error.filename else ""
    return GridError(
        f"Cannot write the grid {target}: {reason}{place}. Any previous grid is untouched. Mend "
        "that or choose another place, and run the job again."
    )

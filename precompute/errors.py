"""What building or opening a grid raises, and what its workers do."""

import os
from pathlib import Path


class GridError(Exception):
    """A grid cannot be specified, built, opened or read. The message says why and what to do."""


class UnreadableGridError(GridError):
    """The system refused the file, which may be whole and may open at another time."""


class DamagedGridError(GridError):
    """The file was written as a grid but is no longer whole, so rebuilding it loses nothing."""


class LostWorkerError(GridError):
    """The process that had a task ended before it answered. Other tasks can still be run."""

    def __init__(self, how: str) -> None:
        super().__init__(how)
        self.how = how
        """The predicate of a sentence, such as "was killed by SIGKILL"."""

    def __str__(self) -> str:
        return (
            f"A worker process {self.how}. Run the job again to resume it, with fewer workers or "
            "more memory if need be."
        )


class OverdueWorkerError(LostWorkerError):
    """It was ended for passing the task's limit of time."""


def cannot_write(target: Path, error: OSError) -> GridError:
    """The system's own reason, and the file that it concerns."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    place = f" ({error.filename})" if error.filename else ""
    return GridError(
        f"Cannot write the grid {target}: {reason}{place}. Any previous grid is untouched. Mend "
        "that or choose another place, and run the job again."
    )

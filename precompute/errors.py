"""What building or opening a grid raises."""


class GridError(Exception):
    """A grid cannot be specified, built, opened or read. The message says why and what to do."""


class UnreadableGridError(GridError):
    """The system refused the file, which may be whole and may open at another time."""


class DamagedGridError(GridError):
    """The file was written as a grid but is no longer whole, so rebuilding it loses nothing."""

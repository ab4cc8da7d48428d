"""What building or opening a grid raises."""


class GridError(Exception):
    """A grid cannot be specified, built, opened or read. The message says why and what to do."""


class DamagedGridError(GridError):
    """The file was written as a grid but is no longer whole, so rebuilding it loses nothing."""

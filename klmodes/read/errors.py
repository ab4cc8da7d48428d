"""The refusals that a caller of the reader tells apart, to add its own remedy or to read anew."""

from klmodes.errors import ProblemError


class TooManyAxesError(ProblemError):
    """The array is a cube, or more, where a table was wanted."""

    def __init__(self, detail: str, parameter: str | None = None, n_axes: int = 3) -> None:
        super().__init__(detail, parameter)
        self.n_axes = n_axes


class WrongBasisError(ProblemError):
    """The file holds Zernike terms where modes were wanted, or the reverse."""

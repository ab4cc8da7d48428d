"""The errors that `app.tables` raises, under their released names."""

from klmodes.errors import ProblemError, TooLargeError, UnavailableError

__all__ = ["ProblemError", "TooLargeError", "UnavailableError"]

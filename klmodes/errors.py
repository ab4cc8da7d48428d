"""Errors that the user can act on. Each knows its HTTP status."""

from http import HTTPStatus
from typing import Any, Self

from solver.errors import InputError


class ProblemError(InputError):
    """A refusal whose message names the cause and the remedy."""

    status = 422

    def __init__(self, detail: str, parameter: str | None = None) -> None:
        super().__init__(detail, parameter)
        self.detail = detail

    @property
    def title(self) -> str:
        """The phrase of the status, as RFC 9457 asks where the type is about:blank."""
        return HTTPStatus(self.status).phrase

    def adding(self, *sentences: str) -> Self:
        """The same refusal, with more to say."""
        self.detail = " ".join([self.detail, *sentences])
        self.args = (self.detail, *self.args[1:])
        return self

    def document(self) -> dict[str, Any]:
        """The RFC 9457 problem object. `parameter` names the one at fault, where there is one."""
        problem = {
            "type": "about:blank",
            "title": self.title,
            "status": self.status,
            # File names and headers may hold lone surrogates, which JSON cannot carry.
            "detail": self.detail.encode(errors="replace").decode(),
        }
        return problem | ({"parameter": self.parameter} if self.parameter else {})


def as_problem(error: InputError) -> ProblemError:
    """The solver's refusal, with a status."""
    return error if isinstance(error, ProblemError) else ProblemError(str(error), error.parameter)


class TooLargeError(ProblemError):
    status = 413


class UnavailableError(ProblemError):
    """The same request may succeed later."""

    status = 503


class InputWarning(UserWarning):
    """The answer is given, but something in the query or the data makes it doubtful."""

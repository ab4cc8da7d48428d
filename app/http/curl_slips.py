"""The likely slip behind a faulty upload, where the request shows one. curl invites a few."""

import re

from app.http.multipart import IN_THE_QUERY
from klmodes.errors import ProblemError
from klmodes.operations.base import Operation
from klmodes.query.signature import MissingParameterError
from solver.notices import Notice

NO_FILE = Notice(
    "no_file",
    "This POST holds no file, and so is read as a GET. Is the file empty, or its path wrong?",
)

_CURL_DEFAULT = b"application/x-www-form-urlencoded"
_IS_QUERY = re.compile(rb"\w+=[^&\s]*(&|\Z)").match
_IS_FILE_NAME = re.compile(rb"[\w./~-]{1,200}\.[a-zA-Z]\w{1,4}").fullmatch
_FLATTENED = (
    "The body has no line breaks. curl -d strips them, and cuts a binary file short: send the "
    "file with --data-binary @FILE."
)


def in_the_body(
    problem: ProblemError, content_type: bytes, body: bytes, operation: Operation
) -> ProblemError:
    """The file may have been refused for what curl made of it."""
    if problem.status != ProblemError.status or not content_type.lower().startswith(_CURL_DEFAULT):
        return problem
    if _IS_QUERY(body):
        return problem.adding(IN_THE_QUERY)
    if _IS_FILE_NAME(body):
        return problem.adding("The body is only a file's name: write @ before it, as in @FILE.")
    is_flat = body and b"\n" not in body and b"\r" not in body and b"\0" not in body
    is_missing = isinstance(problem, MissingParameterError)
    is_json = operation.parts[0].document or body.startswith((b"{", b"["))
    return problem.adding(_FLATTENED) if is_flat and not is_json and not is_missing else problem

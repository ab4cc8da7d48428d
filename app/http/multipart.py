"""A request's files, from a body that is either the first file itself or a form with parts."""

import binascii
import re
from collections.abc import Callable, Iterator
from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import collapse_rfc2231_value

from klmodes.errors import ProblemError
from klmodes.operations.base import Operation
from klmodes.query.signature import shown

IN_THE_QUERY = "Parameters go in the query string, after the ? of the URL, and not in the body."

_LONGEST_HEAD = 2**13
_DECODERS: dict[str, Callable[[bytes], bytes]] = {
    "base64": binascii.a2b_base64,
    "quoted-printable": binascii.a2b_qp,
}


class _MalformedError(Exception):
    """Its text completes "The multipart body"."""


def files_from(body: bytes, content_type: bytes, operation: Operation) -> dict[str, bytes]:
    first, boundary = operation.parts[0], _boundary(content_type)
    # The file itself may come under any Content-Type, this one too.
    if not boundary or b"--" + boundary not in body:
        return {first.name: body} if body or operation.needs_body else {}
    names = [part.name for part in operation.parts]
    remedy = f"The parts here are {', '.join(names)}. Send each as in curl -F {first.name}=@FILE."
    files: dict[str, bytes] = {}
    try:
        for head, content in _parts(body, boundary):
            name = collapse_rfc2231_value(head.get_param("name", "", "content-disposition")).lower()
            if name not in names and name in operation.signature():
                raise ProblemError(
                    f"{shown(name)} was sent as a field of the form. {IN_THE_QUERY}", name
                )
            if name in files or name not in names:
                fault = "repeated" if name in files else "unknown"
                raise ProblemError(f"The part {shown(name)} is {fault}. {remedy}")
            files[name] = _decoded(head, content)
    except _MalformedError as fault:
        raise ProblemError(f"The multipart body {fault}. {remedy}") from None
    if first.required and first.name not in files:
        raise ProblemError(
            f"The form has no part named {first.name}. Send it as in curl -F {first.name}=@FILE.",
            first.name,
        )
    return files


def _boundary(content_type: bytes) -> bytes:
    """Empty unless the body is said to be a form."""
    head = Message()
    head["content-type"] = content_type[:_LONGEST_HEAD].decode("latin-1")
    if head.get_content_type() != "multipart/form-data":
        return b""
    return head.get_boundary("").encode("latin-1", "replace")


def _parts(body: bytes, boundary: bytes) -> Iterator[tuple[Message, bytes]]:
    """As RFC 2046 has it: text may stand before and after the parts, and blanks after a boundary.

    python-multipart allows neither the first nor the last, and the email package is slow on files.
    """
    line = b"--" + re.escape(boundary) + rb"(?:(--)|[ \t]*(?=\r\n))"
    next_line = re.compile(rb"\r\n" + line).search
    opening = re.match(line, body) or re.search(rb"\n" + line, body)
    if not opening or (opening[1] and opening.start()):
        raise _MalformedError("is malformed: no line holds the boundary alone and ends in CR LF")
    while not opening[1]:
        closing = next_line(body, opening.end())
        if not closing:
            raise _MalformedError("ends before its last boundary")
        start, end = opening.end(), closing.start()
        blank = body.find(b"\r\n\r\n", start, min(end + 2, start + _LONGEST_HEAD))
        if blank < 0:
            raise _MalformedError("is malformed: no empty line ends the headers of a part")
        yield BytesHeaderParser().parsebytes(body[start + 2 : blank]), body[blank + 4 : end]
        opening = closing


def _decoded(head: Message, content: bytes) -> bytes:
    """Libraries for mail, which also write forms, encode the parts."""
    encoding = str(head.get("content-transfer-encoding", "binary")).strip().lower()
    if encoding in ("binary", "8bit", "7bit"):
        return content
    try:
        return _DECODERS[encoding](content)
    except (KeyError, binascii.Error):
        raise _MalformedError(f"has a part that cannot be decoded as {shown(encoding)}") from None

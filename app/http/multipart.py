"""A request's files, from a body that is either the first file itself or a form with parts."""

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from klmodes.errors import ProblemError
from klmodes.operations.base import Operation
from klmodes.query.signature import shown

IN_THE_QUERY = "Parameters go in the query string, after the ? of the URL, and not in the body."


def files_from(body: bytes, content_type: bytes, operation: Operation) -> dict[str, bytes]:
    media_type, options = parse_options_header(content_type)
    boundary = options.get(b"boundary")
    # The file itself may come under any Content-Type, this one too.
    if media_type.lower() != b"multipart/form-data" or not boundary or boundary not in body[:4096]:
        return {operation.parts[0].name: body} if body or operation.needs_body else {}
    parts, first = _parts(body, boundary, operation), operation.parts[0]
    if first.required and first.name not in parts:
        raise ProblemError(
            f"The form has no part named {first.name}. Send it as in curl -F {first.name}=@FILE.",
            first.name,
        )
    return parts


def _parts(body: bytes, boundary: bytes, operation: Operation) -> dict[str, bytes]:
    names = [part.name for part in operation.parts]
    remedy = f"The parts here are {', '.join(names)}. Send each as in curl -F {names[0]}=@FILE."
    parts: dict[str, bytes] = {}
    header, name, ended = bytearray(), "", False

    def on_header(data: bytes, start: int, end: int) -> None:
        header.extend(data[start:end])

    def on_header_end() -> None:
        nonlocal name
        if header.lower().startswith(b"content-disposition"):
            name = parse_options_header(bytes(header))[1].get(b"name", b"").decode(errors="replace")
        header.clear()

    def on_headers_finished() -> None:
        nonlocal name
        name = name.lower()
        if name not in names and name in operation.signature():
            raise ProblemError(
                f"{shown(name)} was sent as a field of the form. {IN_THE_QUERY}", name
            )
        if name in parts or name not in names:
            fault = "repeated" if name in parts else "unknown"
            raise ProblemError(f"The part {shown(name)} is {fault}. {remedy}")
        parts[name] = b""
        pieces.clear()

    def on_part_end() -> None:
        nonlocal name
        parts[name], name = b"".join(pieces), ""

    def on_end() -> None:
        nonlocal ended
        ended = True

    pieces: list[memoryview] = []
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": on_header,
                "on_header_value": on_header,
                "on_header_end": on_header_end,
                "on_headers_finished": on_headers_finished,
                "on_part_data": lambda data, start, end: pieces.append(memoryview(data)[start:end]),
                "on_part_end": on_part_end,
                "on_end": on_end,
            },
        )
        parser.write(body)
    except FormParserError as error:
        raise ProblemError(f"The multipart body is malformed: {error}. {remedy}") from None
    if not ended:
        raise ProblemError(f"The multipart body ends before its last boundary. {remedy}")
    return parts

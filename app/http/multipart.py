"""An upload, from a body that is either the file itself or a form with parts."""

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from klmodes.errors import ProblemError
from klmodes.operations.base import Upload
from klmodes.query.signature import shown

_REMEDY = "Send the parts data and, if needed, response, as in curl -F data=@FILE."


def upload_from(body: bytes, content_type: bytes) -> Upload:
    media_type, options = parse_options_header(content_type)
    boundary = options.get(b"boundary")
    # The file itself may come under any Content-Type, this one too.
    if media_type.lower() != b"multipart/form-data" or not boundary or boundary not in body[:4096]:
        return Upload(body)
    parts = _parts(body, boundary)
    if "data" not in parts:
        raise ProblemError(f"The form has no part named data. {_REMEDY}", "data")
    return Upload(parts["data"], parts.get("response"))


def _parts(body: bytes, boundary: bytes) -> dict[str, bytes]:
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
        if name in parts or name not in ("data", "response"):
            fault = "repeated" if name in parts else "unknown"
            raise ProblemError(
                f"The part {shown(name)} is {fault}. {_REMEDY} Parameters go in the query string."
            )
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
        raise ProblemError(f"The multipart body is malformed: {error}. {_REMEDY}") from None
    if not ended:
        raise ProblemError(f"The multipart body ends before its last boundary. {_REMEDY}")
    return parts

"""The headers of an operation's reply."""

import hashlib
from collections.abc import Sequence

from app.http.problems import Headers
from app.jobs.job import Rendered
from klmodes.operations.base import Operation
from klmodes.write.registry import FORMATS

# nginx by default answers 502 once all the headers of a reply pass 4 KiB.
_MOST_WARNINGS = 10
_WARNING_BYTES, _ALL_WARNINGS_BYTES = 500, 2000


def weak_etag(query_string: bytes, variant: str) -> bytes:
    """Known before any work. It is weak, since processors differ in the last digit."""
    digest = hashlib.blake2s(variant.encode() + query_string, digest_size=16)
    return b'W/"%s"' % digest.hexdigest().encode()


def content_headers(operation: Operation, name: str) -> Headers:
    form = FORMATS[name]
    media_type = form.media_types[0]
    if name == "json":
        return [(b"content-type", media_type.encode())]
    disposition = "inline" if name in ("text", "png") else "attachment"
    file_name = f"klmodes-{operation.name}{form.suffixes[0]}"
    return [
        (b"content-type", (media_type + "; charset=utf-8" * form.is_text).encode()),
        (b"content-disposition", f'{disposition}; filename="{file_name}"'.encode()),
    ]


def fact_headers(rendered: Rendered, operation: Operation) -> Headers:
    """The source, error and warnings, which a format other than JSON may have no place for."""
    headers = []
    if rendered.source:
        headers.append((b"klmodes-source", rendered.source.encode()))
        headers.append((b"klmodes-error-estimate", b"%r" % rendered.error_estimate))
    if rendered.codes:
        headers.append((b"klmodes-notices", ", ".join(dict.fromkeys(rendered.codes)).encode()))
    lines = _first_warnings(rendered.warnings)
    if left_out := len(rendered.warnings) - len(lines):
        remedy = b" The reply with format=json holds them all." * ("json" in operation.formats)
        lines.append(b"Warnings left out of these headers: %d.%s" % (left_out, remedy))
    return headers + [(b"klmodes-warning", line) for line in lines]


def _first_warnings(warnings: Sequence[str]) -> list[bytes]:
    lines, room = [], _ALL_WARNINGS_BYTES
    for warning in warnings[:_MOST_WARNINGS]:
        # A warning can quote a file, so all but printable ASCII is escaped.
        line = warning.strip().encode("unicode_escape")
        if len(line) > _WARNING_BYTES:
            line = line[: _WARNING_BYTES - 3] + b"..."
        room -= len(line)
        if room < 0:
            break
        lines.append(line)
    return lines

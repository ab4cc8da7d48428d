"""The refusals that only HTTP knows, and how any refusal is sent (RFC 9457)."""

from starlette.types import Send

from klmodes.errors import ProblemError, UnavailableError
from klmodes.write.json_text import dumps

Headers = list[tuple[bytes, bytes]]


class UnauthorizedError(ProblemError):
    status = 401


class NoRouteError(ProblemError):
    status = 404


class WrongMethodError(ProblemError):
    status = 405


class NotAcceptableError(ProblemError):
    status = 406


class SlowClientError(ProblemError):
    status = 408


class UrlTooLongError(ProblemError):
    status = 414


class UnknownEncodingError(ProblemError):
    status = 415


class HeadersTooLargeError(ProblemError):
    status = 431


class InternalError(ProblemError):
    status = 500


_REMEDY_HEADERS = {
    UnknownEncodingError.status: [(b"accept-encoding", b"gzip, deflate")],
    UnavailableError.status: [(b"retry-after", b"5")],
}


async def send_problem(send: Send, problem: ProblemError, extra: Headers | None = None) -> None:
    headers, body = _headers_and_body(problem)
    headers += extra or []
    await send({"type": "http.response.start", "status": problem.status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


def raw_reply(problem: ProblemError) -> bytes:
    """The last bytes of a connection whose request never reaches the application."""
    headers, body = _headers_and_body(problem)
    lines = [b"%s: %s\r\n" % header for header in [*headers, (b"connection", b"close")]]
    status = f"HTTP/1.1 {problem.status} {problem.title}\r\n".encode()
    return b"".join([status, *lines, b"\r\n", body])


def _headers_and_body(problem: ProblemError) -> tuple[Headers, bytes]:
    body = dumps(problem.document())
    return [
        (b"content-type", b"application/problem+json"),
        (b"content-length", b"%d" % len(body)),
        (b"cache-control", b"no-store"),
        *_REMEDY_HEADERS.get(problem.status, []),
    ], body

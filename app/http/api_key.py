"""The optional API key."""

import base64
import binascii
import contextlib
import hmac
import re
from collections.abc import Callable, Iterator

from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.problems import Headers, UnauthorizedError, send_problem

_PROBES = ("/healthz", "/readyz")
_MOST_OFFERS = 4
_LIKELY_SECRET = re.compile(
    r"((?:key|token|secret|pass|auth|bearer|credential)[\w-]{0,20}(?:=|:|%3d|%3a))[^&]*",
    re.IGNORECASE,
)
_CHALLENGES = [
    (b"www-authenticate", b'Basic realm="klmodes"'),
    (b"www-authenticate", b'Bearer realm="klmodes"'),
]


class RequireKey:
    """Guards all but the probes. Basic authentication lets a browser ask for the key."""

    def __init__(self, app: ASGIApp, key: str) -> None:
        self._app, self._key = app, key.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (
            scope["type"] != "http"
            or scope["path"] in _PROBES
            or any(hmac.compare_digest(each, self._key) for each in _offered(scope["headers"]))
        ):
            return await self._app(scope, receive, send)
        problem = UnauthorizedError(
            "The API key is missing or wrong. Send it as X-API-Key, as a Bearer token, or as the "
            "password of Basic authentication, and never in the URL."
        )
        return await send_problem(send, problem, _CHALLENGES)


def _offered(headers: Headers) -> Iterator[bytes]:
    """A proxy may add a line of its own beside the client's, but a guesser gets few."""
    lines = [line for line in headers if line[0] in (b"x-api-key", b"authorization")]
    for name, value in lines[:_MOST_OFFERS]:
        scheme, _, token = value.partition(b" ")
        if name == b"x-api-key":
            yield value
        elif scheme.lower() == b"bearer":
            yield token.strip()
        elif scheme.lower() == b"basic":
            with contextlib.suppress(binascii.Error):
                yield base64.b64decode(token).partition(b":")[2]


def secret_hider(key: str | None) -> Callable[[str], str]:
    """A function that takes out of a URL the key, however it is escaped, and what may be one."""
    spellings = (
        f"(?:{re.escape(letter)}|{''.join(f'%{byte:02x}' for byte in letter.encode())})"
        if letter != " "
        else "(?:[ +]|%20)"
        for letter in key or ""
    )
    known = re.compile("".join(spellings) or "(?!)", re.IGNORECASE)
    return lambda text: _LIKELY_SECRET.sub(r"\1***", known.sub("***", text))

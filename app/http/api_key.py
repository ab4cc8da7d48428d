"""The optional API key."""

import base64
import binascii
import hmac

from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.bodies import send_problem
from klmodes.errors import ProblemError

_PROBES = ("/healthz", "/readyz")
_CHALLENGES = [
    (b"www-authenticate", b'Basic realm="klmodes"'),
    (b"www-authenticate", b'Bearer realm="klmodes"'),
]


class UnauthorizedError(ProblemError):
    status = 401
    title = "Unauthorized"


class RequireKey:
    """Guards all but the probes. Basic authentication lets a browser ask for the key."""

    def __init__(self, app: ASGIApp, key: str) -> None:
        self._app, self._key = app, key.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (
            scope["type"] != "http"
            or scope["path"] in _PROBES
            or self._has_key(dict(scope["headers"]))
        ):
            return await self._app(scope, receive, send)
        problem = UnauthorizedError(
            "The API key is missing or wrong. Send it as X-API-Key, as a Bearer token, or as the "
            "password of Basic authentication."
        )
        return await send_problem(send, problem, _CHALLENGES)

    def _has_key(self, headers: dict[bytes, bytes]) -> bool:
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        offered = [headers.get(b"x-api-key", b"")]
        if scheme.lower() == b"bearer":
            offered.append(token.strip())
        elif scheme.lower() == b"basic":
            try:
                offered.append(base64.b64decode(token).partition(b":")[2])
            except binascii.Error:
                return False
        return any(hmac.compare_digest(each, self._key) for each in offered)

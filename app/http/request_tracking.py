"""What happens to every request: its prefix, its id, its log line and its metrics."""

import itertools
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.api_key import secret_hider
from app.http.draining import draining
from app.http.worker_state import WorkerState
from klmodes.operations.catalogue import OPERATIONS

_IS_SAFE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,64}").fullmatch
# nginx's number for a client that left before its reply.
_CLIENT_GONE = 499


class TrackRequests:
    def __init__(self, app: ASGIApp, service: WorkerState, routes: frozenset[str]) -> None:
        self._app, self._service, self._routes = app, service, routes
        self._prefix = service.settings.root_path.rstrip("/")
        self._logs_requests = service.settings.log_requests
        self._operations = {operation.path for operation in OPERATIONS.values()}
        key = service.settings.api_key
        self._hide_secrets = secret_hider(key.get_secret_value() if key else None)
        self._ids = map((secrets.token_hex(5).encode() + b"-%x").__mod__, itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), _CLIENT_GONE
        path = scope["path"]
        if mount := scope.get("root_path", "").rstrip("/"):
            if f"{path}/".startswith(f"{mount}/"):
                path = scope["path"] = path.removeprefix(mount) or "/"
            scope["root_path"], scope["mount"] = "", mount
        # A proxy may pass the prefix on or strip it. Every link is relative, so both work.
        if path not in self._routes and f"{path}/".startswith(f"{self._prefix}/"):
            path = scope["path"] = path.removeprefix(self._prefix) or "/"
        request_id = scope["request_id"] = self._request_id(scope)
        if scope["method"] == "POST":
            receive, send = draining(receive, send)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if "status" in message:
                status = message["status"]
                message["headers"].append((b"x-request-id", request_id))
            await send(message)

        try:
            return await self._app(scope, receive, send_with_id)
        finally:
            seconds = time.perf_counter() - started
            self._service.metrics.observe(
                path if path in self._routes else "other", status, seconds
            )
            if self._logs_requests:
                self._log(scope, path, status, seconds)

    def _log(self, scope: Scope, path: str, status: int, seconds: float) -> None:
        query = scope["query_string"].decode("latin-1")
        # An operation that answers has understood every name, so no key is among them.
        if status != 200 or path not in self._operations:
            path, query = self._hide_secrets(path), self._hide_secrets(query)
        request_id = scope["request_id"].decode()
        self._service.log.request(
            request_id, scope["method"], path[:200], query[:500], status, 1e3 * seconds
        )

    def _request_id(self, scope: Scope) -> bytes:
        for name, value in scope["headers"]:
            if name == b"x-request-id" and _IS_SAFE_ID(value):
                return bytes(value)
        return next(self._ids)

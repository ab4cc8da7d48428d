"""The routes of the operations, as plain ASGI.

FastAPI would take the last of a repeated parameter in silence, and its middleware and validation
each cost more than a lookup in the grid.
"""

import contextlib
import traceback

from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.bodies import ClientGoneError, while_connected
from app.http.curl_slips import NO_FILE, in_the_body
from app.http.multipart import files_from
from app.http.problems import Headers, InternalError, WrongMethodError, send_problem
from app.http.reply_headers import content_headers, fact_headers, weak_etag
from app.http.request_headers import (
    accepted_format,
    accepts_gzip,
    header_table,
    matches_etag,
    query_pairs,
)
from app.http.worker_state import WorkerState
from app.jobs.job import Job, Rendered
from app.jobs.solver_pool import SolverLostError
from app.seeing import SEEING
from klmodes.errors import ProblemError
from klmodes.operations.base import Context, GridState, Operation, Request
from klmodes.operations.catalogue import OPERATIONS
from klmodes.query.signature import MissingParameterError, Values
from klmodes.version import __version__
from klmodes.write.registry import FORMATS

# An instant query takes less time in these formats than handing it to a thread would.
_INSTANT_FORMATS = ("json", "npy")


class Router:
    """Operations go straight to their endpoints, and all else to FastAPI."""

    def __init__(self, site: ASGIApp, service: WorkerState) -> None:
        self._site, self._log = site, service.log
        self._endpoints = {
            operation.path: (_Endpoint(operation, service), operation.methods)
            for operation in OPERATIONS.values()
        }
        if service.settings.seeing_log:
            self._endpoints[SEEING.path] = _LogEndpoint(SEEING, service), SEEING.methods

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] not in self._endpoints:
            return await self._site(scope, receive, send)
        endpoint, methods = self._endpoints[scope["path"]]
        if scope["method"] not in methods:
            refusal = WrongMethodError(
                f"{scope['path']} takes {methods[0]}, not {scope['method']}."
                + " Parameters go in the query string: with curl -d, add -G."
                * ("POST" not in methods)
            )
            return await send_problem(send, refusal, [(b"allow", ", ".join(methods).encode())])
        try:
            await endpoint(scope, receive, send)
        except ProblemError as problem:
            if isinstance(problem, SolverLostError):
                request_id = scope["request_id"].decode()
                self._log.event(
                    "solver_process_lost", "warning", request_id=request_id, **problem.facts
                )
            # The traceback holds the upload in a cycle, which would outlast the request.
            await send_problem(send, problem.with_traceback(None))
        except ClientGoneError:
            pass
        except Exception:
            request_id = scope["request_id"].decode()
            self._log.event("bug", "error", request_id=request_id, traceback=traceback.format_exc())
            detail = f"This is a bug in klmodes. Please report it with the log of {request_id}."
            await send_problem(send, InternalError(detail))
        return None


class _Endpoint:
    """One operation: from the request to a job, and from its outcome to the reply."""

    def __init__(self, operation: Operation, service: WorkerState) -> None:
        self._operation, self._service = operation, service
        self._signature = operation.signature()
        limits = service.settings.limits
        self._contexts = {
            name: Context(limits, FORMATS[name].is_text) for name in operation.formats
        }
        self._content_headers = {
            name: content_headers(operation, name) for name in operation.formats
        }
        audience = b"private" if service.settings.api_key else b"public"
        self._cache_headers = [
            (b"cache-control", audience + b", max-age=3600"),
            (b"vary", b"Accept, Accept-Encoding"),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = header_table(scope["headers"])
        if scope["method"] == "POST":
            return await self._post(scope, headers, receive, send)
        values, form, gzip = self._asked(scope, headers)
        state = self._service.keeper.state
        request = self._operation.request(values, {}, self._contexts[form])
        variant = f"{__version__} {state.grid and state.grid.checksum} {form} "
        etag = weak_etag(scope["query_string"], variant)
        validators = [(b"etag", etag), *self._cache_headers]
        known = headers.get(b"if-none-match")
        if known and matches_etag(known, etag):
            return await _send_not_modified(send, validators)
        rendered = None
        if form in _INSTANT_FORMATS and request.query.is_instant():
            job = self._job(request, form, gzip, state)
            rendered = job.render() if job.found else None
        if rendered is None:
            # A digest, since a query can hold long lists, which the cache does not count.
            key = weak_etag(repr(request).encode(), f"{variant} {gzip}")
            work = self._service.dispatcher.run(lambda: self._job(request, form, gzip, state), key)
            rendered = await while_connected(receive, work)
        if known == b"*":
            return await _send_not_modified(send, validators)
        return await self._send(send, rendered, form, validators)

    def _asked(self, scope: Scope, headers: dict[bytes, bytes]) -> tuple[Values, str, bool]:
        """The values, the reply's format, and whether it may be gzipped."""
        values = self._signature.parse(query_pairs(scope["query_string"]))
        form = values["format"] or accepted_format(
            headers.get(b"accept", b""), self._operation.formats
        )
        return values, form, accepts_gzip(headers.get(b"accept-encoding", b""))

    async def _post(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        state, content_type = self._service.keeper.state, headers.get(b"content-type", b"")
        # A bad value is refused before the upload. A missing one may have been put in the body.
        with contextlib.suppress(MissingParameterError):
            self._asked(scope, headers)
        form = ""

        def prepare() -> Job:
            nonlocal form
            files = files_from(body, content_type, self._operation)
            values, form, gzip = self._asked(scope, headers)
            if not files:
                values.warnings.append(NO_FILE)
            request = self._operation.request(values, files, self._contexts[form])
            return self._job(request, form, gzip, state)

        transfers = self._service.transfers
        with transfers.account() as charge:
            body = await transfers.read_body(receive, headers, charge)
            try:
                rendered = await while_connected(
                    receive, self._service.dispatcher.run(prepare, None)
                )
            except ProblemError as problem:
                raise in_the_body(problem, content_type, body, self._operation) from None
            body = b""
        await self._send(send, rendered, form, [(b"cache-control", b"no-store")])

    def _job(self, request: Request, form: str, gzip: bool, state: GridState) -> Job:
        context = self._contexts[form]
        return Job(request, request.query.look_up(state, context), context, form, gzip)

    async def _send(self, send: Send, rendered: Rendered, form: str, headers: Headers) -> None:
        headers += self._content_headers[form]
        headers.append((b"content-length", b"%d" % rendered.size))
        if rendered.is_gzipped:
            headers.append((b"content-encoding", b"gzip"))
        if rendered.source:
            self._service.metrics.answers[rendered.source].inc()
        if form != "json":
            headers += fact_headers(rendered, self._operation)
        start = {"type": "http.response.start", "status": 200, "headers": headers}
        if rendered.size < 2**16:
            await send(start)
            await send({"type": "http.response.body", "body": b"".join(rendered.chunks)})
            return
        with self._service.transfers.account() as charge:
            charge(rendered.size)
            await send(start)
            await self._service.transfers.send_body(send, rendered.chunks)


class _LogEndpoint(_Endpoint):
    """The log grows, so no reply is cached. Its disk may hang, so it has threads of its own."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        values, form, gzip = self._asked(scope, header_table(scope["headers"]))
        files = {"log": self._service.settings.seeing_log}
        request = self._operation.request(values, files, self._contexts[form])
        work = self._service.log_dispatcher.run(
            lambda: self._job(request, form, gzip, GridState(None)), None
        )
        rendered = await while_connected(receive, work)
        await self._send(send, rendered, form, [(b"cache-control", b"no-store")])


async def _send_not_modified(send: Send, headers: Headers) -> None:
    await send({"type": "http.response.start", "status": 304, "headers": headers})
    await send({"type": "http.response.body"})

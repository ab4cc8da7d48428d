"""The ASGI endpoint of one operation.

It reads the query string itself: FastAPI would take the last of a repeated name in silence, and
its validation costs more than a lookup.
"""

import hashlib

from starlette.types import Receive, Scope, Send

from app.http.bodies import Headers, while_connected
from app.http.curl_slips import in_the_body, in_the_form
from app.http.multipart import files_from
from app.http.negotiation import accepted_format, accepts_gzip, matches_etag, query_pairs
from app.http.worker_state import WorkerState
from app.jobs.job import Job, Rendered
from klmodes.errors import ProblemError
from klmodes.operations.base import Context, GridState, Operation, Request
from klmodes.query.signature import MissingParameterError, Values
from klmodes.version import __version__
from klmodes.write.registry import FORMATS

_LONGEST_HEADER = 1024
# An instant query takes less time in these formats than handing it to a thread would.
_INSTANT_FORMATS = ("json", "npy")


class Endpoint:
    def __init__(self, operation: Operation, service: WorkerState) -> None:
        self._operation, self._service = operation, service
        self._signature = operation.signature()
        limits = service.settings.limits
        self._contexts = {
            name: Context(limits, FORMATS[name].is_text) for name in operation.formats
        }
        self._content_headers = {
            name: _content_headers(operation, name) for name in operation.formats
        }
        audience = b"private" if service.settings.api_key else b"public"
        self._cache_headers = [
            (b"cache-control", audience + b", max-age=3600"),
            (b"vary", b"Accept, Accept-Encoding"),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if scope["method"] == "POST":
            try:
                return await self._post(scope, headers, receive, send)
            except MissingParameterError as problem:
                raise in_the_form(problem, headers.get(b"content-type", b"")) from None
        values, form, gzip = self._asked(scope, headers)
        state = self._service.keeper.state
        request = self._operation.request(values, {}, self._contexts[form])
        variant = f"{__version__} {state.grid and state.grid.checksum} {form} "
        etag = _etag(scope["query_string"], variant)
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
            key = _etag(repr(request).encode(), f"{variant} {gzip}")
            work = self._service.dispatcher.run(lambda: self._job(request, form, gzip, state), key)
            rendered = await while_connected(receive, work)
        if known == b"*":
            return await _send_not_modified(send, validators)
        return await self._send(send, rendered, form, validators)

    def _asked(self, scope: Scope, headers: dict[bytes, bytes]) -> tuple[Values, str, bool]:
        """The values, the reply's format, and whether it may be gzipped."""
        values = self._signature.parse(query_pairs(scope["query_string"]))
        form = values["format"] or accepted_format(
            headers.get(b"accept", b"")[:_LONGEST_HEADER], self._operation.formats
        )
        return values, form, accepts_gzip(headers.get(b"accept-encoding", b"")[:_LONGEST_HEADER])

    async def _post(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        values, form, gzip = self._asked(scope, headers)
        state, content_type = self._service.keeper.state, headers.get(b"content-type", b"")

        def prepare() -> Job:
            files = files_from(body, content_type, self._operation)
            request = self._operation.request(values, files, self._contexts[form])
            return self._job(request, form, gzip, state)

        if b"upgrade" in headers:
            # uvicorn drops the body of a request that offers another protocol.
            raise ProblemError(
                "An upload cannot offer an Upgrade. Use HTTP/1.1, as curl --http1.1 does."
            )
        transfers = self._service.transfers
        with transfers.account() as charge:
            body = await transfers.read_body(
                receive, int(headers.get(b"content-length", 0)), charge
            )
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
                headers.append((b"klmodes-source", rendered.source.encode()))
                headers.append((b"klmodes-error-estimate", b"%r" % rendered.error_estimate))
        if form != "json":
            headers += [(b"klmodes-warning", _header_text(each)) for each in rendered.warnings]
        start = {"type": "http.response.start", "status": 200, "headers": headers}
        if rendered.size < 2**16:
            await send(start)
            await send({"type": "http.response.body", "body": b"".join(rendered.chunks)})
            return
        with self._service.transfers.account() as charge:
            charge(rendered.size)
            await send(start)
            await self._service.transfers.send_body(send, rendered.chunks)


def _etag(query_string: bytes, variant: str) -> bytes:
    """Known before any work. It is weak, since processors differ in the last digit."""
    digest = hashlib.blake2s(variant.encode() + query_string, digest_size=16)
    return b'W/"%s"' % digest.hexdigest().encode()


def _header_text(text: str) -> bytes:
    """A warning can quote a file, so all but printable ASCII is escaped."""
    return ascii(text[:500])[1:-1].encode()


def _content_headers(operation: Operation, name: str) -> Headers:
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


async def _send_not_modified(send: Send, headers: Headers) -> None:
    await send({"type": "http.response.start", "status": 304, "headers": headers})
    await send({"type": "http.response.body"})

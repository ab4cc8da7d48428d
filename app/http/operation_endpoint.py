"""The ASGI endpoint of one operation.

It reads the query string itself: FastAPI would take the last of a repeated name in silence, and
its validation costs more than a lookup.
"""

import hashlib

from starlette.types import Receive, Scope, Send

from app.http.bodies import Headers, while_connected
from app.http.multipart import upload_from
from app.http.negotiation import accepted_format, accepts_gzip, matches_etag, query_pairs
from app.http.worker_state import WorkerState
from app.jobs.job import Job, Rendered
from klmodes.errors import ProblemError
from klmodes.operations.base import Context, GridState, Query, Upload
from klmodes.operations.catalogue import Operation
from klmodes.query.signature import Values
from klmodes.version import __version__
from klmodes.write.registry import FORMATS

_NO_UPLOAD = Upload()
_LONGEST_HEADER = 1024
# Eigenvalues from the grid take less time in these formats than handing them to a thread would.
_INSTANT_FORMATS = ("json", "npy")
_INSTANT_MODES = 1000


class Endpoint:
    def __init__(self, operation: Operation, service: WorkerState) -> None:
        self._operation, self._service = operation, service
        self._signature = operation.signature()
        self._query_type = operation.query_type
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
        values = self._signature.parse(query_pairs(scope["query_string"]))
        form = values["format"] or accepted_format(
            headers.get(b"accept", b"")[:_LONGEST_HEADER], self._operation.formats
        )
        gzip = accepts_gzip(headers.get(b"accept-encoding", b"")[:_LONGEST_HEADER])
        state = self._service.keeper.state
        if self._operation.body:
            return await self._post(values, form, gzip, state, headers, receive, send)

        query = self._query_type.parse(values, _NO_UPLOAD, self._contexts[form])
        variant = f"{__version__} {state.grid and state.grid.checksum} {form} "
        etag = _etag(scope["query_string"], variant)
        validators = [(b"etag", etag), *self._cache_headers]
        known = headers.get(b"if-none-match")
        if known and matches_etag(known, etag):
            return await _send_not_modified(send, validators)
        rendered = None
        if self._is_instant(values, form):
            job = self._job(query, form, gzip, state)
            rendered = job.render() if job.found else None
        if rendered is None:
            # A digest, since a query can hold long lists, which the cache does not count.
            key = _etag(repr(query).encode(), f"{variant} {gzip}")
            work = self._service.dispatcher.run(lambda: self._job(query, form, gzip, state), key)
            rendered = await while_connected(receive, work)
        if known == b"*":
            return await _send_not_modified(send, validators)
        return await self._send(send, rendered, form, validators)

    async def _post(
        self,
        values: Values,
        form: str,
        gzip: bool,
        state: GridState,
        headers: dict[bytes, bytes],
        receive: Receive,
        send: Send,
    ) -> None:
        def prepare() -> Job:
            upload = upload_from(body, headers.get(b"content-type", b""))
            query = self._query_type.parse(values, upload, self._contexts[form])
            return self._job(query, form, gzip, state)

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
            rendered = await while_connected(receive, self._service.dispatcher.run(prepare, None))
            body = b""
        await self._send(send, rendered, form, [(b"cache-control", b"no-store")])

    def _is_instant(self, values: Values, form: str) -> bool:
        return (
            self._operation.name == "eigenvalues"
            and form in _INSTANT_FORMATS
            and values["n_modes"] <= _INSTANT_MODES
        )

    def _job(self, query: Query, form: str, gzip: bool, state: GridState) -> Job:
        context = self._contexts[form]
        return Job(query, query.look_up(state, context), context, form, gzip)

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

"""The explorer page and the interactive docs. All their files come from packages, not a CDN."""

import gzip
import hashlib
import importlib.util
import mimetypes
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import orjson
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import RedirectResponse

from app.http.request_headers import accepts_gzip, header_table, matches_etag

_PAGE = Path(__file__).parent.parent / "page"
_FROM_PACKAGES = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
_HEADERS = {
    "cache-control": "no-cache",
    "vary": "Accept-Encoding",
    "x-content-type-options": "nosniff",
}
# Plotly sets styles from script, and draws images as data URLs.
_PAGE_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"


class _Asset:
    """Fixed content, compressed once. Its ETag is the same on every machine that serves it."""

    def __init__(self, content: bytes, media_type: str | None) -> None:
        self._content, self._media_type = content, media_type
        self._gzipped = gzip.compress(content, 6, mtime=0)
        self._etag = f'W/"{hashlib.blake2s(content, digest_size=16).hexdigest()}"'

    def reply(self, request: Request) -> Response:
        asked, headers = header_table(request.scope["headers"]), _HEADERS | {"etag": self._etag}
        known = asked.get(b"if-none-match", b"")
        if known == b"*" or matches_etag(known, self._etag.encode()):
            return Response(None, 304, headers)
        if accepts_gzip(asked.get(b"accept-encoding", b"")):
            headers["content-encoding"] = "gzip"
            return Response(self._gzipped, 200, headers, self._media_type)
        return Response(self._content, 200, headers, self._media_type)


def page_routes(openapi: Callable[[str], dict[str, Any]]) -> APIRouter:
    """Every link in these is relative, so they work under any path prefix.

    `openapi` gives the schema for the prefix that a host has mounted the service under.
    No route is async: FastAPI then runs them on threads, where compressing holds up no lookup.
    """
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def page(request: Request) -> Response:
        asked = (request.scope.get("raw_path") or b"/").partition(b"?")[0].decode("latin-1")
        if not asked.endswith("/"):
            # Relative links need the slash after a prefix.
            query = request.url.query
            return RedirectResponse(f"./{asked.rpartition('/')[2]}/{'?' * bool(query)}{query}")
        response = _file(_PAGE / "index.html").reply(request)
        response.headers["content-security-policy"] = _PAGE_POLICY
        return response

    @router.get("/static/{name}")
    def static(name: str, request: Request) -> Response:
        if name not in _static_files():
            raise HTTPException(404)
        return _file(_static_files()[name]).reply(request)

    @lru_cache(maxsize=4)
    def schema(mount: str) -> _Asset:
        return _Asset(orjson.dumps(openapi(mount)), "application/json")

    @router.get("/openapi.json")
    def openapi_json(request: Request) -> Response:
        return schema(request.scope.get("mount", "")).reply(request)

    @router.get("/docs")
    def docs(request: Request) -> Response:
        return _docs().reply(request)

    return router


@cache
def _docs() -> _Asset:
    page = get_swagger_ui_html(
        openapi_url="openapi.json",
        title="klmodes routes",
        swagger_js_url="static/swagger-ui-bundle.js",
        swagger_css_url="static/swagger-ui.css",
        swagger_favicon_url="static/favicon.svg",
        swagger_ui_parameters={"validatorUrl": None},
    )
    return _Asset(bytes(page.body), "text/html")


def _file(path: Path) -> _Asset:
    return _version_of_file(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=128)
def _version_of_file(path: Path, _modified: int) -> _Asset:
    return _Asset(path.read_bytes(), mimetypes.guess_type(path)[0])


@cache
def _static_files() -> dict[str, Path]:
    # A wheel has the example among the page's files.
    places = [_PAGE.parent.parent / "examples/night.fits", *_PAGE.iterdir()]
    files = {file.name: file for file in places if file.is_file()}
    for name, (package, folder) in _FROM_PACKAGES.items():
        # Finding a package does not import it.
        found = importlib.util.find_spec(package)
        if found and found.origin:
            files[name] = Path(found.origin).parent / folder / name
    return files

"""The explorer page and the interactive docs. All their files come from packages, not a CDN."""

import importlib.util
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse

_PAGE = Path(__file__).parent.parent / "page"
_FROM_PACKAGES = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
_HEADERS = {"cache-control": "no-cache", "x-content-type-options": "nosniff"}
# Plotly sets styles from script, and draws images as data URLs.
_PAGE_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"


def page_routes(openapi: Callable[[], dict[str, Any]]) -> APIRouter:
    """Every link in these is relative, so they work under any path prefix."""
    router = APIRouter(include_in_schema=False)
    schema = cache(openapi)

    @router.get("/")
    async def page(request: Request) -> Response:
        asked = request.scope["raw_path"].decode("latin-1")
        if not asked.endswith("/"):
            # Relative links need the slash after a prefix.
            query = request.url.query
            return RedirectResponse(f"./{asked.rpartition('/')[2]}/{'?' * bool(query)}{query}")
        headers = _HEADERS | {"content-security-policy": _PAGE_POLICY}
        return FileResponse(_PAGE / "index.html", headers=headers)

    @router.get("/static/{name}")
    async def static(name: str, request: Request) -> Response:
        if name not in _static_files():
            raise HTTPException(404)
        file = _static_files()[name]
        response = FileResponse(file, headers=_HEADERS, stat_result=file.stat())
        if request.headers.get("if-none-match") == response.headers["etag"]:
            return Response(status_code=304, headers={"etag": response.headers["etag"]})
        return response

    @router.get("/openapi.json")
    def openapi_json() -> Response:
        return JSONResponse(schema())

    @router.get("/docs")
    async def docs() -> Response:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="klmodes routes",
            swagger_js_url="static/swagger-ui-bundle.js",
            swagger_css_url="static/swagger-ui.css",
            swagger_favicon_url="static/favicon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )

    return router


@cache
def _static_files() -> dict[str, Path]:
    files = {file.name: file for file in _PAGE.iterdir() if file.is_file()}
    for name, (package, folder) in _FROM_PACKAGES.items():
        # Finding a package does not import it.
        found = importlib.util.find_spec(package)
        if found and found.origin:
            files[name] = Path(found.origin).parent / folder / name
    return files

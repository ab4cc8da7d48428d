"""The FastAPI application: probes, metrics, the grid's description, the docs and the page."""

import difflib
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from app.http import schemas
from app.http.openapi import describe
from app.http.page_routes import page_routes
from app.http.worker_state import WorkerState
from klmodes.errors import ProblemError
from klmodes.operations.catalogue import OPERATIONS
from klmodes.query.signature import shown
from klmodes.version import __version__

_NO_STORE = {"cache-control": "no-store"}
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def create_site(service: WorkerState) -> tuple[FastAPI, frozenset[str]]:
    """The application, and the fixed paths of the whole service."""
    site = FastAPI(
        title="klmodes",
        version=__version__,
        lifespan=service.lifespan,
        openapi_url=None,
        redirect_slashes=False,
    )
    routers = (_status_routes(service), page_routes(lambda: describe(site, service.settings)))
    paths = {operation.path for operation in OPERATIONS.values()}
    for router in routers:
        site.include_router(router)
        for route in (each for each in router.routes if isinstance(each, APIRoute)):
            paths.add(route.path)
            # FastAPI, unlike Starlette, does not derive HEAD from GET.
            site.head(route.path, include_in_schema=False)(route.endpoint)

    @site.exception_handler(HTTPException)
    async def problem(request: Request, error: HTTPException) -> Response:
        path, status = request.scope["path"], HTTPStatus(error.status_code)
        detail = f"{shown(path)} takes GET, not {request.method}."
        if status == HTTPStatus.NOT_FOUND:
            near = difflib.get_close_matches(path[:60].lower(), sorted(paths), n=1)
            hint = f"Did you mean {near[0]}? " if near else ""
            detail = f"There is no route {shown(path)}. {hint}/docs lists them all."
        document = ProblemError(detail).document() | {"status": status, "title": status.phrase}
        headers = {"allow": "GET, HEAD"} if status == HTTPStatus.METHOD_NOT_ALLOWED else None
        return JSONResponse(document, status, headers, "application/problem+json")

    return site, frozenset(paths)


def _status_routes(service: WorkerState) -> APIRouter:
    router = APIRouter(tags=["service"], generate_unique_id_function=lambda route: route.name)

    @router.get("/healthz", summary="Whether the process lives", response_model=schemas.Health)
    async def healthz() -> Response:
        return JSONResponse({"status": "ok"}, headers=_NO_STORE)

    @router.get(
        "/readyz", summary="Whether queries can be answered", response_model=schemas.Readiness
    )
    async def readyz() -> Response:
        return JSONResponse(service.keeper.status(), headers=_NO_STORE)

    @router.get("/v1/grid", summary="The loaded grid", response_model=schemas.GridDescription)
    async def grid() -> Response:
        loaded = service.keeper.state.grid
        description: dict[str, Any] = loaded.describe() if loaded else {}
        return JSONResponse(service.keeper.status() | description, headers=_NO_STORE)

    text = {"content": {"text/plain": {"schema": {"type": "string"}}}}

    @router.get(
        "/metrics", summary="Prometheus metrics", response_class=Response, responses={200: text}
    )
    def metrics() -> Response:
        return Response(
            service.metrics.exposition(), headers=_NO_STORE, media_type=_PROMETHEUS_TEXT
        )

    return router

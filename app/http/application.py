"""Putting one worker's ASGI application together, from the routes outward."""

import difflib
from functools import partial
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from app.http.api_key import RequireKey
from app.http.openapi import describe
from app.http.operation_routes import Router
from app.http.page_routes import page_routes
from app.http.problems import NoRouteError, WrongMethodError
from app.http.request_tracking import TrackRequests
from app.http.status_routes import status_routes
from app.http.worker_state import WorkerState
from app.seeing import SEEING, served_operations
from klmodes.errors import ProblemError
from klmodes.query.signature import shown
from klmodes.version import __version__

_EXPOSED = ["Content-Disposition", "ETag", "Retry-After", "X-Request-ID"]
_EXPOSED += ["Klmodes-Source", "Klmodes-Error-Estimate", "Klmodes-Warning", "Klmodes-Notices"]


def assemble(service: WorkerState) -> ASGIApp:
    settings = service.settings
    site, paths = create_site(service)
    app: ASGIApp = Router(site, service)
    if settings.api_key:
        app = RequireKey(app, settings.api_key.get_secret_value())
    if origins := settings.cors_origins.replace(",", " ").split():
        methods = ["GET", "HEAD", "POST"]
        app = CORSMiddleware(app, origins, methods, allow_headers=["*"], expose_headers=_EXPOSED)
    return TrackRequests(app, service, paths)


def create_site(service: WorkerState) -> tuple[FastAPI, frozenset[str]]:
    """FastAPI with every route that is no operation, and the fixed paths of the whole service."""
    site = FastAPI(
        title="klmodes",
        version=__version__,
        lifespan=service.lifespan,
        openapi_url=None,
        redirect_slashes=False,
    )
    paths = {operation.path for operation in served_operations(service.settings.seeing_log)}
    for router in (status_routes(service), page_routes(partial(describe, site, service.settings))):
        site.include_router(router)
        for route in (each for each in router.routes if isinstance(each, APIRoute)):
            paths.add(route.path)
            # FastAPI, unlike Starlette, does not derive HEAD from GET.
            site.head(route.path, include_in_schema=False)(route.endpoint)

    @site.exception_handler(HTTPException)
    async def refuse(request: Request, error: HTTPException) -> Response:
        path, headers = request.scope["path"], {}
        problem: ProblemError
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            problem = WrongMethodError(f"{shown(path)} takes GET, not {request.method}.")
            headers["allow"] = "GET, HEAD"
        elif path == SEEING.path:
            problem = NoRouteError(
                "This service has no seeing log. Start it with --seeing-log FILE or "
                "KLMODES_SEEING_LOG, naming the file that `klmodes monitor` writes."
            )
        else:
            near = difflib.get_close_matches(path[:60].lower(), sorted(paths), n=1)
            hint = f"Did you mean {near[0]}? " if near else ""
            problem = NoRouteError(f"There is no route {shown(path)}. {hint}/docs lists them all.")
        return JSONResponse(problem.document(), problem.status, headers, "application/problem+json")

    return site, frozenset(paths)

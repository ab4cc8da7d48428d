"""The probes, the metrics and the description of the grid."""

from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from app.http import schemas
from app.http.worker_state import WorkerState

_NO_STORE = {"cache-control": "no-store"}
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def status_routes(service: WorkerState) -> APIRouter:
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

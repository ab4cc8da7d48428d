"""Putting the service together, and running it."""

import os
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from app.log import Log
from app.settings import Settings
from klmodes.errors import ProblemError

_EXPOSED = ["Content-Disposition", "ETag", "Retry-After", "X-Request-ID"]
_EXPOSED += ["Klmodes-Source", "Klmodes-Error-Estimate", "Klmodes-Warning"]


def create_app() -> ASGIApp:
    """One worker's application. The parent has put its flags into the environment."""
    from starlette.middleware.cors import CORSMiddleware

    from app.http.api_key import RequireKey
    from app.http.operation_routes import Router
    from app.http.request_tracking import TrackRequests
    from app.http.status_routes import create_site
    from app.http.worker_state import WorkerState

    settings = Settings.load()
    service = WorkerState(settings)
    service.log.capture_libraries()
    # A lookup waits this long for a thread that is writing a large reply; the default is 5 ms.
    sys.setswitchinterval(0.0005)
    site, routes = create_site(service)
    app: ASGIApp = Router(site, service)
    if settings.api_key:
        app = RequireKey(app, settings.api_key.get_secret_value())
    if origins := settings.cors_origins.replace(",", " ").split():
        methods = ["GET", "HEAD", "POST"]
        app = CORSMiddleware(app, origins, methods, allow_headers=["*"], expose_headers=_EXPOSED)
    return TrackRequests(app, service, routes)


def serve(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C, and then finish the requests in flight."""
    for name in settings.model_fields_set - {"api_key"}:
        os.environ[f"KLMODES_{name.upper()}"] = str(getattr(settings, name))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from precompute import Grid, GridSpec

    GridSpec.load(settings.spec)
    if settings.grid:
        # Only here is a bad grid fatal. A worker that restarts later answers from the solver.
        Grid.open(settings.grid)
    log = Log(settings.log_format)
    log.capture_libraries()
    config = uvicorn.Config(
        "app.http.listen:create_app",
        factory=True,
        workers=settings.workers,
        loop="uvloop",
        http="httptools",
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=int(settings.time_limit) + 5,
        timeout_worker_healthcheck=10,
    )
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings))
        host, port = listener.getsockname()[:2]
        log.event("listening", url=f"http://{f'[{host}]' if ':' in host else host}:{port}/")
        if settings.workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(_metrics_folder())
            supervisor = _Supervisor(config, sockets=[listener])
            supervisor.run()
            if any(worker.exitcode == STARTUP_FAILURE for worker in supervisor.processes):
                raise ProblemError("A worker could not start. The log says why.")
            return
        # uvicorn raises the signal again once it has shut down, which would kill the process.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: sys.exit(0))
        uvicorn.Server(config).run(sockets=[listener])


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        """uvicorn would keep the port open while workers finish, and leave new clients waiting."""
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ProblemError(
            f"Cannot listen on {settings.host}, port {settings.port}: {reason}. "
            "Choose another --host or --port."
        ) from None
    # Connections inherit these. uvicorn alone keeps those of peers that vanish or stop reading.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        milliseconds = int(1000 * settings.client_timeout)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)
    return listener


def _metrics_folder() -> "tempfile.TemporaryDirectory[str]":
    """In memory where possible: the files are mapped, and on a full disk that is fatal."""
    in_memory = Path("/dev/shm")
    try:
        parent = in_memory if os.access(in_memory, os.W_OK) else None
        return tempfile.TemporaryDirectory(prefix="klmodes-metrics-", dir=parent)
    except OSError as error:
        raise ProblemError(
            f"Several workers need a writable folder for their metrics: {error}. "
            "Set TMPDIR, or use --workers 1."
        ) from None

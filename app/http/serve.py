"""`klmodes serve`: the port, and the uvicorn server of each worker."""

import gc
import os
import signal
import socket
import sys
import tempfile
import threading
from pathlib import Path

import uvicorn

from app.http.connection import screened
from app.http.supervisor import supervise
from app.log import Log
from app.settings import Settings
from klmodes.errors import ProblemError
from precompute.children import python_command


def serve(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C, and then finish the requests in flight."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from app.jobs.grid_keeper import check_named_files

    check_named_files(settings)
    log = Log(settings.log_format)
    with _listen(settings) as listener:
        host, port = listener.getsockname()[:2]
        log.event("listening", url=f"http://{f'[{host}]' if ':' in host else host}:{port}/")
        if settings.workers == 1:
            _run_worker(settings, listener)
            return
        for name in settings.model_fields_set - {"api_key"}:
            os.environ[f"KLMODES_{name.upper()}"] = str(getattr(settings, name))
        with _metrics_folder() as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            command = python_command(supervised_worker, str(listener.fileno()))
            supervise(command, settings.workers, listener, log)


def supervised_worker(descriptor: str) -> None:
    """One of several. The supervisor has put its flags into the environment."""

    def end_with_supervisor() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=end_with_supervisor, daemon=True).start()
    listener = socket.socket(fileno=int(descriptor))
    listener.set_inheritable(False)
    _run_worker(Settings.load(), listener)


def _run_worker(settings: Settings, listener: socket.socket) -> None:
    # uvicorn raises the signal again once it has shut down, which would kill the process.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    Log(settings.log_format).capture_libraries()
    # A supervisor needs none of these.
    from app.http.application import assemble
    from app.http.worker_state import WorkerState

    # A lookup waits this long for a thread that is writing a large reply; the default is 5 ms.
    sys.setswitchinterval(0.0005)
    config = uvicorn.Config(
        # Collections need not walk all that was imported, which would stall lookups.
        assemble(WorkerState(settings, on_start=gc.freeze)),
        interface="asgi3",
        workers=1,
        loop="uvloop",
        http="httptools",
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=int(settings.time_limit) + 5,
    )
    config.load()
    config.http_protocol_class = screened(config.http_protocol_class)
    uvicorn.Server(config).run(sockets=[listener])


def _listen(settings: Settings) -> socket.socket:
    host = settings.host.removeprefix("[").removesuffix("]")
    try:
        listener = socket.create_server(
            (host, settings.port),
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            backlog=2048,
            # So that :: is every interface, those of IPv4 too.
            dualstack_ipv6=":" in host and socket.has_dualstack_ipv6(),
        )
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

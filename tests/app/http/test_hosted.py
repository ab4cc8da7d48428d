"""`create_app`: under uvicorn's own command, and mounted in somebody's application."""

import asyncio
import gc
import http.client
import logging
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import numpy as np
import psutil
import pytest
from fastapi import FastAPI

from app import create_app
from precompute import GridError
from solver import InputError
from tests.reference import DATA
from tests.server import alive, environment, wait_for

TINY = DATA / "format-1.h5"
LOOKUP = "/v1/eigenvalues?sigma0=0.16&epsilon=0.1369&n_modes=5"
H2C = {"connection": "upgrade", "upgrade": "h2c"}
OFFER_OF_H2C = (
    b"POST /ao/kl/v1/project?sigma0=0 HTTP/1.1\r\nHost: a\r\n"
    b"Connection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 3\r\n\r\n1,2"
)
HOST = """
from fastapi import FastAPI
from starlette.middleware.gzip import GZipMiddleware
from app import create_app

host = FastAPI()
host.add_middleware(GZipMiddleware)
host.mount("/ao/kl", create_app())
"""


@contextmanager
def uvicorn(folder, *arguments, prefix=""):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (folder / "log").open("wb") as log:
        process = psutil.Popen(
            [sys.executable, "-m", "uvicorn", "--port", str(port), *arguments],
            cwd=folder,
            env=environment(grid=TINY),
            stdout=log,
            stderr=log,
            start_new_session=True,
        )

    def answers():
        assert process.poll() is None, (folder / "log").read_text()
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    url = f"http://127.0.0.1:{port}{prefix}"
    try:
        wait_for(answers)
        with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
            yield process, client
    finally:
        if process.poll() is None:
            process.terminate()
        process.wait(30)


def does_the_main_jobs(client):
    looked_up, solved = client.get(LOOKUP).json(), client.get(f"{LOOKUP}&method=solver").json()
    assert (looked_up["source"], solved["source"]) == ("grid", "solver")
    assert solved["eigenvalues"] == pytest.approx(looked_up["eigenvalues"], rel=1e-6)
    large = client.get("/v1/radial?sigma0=0.16&epsilon=0.1369&n_modes=5&n_points=9999&format=npy")
    assert np.isfinite(np.frombuffer(large.content[-5 * 9999 * 8 :])).sum() == 5 * 9999
    assert client.post("/v1/project?sigma0=0", content="1,2,3").json()["noll"] == [2, 3, 4]
    page = client.get("/")
    for link in re.findall(r"""(?:src|href)=["']([^"'#]+)""", page.text):
        assert client.get(page.url.join(link)).status_code == 200


def ends_with_its_children(process, how):
    children = process.children(recursive=True)
    assert children
    process.send_signal(how)
    process.wait(30)
    wait_for(lambda: not alive(children))


def test_uvicorn_runs_the_factory_with_workers_asyncio_and_h11(tmp_path):
    options = ("--workers", "2", "--loop", "asyncio", "--http", "h11")
    # uvicorn would take a worker that starts slowly for a hung one.
    options += ("--timeout-worker-healthcheck", "100")
    with uvicorn(tmp_path, "--factory", "app:create_app", *options) as (process, client):
        wait_for(lambda: (tmp_path / "log").read_text().count("startup complete") == 2)
        does_the_main_jobs(client)
        assert client.post("/v1/project?sigma0=0", content="1,2", headers=H2C).status_code == 200
        ends_with_its_children(process, signal.SIGTERM)
    log = (tmp_path / "log").read_text()
    assert log.count("worker_stopped") == log.count("worker_started") == 2
    assert "Traceback" not in log


def test_it_works_under_a_mount_and_ends_with_a_killed_host(tmp_path):
    (tmp_path / "portal.py").write_text(HOST)
    with uvicorn(tmp_path, "portal:host", prefix="/ao/kl") as (process, client):
        does_the_main_jobs(client)
        assert client.get("/openapi.json").json()["servers"] == [{"url": "/ao/kl"}]
        assert 'route="/v1/eigenvalues",status="200"} 2.0' in client.get("/metrics").text
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
            # In one piece: uvicorn itself answers 400 to a body that comes after the offer.
            connection.sendall(OFFER_OF_H2C)
            dropped = http.client.HTTPResponse(connection)
            dropped.begin()
            assert b"uvicorn --http h11" in dropped.read()
        ends_with_its_children(process, signal.SIGKILL)
    assert '"GET /ao/kl/v1/eigenvalues' in (tmp_path / "log").read_text()


def test_a_mount_outlives_an_event_loop_and_leaves_the_host_as_it_was():
    """A test client may give each request a loop of its own."""

    def state_of_the_host():
        root, children = logging.getLogger(), psutil.Process().children()
        return (
            [*root.handlers],
            root.level,
            gc.get_freeze_count(),
            sys.getswitchinterval(),
            children,
        )

    async def ask(*paths):
        transport, key = httpx.ASGITransport(host), {"x-api-key": "sesame"}
        async with httpx.AsyncClient(transport=transport, base_url="http://host/kl") as client:
            assert (await client.get("/v1/grid")).status_code == 401
            assert (await client.get("/readyz")).json() == {"grid": "ready"}
            replies = await asyncio.gather(*(client.get(path, headers=key) for path in paths))
        return [reply.json()["source"] for reply in replies]

    before, host = state_of_the_host(), FastAPI()
    host.mount("/kl", create_app(grid=TINY, api_key="sesame", log_requests=False))
    for _ in range(2):
        assert asyncio.run(ask(LOOKUP, f"{LOOKUP}&method=solver")) == ["grid", "solver"]
        assert state_of_the_host() == before


@pytest.mark.parametrize(
    ("settings", "error", "complaint"),
    [
        ({"apikey": "sesame"}, InputError, "apikey is not a setting"),
        ({"queue_size": -1}, InputError, "^queue_size = -1"),
        ({"grid": "nowhere.h5"}, GridError, "nowhere.h5"),
    ],
)
def test_a_bad_setting_is_refused_at_once(settings, error, complaint):
    with pytest.raises(error, match=complaint):
        create_app(**settings)


def test_importing_app_loads_no_library():
    program = (
        "import sys, app; print({'fastapi', 'numpy', 'pydantic', 'starlette'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"set()\n"

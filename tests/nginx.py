"""A real nginx on loopback, with the service under a path prefix."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.server import wait_for

CONFIG = """
daemon off;
master_process off;
pid {folder}/nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}/body;
    proxy_temp_path {folder}/proxy;
    fastcgi_temp_path {folder}/fastcgi;
    uwsgi_temp_path {folder}/uwsgi;
    scgi_temp_path {folder}/scgi;
    server {{
        listen 127.0.0.1:{port};
        client_max_body_size 256m;
        location {prefix}/ {{ proxy_pass {upstream}; }}
        location / {{ return 410; }}
    }}
}}
"""


@contextmanager
def running_nginx(folder, upstream_url, prefix="/ao/kl", strip=True):
    """Yields the proxied address. With `strip` the service never sees the prefix."""
    folder.mkdir(parents=True, exist_ok=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = folder / "nginx.conf"
    upstream = upstream_url + "/" * strip
    config.write_text(CONFIG.format(folder=folder, port=port, prefix=prefix, upstream=upstream))
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    process = subprocess.Popen([nginx, "-e", folder / "error.log", "-p", folder, "-c", config])

    def listens():
        assert process.poll() is None, (folder / "error.log").read_text()
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_for(listens)
        yield f"http://127.0.0.1:{port}{prefix}"
    finally:
        process.terminate()
        process.wait()

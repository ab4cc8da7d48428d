"""In the container: begin a request, and end it only once the service has stopped listening."""

import socket
import time

ADDRESS = ("127.0.0.1", 8000)
BODY = b'{"queries": [{"sigma0": 3, "epsilon": 0.7}]}'
HEAD = (
    "POST /v1/batch HTTP/1.1\r\nHost: localhost\r\nX-Request-ID: in-flight\r\n"
    f"Expect: 100-continue\r\nContent-Length: {len(BODY)}\r\n\r\n"
)


def is_listening() -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(ADDRESS) == 0


with socket.create_connection(ADDRESS, timeout=60) as connection:
    connection.sendall(HEAD.encode())
    assert connection.recv(1024).startswith(b"HTTP/1.1 100")
    print("accepted", flush=True)
    while is_listening():
        time.sleep(0.1)
    connection.sendall(BODY)
    connection.recv(2**16)

"""The log: one line on standard error for each event, as text or as JSON."""

import contextlib
import json
import logging
import os
import re
import time
from functools import lru_cache
from typing import Any

import orjson

_IS_PLAIN = re.compile(r"[!#-~]+").fullmatch


class Log:
    """It writes directly, since the logging module takes about as long as a lookup in the grid."""

    def __init__(self, log_format: str) -> None:
        self._as_json = log_format == "json"

    def event(self, event: str, level: str = "info", **fields: Any) -> None:
        stamp = _stamp(time.time_ns() // 1_000_000)
        if self._as_json:
            line = _json({"time": stamp, "level": level, "event": event, **fields})
        else:
            words = [
                f"{name}={value}"
                if type(value) is not str or _IS_PLAIN(value)
                else f"{name}={_json(value).decode()}"
                for name, value in fields.items()
            ]
            line = f"{stamp} {level} {event} {' '.join(words)}".encode()
        _write(line)

    def request(
        self, request_id: str, method: str, path: str, query: str, status: int, ms: float
    ) -> None:
        """The event `request`. Most need no quoting, and formatting those at once is faster."""
        if self._as_json or not _IS_PLAIN(path + query):
            fields = {"request_id": request_id, "method": method, "path": path, "query": query}
            return self.event("request", "info", **fields, status=status, ms=round(ms, 2))
        return _write(
            f"{_stamp(time.time_ns() // 1_000_000)} info request request_id={request_id} "
            f"method={method} path={path} query={query} status={status} ms={ms:.2f}".encode()
        )

    def capture_libraries(self) -> None:
        """Send the warnings and errors of libraries, tracebacks included, through this log."""
        logging.basicConfig(handlers=[_Bridge(self)], level=logging.WARNING, force=True)
        logging.captureWarnings(True)


class _Bridge(logging.Handler):
    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log
        self.setFormatter(logging.Formatter())

    def emit(self, record: logging.LogRecord) -> None:
        self._log.event(record.name, record.levelname.lower(), message=self.format(record))


def _write(line: bytes) -> None:
    """A full disk under the log must not fail the request."""
    with contextlib.suppress(OSError):
        os.write(2, line + b"\n")


@lru_cache(maxsize=1)
def _stamp(milliseconds: int) -> str:
    seconds, rest = divmod(milliseconds, 1000)
    return f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(seconds))}.{rest:03d}Z"


def _json(value: Any) -> bytes:
    try:
        return orjson.dumps(value, default=str)
    except orjson.JSONEncodeError:
        # Only the standard library escapes the lone surrogates of an undecodable path.
        return json.dumps(value, default=str).encode()

"""Operations go straight to their endpoints, and all else to FastAPI."""

import traceback

from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.bodies import ClientGoneError, send_problem
from app.http.operation_endpoint import Endpoint
from app.http.worker_state import WorkerState
from klmodes.errors import ProblemError
from klmodes.operations.catalogue import OPERATIONS


class WrongMethodError(ProblemError):
    status = 405
    title = "Method not allowed"


class InternalError(ProblemError):
    status = 500
    title = "Internal error"


class Router:
    """FastAPI's own chain of middleware would take longer than the lookup in the grid."""

    def __init__(self, site: ASGIApp, service: WorkerState) -> None:
        self._site, self._log = site, service.log
        self._endpoints = {
            operation.path: (Endpoint(operation, service), operation.methods)
            for operation in OPERATIONS.values()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] not in self._endpoints:
            return await self._site(scope, receive, send)
        endpoint, methods = self._endpoints[scope["path"]]
        if scope["method"] not in methods:
            refusal = WrongMethodError(
                f"{scope['path']} takes {methods[0]}, not {scope['method']}."
                + " Parameters go in the query string: with curl -d, add -G."
                * ("POST" not in methods)
            )
            return await send_problem(send, refusal, [(b"allow", ", ".join(methods).encode())])
        try:
            await endpoint(scope, receive, send)
        except ProblemError as problem:
            # The traceback holds the upload in a cycle, which would outlast the request.
            await send_problem(send, problem.with_traceback(None))
        except ClientGoneError:
            pass
        except Exception:
            request_id = scope["request_id"].decode()
            self._log.event("bug", "error", request_id=request_id, traceback=traceback.format_exc())
            detail = f"This is a bug in klmodes. Please report it with the log of {request_id}."
            await send_problem(send, InternalError(detail))
        return None

"""The yardstick for the service: FastAPI routes that do nothing, on the same server."""

import os
from pathlib import Path

from fastapi import FastAPI, Response

app = FastAPI()
_PAYLOAD = Path(os.environ["PAYLOAD"]).read_bytes()


@app.get("/empty")
async def empty() -> dict[str, bool]:
    return {"ok": True}


@app.get("/payload")
async def payload() -> Response:
    return Response(_PAYLOAD, media_type="application/x-npy")

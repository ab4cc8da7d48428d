"""Letting a client finish its upload after an early refusal.

A socket that closes on unread bytes is reset, and a client that writes before it reads would see
a broken pipe in place of the reason.
"""

import asyncio
import contextlib

from starlette.types import Message, Receive, Send

_MOST_SECONDS = 10


def draining(receive: Receive, send: Send) -> tuple[Receive, Send]:
    """The same pair, whose reply goes out at once but ends only when the request has."""
    is_unread = True

    async def tracked_receive() -> Message:
        nonlocal is_unread
        message = await receive()
        is_unread = message.get("more_body", False)
        return message

    async def patient_send(message: Message) -> None:
        if is_unread and message["type"] == "http.response.body" and not message.get("more_body"):
            await send({**message, "more_body": True})
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_MOST_SECONDS):
                    while is_unread:
                        await tracked_receive()
            message = {"type": "http.response.body"}
        await send(message)

    return tracked_receive, patient_send

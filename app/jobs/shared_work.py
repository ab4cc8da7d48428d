"""Doing equal work once: requests in flight share it, and a cache keeps recent replies."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

from app.jobs.job import Rendered

_ENTRY_OVERHEAD = 1024
# Ending work costs a process, so what is nearly done may finish.
_GRACE_SECONDS = 0.3


@dataclass
class _Flight:
    task: asyncio.Task[Rendered]
    waiters: int = 0

    def cancel_if_unwanted(self) -> None:
        if self.waiters == 0:
            self.task.cancel()


class SharedWork:
    def __init__(self, cache_bytes: int) -> None:
        self._flights: dict[object, _Flight] = {}
        self._cache: OrderedDict[object, Rendered] = OrderedDict()
        self._capacity, self.cached_bytes = cache_bytes, 0

    async def result(
        self, key: object, work: Callable[[], Coroutine[Any, Any, Rendered]]
    ) -> Rendered:
        """The result of the work that `key` names. It stops once nobody waits for it."""
        if key in self._cache:
            self._cache.move_to_end(key)
            return self._cache[key]
        flight = self._flights.get(key)
        if flight is None or flight.task.cancelling():
            flight = self._flights[key] = _Flight(asyncio.create_task(work()))
            flight.task.add_done_callback(lambda task: self._land(key, task))
        flight.waiters += 1
        try:
            return await asyncio.shield(flight.task)
        finally:
            flight.waiters -= 1
            if not flight.task.done():
                asyncio.get_running_loop().call_later(_GRACE_SECONDS, flight.cancel_if_unwanted)

    def _land(self, key: object, task: asyncio.Task[Rendered]) -> None:
        if key in self._flights and self._flights[key].task is task:
            del self._flights[key]
        if task.cancelled() or task.exception() or key in self._cache:
            return
        if _weight(task.result()) <= self._capacity // 4:
            self._cache[key] = task.result()
            self.cached_bytes += _weight(task.result())
        while self.cached_bytes > self._capacity:
            self.cached_bytes -= _weight(self._cache.popitem(last=False)[1])


def _weight(rendered: Rendered) -> int:
    return rendered.size + _ENTRY_OVERHEAD

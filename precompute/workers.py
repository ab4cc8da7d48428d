"""What the job needs of the processes that solve for it, wherever they run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from typing import TypeVar

from precompute.errors import GridError

Item = TypeVar("Item")
Result = TypeVar("Result")

# How soon workers that join are given tasks.
_POLL_SECONDS = 0.5


class Workers(AbstractContextManager["Workers"], ABC):
    """Leaving the context ends the tasks that still run."""

    def results(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, as they finish. Any failure is a GridError."""
        waiting = list(items)[::-1]
        running: dict[Future[Result], Item] = {}
        try:
            while waiting or running:
                # Few tasks are submitted ahead, which bounds the results held in memory.
                for _ in range(min(len(waiting), self._capacity() - len(running))):
                    item = waiting.pop()
                    running[self._submit(function, item)] = item
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except GridError:
            raise
        except MemoryError:
            raise GridError(
                "A worker ran out of memory. Run the job again to resume it, with fewer workers "
                "or more memory."
            ) from None
        except Exception as error:
            raise GridError(self._explain(error)) from error

    @abstractmethod
    def _capacity(self) -> int:
        """How many tasks keep the present workers busy: at least one."""

    @abstractmethod
    def _submit(self, function: Callable[[Item], Result], item: Item) -> Future[Result]: ...

    def _explain(self, error: Exception) -> str:
        return f"A worker failed with {error!r}. Run the job again to resume it."

"""What a job needs of the processes that work for it, wherever they run.

The jobs are the building of a grid, and the seeing monitor.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, contextmanager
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
        with self.failures_explained():
            while waiting or running:
                # Few tasks are submitted ahead, which bounds the results held in memory.
                for _ in range(min(len(waiting), self.capacity() - len(running))):
                    item = waiting.pop()
                    running[self.submit(function, item)] = item
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()

    @abstractmethod
    def capacity(self) -> int:
        """How many tasks keep the present workers busy: at least one."""

    @abstractmethod
    def submit(
        self, function: Callable[[Item], Result], item: Item, seconds: float | None = None
    ) -> Future[Result]:
        """Start a task. With `seconds`, neither its crash nor its hang can harm another."""

    @abstractmethod
    def warm_up(self, function: Callable[[], None], n_tasks: int) -> None:
        """Have processes for so many tasks start now, and call this while they wait for them."""

    @contextmanager
    def failures_explained(self) -> Iterator[None]:
        """Make a GridError of whatever `capacity`, `submit` or a task's future raises."""
        try:
            yield
        except GridError:
            raise
        except MemoryError:
            raise GridError(
                "A worker ran out of memory. Run the job again to resume it, with fewer workers "
                "or more memory."
            ) from None
        except Exception as error:
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> GridError:
        return GridError(f"A worker failed with {error!r}. Run the job again to resume it.")

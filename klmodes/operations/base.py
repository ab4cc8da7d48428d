"""What every operation has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.query.signature import Values
from klmodes.write.reply import Reply
from precompute import Grid


@dataclass(frozen=True, slots=True)
class Upload:
    """The files that came with a request."""

    data: bytes = field(default=b"", repr=False)
    response: bytes | None = field(default=None, repr=False)


@dataclass(frozen=True, slots=True)
class GridState:
    """The grid, or why there is none."""

    grid: Grid | None
    absence: str = "there is no grid"


@dataclass(frozen=True, slots=True)
class Context:
    """The bounds on a reply, and who hears of progress toward it."""

    limits: Limits
    is_text: bool
    progress: Callable[[int, int], None] | None = None

    def require_fits(self, values: int, remedy: str, *, is_reply: bool = True) -> None:
        """Refuse an array of this many values, if it is past the limit."""
        as_text = self.is_text and is_reply and self.limits.max_text_values < self.limits.max_values
        limit = self.limits.max_text_values if as_text else self.limits.max_values
        if values > limit:
            setting = "KLMODES_MAX_TEXT_VALUES" if as_text else "KLMODES_MAX_VALUES"
            binary = ", or a binary format such as npy" if as_text else ""
            raise ProblemError(
                f"This needs at least {values:,} values, over the limit of {limit:,}"
                f"{' as text' if as_text else ''} ({setting}). "
                f"Ask for {remedy}{binary if values <= self.limits.max_values else ''}."
            )


class Query(ABC):
    """A checked request. Equal queries have equal answers, and a query can be pickled."""

    __slots__ = ()

    @classmethod
    @abstractmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        """Check the values against each other and against the limits, doing no real work."""

    def look_up(self, state: GridState, context: Context) -> Any:
        """Whatever the grid contributes to the answer, or None."""
        return None

    def is_light(self, found: Any) -> bool:
        """Whether the rest takes so little time that it needs no process of its own."""
        return False

    @abstractmethod
    def answer(self, found: Any, context: Context) -> Reply:
        """Do the rest, given the result of `look_up`."""

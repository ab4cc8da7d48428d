"""What every operation has in common: how it is declared, and the steps of its work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from klmodes.errors import ProblemError, as_problem
from klmodes.limits import Limits
from klmodes.operations.result import Result
from klmodes.query.kinds import Choice
from klmodes.query.signature import Parameter, Signature, Values
from klmodes.read.memory import memory_account
from klmodes.write.reply import Reply
from solver.errors import InputError
from solver.notices import Notice, listed
from solver.spelling import part

if TYPE_CHECKING:
    from precompute import Grid

Files = Mapping[str, Any]
"""The given parts by name: bytes over HTTP, paths from the command, or any Source."""

ARRAY_FORMATS = ("json", "csv", "npy", "fits", "hdf5")


@dataclass(frozen=True, slots=True)
class GridState:
    """The grid, or why there is none."""

    grid: Grid | None
    absence: str = "there is no grid"


@dataclass(frozen=True, slots=True)
class Context:
    """The bounds on a reply, the cores to make it with, and who hears of progress toward it."""

    limits: Limits
    is_text: bool
    progress: Callable[[int, int], None] | None = None
    cores: int = 1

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
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        """Check the values against each other and against the limits, doing no real work."""

    def look_up(self, state: GridState, context: Context) -> Any:
        """Whatever the grid contributes to the answer, or None."""
        return None

    def is_instant(self) -> bool:
        """Whether the grid, if it can, answers in less time than a change of thread takes."""
        return False

    def is_light(self, found: Any) -> bool:
        """Whether the rest takes so little time that it needs no process of its own."""
        return False

    @abstractmethod
    def answer(self, found: Any, context: Context) -> Reply:
        """Do the rest, given the result of `look_up`. The fact `warnings` holds Notices."""


class Request(NamedTuple):
    """A query, and the warnings about its values."""

    query: Query
    warnings: tuple[Notice, ...]
    uploaded: int = 0  # the bytes of its files that are in memory

    def reply(self, found: Any, context: Context) -> Reply:
        try:
            with memory_account(self.uploaded):
                reply = self.query.answer(found, context)
        except InputError as error:
            raise as_problem(error) from None
        if self.warnings or "warnings" in reply.facts:
            reply.facts |= listed([*self.warnings, *reply.facts.pop("warnings", ())])
        return reply


@dataclass(frozen=True)
class Part:
    """A file beside the parameters: a part of a form, a flag, or a keyword."""

    name: str
    description: str
    required: bool = False  # only the first can be; the command then takes it without a flag
    example: str = "FILE"
    document: Callable[[], tuple[dict[str, Any], Any]] | None = None
    """For a body that is JSON of our own: its schema, and an example."""
    group: str = ""  # the heading that it stands under in the command's help


@dataclass(frozen=True)
class Operation:
    """A route under /v1, a command and a Python function."""

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    query: type[Query]
    result: type[Result]
    example: str  # a query string that works, given the required part
    formats: tuple[str, ...] = ARRAY_FORMATS  # the first is the default
    parts: tuple[Part, ...] = ()  # a body that is no form is the first
    uses_grid: bool = False
    has_table: bool = True  # whether the command can print it for people

    @property
    def path(self) -> str:
        return f"/v1/{self.name}"

    @property
    def function_name(self) -> str:
        return self.name.replace("-", "_")

    @property
    def needs_body(self) -> bool:
        return any(each.required for each in self.parts)

    @property
    def methods(self) -> tuple[str, ...]:
        return ("GET", "HEAD") * (not self.needs_body) + ("POST",) * bool(self.parts)

    def signature(self, *more_formats: str) -> Signature:
        """The parameters, and `format`, whose default depends on who asks."""
        formats = Choice((*more_formats, *self.formats))
        description = f"Of the reply; {formats.options[0]} by default."
        return Signature(*self.parameters, Parameter("format", formats, description))

    def request(self, values: Values, files: Files, context: Context) -> Request:
        for each in self.parts:
            if each.required and each.name not in files:
                raise ProblemError(f"Give {part(each.name)}. {each.description}", each.name)
        earlier = tuple(values.warnings)
        uploaded = sum(len(each) for each in files.values() if isinstance(each, bytes))
        try:
            query = self.query.parse(values, files, context)
            return Request(query, tuple(values.warnings), uploaded)
        except InputError as error:
            # An implausible value, such as a diameter in cm, is the likely cause.
            raise as_problem(error).adding(*earlier) from None

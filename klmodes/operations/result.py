"""The fields of a reply, declared once: for the OpenAPI schema, and as the result in Python."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    NoReturn,
    Self,
    TypeAlias,
    get_args,
    get_type_hints,
)

from klmodes.errors import ProblemError
from klmodes.operations.result_text import as_html, as_text, described, listed
from klmodes.query.kinds import Choice, UnusableValueError
from klmodes.write.estimate_summary import all_warnings
from klmodes.write.reply import Chunk, Reply, unit_of
from solver.equality import are_same
from solver.interval import StandsForValue
from solver.spelling import spelled_as


class _NotInSchema:
    """Marks a field that JSON leaves out: SkipJsonSchema, without the loading of pydantic."""

    def __get_pydantic_json_schema__(self, schema: object, handler: object) -> NoReturn:
        from pydantic_core import PydanticOmit

        raise PydanticOmit


# Lists of numbers in JSON are NumPy arrays in Python.
if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    Row: TypeAlias = NDArray[np.float64]
    Rows: TypeAlias = NDArray[np.float64]
    Indices: TypeAlias = NDArray[np.int64]
    Images: TypeAlias = NDArray[np.float32]
    Unbounded: TypeAlias = float
else:
    Row, Rows, Indices = list[float], list[list[float]], list[int]
    Images = Annotated[Any, _NotInSchema()]
    Unbounded = Annotated[float | None, "null in JSON is infinity"]

_LISTS = (list[float], list[list[float]], list[int])


class Fields(Mapping[str, Any]):
    """A JSON object, whose fields are both attributes and items. One that is absent is None."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    __pydantic_config__: ClassVar[dict[str, Any]] = {"use_attribute_docstrings": True}
    _units: ClassVar[Mapping[str, str]] = {}  # beyond those that the names imply

    def __init_subclass__(cls) -> None:
        dataclass(cls, init=False, repr=False, eq=False, kw_only=True)

    def __init__(self, values: Mapping[str, Any]) -> None:
        hints = _hints(type(self))
        vars(self).update({name: _typed(hints.get(name), value) for name, value in values.items()})

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __eq__(self, other: object) -> bool:
        return are_same(self, other) if isinstance(other, Mapping) else NotImplemented

    def __repr__(self) -> str:
        return f"{type(self).__name__}({listed(self, _unit)})"


class NoticeEntry(Fields):
    """A warning, in a form for programs."""

    code: str
    """Short and stable. The manual lists the codes."""
    text: str
    terms: list[str]
    """The terms that it is about, named as in the reply."""
    actuators: list[Annotated[int, "a plain list in Python too"]]
    """The actuators that it is about, as rows of `m2c` counted from 0."""


class Result(Fields):
    """What an operation answers. Its attributes are the fields of the JSON reply."""

    __slots__ = ("_formats", "_reply")

    warnings: list[str] = field(default_factory=list)
    """What may be wrong with the query or the data, and what would mend it."""
    notices: list[NoticeEntry] = field(default_factory=list)
    """One entry for each warning, in the same order."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        lists = {name: list(values.get(name, ())) for name in ("warnings", "notices")}
        super().__init__({**values, **lists})

    @classmethod
    def _of(cls, reply: Reply, formats: tuple[str, ...]) -> Self:
        result = cls(reply.facts | reply.arrays)
        result._reply, result._formats = reply, formats  # type: ignore[attr-defined]
        return result

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the file that the service would send. The suffix says in which format."""
        from klmodes.write.saving import format_of_suffix, save

        reply = self._whole("Save")
        offered = tuple(writers := self._writers())
        if not isinstance(path, str | os.PathLike):
            raise ProblemError(f"save takes a path, and {path!r:.60} is none.", "path")
        with spelled_as("keywords"):
            try:
                name = Choice(offered).parse(str(format or format_of_suffix(Path(path), offered)))
            except UnusableValueError as error:
                raise ProblemError(f"format = {format} {error}.", "format") from None
            save(Path(path), writers[name](reply))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result's images on Matplotlib's axes `ax`, or on new ones, and return those."""
        from klmodes.plots.sheet import draw_sheet

        if (reply := self._whole("Plot")).sheet is None:
            raise ProblemError(
                f"{type(self).__name__} has no picture. The results of maps, pupil_modes, "
                "mirror_modes, screens and estimate have one."
            )
        return draw_sheet(ax, reply)

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, list[str], dict[str, str]]:
        """The title, the warnings and the other fields."""
        hidden = {"warnings", "notices", *(name for name in self if self[name] is None)}
        rows = {name: text for name, text in described(self, _unit) if name not in hidden}
        return type(self).__name__, all_warnings(self), rows

    def _writers(self) -> dict[str, Callable[[Reply], Iterable[Chunk]]]:
        """By the name of their format."""
        from klmodes.write.registry import FORMATS

        return {name: FORMATS[name].write for name in self._formats}  # type: ignore[attr-defined]

    def _whole(self, verb: str) -> Reply:
        reply: Reply | None = getattr(self, "_reply", None)
        if reply is None:
            raise ProblemError(f"This is a piece of a result. {verb} the whole.")
        return reply


class Interval(StandsForValue, Fields):
    """A value and its confidence interval. In JSON, what is infinite or unbounded is null."""

    value: Unbounded
    low: Unbounded
    high: Unbounded

    def __repr__(self) -> str:
        return str(self)


def _unit(fields: Any, name: str) -> str:
    reply = getattr(fields, "_reply", None)
    return str(getattr(fields, "_units", {}).get(name) or (reply.unit if reply else unit_of)(name))


@cache
def _hints(kind: type[Fields]) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _typed(hint: Any, value: Any) -> Any:
    """A value of a reply, in the form that its field declares."""
    if value is None:
        return math.inf if hint == Unbounded else None
    if getattr(getattr(value, "dtype", None), "names", None):
        from klmodes.write.pieces import listed_records

        # There are thousands, and their fields have the declared form already.
        kind = next(_declared(hint))
        return [_holding(kind, record) for record in listed_records(value)]
    if isinstance(value, dict):
        kinds = (kind for kind in _declared(hint) if _has_all_of(kind, value))
        return next(kinds, _Object)(value)
    if not isinstance(value, list | tuple):
        return value
    if any(each in _LISTS for each in (hint, *get_args(hint))):
        import numpy as np

        return np.array(value)
    return [_typed(hint, item) for item in value]


def _holding(kind: type[Fields], values: dict[str, Any]) -> Fields:
    made = object.__new__(kind)
    made.__dict__ = values
    return made


class _Object(Fields):
    """An object whose fields are not declared."""


def _declared(hint: Any) -> Iterator[type[Fields]]:
    if not get_args(hint) and isinstance(hint, type) and issubclass(hint, Fields):
        yield hint
    for inner in get_args(hint):
        yield from _declared(inner)


def _has_all_of(kind: type[Fields], value: dict[str, Any]) -> bool:
    required = (each for each in fields(kind) if each.default is each.default_factory is MISSING)
    return all(each.name in value for each in required)

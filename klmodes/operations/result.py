"""The fields of a reply, declared once: for the OpenAPI schema, and as the result in Python."""

import math
import os
from collections.abc import Iterator, Mapping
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
from klmodes.query.kinds import Choice, UnusableValueError
from klmodes.write.reply import Reply
from solver.spelling import spelled_as


class _NotInSchema:
    """Marks a field that JSON leaves out: SkipJsonSchema, without the loading of pydantic."""

    def __get_pydantic_json_schema__(self, schema: object, handler: object) -> NoReturn:
        from pydantic_core import PydanticOmit

        raise PydanticOmit


# Lists of numbers in JSON are NumPy arrays in Python.
if TYPE_CHECKING:
    import numpy as np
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
_SHOWN_ITEMS = 3


class Fields(Mapping[str, Any]):
    """A JSON object, whose fields are both attributes and items. One that is absent is None."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    __pydantic_config__: ClassVar[dict[str, Any]] = {"use_attribute_docstrings": True}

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

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={_brief(value)}" for name, value in self.items())
        return f"{type(self).__name__}({listed})"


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
        from klmodes.write.registry import FORMATS
        from klmodes.write.saving import format_of_suffix, save

        reply, offered = getattr(self, "_reply", None), getattr(self, "_formats", ())
        if reply is None:
            raise ProblemError("This is a piece of a result. Save the whole.")
        if not isinstance(path, str | os.PathLike):
            raise ProblemError(f"save takes a path, and {path!r:.60} is none.", "path")
        with spelled_as("keywords"):
            try:
                name = Choice(offered).parse(str(format or format_of_suffix(Path(path), offered)))
            except UnusableValueError as error:
                raise ProblemError(f"format = {format} {error}.", "format") from None
            save(Path(path), FORMATS[name].write(reply))

    def __repr__(self) -> str:
        width = max(map(len, self))
        hidden = ("notices",) if self.warnings else ("notices", "warnings")
        shown = [(k, v) for k, v in self.items() if v is not None and k not in hidden]
        lines = [f"  {name:<{width}}  {_brief(value)}" for name, value in shown]
        return "\n".join([type(self).__name__, *(_clipped(line, 100) for line in lines)])


class Interval(Fields):
    """A value and its confidence interval. In JSON, what is infinite or unbounded is null."""

    value: Unbounded
    low: Unbounded
    high: Unbounded

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """The value, so that an estimate can be passed on. NumPy would take a mapping's keys."""
        import numpy as np

        return np.array(self.value, dtype)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else repr(self)

    def __repr__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


@cache
def _hints(kind: type[Fields]) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _typed(hint: Any, value: Any) -> Any:
    """A value of a reply, in the form that its field declares."""
    if value is None:
        return math.inf if hint == Unbounded else None
    if getattr(getattr(value, "dtype", None), "names", None):
        from klmodes.write.pieces import listed_records

        value = listed_records(value)
    if isinstance(value, dict):
        kinds = (kind for kind in _declared(hint) if _has_all_of(kind, value))
        return next(kinds, _Object)(value)
    if not isinstance(value, list | tuple):
        return value
    if any(each in _LISTS for each in (hint, *get_args(hint))):
        import numpy as np

        return np.array(value)
    return [_typed(hint, item) for item in value]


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


def _brief(value: Any) -> str:
    if isinstance(value, Interval):
        return repr(value)
    if isinstance(value, Fields):
        return ", ".join(f"{name}={_brief(item)}" for name, item in value.items())
    if getattr(value, "ndim", 0) > 1:
        return f"array of shape {value.shape}"
    if isinstance(value, list) and value and isinstance(value[0], Fields):
        return f"list of {len(value)}"
    if isinstance(value, list) or getattr(value, "ndim", 0) == 1:
        more = [f"… {len(value)} in all"] * (len(value) > _SHOWN_ITEMS)
        return f"[{', '.join([*map(_brief, value[:_SHOWN_ITEMS]), *more])}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _clipped(line: str, width: int) -> str:
    return line if len(line) <= width else f"{line[: width - 1]}…"

"""The public functions, each with the signature and the help that its parameters give."""

import inspect
import logging
import os
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from klmodes.environment import find_grid, own_cores, own_limits
from klmodes.errors import InputWarning, ProblemError
from klmodes.monitor import parameters as of_monitor
from klmodes.monitor.night import Night
from klmodes.operations.base import Context, GridState, Operation, Part
from klmodes.operations.estimate import ESTIMATE
from klmodes.operations.result import Result
from klmodes.preloading import preload
from klmodes.progress import Progress, progress_bar
from klmodes.query.kinds import Choice, Flag, Instant, Integer, Number, NumberList, Ranges
from klmodes.query.python_values import parse_keywords
from klmodes.query.signature import Parameter, Signature
from solver.notices import Notice, listed
from solver.spelling import spelled_as

_ABOUT_VALUES = "A number may be an astropy Quantity, or text with a unit such as '15cm'."
_ABOUT_FILES = "A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame."
_GRID = "A Grid, or the path of one. By default the grid of `klmodes serve`, if it is there."
_PROGRESS = (
    "Whether long work shows a bar on a terminal, or a function to call with the steps done and "
    "their total."
)


_Answer = TypeVar("_Answer", Result, Night)


class File:
    """In a signature: a path, bytes, an array, a masked array, an astropy table or a DataFrame."""

    __module__ = "klmodes"


# Stands for `Grid` in a signature, since that class needs NumPy.
_GridName = type("Grid", (), {"__module__": "klmodes"})


class _Argument(NamedTuple):
    name: str
    hint: Any
    default: Any
    description: str


_REQUIRED = inspect.Parameter.empty
_PROGRESS_ARGUMENT = _Argument("progress", bool, True, _PROGRESS)


def function_of(operation: Operation) -> Callable[..., Result]:
    signature = Signature(*operation.parameters)
    parts = [_of_part(part) for part in operation.parts]
    arguments = [*parts[:1], *map(_of_parameter, operation.parameters), *parts[1:]]
    arguments += [_Argument("grid", _GridName | str, None, _GRID)] * operation.uses_grid
    returned = ", ".join(each.name for each in fields(operation.result))
    opening = [f"{operation.summary}.", ""]
    opening += [_ABOUT_VALUES] * bool(operation.parameters) + [_ABOUT_FILES] * bool(parts)
    return _function(
        operation.function_name,
        partial(_call, operation, signature),
        [*arguments, _PROGRESS_ARGUMENT],
        has_body=bool(parts),
        opening=opening,
        result=operation.result,
        returns=f"A result with `save(path)` and the attributes {returned}.",
    )


def monitor_function() -> Callable[..., Night]:
    arguments = [
        _Argument("paths", str | Sequence[str], _REQUIRED, of_monitor.PATHS),
        _Argument("out", str, None, of_monitor.OUT),
        _Argument("plot", str, None, of_monitor.PLOT),
        *map(_of_parameter, of_monitor.SIGNATURE),
        *map(_of_part, of_monitor.PARTS),
    ]
    return _function(
        "monitor",
        _call_monitor,
        [*arguments, _PROGRESS_ARGUMENT],
        has_body=True,
        opening=[f"{of_monitor.SUMMARY}.", "", _ABOUT_VALUES, _ABOUT_FILES],
        result=Night,
        returns="The files' rows, with `to_table()`, `to_pandas()`, `plot()`, `save(path)`, the "
        "counts accepted, rejected, untested and failed, and median_seeing.",
    )


def _function(
    name: str,
    call: Callable[[tuple[Any, ...], dict[str, Any]], _Answer],
    arguments: Sequence[_Argument],
    *,
    has_body: bool,
    opening: Sequence[str],
    result: type[_Answer],
    returns: str,
) -> Callable[..., _Answer]:
    """With `has_body`, the first argument may be given by its place."""

    def function(*body: Any, **keywords: Any) -> _Answer:
        with spelled_as("keywords"):
            answer = call(body, keywords)
        for warning in answer.warnings:
            warnings.warn(warning, InputWarning, stacklevel=2)
        return answer

    kinds = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    taken = [
        inspect.Parameter(
            each.name,
            kinds[has_body and each is arguments[0]],
            default=each.default,
            annotation=each.hint | None if each.default is None else each.hint,
        )
        for each in arguments
    ]
    function.__name__ = function.__qualname__ = name
    function.__module__, function.__doc__ = "klmodes", _help(opening, arguments, returns)
    function.__annotations__ = {p.name: p.annotation for p in taken} | {"return": result}
    function.__signature__ = inspect.Signature(taken, return_annotation=result)  # type: ignore[attr-defined]
    return function


def _call(
    operation: Operation, signature: Signature, body: tuple[Any, ...], keywords: dict[str, Any]
) -> Result:
    preload(takes_files=bool(operation.parts))
    names = [part.name for part in operation.parts]
    if operation is ESTIMATE:
        of_monitor.require_one_file(*body or [keywords.get("data")])
    files = _files(operation.function_name, names, body, keywords)
    grid = keywords.pop("grid", None) if operation.uses_grid else None
    progress = _progress(keywords.pop("progress", True), operation.name, "step")
    values = parse_keywords(signature, keywords)
    with progress as report:
        context = Context(own_limits(), is_text=False, progress=report, cores=own_cores())
        state = GridState(None)
        if operation.uses_grid:
            state = find_grid(grid, values.get("method", "auto"), values.warnings.append)
        request = operation.request(values, files, context)
        reply = request.reply(request.query.look_up(state, context), context)
    if reply.failures:
        for name, entries in listed([Notice("partly_failed", reply.failures)]).items():
            reply.facts[name] = [*reply.facts.get(name, ()), *entries]
    return operation.result._of(reply, (*operation.formats, *["table"] * operation.has_table))


def _call_monitor(body: tuple[Any, ...], keywords: dict[str, Any]) -> Night:
    preload(takes_files=False)  # the workers read them
    from klmodes.monitor.loop import Listener
    from klmodes.monitor.run import run_monitor

    parts = _files("monitor", ["paths", *(each.name for each in of_monitor.PARTS)], body, keywords)
    given = parts.pop("paths", None)
    is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    paths = [_path("paths", each) for each in (given if is_many else [given])]
    outputs = {name: keywords.pop(name, None) for name in ("out", "plot")}
    out, plot = (p if p is None else Path(_path(n, p)).expanduser() for n, p in outputs.items())
    progress = _progress(keywords.pop("progress", True), "monitor", "file")
    values = parse_keywords(of_monitor.SIGNATURE, keywords)
    with progress as report:
        listener = Listener(partial(logging.getLogger("klmodes").warning, "%s"), report)
        return run_monitor(paths, values, parts, listener, out=out, plot=plot)


def _path(name: str, given: object) -> str:
    if not isinstance(given, str | os.PathLike) or not given or "\0" in os.fsdecode(given):
        raise ProblemError(f"{name} takes paths, and {given!r:.60} is none.", name)
    return os.fsdecode(given)


def _progress(given: Any, label: str, unit: str) -> AbstractContextManager[Progress | None]:
    if given is True:
        return progress_bar(label, unit, delay=2)
    if given and not callable(given):
        raise ProblemError(f"progress = {given!r:.60} is no truth value or function.", "progress")
    return nullcontext(given or None)


def _files(
    function: str, names: Sequence[str], body: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Any]:
    """The parts with these names, which are taken out of the keywords."""
    if len(body) > len(names[:1]) or (body and names[0] in keywords):
        by_place = f"{names[0]} once, and all else" if names else "every argument"
        raise ProblemError(f"{function} takes {by_place} by keyword.")
    files = {name: keywords.pop(name, None) for name in names} | dict(
        zip(names, body, strict=False)
    )
    return {name: file for name, file in files.items() if file is not None}


def _of_part(part: Part) -> _Argument:
    return _Argument(part.name, File, _REQUIRED if part.required else None, part.description)


def _of_parameter(each: Parameter) -> _Argument:
    default = _REQUIRED if each.required else each.stated_default
    return _Argument(each.name, _python_type(each), default, each.help())


def _python_type(parameter: Parameter) -> Any:
    kind = parameter.kind
    if isinstance(kind, Choice):
        return Literal[kind.options]
    if isinstance(kind, Instant):
        return datetime | str
    types = {Number: float, Integer: int, Flag: bool, NumberList: Sequence[float], Ranges: str}
    plain = types.get(type(kind), str)
    words = tuple(word for word in getattr(kind, "words", ()) if word != "inf")
    return plain | str if words and plain is not str else plain


def _help(opening: Sequence[str], arguments: Sequence[_Argument], returns: str) -> str:
    def indented(text: str) -> str:
        return textwrap.fill(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)

    return "\n".join(
        [
            *opening,
            "",
            "Args:",
            *(indented(f"{each.name}: {each.description}") for each in arguments),
            "",
            "Returns:",
            indented(returns),
            "",
            "Raises:",
            indented("InputError: An argument or a file cannot be used."),
        ]
    )

"""The Python function of each operation, with the signature and the help that its table gives."""

import inspect
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import fields
from typing import Any, Literal

from klmodes.environment import find_grid, own_cores, own_limits
from klmodes.errors import InputWarning, ProblemError
from klmodes.operations.base import Context, GridState, Operation
from klmodes.operations.result import Result
from klmodes.progress import progress_bar
from klmodes.query.kinds import Choice, Flag, Integer, Number, NumberList, Ranges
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


class File:
    """In a signature: a path, bytes, an array, a masked array, an astropy table or a DataFrame."""

    __module__ = "klmodes"


# Stands for `Grid` in a signature, since that class needs NumPy.
_GridName = type("Grid", (), {"__module__": "klmodes"})


def function_of(operation: Operation) -> Callable[..., Result]:
    signature = Signature(*operation.parameters)

    def function(*body: Any, **keywords: Any) -> Result:
        with spelled_as("keywords"):
            result = _call(operation, signature, body, keywords)
        for warning in result.warnings:
            warnings.warn(warning, InputWarning, stacklevel=2)
        return result

    taken = list(_parameters(operation))
    function.__name__ = function.__qualname__ = operation.function_name
    function.__module__, function.__doc__ = "klmodes", _help(operation)
    function.__annotations__ = {p.name: p.annotation for p in taken} | {"return": operation.result}
    function.__signature__ = inspect.Signature(taken, return_annotation=operation.result)  # type: ignore[attr-defined]
    return function


def _call(
    operation: Operation, signature: Signature, body: tuple[Any, ...], keywords: dict[str, Any]
) -> Result:
    files = _files(operation, body, keywords)
    grid = keywords.pop("grid", None) if operation.uses_grid else None
    progress = keywords.pop("progress", True)
    if progress and progress is not True and not callable(progress):
        raise ProblemError(
            f"progress = {progress!r:.60} is no truth value or function.", "progress"
        )
    values = parse_keywords(signature, keywords)
    bar = progress_bar(operation.name, "step", delay=2) if progress is True else None
    with bar or nullcontext(progress or None) as report:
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


def _files(operation: Operation, body: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
    """The parts, which are taken out of the keywords."""
    names = [part.name for part in operation.parts]
    if len(body) > len(names[:1]) or (body and names[0] in keywords):
        by_place = f"{names[0]} once, and all else" if names else "every argument"
        raise ProblemError(f"{operation.function_name} takes {by_place} by keyword.")
    files = {name: keywords.pop(name, None) for name in names} | dict(
        zip(names, body, strict=False)
    )
    return {name: file for name, file in files.items() if file is not None}


def _parameters(operation: Operation) -> Iterator[inspect.Parameter]:
    def keyword(name: str, hint: Any, default: Any, by_place: bool = False) -> inspect.Parameter:
        kind = (
            inspect.Parameter.POSITIONAL_OR_KEYWORD if by_place else inspect.Parameter.KEYWORD_ONLY
        )
        hint = hint | None if default is None else hint
        return inspect.Parameter(name, kind, default=default, annotation=hint)

    required = inspect.Parameter.empty
    for part in operation.parts[:1]:
        yield keyword(part.name, File, required if part.required else None, by_place=True)
    for each in operation.parameters:
        yield keyword(
            each.name, _python_type(each), required if each.required else each.stated_default
        )
    for part in operation.parts[1:]:
        yield keyword(part.name, File, None)
    if operation.uses_grid:
        yield keyword("grid", _GridName | str, None)
    yield keyword("progress", bool, True)


def _python_type(parameter: Parameter) -> Any:
    kind = parameter.kind
    if isinstance(kind, Choice):
        return Literal[kind.options]
    types = {Number: float, Integer: int, Flag: bool, NumberList: Sequence[float], Ranges: str}
    plain = types.get(type(kind), str)
    words = tuple(word for word in getattr(kind, "words", ()) if word != "inf")
    return plain | str if words and plain is not str else plain


def _help(operation: Operation) -> str:
    entries = [(part.name, part.description) for part in operation.parts]
    entries[1:1] = [(each.name, each.help()) for each in operation.parameters]
    entries += [("grid", _GRID)] * operation.uses_grid + [("progress", _PROGRESS)]
    returned = ", ".join(each.name for each in fields(operation.result))

    def indented(text: str) -> str:
        return textwrap.fill(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)

    return "\n".join(
        [
            f"{operation.summary}.",
            "",
            *[_ABOUT_VALUES] * bool(operation.parameters),
            *[_ABOUT_FILES] * bool(operation.parts),
            "",
            "Args:",
            *(indented(f"{name}: {text}") for name, text in entries),
            "",
            "Returns:",
            indented(f"A result with `save(path)` and the attributes {returned}."),
            "",
            "Raises:",
            indented("InputError: An argument or a file cannot be used."),
        ]
    )

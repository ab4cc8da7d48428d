"""Parameters, and the parsing of names and texts into checked values."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from klmodes.errors import ProblemError
from klmodes.query.kinds import Integer, Kind, Number, Schema, UnusableValueError
from solver.notices import Notice
from solver.spelling import typed

# What people type for a parameter, where spelling alone would not lead to it.
_HINTS = {
    "obscuration": "epsilon",
    "obstruction": "epsilon",
    "lambda": "wavelength",
    "fried": "r0",
    "n": "n_modes",
    "modes": "n_modes",
}
_CLOSE = 0.8


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    description: str
    example: Any = None
    default: Any = None
    alias: str | None = None
    required: bool = False
    doubt: Callable[[Any], str | None] | None = None
    """Why a legal value is implausible, if it is. The text continues "name = value …"."""
    file_may_state: bool = False
    """Whether a value in the user's file comes before the default."""
    group: str = ""
    """The heading that it stands under in the command's help."""

    @property
    def stated_default(self) -> Any:
        """The default, unless to send it would overrule the file, as a generated client would."""
        return None if self.file_may_state else self.default

    def help(self) -> str:
        """The description, with the range, and the default or an example."""
        notes, kind, default = [self.description], self.kind, self.stated_default
        if isinstance(kind, Number | Integer) and math.isfinite(kind.high):
            notes.append(f"From {kind.low:,} to {kind.high:,}.")
        if self.required:
            notes.append("Required.")
        elif default and default != math.inf:
            notes.append(f"Default: {default:{'.4g' * isinstance(default, float)}}.")
        elif self.example is not None:
            notes.append(f"Example: {self.example}.")
        return " ".join(notes)

    def schema(self) -> Schema:
        alias = f" Also spelled {self.alias}." if self.alias else ""
        example = "" if self.example is None else f" Example: {self.example}."
        schema = self.kind.schema() | {"description": self.description + alias + example}
        # Generators of clients stumble over an infinite default, so the description gives that one.
        if self.stated_default not in (None, math.inf):
            schema["default"] = self.default
        return schema


class Values(dict[str, Any]):
    """The value of every parameter: as given, or else its default, or else None."""

    __slots__ = ("given", "warnings")
    given: dict[str, Any]
    warnings: list[Notice]

    def warn_if_given(self, *names: str, reason: str) -> None:
        """Say of each that it has no effect. The reason continues that, as in "without r0"."""
        self.warnings += [
            Notice("no_effect", f"`{name}` has no effect {reason}.")
            for name in names
            if name in self.given
        ]


class MissingParameterError(ProblemError):
    """It may have been sent where it is not looked for."""


class Signature:
    """The parameters of one operation."""

    def __init__(self, *parameters: Parameter) -> None:
        self._parameters = parameters
        self._defaults = {parameter.name: parameter.default for parameter in parameters}
        self._required = [parameter for parameter in parameters if parameter.required]
        self._by_name = {
            name.lower(): parameter
            for parameter in parameters
            for name in (parameter.name, parameter.alias)
            if name
        }

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._parameters)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._by_name

    def find(self, name: str) -> Parameter:
        if parameter := self._by_name.get(name.lower()):
            return parameter
        meant = closest(name, self._by_name)
        suggestion = f"Did you mean {self._by_name[meant].name}? " if meant else ""
        raise ProblemError(
            f"The parameter {shown(name)} is unknown. {suggestion}"
            f"The names here are {', '.join(self._defaults)}."
        )

    def parse(self, pairs: Iterable[tuple[str, str]]) -> Values:
        values = Values(self._defaults)
        given = values.given = {}
        values.warnings = []
        for name, text in pairs:
            parameter = self._by_name.get(name) or self.find(name)
            if parameter.name in given:
                spelling = "" if name == parameter.name else f", the last time as {name}"
                raise ProblemError(
                    f"{parameter.name} is repeated{spelling}. Give it once.", parameter.name
                )
            try:
                value = given[parameter.name] = parameter.kind.parse(text.strip())
            except UnusableValueError as error:
                raise ProblemError(
                    f"{parameter.name} = {shown(text)} {error}.", parameter.name
                ) from None
            if parameter.doubt and (doubt := parameter.doubt(value)):
                text = f"{parameter.name} = {value:g} {doubt}."
                values.warnings.append(Notice("implausible_value", text))
        for parameter in self._required:
            if parameter.name not in given:
                raise MissingParameterError(
                    f"{parameter.name} is missing: give it, as in "
                    f"{typed(**{parameter.name: parameter.example})}. {parameter.description}",
                    parameter.name,
                )
        values.update(given)
        return values


def closest(typed_name: str, names: Iterable[str]) -> str | None:
    """The one of these lower-case names that was meant, if any is close."""
    import difflib

    key, known = typed_name[:60].lower().replace("-", "_"), list(names)
    hints = {hint: name for hint, name in _HINTS.items() if name in known}
    near = difflib.get_close_matches(key, [*known, *hints], n=1, cutoff=_CLOSE)
    near += [name for name in known if len(key) > 2 and name.startswith(key)]
    near += [name for name in known if len(name) > 1 and key.startswith(f"{name}_")]
    return hints.get(near[0], near[0]) if near else None


def shown(text: str) -> str:
    """A user's text for a message: short, on one line, and quoted unless it is plain."""
    short = text if len(text) <= 60 else text[:57] + "..."
    return short if short and short.isprintable() and " " not in short else repr(short)

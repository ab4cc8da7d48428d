"""Parameters, and the parsing of names and texts into checked values."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from klmodes.errors import ProblemError
from klmodes.query.kinds import Kind, UnusableValueError

Values = dict[str, Any]

# What people type for a parameter, where spelling alone would not lead to it.
_HINTS = {
    "obscuration": "epsilon",
    "obstruction": "epsilon",
    "lambda": "wavelength",
    "fried": "r0",
    "n": "n_modes",
}


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    description: str
    example: Any = None
    default: Any = None
    alias: str | None = None
    required: bool = False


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

    def parse(self, pairs: Iterable[tuple[str, str]]) -> Values:
        """The value of every parameter: as given, or else its default, or else None."""
        given: Values = {}
        for name, text in pairs:
            parameter = self._by_name.get(name.lower())
            if parameter is None:
                raise self._unknown(name)
            if parameter.name in given:
                spelling = "" if name == parameter.name else f", the last time as {name}"
                raise ProblemError(
                    f"{parameter.name} is repeated{spelling}. Give it once.", parameter.name
                )
            try:
                given[parameter.name] = parameter.kind.parse(text.strip())
            except UnusableValueError as error:
                raise ProblemError(
                    f"{parameter.name} = {shown(text)} {error}.", parameter.name
                ) from None
        for parameter in self._required:
            if parameter.name not in given:
                raise ProblemError(
                    f"{parameter.name} is missing: give it, as in "
                    f"{parameter.name}={parameter.example}. {parameter.description}",
                    parameter.name,
                )
        return self._defaults | given

    def _unknown(self, name: str) -> ProblemError:
        key = name[:60].lower()
        near = difflib.get_close_matches(key, [*self._by_name, *_HINTS], n=1, cutoff=0.5)
        meant = self._by_name.get(_HINTS.get(near[0], near[0])) if near else None
        suggestion = f"Did you mean {meant.name}? " if meant else ""
        return ProblemError(
            f"The parameter {shown(name)} is unknown. {suggestion}"
            f"The names here are {', '.join(self._defaults)}."
        )


def shown(text: str) -> str:
    """A user's text for a message: short, on one line, and quoted unless it is plain."""
    short = text if len(text) <= 60 else text[:57] + "..."
    return short if short and short.isprintable() and " " not in short else repr(short)

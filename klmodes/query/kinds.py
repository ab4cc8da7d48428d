"""The kinds of value that a parameter can have. Each parses text and describes itself."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

Schema = dict[str, Any]


class UnusableValueError(ValueError):
    """The message continues "name = value …": it says what is wrong and what would work."""


class Kind(Protocol):
    def parse(self, text: str) -> Any: ...

    def schema(self) -> Schema: ...


def _float(text: str) -> float:
    """A float, or NaN. The plus sign of 1e+3 arrives in a URL as a space."""
    try:
        return math.nan if "_" in text else float(text.lower().replace("e ", "e+"))
    except ValueError:
        return math.nan


@dataclass(frozen=True)
class Number:
    low: float
    high: float = math.inf
    open_ends: bool = False
    words: tuple[str, ...] = ()  # "inf" is the number; any other word stands for itself
    fractions: bool = False

    def parse(self, text: str) -> float | str:
        value = _float(text)
        if self.low < value < self.high:
            return value
        if value in (self.low, self.high) and not self.open_ends and math.isfinite(value):
            return value + 0.0  # never −0
        if value == math.inf and "inf" in self.words:
            return value
        if text.lower() in self.words:
            return text.lower()
        top, slash, bottom = text.partition("/")
        if self.fractions and slash and _float(bottom):
            return self.parse(repr(_float(top) / _float(bottom)))
        fault = "is not a number" if math.isnan(value) else "is out of range"
        raise UnusableValueError(f"{fault}: use {' or '.join([self._range(), *self.words])}")

    def _range(self) -> str:
        if math.isinf(self.high):
            return f"a number above {self.low:g}" if self.open_ends else f"{self.low:g} or more"
        if self.open_ends:
            return f"a number above {self.low:g} and below {self.high:g}"
        return f"{self.low:g} to {self.high:g}"

    def schema(self) -> Schema:
        names = (
            ("exclusiveMinimum", "exclusiveMaximum") if self.open_ends else ("minimum", "maximum")
        )
        ends = zip(names, (self.low, self.high), strict=True)
        choices: list[Schema] = [{"type": "number"} | {n: e for n, e in ends if math.isfinite(e)}]
        patterns = [*self.words, *[r"\d+/\d+"] * self.fractions]
        if not patterns:
            return choices[0]
        return {"anyOf": [*choices, {"type": "string", "pattern": f"^({'|'.join(patterns)})$"}]}


@dataclass(frozen=True)
class Wavelength:
    """A length in metres, where a slip of unit is common enough to be named."""

    _METRES = Number(1e-8, 0.1, open_ends=True)

    def parse(self, text: str) -> float | str:
        value = _float(text)
        if self._METRES.high <= value < 1e6:
            unit, metres = ("µm", value / 1e6) if value < 100 else ("nm", value / 1e9)
            raise UnusableValueError(f"looks like {unit}: give it in metres, as {metres:g}")
        return self._METRES.parse(text)

    def schema(self) -> Schema:
        return self._METRES.schema()


@dataclass(frozen=True)
class Integer:
    low: int
    high: int

    def parse(self, text: str) -> int:
        value = _float(text)
        if self.low <= value <= self.high and value.is_integer():
            return int(value)
        fault = "is out of range" if value.is_integer() else "is not a whole number"
        raise UnusableValueError(f"{fault}: use {self.low} to {self.high}")

    def schema(self) -> Schema:
        return {"type": "integer", "minimum": self.low, "maximum": self.high}


@dataclass(frozen=True)
class Choice:
    options: tuple[str, ...]

    def parse(self, text: str) -> str:
        word = text.lower().replace("µ", "u").replace("μ", "u")
        if word not in self.options:
            raise UnusableValueError(f"is not offered: use one of {', '.join(self.options)}")
        return word

    def schema(self) -> Schema:
        return {"type": "string", "enum": list(self.options)}


@dataclass(frozen=True)
class Flag:
    def parse(self, text: str) -> bool:
        word = text.lower()
        if word not in ("true", "1", "yes", "on", "false", "0", "no", "off"):
            raise UnusableValueError("is not a truth value: use true or false")
        return word in ("true", "1", "yes", "on")

    def schema(self) -> Schema:
        return {"type": "boolean"}


@dataclass(frozen=True)
class NumberList:
    """Comma-separated. It is text in the schema, since generated clients repeat an array's name."""

    item: Number
    words: tuple[str, ...] = ()

    def parse(self, text: str) -> tuple[Any, ...] | str:
        if text.lower() in self.words:
            return text.lower()
        items = []
        for place, part in enumerate(text.split(","), 1):
            try:
                items.append(self.item.parse(part.strip()))
            except UnusableValueError as error:
                others = "".join(f", or {word}" for word in self.words)
                raise UnusableValueError(
                    f"has {part[:30]!r} as item {place}, which {error}, with commas between{others}"
                ) from None
        return tuple(items)

    def schema(self) -> Schema:
        number = r"\d+(\.\d+)?([eE]-?\d+)?"
        return {
            "type": "string",
            "pattern": f"^({'|'.join([f'{number}(,{number})*', *self.words])})$",
        }


@dataclass(frozen=True)
class Ranges:
    """Whole numbers and ranges, such as 4-10,12-36, as pairs (first, last)."""

    def parse(self, text: str) -> tuple[tuple[int, int], ...] | None:
        if text.lower() == "all":
            return None
        ranges = []
        for part in text.split(","):
            ends = [end.strip() for end in part.split("-")]
            digits = len(ends) <= 2 and all(end.isdecimal() and len(end) < 8 for end in ends)
            if not digits or int(ends[0]) > int(ends[-1]):
                raise UnusableValueError("is not a list of rising ranges: write it like 4-10,12-36")
            ranges.append((int(ends[0]), int(ends[-1])))
        return tuple(ranges)

    def schema(self) -> Schema:
        return {"type": "string", "pattern": r"^(all|\d+(-\d+)?(,\d+(-\d+)?)*)$"}


@dataclass(frozen=True)
class Text:
    def parse(self, text: str) -> str:
        return text

    def schema(self) -> Schema:
        return {"type": "string"}

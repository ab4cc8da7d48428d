"""The kinds of value that a parameter can have. Each parses text and describes itself."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, ClassVar, Protocol

from klmodes.query.units import PURE, Unit, plain_symbol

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
    unit: Unit = PURE
    slip: Callable[[float], str | None] | None = None  # what a value out of range may have meant

    def parse(self, text: str) -> float | str:
        value = _float(text)
        if self.low < value < self.high:
            return value
        if text.lower() in self.words and value != math.inf:
            return text.lower()
        is_bare = not math.isnan(value)
        value = value if is_bare else self._spelled_out(text)
        at_end = value in (self.low, self.high) and not self.open_ends and math.isfinite(value)
        if self.low < value < self.high or at_end or (value == math.inf and "inf" in self.words):
            return value + 0.0  # never −0
        raise UnusableValueError(self._fault(value, may_have_slipped=is_bare or "/" in text))

    def _spelled_out(self, text: str) -> float:
        """A fraction, or a number with a unit; or else NaN."""
        top, slash, bottom = text.partition("/")
        if self.fractions and slash and _float(bottom):
            return _float(top) / _float(bottom)
        number, factor = self.unit.split(text) or ("", 1)
        # Rounded, so that 13.69% is the very same double as 0.1369.
        return float(f"{_float(number) * factor:.15g}")

    def _fault(self, value: float, may_have_slipped: bool) -> str:
        allowed = " or ".join([f"{self._range()} {self.unit.words}".strip(), *self.words])
        if math.isnan(value):
            units = ", ".join(
                each for each in self.unit.suffixes() if each.isalpha() or each == "%"
            )
            remedy = f". It may end in {units}" * bool(units) + self.unit.remark
            return f"is not a number: use {allowed}{remedy}"
        slip = self.slip(value) if self.slip and may_have_slipped else None
        return f"is out of range: use {allowed}" + (f". {slip}" if slip else "")

    def _range(self) -> str:
        if math.isinf(self.high):
            return f"a number above {self.low:g}" if self.open_ends else f"{self.low:g} or more"
        if self.open_ends:
            return f"a number above {self.low:g} and below {self.high:g}"
        return f"{self.low:g} to {self.high:g}"

    def schema(self) -> Schema:
        """Units are left out, so that a generated client keeps a plain number as the type."""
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
class Integer:
    low: int
    high: int
    unit: ClassVar[Unit] = PURE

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
        word = text if text in self.options else plain_symbol(text)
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
    """Whole numbers and ranges, such as 4-10,12-36, as pairs (first, last). `all` is None."""

    words: tuple[str, ...] = ()  # each stands for itself

    def parse(self, text: str) -> tuple[tuple[int, int], ...] | str | None:
        if text.lower() in ("all", *self.words):
            return text.lower() if text.lower() in self.words else None
        ranges = []
        for part in text.split(","):
            ends = [end.strip() for end in part.split("-")]
            digits = len(ends) <= 2 and all(end.isdecimal() and len(end) < 8 for end in ends)
            if not digits or int(ends[0]) > int(ends[-1]):
                others = "".join(f", or {word}" for word in self.words)
                raise UnusableValueError(
                    f"is not a list of rising ranges: write it like 4-10,12-36{others}"
                )
            ranges.append((int(ends[0]), int(ends[-1])))
        return tuple(ranges)

    def schema(self) -> Schema:
        words = "|".join(("all", *self.words))
        return {"type": "string", "pattern": rf"^({words}|\d+(-\d+)?(,\d+(-\d+)?)*)$"}


@dataclass(frozen=True)
class Instant:
    """A date and time in ISO 8601, as a datetime in UTC. One that names no zone is in UTC."""

    def parse(self, text: str) -> datetime:
        # The plus sign of a zone arrives in a URL as a space.
        spelled = re.sub(r"([T ]\d\d[\d:.,]*) (\d\d(:?\d\d)?)$", r"\1+\2", text.strip().upper())
        try:
            time = datetime.fromisoformat(spelled)
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            raise UnusableValueError(
                "is no time in ISO 8601: write it like 2026-03-01T23:40:00Z"
            ) from None

    def schema(self) -> Schema:
        return {"type": "string", "format": "date-time"}


@dataclass(frozen=True)
class Text:
    def parse(self, text: str) -> str:
        return text

    def schema(self) -> Schema:
        return {"type": "string"}

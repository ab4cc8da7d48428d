"""Parameters in a message, written as the person who reads it would type them.

A remedy is composed from names and values, so that no finished message is ever rewritten: it may
quote a user's file.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Style = Literal["query", "flags", "keywords"]

_STYLE: ContextVar[Style] = ContextVar("spelling", default="query")
_IS_NUMBER = re.compile(r"-?[\d.]+(e[+-]?\d+)?").fullmatch


def typed(**values: object) -> str:
    """`typed(n_modes=5, order="noll")` is n_modes=5&order=noll, or its flags, or its keywords."""
    style = _STYLE.get()
    if style == "keywords":
        return ", ".join(f"{name}={_literal(value)}" for name, value in values.items())
    words = {name: str(v).lower() if isinstance(v, bool) else v for name, v in values.items()}
    if style == "flags":
        return " ".join(f"{flag(name)} {word}" for name, word in words.items())
    return "&".join(f"{name}={word}" for name, word in words.items())


def part(name: str) -> str:
    """A file beside the parameters: the part mask, or --mask, or the keyword mask."""
    forms = {"query": f"the part {name}", "flags": flag(name), "keywords": f"the keyword {name}"}
    return forms[_STYLE.get()]


def current_style() -> Style:
    """The style in force, for `spelled_as` in another process."""
    return _STYLE.get()


def is_for_service() -> bool:
    """Whether the reader asked over HTTP."""
    return _STYLE.get() == "query"


def flag(name: str) -> str:
    return f"--{name.lower().replace('_', '-')}"


@contextmanager
def spelled_as(style: Style) -> Iterator[None]:
    token = _STYLE.set(style)
    try:
        yield
    finally:
        _STYLE.reset(token)


def _literal(value: object) -> str:
    """Text is quoted, unless it is a number that was formatted for the message."""
    return repr(value) if isinstance(value, str) and not _IS_NUMBER(value) else str(value)

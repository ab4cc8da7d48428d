"""A result as people read it: as text at a prompt, and as HTML in a notebook."""

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from solver.interval import StandsForValue

Units = Callable[[Any, str], str]
"""The unit of a field, given the object that holds it and the field's name."""

_WIDTH = 100
_SHOWN_ITEMS = 3
# Without these classes, a notebook would set a file's text between two $ as a formula.
_PLAIN = "tex2jax_ignore mathjax_ignore"
_LEFT = 'style="text-align: left"'
_WARNING = 'style="border-left: 3px solid #e69f00; padding-left: 0.5em"'


def as_text(title: str, warnings: Sequence[str], rows: Mapping[str, str]) -> str:
    width = max(map(len, rows), default=0)
    lines = [_clipped(f"  {name:<{width}}  {text}") for name, text in rows.items()]
    return "\n".join([title, *(f"  Warning: {warning}" for warning in warnings), *lines])


def as_html(title: str, warnings: Sequence[str], rows: Mapping[str, str]) -> str:
    """Any of the text may come from a user's file, so all of it is escaped."""
    notes = "".join(f"<p {_WARNING}>Warning: {html.escape(warning)}</p>" for warning in warnings)
    cells = "".join(
        f"<tr><th {_LEFT}>{html.escape(name)}</th><td {_LEFT}>{html.escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    return f'<div class="{_PLAIN}"><b>{html.escape(title)}</b>{notes}<table>{cells}</table></div>'


def described(fields: Mapping[str, Any], units: Units) -> Iterator[tuple[str, str]]:
    """The name of each field, and its value in brief with its unit."""
    for name, value in fields.items():
        text = _brief(value, units)
        unit = "" if value is None or isinstance(value, str) else units(fields, name)
        yield name, f"{text} {unit.replace('2', '²')}" if unit else text


def listed(fields: Mapping[str, Any], units: Units) -> str:
    return ", ".join(f"{name}={text}" for name, text in described(fields, units))


def _brief(value: Any, units: Units) -> str:
    if isinstance(value, StandsForValue):
        return str(value)
    if isinstance(value, Mapping):
        return f"({listed(value, units)})"
    if getattr(value, "ndim", 0) > 1:
        return f"array of shape {value.shape}"
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        return f"list of {len(value)}"
    if isinstance(value, list) or getattr(value, "ndim", 0) == 1:
        first = [_brief(item, units) for item in value[:_SHOWN_ITEMS]]
        return f"[{', '.join(first + [f'… {len(value)} in all'] * (len(value) > _SHOWN_ITEMS))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _clipped(line: str) -> str:
    return line if len(line) <= _WIDTH else f"{line[: _WIDTH - 1]}…"

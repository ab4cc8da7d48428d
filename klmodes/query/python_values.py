"""A Python value as the text of a query, so that it meets the same checks as a URL or a flag."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from klmodes.errors import ProblemError
from klmodes.query.kinds import Flag, Instant, Integer, Number, NumberList, Ranges
from klmodes.query.signature import Parameter, Signature, Values


def parse_keywords(signature: Signature, keywords: Mapping[str, Any]) -> Values:
    """None stands for a value that is not given. A quantity is converted, or refused."""
    given = [(signature.find(str(name)), value) for name, value in keywords.items()]
    given = [(parameter, value) for parameter, value in given if value is not None]
    known = {each.name: each.default for each in signature} | {p.name: v for p, v in given}
    return signature.parse((each.name, _text(each, value, known)) for each, value in given)


def _text(parameter: Parameter, value: Any, known: dict[str, Any]) -> str:
    kind = parameter.kind
    # True is no number, and as text it is refused.
    if isinstance(value, str | bool) or type(value) is int:
        return str(value)
    if isinstance(kind, Number | Integer | NumberList):
        from solver.arguments import number, numbers

        symbol = (kind.item if isinstance(kind, NumberList) else kind).unit.symbol
        unit = symbol.format(**known)
        for name in re.findall(r"{(\w+)}", symbol):
            if known[name] is None and hasattr(value, "unit"):
                raise ProblemError(f"{parameter.name} is a quantity, so give `{name}` too.", name)
        if not isinstance(kind, NumberList):
            return repr(number(parameter.name, value, unit))
        items = numbers(parameter.name, value, unit)
        if items.ndim > 1 or not items.size:
            raise ProblemError(
                f"{parameter.name} has the shape {items.shape}: give a flat list of numbers.",
                parameter.name,
            )
        return ",".join(map(repr, items.ravel().tolist()))
    if isinstance(kind, Instant) and hasattr(value, "isot"):  # astropy's Time, on any scale
        return str(value.utc.isot)
    if isinstance(kind, Flag) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return str(value)
    return ",".join(_ranges(value) if isinstance(kind, Ranges) else map(str, value))


def _ranges(items: Iterable[Any]) -> Iterator[str]:
    """Indices, and pairs (first, last)."""
    for item in items:
        yield "-".join(map(str, item)) if isinstance(item, tuple | list) else str(item)

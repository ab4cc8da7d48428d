"""The log's cell `parameters`, by which a run knows that its rows mean what the earlier ones do.

It is a query string of all that is not at its default. A part stands there as a digest.
"""

import hashlib
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from klmodes.monitor.parameters import ESTIMATE_PARAMETERS, PARTS
from klmodes.query.kinds import Ranges
from klmodes.query.signature import Parameter, Values
from solver.spelling import part, typed

_DIGEST = "sha256:"
_LONGEST_LIST = 100


def parameters_cell(values: Values, parts: Mapping[str, Any]) -> str:
    texts = {
        each.name: _text(each, values[each.name])
        for each in ESTIMATE_PARAMETERS
        if each.name in values.given and values[each.name] != each.stated_default
    }
    texts.pop("spectra", None)  # which has no column
    texts |= {"time_pattern": values["time_pattern"]} if values["time_pattern"] else {}
    texts |= {name: _digest(_content(source)) for name, source in parts.items()}
    return urlencode(sorted(texts.items()), safe=":/", errors="surrogateescape", quote_via=quote)


def differences(logged: str, wanted: str) -> list[str]:
    """Each continues "the log was begun …"."""
    before, now = dict(parse_qsl(logged)), dict(parse_qsl(wanted))
    return [
        _difference(name, before.get(name), now.get(name))
        for name in sorted(before.keys() | now.keys())
        if before.get(name) != now.get(name)
    ]


def _difference(name: str, before: str | None, now: str | None) -> str:
    is_part = any(each.name == name for each in PARTS)
    if is_part or (before or now or "").startswith(_DIGEST):
        spelt = part(name) if is_part else f"`{name}`"
        return f"with{'out' * (not before)} {'another value of ' * bool(before and now)}{spelt}"
    if before is None:
        return f"without {typed(**{name: now})}"
    return f"with {typed(**{name: before})}" + f", not {now}" * bool(now)


def _text(parameter: Parameter, value: Any) -> str:
    """The one spelling of a checked value."""
    if isinstance(parameter.kind, Ranges) and not isinstance(value, str):
        ranges = (f"{first}-{last}" if first < last else f"{first}" for first, last in value or ())
        return ",".join(ranges) or "all"
    if isinstance(value, tuple):
        listed = ",".join(_text(parameter, item) for item in value)
        return listed if len(listed) <= _LONGEST_LIST else _digest(listed.encode())
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _content(source: Any) -> bytes:
    """A file's bytes, or an array's numbers in a form that no version of a library changes."""
    if isinstance(source, bytes):
        return source
    import numpy as np

    if isinstance(source, list | tuple) and any(isinstance(item, Mapping) for item in source):
        return b"".join(map(_content, source))
    if isinstance(source, Mapping):
        return b"".join(f"{name}".encode() + _content(item) for name, item in source.items())
    array = np.ma.asarray(source.as_array() if hasattr(source, "as_array") else source)
    if names := array.dtype.names:
        return _content({name: array[name] for name in names})
    form = f"{array.shape} {getattr(source, 'unit', None)}".encode()
    if array.dtype.kind not in "biuf":
        return form + repr(array.tolist()).encode()
    plain = np.asarray(array.data, "<f8")
    return form + np.where(np.ma.getmaskarray(array), np.nan, plain).tobytes()


def _digest(content: bytes) -> str:
    return _DIGEST + hashlib.sha256(content).hexdigest()[:16]

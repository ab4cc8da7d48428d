"""Reading a request's query string and headers."""

from functools import lru_cache
from urllib.parse import unquote_plus

from klmodes.write.registry import FORMATS


def query_pairs(query_string: bytes) -> list[tuple[str, str]]:
    """Every name with its text, repeats included."""
    text = query_string.decode(errors="replace")
    pairs = [part.partition("=")[::2] for part in text.split("&") if part]
    if "%" in text or "+" in text:
        return [(unquote_plus(name), unquote_plus(value)) for name, value in pairs]
    return pairs


def _by_preference(header: bytes) -> list[str]:
    """The acceptable items of a header with q-values, best first."""
    weighted = []
    for item in header.decode("latin-1").lower().split(","):
        name, *options = (part.strip() for part in item.split(";"))
        try:
            weight = next((float(option[2:]) for option in options if option[:2] == "q="), 1.0)
        except ValueError:
            continue
        if weight > 0:
            weighted.append((weight, "*" not in name, name))
    return [name for *_, name in sorted(weighted, key=lambda item: item[:2], reverse=True)]


@lru_cache(maxsize=64)
def accepted_format(accept: bytes, formats: tuple[str, ...]) -> str:
    """The format that the Accept header likes best, or the default if it likes none."""
    for wanted in _by_preference(accept):
        prefix = wanted.removesuffix("*").removesuffix("*/") if "*" in wanted else None
        for name in formats:
            types = FORMATS[name].media_types
            if wanted in types or (prefix is not None and types[0].startswith(prefix)):
                return name
    return formats[0]


@lru_cache(maxsize=64)
def accepts_gzip(accept_encoding: bytes) -> bool:
    return "gzip" in _by_preference(accept_encoding)


def matches_etag(if_none_match: bytes, etag: bytes) -> bool:
    """The weak comparison of RFC 9110."""
    tags = (tag.strip().removeprefix(b"W/") for tag in if_none_match.split(b","))
    return etag.removeprefix(b"W/") in tags

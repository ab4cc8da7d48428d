"""Reading a request's head: its query string, and the headers that say what reply it wants."""

from collections import defaultdict
from functools import lru_cache
from urllib.parse import unquote_plus

from app.http.problems import Headers, NotAcceptableError
from klmodes.write.registry import FORMATS

_LONGEST_HEADER = 4096
_LISTS = (
    b"accept",
    b"accept-encoding",
    b"content-encoding",
    b"if-none-match",
    b"transfer-encoding",
)


def query_pairs(query_string: bytes) -> list[tuple[str, str]]:
    """Every name with its text, repeats included."""
    text = query_string.decode(errors="replace")
    pairs = [part.partition("=")[::2] for part in text.split("&") if part]
    if "%" in text or "+" in text:
        return [(unquote_plus(name), unquote_plus(value)) for name, value in pairs]
    return pairs


def header_table(lines: Headers) -> dict[bytes, bytes]:
    """Lines of the same name are one list, as RFC 9110 has it."""
    table = dict(lines)
    if len(table) == len(lines):
        return table
    values = defaultdict(list)
    for name, value in lines:
        values[name].append(value)
    return {name: b", ".join(each) if name in _LISTS else each[-1] for name, each in values.items()}


def _weights(header: bytes) -> dict[str, float]:
    """The q-value of each item of a header, in its order. 0 is a refusal."""
    weights: dict[str, float] = {}
    for item in header[:_LONGEST_HEADER].decode("latin-1").lower().split(","):
        name, *options = "".join(item.split()).split(";")
        try:
            weight = next((float(option[2:]) for option in options if option[:2] == "q="), 1.0)
        except ValueError:
            continue
        if weight >= 0:
            weights.setdefault(name, weight)
    return weights


@lru_cache(maxsize=64)
def accepted_format(accept: bytes, formats: tuple[str, ...]) -> str:
    """The format that the Accept header likes best, or else the first that it does not refuse."""
    weights = _weights(accept)
    ranges = list(weights)

    def liking(name: str) -> tuple[float, int, int]:
        """The most specific range that fits decides, so that */* does not undo a q=0."""
        own, *others = FORMATS[name].media_types
        fitting = [own, *others, f"{own.partition('/')[0]}/*", "*/*"]
        found = next((each for each in fitting if each in weights), None)
        if found is None:
            return 0, 0, 0
        return weights[found] or -1, -found.count("*"), -ranges.index(found)

    best = max(formats, key=liking)
    if liking(best)[0] < 0:
        offered = ", ".join(FORMATS[name].media_types[0] for name in formats)
        raise NotAcceptableError(f"The Accept header refuses all that is on offer: {offered}.")
    return best


@lru_cache(maxsize=64)
def accepts_gzip(accept_encoding: bytes) -> bool:
    weights = _weights(accept_encoding)
    weight = next((weights[name] for name in ("gzip", "x-gzip", "*") if name in weights), 0)
    return weight > 0 and weight >= weights.get("identity", 0)


def matches_etag(if_none_match: bytes, etag: bytes) -> bool:
    """The weak comparison of RFC 9110."""
    tags = (tag.strip().removeprefix(b"W/") for tag in if_none_match.split(b","))
    return etag.removeprefix(b"W/") in tags

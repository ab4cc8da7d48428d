"""The time that a file's name gives, by a pattern of `strptime`."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from klmodes.errors import ProblemError
from solver.spelling import typed

_SAMPLE = datetime(2031, 11, 23, 21, 43, 57, tzinfo=UTC)
_FIELDS = dict.fromkeys("ymdHIMS", r"\d\d") | {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}"}
_FIELDS |= dict.fromkeys("aAbBpZ", "[A-Za-z]+") | {"z": r"(?:Z|[+-]\d\d:?\d\d)", "%": "%"}


def require_date(pattern: str) -> None:
    """Refuse a pattern that would put every file into the year 1900, or on the first of a month."""
    with suppress(ValueError, re.error):
        if datetime.strptime(_SAMPLE.strftime(pattern), pattern).date() == _SAMPLE.date():
            return
    raise ProblemError(
        f"time_pattern = {pattern!r} gives no date. It needs the year, the month and the day once "
        f"each, as in {typed(time_pattern='wfs_%Y%m%d_%H%M%S')}, or with a folder's name "
        f"{typed(time_pattern='%Y-%m-%d/wfs_%H%M%S')}.",
        "time_pattern",
    )


def time_in_name(path: str, pattern: str) -> datetime | None:
    """The pattern may be the whole name or a part of it. For each / it takes in one more folder."""
    name = "/".join(path.split("/")[-1 - pattern.count("/") :])
    # Within a name, only fields of their full width are safe to tell from other digits.
    pieces = re.findall(r"%(.)|(.)", pattern)
    shape = "".join(_FIELDS.get(field, r"\d+") if field else re.escape(c) for field, c in pieces)
    parts = re.findall(rf"(?<!\d)(?=({shape})(?!\d))", name)
    # strptime takes short fields too, and would read 2304 as 23:00:04 where fields adjoin.
    wholes = () if re.search("%[A-Za-z]%", pattern) else (name, name.rpartition(".")[0])
    for text in (*parts, *wholes):
        with suppress(ValueError, OverflowError):
            time = datetime.strptime(text, pattern)
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return None

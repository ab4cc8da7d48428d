"""One cell of text as a number, however people and their programs spell it."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime

_LONGEST_NUMBER = 400
_MISSING = {"", "-", "--", "?", ".", "na", "n/a", "n.a.", "null", "none", "missing", "<na>"}
SPREADSHEET_ERROR = r"#(?:N/A|NV|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!|WERT!|ZAHL!|#+(?=[,;\t]))"
# Also the NaN of Microsoft's C library, and the stars of a Fortran field that overflowed.
_NO_VALUE = re.compile(
    rf"{SPREADSHEET_ERROR}|[+-]?(?:nan\(\w*\)|1\.#(?:ind|inf|qnan)\d*)|\*{{3,}}", re.I
)
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dq]([+-]?\d+)|([+-]\d{3}))", re.I)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:'\d{3})+(?:\.\d+)?)"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:\.\d{3})+,\d+|(?:[' ]\d{3})+(?:,\d+)?)"),
}
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[ed][+-]?\d+)?", re.I)
_TIMESTAMP = re.compile(
    r"\[?(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[a-z]{3})[-/.]\d{2,4}|\d{8}T\d"
    r"|(?:\d+ days? )?\d\d?:\d\d)"
    r"(?:, )?[\d\s:.+TZ-]*(?:,\d+[\d\s:+Z-]*)?(?:[AP]M|UTC?)?\]?",
    re.I,
)
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)?").search
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)").match


def read_cell(cell: str, decimal: str = ".") -> float | None:
    """The cell's number, NaN if it says that there is none, or None if it is something else."""
    text = cell.strip()
    if len(text) > _LONGEST_NUMBER or "_" in text:  # float() would take 1_0 for 10
        return None
    if text.lower() in _MISSING:
        return math.nan
    if not text.isascii():
        text = _plain_characters(text)
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[^\d+,-]" if decimal == "," else r"[,']", "", text)
    elif decimal == "," and "." in text and could_be_thousands(text):
        return None
    if decimal == "," and _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        fortran = _FORTRAN.fullmatch(text)
        if fortran and (fortran[2] or "." in text):
            return float(f"{fortran[1]}e{fortran[2] or fortran[3]}")
        return math.nan if _NO_VALUE.fullmatch(text) else None


def read_time(cells: list[str], column: int, decimal: str) -> float:
    """The number in that column, or the seconds since midnight in a timestamp, or else NaN."""
    cell = cells[column] if column < len(cells) else ""
    return _time_of_day(cell) if (value := read_cell(cell, decimal)) is None else value


def read_instant(cell: str) -> float:
    """A timestamp as a Unix time, in UTC unless it names a zone, or else NaN.

    Where the year does not come first, the day and the month could be either way round, so that
    gives only the seconds since midnight, as a bare time does.
    """
    text = cell.strip(' \t"[]').upper().removesuffix("UTC").removesuffix("UT").rstrip()
    if date := _YEAR_FIRST(text):
        text = f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}{text[date.end() :].replace(', ', ' ')}"
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return _time_of_day(text)


def _time_of_day(text: str) -> float:
    if not (time := _TIME_OF_DAY(text)):
        return math.nan
    hour = int(time[1]) % 12 + 12 * (time[4] == "PM") if time[4] else int(time[1])
    return 3600 * hour + 60 * int(time[2]) + float(time[3].replace(",", "."))


def _plain_characters(text: str) -> str:
    """Typographic minus signs, no-break spaces and full-width digits as ASCII. 10² is left."""
    plain = "".join(
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
    )
    return plain.replace("−", "-").replace("–", "-").replace("’", "'")


def could_be_thousands(cell: str) -> bool:
    """Whether the cell is like 1,234 or 1.234, which mean different things in different lands."""
    return _THOUSANDS_OR_DECIMAL.fullmatch(cell.strip()) is not None


def is_timestamp(cell: str) -> bool:
    return _TIMESTAMP.fullmatch(cell.strip()[:_LONGEST_NUMBER]) is not None

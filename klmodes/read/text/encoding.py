"""Text in any usual encoding, with any line ends, as numbered lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from klmodes.errors import ProblemError, TooLargeError

LONGEST_LINE = 2**25
_BLOCK = 2**17
_TABS = re.compile(r'\t(?:[\t ]|""(?=\t))+')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def plain_text(data: bytes) -> bytes | None:
    """The text with ASCII as single bytes and \\n for line ends, or None if it is not text."""
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    # Loggers that die leave zeros at the end, and DOS leaves Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if _CONTROL.search(data, 0, 4096):
        return None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def decode(text: bytes) -> str:
    try:
        return text.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        # A code page. Which one matters only to the names, as the numbers are ASCII in all.
        return text.decode("cp1252", errors="replace")


@dataclass(frozen=True)
class Span:
    """Whole lines of a text, which is never copied."""

    text: bytes
    start: int
    end: int
    first_line: int = 1
    first_row: int = 0
    """The line on which the numbers begin. Those above it are passed over."""
    is_padded: bool = False
    """Whether tabs only line the columns up, so that several count as one."""

    @property
    def n_lines(self) -> int:
        return self.text.count(b"\n", self.start, self.end) + 1

    def parted(self, bounds: Iterable[tuple[int, int]]) -> Iterator["Span"]:
        """The spans between these pairs of rising offsets."""
        span = self
        for start, end in bounds:
            first_line = span.first_line + self.text.count(b"\n", span.start, start)
            yield (span := replace(self, start=start, end=end, first_line=first_line))

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """The lines, a block at a time so that memory stays small, with the number of the first."""
        text, start, number = self.text, self.start, self.first_line
        while start < self.end:
            end = text.find(b"\n", start + _BLOCK, self.end)
            end = self.end if end < 0 else end
            if end - start > LONGEST_LINE + _BLOCK:
                row = number + text.count(b"\n", start, end)
                raise TooLargeError(
                    f"Row {row} is longer than the limit of {LONGEST_LINE} bytes. "
                    "Write one frame in each row."
                )
            if (zero := text.find(b"\0", start, end)) >= 0:
                row = number + text.count(b"\n", start, zero)
                raise ProblemError(
                    f"Row {row} holds binary data, so the file is damaged. Remove it."
                )
            lines = decode(text[start:end]).split("\n")
            if self.is_padded:
                lines = [_TABS.sub("\t", line).strip("\t ") for line in lines]
            skipped = max(self.first_row - number, 0)
            yield number + skipped, lines[skipped:]
            start, number = end + 1, number + len(lines)

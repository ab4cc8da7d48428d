"""Stretches of a text, as numbered lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from klmodes.errors import ProblemError, TooLargeError
from klmodes.read.encoding import decode

LONGEST_LINE = 2**25
_BLOCK = 2**17
_TABS = re.compile(r'\t(?:[\t ]|""(?=\t))+')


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

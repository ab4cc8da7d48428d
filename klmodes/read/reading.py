"""What was understood of a file: the `read` of a reply, and the words that tell of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby, islice
from typing import Any

_MOST_LISTED = 20


@dataclass
class Reading:
    format: str
    array: str | None = None
    """The array, group or table that was read, where the file gives it a name."""
    frames: int | None = None
    terms: int | None = None
    indices: str | None = None
    """Which terms, such as `Noll 2 to 21`."""
    columns: str | None = None
    """The file's own names for them."""
    unit: str | None = None
    """This, the wavelength in metres, the basis and epsilon are given where the file does."""
    wavelength: float | None = None
    normalization: str | None = None
    basis: str | None = None
    epsilon: float | None = None
    ignored: tuple[str, ...] = ()
    guessed: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        ignored, more = list(self.ignored[:_MOST_LISTED]), len(self.ignored) - _MOST_LISTED
        lists = {"ignored": ignored + [f"and {more} more"] * (more > 0), "guessed": [*self.guessed]}
        return asdict(self) | lists


def reading_lines(read: Mapping[str, Any]) -> list[str]:
    """A reply's `read` as a few sentences."""
    parts = [read["format"] + (f", array {read['array']}" if read["array"] else "")]
    frames = f"{counted(read['frames'], 'frame')} of " if read["frames"] else ""
    parts.append(frames + (read["indices"] or counted(read["terms"] or 0, "term")))
    details = [f"named {read['columns']}"] if read["columns"] else []
    if read["unit"]:
        light = f" of {read['wavelength'] * 1e9:g} nm" if read["wavelength"] else ""
        details.append(f"in {read['unit']}{light}")
    lines = ["Read " + ", ".join([": ".join(parts), *details]) + "."]
    if read["ignored"]:
        lines.append(f"Ignored: {listing(read['ignored'])}.")
    return lines + [f"Guessed: {guess}" for guess in read["guessed"]]


def runs_text(numbers: Iterable[int]) -> str:
    """Such as `2 to 6, 11`."""
    groups = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    return listing(f"{run[0]} to {run[-1]}" if len(run) > 2 else listing(run) for run in runs)


def names_text(names: Sequence[str]) -> str:
    """Such as `Z2, Z3, …, Z21`."""
    return ", ".join(map(shorten, names if len(names) < 5 else (*names[:2], "…", names[-1])))


def shorten(text: str, length: int = 40) -> str:
    """A file's own text, made fit to quote in a message."""
    shown = "".join(c if c.isprintable() else " " for c in text[:length])
    return shown + "…" * (len(text) > length)


def listing(items: Iterable[object], most: int = 8) -> str:
    first = [str(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + ", …" * (len(first) > most)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"

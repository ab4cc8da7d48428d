"""Printing results as Markdown."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Outcome(NamedTuple):
    work: str
    measured: str
    target: str
    is_met: bool


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_outcomes(outcomes: Iterable[Outcome]) -> None:
    rows = [(*outcome[:3], "yes" if outcome.is_met else "NO") for outcome in outcomes]
    print_table(("Work", "Measured", "Target", "Met"), rows)


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.1f} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.0f} µs"

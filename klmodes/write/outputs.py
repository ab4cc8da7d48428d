"""Checking the names of the files that a command is to write."""

import os
from pathlib import Path

from klmodes.errors import ProblemError


def require_apart(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before any work, to write over a file that is needed, or where none can be."""
    for place, output in enumerate(outputs):
        if any(_is_same(output, each) for each in inputs):
            raise ProblemError(f"{output} is also an input, and would be lost. Name another file.")
        if any(_is_same(output, each) for each in outputs[:place]):
            raise ProblemError(f"`out` and `plot` are both {output}. Give each a file of its own.")
        if not output.parent.is_dir():
            raise ProblemError(f"Cannot write {output}: there is no folder {output.parent}.")


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)

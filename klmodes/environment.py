"""What the command and the library take from the machine: the grid, the limits and the cores.

The service's settings read the same variables, through pydantic, which is too slow to load here.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path

import precompute
from klmodes.errors import ProblemError
from klmodes.limits import OWN_MACHINE, Limits
from klmodes.operations.base import GridState
from klmodes.query.kinds import Integer, UnusableValueError
from solver.notices import Notice
from solver.threads import usable_cores


def default_data_dir() -> Path:
    in_checkout = Path(__file__).resolve().parent.parent / "data"
    if (in_checkout / "default.toml").exists():
        return in_checkout
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(cache) / "klmodes"


def own_limits() -> Limits:
    given = {field.name: _count(f"KLMODES_{field.name.upper()}") for field in fields(Limits)}
    given["max_memory_bytes"] = given["max_memory_bytes"] or _memory()
    return replace(OWN_MACHINE, **{name: count for name, count in given.items() if count})


@lru_cache(maxsize=1)
def _memory() -> int:
    """The bytes that the machine has, or the container if that has fewer."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(sizes)


def own_cores() -> int:
    """Those that the process may run on, unless the usual variables ask for fewer threads."""
    asked = (os.environ.get(name, "") for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"))
    return min([usable_cores(), *(int(text) for text in asked if text.isdecimal() and int(text))])


def find_grid(
    named: precompute.Grid | str | os.PathLike[str] | None,
    method: str,
    warn: Callable[[Notice], None],
) -> GridState:
    """A grid that was named must open. The default one is used if it is there and whole."""
    if not isinstance(named, str | os.PathLike | None):
        if not isinstance(named, precompute.Grid) or named.closed:
            raise ProblemError(
                f"grid = {named!r:.80} is no open Grid: give one, or a path.", "grid"
            )
        return GridState(named)
    named = named or _variable("KLMODES_GRID")
    path = Path(named or Path(_variable("KLMODES_DATA_DIR") or default_data_dir(), "grid.h5"))
    if not named and (method == "solver" or not os.path.exists(path)):  # noqa: PTH110
        return GridState(None, "there is no grid (`klmodes precompute` builds one)")
    try:
        return GridState(_opened(path, _version(path)))
    except precompute.GridError as error:
        if named:
            raise ProblemError(str(error), "grid") from None
        warn(Notice("grid_unusable", str(error)))
        return GridState(None, "the grid cannot be used")


@lru_cache(maxsize=2)
def _opened(path: Path, version: object) -> precompute.Grid:
    """A grid is verified once for as long as its file stays the same."""
    from precompute.seal import SealedFile

    # First, so that the checksum is made while NumPy and h5py load.
    source = SealedFile(path)
    from precompute.reader import GridFile

    return precompute.Grid(GridFile(source))


def _version(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _variable(name: str) -> str:
    return os.environ.get(name) or os.environ.get(name.lower(), "")


def _count(name: str) -> int | None:
    text = _variable(name)
    try:
        return Integer(1, 2**63).parse(text.replace("_", "")) if text else None
    except UnusableValueError:
        raise ProblemError(
            f"{name} = {text!r} cannot be used: give a whole number above 0."
        ) from None

"""Imports on first use, so that a lookup or `--help` pays for no more, from any thread."""

import importlib
import threading
from collections.abc import Callable, Sequence

from solver.threads import has_other_threads

NUMERICS = (
    "numpy",
    "numpy.polynomial",
    "numpy.random",
    "scipy.fft",
    "scipy.linalg",
    "scipy.special",
)
"""What the solver of the round pupil uses."""

# Our own modules ask for libraries while they load, so the two must not share a lock.
_LIBRARY_TURN, _OWN_TURN = threading.RLock(), threading.RLock()
_imported: set[str] = set()


def import_in_turn(*names: str) -> None:
    """Where there are other threads, import these packages with no other call doing the like.

    Python locks each module apart. Two threads that enter a package by different modules can
    each wait for the other's, and one then fails, or finds a module half made.
    """
    if _imported.issuperset(names) or not has_other_threads():
        return
    for name in names:
        if name not in _imported:
            with _OWN_TURN if name.startswith(("solver.", "klmodes.")) else _LIBRARY_TURN:
                importlib.import_module(name)
            _imported.add(name)


def lazy_names(
    package: str, homes: dict[str, str], libraries: Sequence[str] = ()
) -> Callable[[str], object]:
    """The package's `__getattr__`, given the module of each name and the libraries that they use.

    The package imports the same names under TYPE_CHECKING, for editors and the import rules.
    """

    def attribute(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        import_in_turn(*libraries)
        return getattr(importlib.import_module(homes[name]), name)

    return attribute

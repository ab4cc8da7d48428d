"""Noticing that a user's module hides one of the packages that the library is built on."""

import sys
from importlib.util import find_spec
from pathlib import Path


def require_own_packages() -> None:
    """Raise ImportError, with the file's name, without running that file."""
    home = Path(__file__).resolve().parent.parent
    for name in ("solver", "precompute"):
        # The user's file may be the one that is importing klmodes just now.
        loaded = sys.modules.get(name)
        found = None if loaded else find_spec(name)
        file = getattr(loaded, "__file__", None) or (found and found.origin)
        if file and Path(file).resolve().parent != home / name:
            raise ImportError(
                f"{file} hides klmodes' own package {name!r}, which is in {home / name}. "
                "Rename it, or take its folder off the path.",
                name=name,
                path=file,
            )

"""A package whose names load on first use, so that a lookup or `--help` pays for no more."""

import importlib
from collections.abc import Callable


def lazy_names(package: str, homes: dict[str, str]) -> Callable[[str], object]:
    """The package's `__getattr__`, given the module of each name.

    The package imports the same names under TYPE_CHECKING, for editors and the import rules.
    """

    def attribute(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name]), name)

    return attribute

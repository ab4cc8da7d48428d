"""The start of the `klmodes` command, and of every process that klmodes starts.

Our packages have common names, so a user's app.py or solver.py on the path would hide them.
Importing this module ties those names to the packages beside it, and changes no other import.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

_HOME = [os.path.dirname(os.path.abspath(__file__))]  # noqa: PTH100, PTH120
_PACKAGES = ("app", "klmodes", "precompute", "solver")


class _OwnPackages:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, _HOME) if name in _PACKAGES else None


sys.meta_path.insert(0, _OwnPackages())


def main() -> None:
    from app.cli.main import main as command

    command()

"""Running one of our functions in a fresh interpreter, which never imports the caller's script."""

import sys
from collections.abc import Callable
from pathlib import Path


def python_command(function: Callable[..., object], *arguments: str, first: str = "") -> list[str]:
    """The command that calls `function(*arguments)`, after the statements `first`.

    The child finds libraries where this process does, and our own packages whatever hides them.
    """
    path = [*filter(None, map(str, sys.path)), str(Path(__file__).parent.parent)]
    program = (
        f"import sys; sys.path[:] = {path!r}\n{first}\nimport _klmodes_launcher\n"
        f"from {function.__module__} import {function.__name__} as run\nrun(*sys.argv[1:])"
    )
    return [sys.executable, "-P", "-c", program, *arguments]

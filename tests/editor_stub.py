"""The text of klmodes/__init__.pyi. Editors cannot run the code that makes the functions."""

import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import klmodes
from klmodes.operations.catalogue import OPERATIONS

PATH = Path(klmodes.__file__).with_suffix(".pyi")

_OPENING = """# Generated from the operations by `make interface`. Do not edit.
# ruff: noqa: I001

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from math import inf
from typing import Literal, SupportsFloat, TypeAlias

from numpy.typing import ArrayLike

from klmodes.errors import InputWarning
from klmodes.monitor.night import Night
from klmodes.operations.result import Result
from precompute import Grid
from solver.errors import InputError
"""
_ALIASES = """
__version__: str

Number: TypeAlias = SupportsFloat | str
Progress: TypeAlias = bool | Callable[[int, int], None]
Path: TypeAlias = str | PathLike[str]
File: TypeAlias = object
"""
_WIDER = {
    r"collections\.abc\.Sequence\[float\]( \| str)?": "ArrayLike",
    r"\bfloat( \| str)?": "Number",
    r"datetime\.datetime": "datetime",
    r"progress: bool": "progress: Progress",
    r"Grid \| str": "Grid | str | PathLike[str]",
    r"paths: .*?\]": "paths: Path | Iterable[Path]",
    r"\b(out|plot): str": r"\1: Path",
    r"\bklmodes\.((operations|monitor)\.[\w.]+\.)?": "",
    r"Optional\[(Literal\[.*?\])\]": r"\1 | None",
    r"(fit: str)": r"\1 | Sequence[int]",
}


def text():
    results = sorted(
        {(each.result.__module__, each.result.__name__) for each in OPERATIONS.values()}
    )
    parts = [_OPENING.replace("from typing", "from os import PathLike\nfrom typing")]
    parts += [f"from {module} import {name}\n" for module, name in results]
    parts += [f"\n__all__ = {sorted(klmodes.__all__)}\n", _ALIASES]
    for name in (*(each.function_name for each in OPERATIONS.values()), "monitor"):
        function = getattr(klmodes, name)
        signature = str(inspect.signature(function))
        for pattern, wider in _WIDER.items():
            signature = re.sub(pattern, wider, signature)
        docstring = textwrap.indent(f'"""{function.__doc__}\n"""', "    ")
        parts.append(f"def {function.__name__}{signature}:\n{docstring}\n")
    ruff = [Path(sys.executable).with_name("ruff"), "format", "--stdin-filename", PATH]
    source = "".join(parts).encode()
    return subprocess.run(ruff, input=source, stdout=subprocess.PIPE, check=True).stdout.decode()

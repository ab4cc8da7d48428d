"""The monitor's parameters: all those of an estimate, and a few of its own."""

import glob
import os
from dataclasses import replace
from typing import Any

from klmodes.errors import ProblemError
from klmodes.operations.estimate import ESTIMATE
from klmodes.query.kinds import Flag, Integer, Number, Text
from klmodes.query.signature import Parameter, Signature
from klmodes.query.units import SECONDS
from solver.spelling import current_style

SUMMARY = "Seeing against UTC, from the many files of a night"
PATHS = "Files, folders with all that is below them, and patterns such as `night/*.fits`."
OUT = "The log, a CSV file with a row for each file or window. A run goes on from an existing log."
PLOT = "Draw the seeing, the outer scale and the coherence time against UTC in this file."

GROUP = "the log and the run"
OWN_PARAMETERS = (
    Parameter(
        "follow",
        Flag(),
        "Keep running, and take up each file that appears or changes.",
        group=GROUP,
    ),
    Parameter(
        "time_pattern",
        Text(),
        "A strptime pattern for the names of files that hold no time themselves, in UTC.",
        example="wfs_%Y%m%d_%H%M%S",
        group=GROUP,
    ),
    Parameter(
        "settle",
        Number(0, 86_400, unit=SECONDS),
        "Seconds for which a file must have stayed the same to count as whole.",
        default=2.0,
        group=GROUP,
    ),
    Parameter("workers", Integer(1, 1024), "Processes, by default one for each core.", group=GROUP),
    Parameter(
        "scheduler",
        Text(),
        "The address of a Dask scheduler, whose workers see the files under the same paths.",
        group=GROUP,
    ),
)
_FIT = "The terms to use: all, a list such as 4-10,12-36, or auto, which leaves out spoilt ones."
ESTIMATE_PARAMETERS = tuple(
    replace(each, default="auto", description=_FIT) if each.name == "fit" else each
    for each in ESTIMATE.parameters
)
SIGNATURE = Signature(*OWN_PARAMETERS, *ESTIMATE_PARAMETERS)
PARTS = tuple(part for part in ESTIMATE.parts if not part.required)


def require_one_file(*sources: Any) -> None:
    """Send to the monitor one who gives `estimate` several paths, a folder or a pattern."""
    first = sources[0] if sources else None
    given = first if len(sources) == 1 and isinstance(first, list | tuple) else sources
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        return
    if given is first and not any(map(os.path.lexists, given)):
        return  # a list of texts may also be one of numbers
    path = os.path.expanduser(given[0])  # noqa: PTH111
    if len(given) > 1:
        what = f"{len(given)} were given"
    elif os.path.isdir(path):  # noqa: PTH112
        what = f"{path} is a folder"
    elif not os.path.lexists(path) and "\n" not in path and any(glob.iglob(path)):  # noqa: PTH207
        what = f"{path} is a pattern"
    else:
        return
    is_command = current_style() == "flags"
    remedy = "klmodes monitor PATH… --out seeing.csv" if is_command else "klmodes.monitor(paths)"
    raise ProblemError(
        f"estimate takes one file, and {what}. For many files use monitor, which takes the same "
        f"parameters: {remedy}",
        "data",
    )
